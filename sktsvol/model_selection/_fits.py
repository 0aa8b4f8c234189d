"""Fitting whatever the user gave to a window, and carrying it over the later rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..base import CausalEstimator, Forecaster, Rows
from ..metrics._outcomes import check_forecaster, split_steps
from ._source import Source


class PipelineError(ValueError):
    """A fault of the pipeline itself, which no other window would mend."""


def check_estimator(estimator: Any, name: str = "estimator") -> Any:
    """Return an unfitted copy of a model, or of a pipeline or search around one."""
    last = split_steps(estimator)[1]
    if not (hasattr(last, "cv") and getattr(last, "refit", False)):
        check_forecaster(last, name)
    return clone(estimator)


def fresh(template: Any) -> Any:
    """Copy an unfitted estimator; ``clone`` alone costs as much as a GARCH fit."""
    if not isinstance(template, CausalEstimator | Pipeline):
        return clone(template, safe=False)
    copy = object.__new__(type(template))
    copy.__dict__.update(template.__dict__)
    if isinstance(template, Pipeline):
        copy.steps = [(name, fresh(step)) for name, step in template.steps]
    return copy


@dataclass(frozen=True, slots=True)
class Fit:
    """An estimator fitted to the rows from ``start`` to ``stop``.

    Attributes
    ----------
    steps, model
        Its transformers, and the model that they feed.
    """

    estimator: Any
    steps: list[Any]
    model: Forecaster
    start: int
    stop: int

    @classmethod
    def make(
        cls, template: Any, source: Source, start: int, stop: int, warm: "Fit | None"
    ) -> "Fit":
        """Fit a copy of ``template``; with ``warm``, from that fit's estimates."""
        estimator = fresh(template)
        steps, last = split_steps(estimator)
        data, setting = source.rows(start, stop), getattr(last, "warm_start", None)
        if warm and setting is not None:
            last.warm_start, last._fit = True, warm.model._fit
        if source.shells:
            for i, step in enumerate(steps):
                step.fit(data)
                data = source.pass_on([*steps, last], i, data, start)
            last.fit(data)
        else:
            estimator.fit(data)
        if setting is not None:
            last.warm_start = setting
        steps, last = split_steps(estimator)
        return cls(estimator, steps, check_forecaster(last), start, stop)

    def later_rows(self, source: Source, end: int) -> Rows:
        """Return what the model is fed for the rows from ``stop`` to ``end``.

        The steps see the window too, so that one such as a difference has the row
        before the first. That also shows whether later rows leak into earlier ones.
        """
        history = self.model.fitted_.history
        if not self.steps:
            return self.model.fitted_.read(source.rows(self.stop, end))
        data = source.rows(self.start, end)
        for i, step in enumerate(self.steps):
            data = source.pass_on([*self.steps, self.model], i, data, self.start)
            if len(data) != end - self.start:
                raise PipelineError(
                    "Each step of the pipeline must return a row for each row, but "
                    f"{step!r} made {len(data)} of {end - self.start}. Leave NaN in "
                    "place of a row that it drops."
                )
        rows = self.model.fitted_.read(data)
        if not _same(
            rows.values[: history.n_train], history.head(history.n_train).values
        ):
            raise PipelineError(
                "The pipeline must not look ahead, but its output for the rows of a "
                "window changes when later rows are added. Learn means and scales in "
                "fit, as StandardScaler does, and use earlier rows only."
            )
        return rows[history.n_train :]

    def catch_up(self, source: Source, end: int) -> None:
        """Update the estimator with the rows up to ``end``."""
        rows, data = self.later_rows(source, end), source.rows(self.start, end)
        for i, step in enumerate(self.steps):
            later = Source(data, self.start).rows(self.stop, end)
            data = source.pass_on([*self.steps, self.model], i, data, self.start)
            if isinstance(step, CausalEstimator):
                step.update(later)
        self.model.update(rows)


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    """Compare to rounding, since a step may use an FFT or single precision."""
    if a.tobytes() == b.tobytes():
        return True
    size = np.abs(np.nan_to_num(b)).max(axis=0)
    return bool(
        (np.isnan(a) == np.isnan(b)).all() and not (abs(a - b) > 1e-6 * size).any()
    )
