"""What a Panel keeps of one series, and how new rows move it on."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import pipeline
from sklearn.base import clone

from .._steps import join_rows, split_steps, take_rows
from .._time import read_clock, to_index
from .._utils import Data, Mask, State, Table
from .._utils._many import LONGEST_GAP, count_trailing, observed_rows, with_dates
from .._utils._parallel import describe_error
from ..base import CausalEstimator
from ..base._reading import choose_columns
from ._pipeline import Pipeline

#: A series that starts after the fit gets its model at this many observed rows.
_MIN_NEW_ROWS = 100


@dataclass(frozen=True, slots=True)
class PanelSeries:
    """One series of a panel. Nothing here is changed in place.

    Attributes
    ----------
    model : estimator or None
        It has seen the rows up to the last observed one.
    pending : pandas object, array or None
        The rows that the model has not seen: the missing ones at the end or, while
        there is no model, those that it will be fitted to.
    error : str
        Why the last fit or update failed.
    """

    model: Any = None
    pending: Data = None
    error: str = ""

    @property
    def has_ended(self) -> bool:
        """Whether it has been missing for too long to be forecast from today."""
        return self.pending is not None and len(self.pending) > LONGEST_GAP

    @property
    def reason(self) -> str:
        """What ``failures_`` says of it; empty if all is well."""
        if self.error:
            return self.error
        if self.model is None:
            return f"The series is new, and waits for {_MIN_NEW_ROWS} observed rows."
        failure = split_steps(self.model)[1].fitted_.estimate.failure
        return failure and f"The fit did not converge: {failure}."

    @property
    def origin(self) -> Any:
        """The label of the row from which it is forecast; without dates, its number."""
        history = split_steps(self.model)[1].fitted_.history
        n_pending = 0 if self.pending is None or self.has_ended else len(self.pending)
        if history.last is None:
            return history.n_seen + n_pending - 1
        if n_pending:
            return self.pending.index[-1]
        return to_index(np.array([history.last]), history.clock)[0]

    def current(self) -> Any:
        """Return the model after the last row or, if it ended, the last observed."""
        if self.pending is None or self.has_ended:
            return self.model
        return _copy(self.model).update(self.pending)

    def to_plain(self) -> State:
        """Return what is saved; pandas' own pickles do not outlive its versions."""
        pending = self.pending
        if isinstance(pending, pd.Series | pd.DataFrame):
            frame = pd.DataFrame(pending)
            pending = {
                "clock": read_clock(pending.index),
                "labels": Table(pending, flatten=False).labels,
                "columns": [column.to_numpy() for _, column in frame.items()],
                "ndim": pending.ndim,
            }
        return {"model": self.model, "held": pending, "error": self.error}

    @classmethod
    def from_plain(cls, saved: State) -> Self:
        """Rebuild what ``to_plain`` saved."""
        pending = saved["held"]
        if isinstance(pending, dict):
            (stamps, clock), labels = pending["clock"], pending["labels"]
            index = None if stamps is None else to_index(stamps, clock)
            if pending["ndim"] == 1:
                pending = pd.Series(pending["columns"][0], index, name=labels[0])
            else:
                frame = pd.DataFrame(dict(enumerate(pending["columns"])), index)
                pending = frame.set_axis(pd.Index(labels), axis=1)
        return cls(saved["model"], pending, saved["error"])


def with_update(estimator: Any) -> Any:
    """Turn scikit-learn's pipeline, alone or in a search, into one with ``update``."""
    if type(estimator) is pipeline.Pipeline:
        return Pipeline(**estimator.get_params(deep=False))
    if hasattr(estimator, "cv") and hasattr(estimator, "estimator"):
        estimator.estimator = with_update(estimator.estimator)
    return estimator


def fit_series(template: Any, data: Data) -> PanelSeries:
    """Fit a series. If that fails, rows that are merely too few wait for more."""
    data = _as_rows(data)
    observed = _observed(template, data)
    try:
        head, pending = _split_missing(data, observed)
        model = clone(template).fit(data if head is None else head)
        return PanelSeries(getattr(model, "best_estimator_", model), pending)
    except MemoryError:
        raise
    except Exception as error:
        pending = None
        if 0 < observed.sum() < _MIN_NEW_ROWS and _is_in_order(data):
            pending = take_rows(data, int(observed.argmax()))
        return PanelSeries(None, pending, describe_error(error))


