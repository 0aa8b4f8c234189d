"""Probes for steps that carry later rows into a forecast.

A step is a black box, so each probe runs the steps on changed rows and compares.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, Data, Mask, collect_warnings
from ..base import CausalEstimator, Fitted
from ._passing import PipelineError, pass_through, take_rows
from ._walk import overrides

#: Rows probed of each suspect kind, and columns whose extremes are tried.
_PROBED_ROWS, _PROBED_COLUMNS = 3, 8


def check_same_rows(early: Array, late: Array) -> None:
    """Refuse output for some rows that changed when later rows were added."""
    if _differs(late, early).any():
        raise PipelineError(
            "The pipeline must not look ahead, but its output for a row changes when "
            "later rows are added. Learn means and scales in fit, as StandardScaler "
            "does; fill a gap forwards, or leave it as NaN; and use earlier rows only."
        )


def check_no_backfill(steps: Sequence[Any], fed: Sequence[Data], first: int) -> None:
    """Refuse steps that fill a row, from position ``first`` on, with a later one.

    ``fed`` is what ``pass_through`` gave. ``bfill`` and ``interpolate`` look ahead only
    at a gap, so the data are cut just after rows that may be one: those that a step
    filled, those that hold NaN or zero, and those that the next row repeats.
    """
    if all(isinstance(step, CausalEstimator) and not overrides(step) for step in steps):
        return
    tables = [_numbers(data) for data in fed]
    output, n = tables[-1], len(tables[-1])
    if any(len(table) != n for table in tables) or not output.size:
        return
    gaps = [np.isnan(table).any(axis=1) for table in tables]
    suspects: list[Any] = [
        *(before & ~after for before, after in pairwise(gaps)),
        np.any(gaps, axis=0),
        (tables[0] == 0).any(axis=1),
        output[:, 0] == np.roll(output[:, 0], -1),
    ]
    rows = set()
    for flags in suspects:
        found = first + np.flatnonzero(flags[first:-1])
        rows.update(found[:: len(found) // _PROBED_ROWS + 1].tolist())
    with collect_warnings():
        for row in rows:
            cut = _numbers(pass_through(steps, take_rows(fed[0], 0, row + 1))[-1])
            if cut.shape == output[: row + 1].shape:
                check_same_rows(cut, output[: row + 1])


def check_regressors_known(
    steps: Sequence[Any], fitted: Fitted, X: Data, first: int, horizon: int
) -> None:
    """Refuse regressors that depend on rows between an origin and their target.

    Row ``first`` of ``X`` is the one after the origin. It is replaced by others, which
    keeps the data valid, and the regressors of the rows after it must not move.
    """

    def regressors(data: Data) -> Array:
        return fitted.read(pass_through(steps, data)[-1]).exog[first + 1 :]

    X = take_rows(X, 0, first + horizon)
    values = _numbers(X)[:, :_PROBED_COLUMNS]
    values = np.where(np.isnan(values), values[first], values)
    donors = {first - 1, first // 2, *values.argmin(axis=0), *values.argmax(axis=0)}
    with collect_warnings():
        expected = regressors(X)
        for donor in donors:
            moved: Any = np.zeros(0, dtype=bool)
            with suppress(ValueError):  # a step may refuse the changed row
                changed = regressors(_replace_row(X, first, int(donor)))
                moved = _differs(changed, expected).any(axis=0)
            if moved.any():
                name = fitted.history.layout.exog_names[int(moved.argmax())]
                raise PipelineError(
                    f"The pipeline makes the regressor {name!r} from earlier rows, and "
                    f"at horizon={horizon} some of those come after the origin. Use "
                    "horizon=1, or lag it by at least the horizon. If it is known in "
                    "advance, make it a column of X."
                )


def _differs(a: Array, b: Array) -> Mask:
    """Flag differences beyond rounding; a step may use an FFT or single precision."""
    if a.tobytes() == b.tobytes():
        return np.zeros((1, a.shape[1]), dtype=bool)
    size = np.abs(np.nan_to_num(b, posinf=0, neginf=0)).max(axis=0)
    with np.errstate(invalid="ignore"):
        return (np.isnan(a) != np.isnan(b)) | (np.abs(a - b) > 1e-6 * size)


def _numbers(X: Data) -> Array:
    """Return the numeric columns of any container, of shape (rows, columns)."""
    if type(X).__module__.startswith("polars"):
        columns = X.get_columns() if hasattr(X, "get_columns") else [X]
        X = {i: column.to_numpy() for i, column in enumerate(columns)}
    elif isinstance(X, np.ndarray | pd.Series) and X.dtype == np.float64:
        return np.asarray(X).reshape(len(X), -1)
    frame = pd.DataFrame(X.toarray() if hasattr(X, "toarray") else X)
    numeric = frame.select_dtypes(["number", "bool"], exclude="timedelta")
    return numeric.to_numpy(np.float64, na_value=np.nan)


def _replace_row(X: Data, row: int, donor: int) -> Data:
    """Return a copy in which ``row`` has the numbers of ``donor``, and its own date."""
    order = np.arange(len(X))
    order[row] = donor
    if isinstance(X, pd.Series | pd.DataFrame):
        changed = X.iloc[order].set_axis(X.index)
        for i, dtype in enumerate(X.dtypes if X.ndim == 2 else ()):
            if dtype.kind not in "biuf":
                changed.isetitem(i, X.iloc[:, i].array)
        return changed
    if hasattr(X, "get_columns"):
        dates = [column for column in X.get_columns() if column.dtype.is_temporal()]
        return X[order].with_columns(dates)
    return X[order]
