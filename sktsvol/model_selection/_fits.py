"""Fitting whatever the user gave to a window, and forecasting the later rows."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._steps import (
    check_no_backfill,
    check_regressors_known,
    check_row_count,
    check_same_rows,
    overrides,
    require_model,
    split_steps,
    take_rows,
    update_any,
)
from .._utils import Columns, Data
from ..base import CausalEstimator, Forecaster, Rows
from ..metrics._deployed import Deployed
from ..metrics._outcomes import ForecastRequest, forecast_origins
from ._schedule import Window
from ._source import WindowSource


def fresh_copy(template: Any) -> Any:
    """Copy an unfitted estimator and its settings, so a generator starts afresh."""
    if not isinstance(template, CausalEstimator) or overrides(template):
        return clone(template)
    copied = copy.copy(template)
    copied.__dict__ = copy.deepcopy(template.__dict__)
    return copied


def _copy_to_fit(template: Any, warm: Forecaster | None) -> Any:
    """Copy an unfitted estimator, with a copy of ``warm`` as its model if given.

    ``clone`` costs several GARCH fits, so it is left to other packages' estimators.
    """
    if isinstance(template, CausalEstimator):
        if overrides(template):  # its own fit may change what a shallow copy shares
            return clone(template) if warm is None else copy.deepcopy(warm)
        return copy.copy(template if warm is None else warm)
    if not isinstance(template, Pipeline):
        return clone(template, safe=False)
    copied = clone(template) if overrides(template) else copy.copy(template)
    last = split_steps(template)[1]
    copied.steps = [
        (name, _copy_to_fit(step, warm if split_steps(step)[1] is last else None))
        for name, step in template.steps
    ]
    return copied


class WindowFit(NamedTuple):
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
        cls,
        template: Any,
        source: WindowSource,
        window: Window,
        warm: "WindowFit | None",
        labelled: bool,
    ) -> "WindowFit":
        """Fit a copy of ``template``; with ``warm``, from that fit's estimates."""
        setting = getattr(split_steps(template)[1], "warm_start", None)
        earlier = None if warm is None or setting is None else warm.model
        estimator = _copy_to_fit(template, earlier)
        steps, last = split_steps(estimator)
        data = source.rows(window.start, window.stop, labelled)
        if earlier is not None:
            last.warm_start = True
        if source.step_inputs:
            for i, step in enumerate(steps):
                data = source.transform(i, step.fit(data), data, window.start)
            last.fit(data)
        else:
            estimator.fit(data)
        if earlier is not None:
            last.warm_start = setting
        if last is not estimator or not isinstance(last, Forecaster):
            steps, last = split_steps(estimator)  # a search has now chosen
            require_model(last)
        return cls(estimator, steps, last, window.start, window.stop)

    def with_params(self, params: dict[str, float]) -> "WindowFit":
        """Return a copy that serves only as a warm start from other estimates."""
        model = copy.copy(self.model)
        model.fitted_.estimate = replace(model.fitted_.estimate, params=params)
        return self._replace(model=model)

    def forecast(
        self,
        source: WindowSource,
        window: Window,
        request: ForecastRequest,
        probe: bool,
    ) -> Columns:
        """Return the columns of a backtest for each origin and horizon of a window.

        ``probe`` asks for the slow check that the steps make no regressor from rows
        after the origin.
        """
        fitted, cutoffs = self.model.fitted_, window.cutoffs - self.stop
        later = source.rows(self.stop, window.end, False)
        model_input = self._transform(source, window.end) if self.steps else later
        rows = fitted.read(model_input)
        if probe and self.steps and rows.layout.categories and window.n_ahead[0] > 1:
            first = int(window.cutoffs[0]) - self.start
            data = source.rows(self.start, window.end)
            check_regressors_known(self.steps, fitted, data, first, window.n_ahead[0])
        arguments = fitted.state, rows, cutoffs, window.n_ahead, request, self.stop
        if isinstance(later, Rows):
            return forecast_origins(self.model, *arguments)
        deployed = Deployed.find(self.estimator, later, self.model, model_input)
        if deployed is None:
            return forecast_origins(self.model, *arguments)
        return deployed.forecast_origins(*arguments)

    def next_row(self, source: WindowSource) -> Rows:
        """Return the model's row after the window, from a source of checked rows."""
        if self.steps:
            return self.model.fitted_.read(self._transform(source, self.stop + 1))
        return source.rows(self.stop, self.stop + 1, False)

    def _transform(self, source: WindowSource, end: int) -> Data:
        """Return the steps' output for the rows from ``stop`` to ``end``.

        They see the window too, so that one such as a difference has the row before
        the first. That also shows whether later rows leak into earlier ones.
        """
        inputs, n = [source.rows(self.start, end, False)], self.stop - self.start
        for i, step in enumerate(self.steps):
            if source.step_inputs:
                inputs.append(source.transform(i, step, inputs[-1], self.start))
            else:
                inputs.append(step.transform(inputs[-1]))
                check_row_count(step, len(inputs[-1]), end - self.start)
        if not source.step_inputs:
            fitted = self.model.fitted_
            if "fit" not in overrides(self.model):  # which may keep other rows
                seen = fitted.history.training().values
                check_same_rows(seen, fitted.read(take_rows(inputs[-1], 0, n)).values)
            check_no_backfill(self.steps, inputs, n)
        return take_rows(inputs[-1], n)

    def update_to_end(self, X: Data) -> None:
        """Update the estimator with the rest of ``X``, the whole data."""
        earlier = take_rows(X, self.start, self.stop)
        update_any(self.estimator, take_rows(X, self.stop), earlier)