def update_series(
    template: Any, latest: Any, task: tuple[PanelSeries, Data]
) -> PanelSeries:
    """Take in new rows; ``latest`` is the last time that the panel had seen."""
    series, data = task[0], _as_rows(task[1])
    if not len(data):
        return series
    if series.pending is not None:
        data = join_rows(series.pending, data)
    read_clock(Table(data).times)  # refuse disorder even if no model sees these rows
    observed = _observed(template, data)
    if series.model is None:
        return _fit_new(template, latest, series, data, observed)
    head, pending = _split_missing(data, observed)
    if head is None and series.pending is None:
        # Missing rows that the model would refuse must not stay, and fail every call.
        _copy(series.model).update(pending)
    return PanelSeries(
        series.model if head is None else _copy(series.model).update(head), pending
    )


def instant(label: Any) -> pd.Timestamp | None:
    """Return a row's label in a form that any other series' can be ordered against."""
    if isinstance(label, pd.Period):
        return label.to_timestamp(how="end")
    if not isinstance(label, pd.Timestamp):
        return None
    return label if label.tz is None else label.tz_convert(None)


def latest_time(labels: Iterable[Any]) -> pd.Timestamp | None:
    """Return the latest of some rows' labels; None if none is a time."""
    return max((t for t in map(instant, labels) if t is not None), default=None)


def _fit_new(
    template: Any, latest: Any, series: PanelSeries, data: Data, observed: Mask
) -> PanelSeries:
    """Fit a series that has no model yet, if it now has enough rows."""
    if not observed.any():
        return series
    first, count = int(observed.argmax()), observed.cumsum()
    if count[-1] < _MIN_NEW_ROWS:
        return replace(series, pending=take_rows(data, first))
    start = instant(getattr(data, "index", [None] * len(data))[first])
    if series.pending is None and (start is None or latest is None or start <= latest):
        return fit_series(template, take_rows(data, first))  # it brings its history
    # Always the same rows, so that it does not matter how they were cut into updates.
    stop = int(np.searchsorted(count, _MIN_NEW_ROWS)) + 1
    fitted = fit_series(template, take_rows(data, first, stop))
    return update_series(template, pd.Timestamp.min, (fitted, take_rows(data, stop)))


def _as_rows(data: Data) -> Data:
    data = with_dates(data)
    return np.asarray(data) if isinstance(data, list | tuple) else data


def _observed(template: Any, data: Data) -> Mask:
    """Flag the rows in which the series itself has a value, whatever its regressors."""
    if not np.ndim(data):
        raise TypeError(f"X must be a sequence of rows; got {data!r}.")
    steps, model = split_steps(template)
    if np.ndim(data) == 2 and not steps and isinstance(model, CausalEstimator):
        traits = model.traits()
        named = traits.regressors or {"exog": getattr(model, "exog", None)}
        if any(names is not None for names in named.values()):
            table, column = Table(data), getattr(model, "column", None)
            layout = choose_columns(table, traits, column, named)
            return observed_rows(table.take(layout.taken[: layout.n_modelled]))
    return observed_rows(data, getattr(model, "column", None))


def _split_missing(data: Data, observed: Mask) -> tuple[Data, Data]:
    """Cut after the last observed row; a part without rows is None."""
    stop = len(data) - count_trailing(observed)
    if stop == len(data):
        return data, None
    return take_rows(data, 0, stop) if stop else None, take_rows(data, stop).copy()


def _is_in_order(data: Data) -> bool:
    index = getattr(data, "index", None)
    return index is None or (index.is_monotonic_increasing and index.is_unique)


def _copy(model: Any) -> Any:
    """Return a copy to update; our own estimators share the arrays of their fit."""
    is_ours = isinstance(model, CausalEstimator | Pipeline)
    return copy.copy(model) if is_ours else copy.deepcopy(model)
