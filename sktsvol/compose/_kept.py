"""What a Panel keeps of one series, and how new rows move it on."""

import copy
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
from .._utils._parallel import explain
from ..base import CausalEstimator
from ._pipeline import Pipeline

#: A series that starts after the fit gets its model at this many observed rows.
FIRST_ROWS = 100


@dataclass(frozen=True, slots=True)
class KeptSeries:
    """One series of a panel. Nothing here is changed in place.

    Attributes
    ----------
    model : estimator or None
        It has seen the rows up to the last observed one.
    held : pandas object, array or None
        The rows that the model has not seen: the missing ones at the end or, while
        there is no model, those that it will be fitted to.
    error : str
        Why the last fit or update failed.
    """

    model: Any = None
    held: Data = None
    error: str = ""

    @property
    def has_ended(self) -> bool:
        """Whether it has been missing for too long to be forecast from today."""
        return self.held is not None and len(self.held) > LONGEST_GAP

    @property
    def reason(self) -> str:
        """What ``failures_`` says of it; empty if all is well."""
        if self.error:
            return self.error
        if self.model is None:
            return f"The series is new, and waits for {FIRST_ROWS} observed rows."
        failure = split_steps(self.model)[1].fitted_.estimate.failure
        return failure and f"The fit did not converge: {failure}."

    def current(self) -> Any:
        """Return the model after the last row or, if it ended, the last observed."""
        if self.held is None or self.has_ended:
            return self.model
        return _copy(self.model).update(self.held)

    def to_plain(self) -> State:
        """Return what is saved; pandas' own pickles do not outlive its versions."""
        held = self.held
        if isinstance(held, pd.Series | pd.DataFrame):
            frame = pd.DataFrame(held)
            held = {
                "clock": read_clock(held.index),
                "labels": Table(held, flatten=False).labels,
                "columns": [column.to_numpy() for _, column in frame.items()],
                "ndim": held.ndim,
            }
        return {"model": self.model, "held": held, "error": self.error}

    @classmethod
    def from_plain(cls, saved: State) -> Self:
        """Rebuild what ``to_plain`` saved."""
        held = saved["held"]
        if isinstance(held, dict):
            (stamps, clock), labels = held["clock"], held["labels"]
            index = None if stamps is None else to_index(stamps, clock)
            if held["ndim"] == 1:
                held = pd.Series(held["columns"][0], index, name=labels[0])
            else:
                frame = pd.DataFrame(dict(enumerate(held["columns"])), index)
                held = frame.set_axis(pd.Index(labels), axis=1)
        return cls(saved["model"], held, saved["error"])


def with_update(estimator: Any) -> Any:
    """Turn scikit-learn's pipeline, alone or in a search, into one with ``update``."""
    if type(estimator) is pipeline.Pipeline:
        return Pipeline(**estimator.get_params(deep=False))
    if hasattr(estimator, "cv") and hasattr(estimator, "estimator"):
        estimator.estimator = with_update(estimator.estimator)
    return estimator


def fit_series(template: Any, data: Data) -> KeptSeries:
    """Fit a series. If that fails, rows that are merely too few wait for more."""
    data = _as_rows(data)
    observed = _observed(template, data)
    try:
        head, held = _split_missing(data, observed)
        model = clone(template).fit(data if head is None else head)
        return KeptSeries(getattr(model, "best_estimator_", model), held)
    except MemoryError:
        raise
    except Exception as error:
        held = None
        if 0 < observed.sum() < FIRST_ROWS and _is_in_order(data):
            held = take_rows(data, int(observed.argmax()))
        return KeptSeries(None, held, explain(error))


def update_series(
    template: Any, latest: Any, task: tuple[KeptSeries, Data]
) -> KeptSeries:
    """Take in new rows; ``latest`` is the last time that the panel had seen."""
    kept, data = task[0], _as_rows(task[1])
    if not len(data):
        return kept
    if kept.held is not None:
        data = join_rows(kept.held, data)
    read_clock(Table(data).times)  # also where all rows are held back
    observed = _observed(template, data)
    if kept.model is None:
        return _start(template, latest, kept, data, observed)
    head, held = _split_missing(data, observed)
    return KeptSeries(
        kept.model if head is None else _copy(kept.model).update(head), held
    )


def instant(label: Any) -> pd.Timestamp | None:
    """Return a row's label in a form that any other series' can be ordered against."""
    if isinstance(label, pd.Period):
        return label.to_timestamp(how="end")
    if not isinstance(label, pd.Timestamp):
        return None
    return label if label.tz is None else label.tz_convert(None)


def _start(
    template: Any, latest: Any, kept: KeptSeries, data: Data, observed: Mask
) -> KeptSeries:
    """Fit a series that has no model yet, if it has rows enough."""
    if not observed.any():
        return kept
    first, count = int(observed.argmax()), observed.cumsum()
    if count[-1] < FIRST_ROWS:
        return replace(kept, held=take_rows(data, first))
    start = instant(getattr(data, "index", [None] * len(data))[first])
    if kept.held is None and (start is None or latest is None or start <= latest):
        return fit_series(template, take_rows(data, first))  # it brings its history
    # Always the same rows, so that it does not matter how they were cut into updates.
    stop = int(np.searchsorted(count, FIRST_ROWS)) + 1
    fitted = fit_series(template, take_rows(data, first, stop))
    return update_series(template, pd.Timestamp.min, (fitted, take_rows(data, stop)))


def _as_rows(data: Data) -> Data:
    data = with_dates(data)
    return np.asarray(data) if isinstance(data, list | tuple) else data


def _observed(template: Any, data: Data) -> Mask:
    if not np.ndim(data):
        raise TypeError(f"X must be a sequence of rows; got {data!r}.")
    return observed_rows(data, getattr(split_steps(template)[1], "column", None))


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
    is_quick = isinstance(model, CausalEstimator)
    return copy.copy(model) if is_quick else copy.deepcopy(model)
