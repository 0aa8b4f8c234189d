"""From what users pass to an array of floats, or to pandas and its dates."""

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from ._dates import as_dates
from ._labels import describe_rows
from ._typing import Array, Data

_DATE_NAMES = ("date", "datetime", "ds", "time", "timestamp")


def as_array(X: Data, name: str) -> Array:
    """Return anything but a frame or a Series as floats in one or two dimensions."""
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(np.float64), np.nan)
    if isinstance(X, np.ndarray) and X.dtype.kind in "mM":
        raise TypeError(f"{name} must hold real numbers; got {X.dtype}.")
    if type(X) is not np.ndarray or X.dtype != np.float64:
        if X is None or np.isscalar(X):
            raise TypeError(f"{name} must be a sequence of rows; got {X!r}.")
        _check_equal_lengths(X, name)
        X = check_array(
            X,
            dtype=np.float64,
            ensure_2d=False,
            allow_nd=True,
            ensure_all_finite=False,
            ensure_min_samples=0,
            ensure_min_features=0,
            input_name=name,
        )
    if X.ndim not in (1, 2):
        raise ValueError(f"{name} must have 1 or 2 dimensions; got shape {X.shape}.")
    return X


def _check_equal_lengths(X: Data, name: str) -> None:
    nested = isinstance(X, list | tuple) or getattr(X, "dtype", None) == np.dtype("O")
    if nested and getattr(X, "ndim", 1) == 1 and len(X) and np.ndim(X[0]) == 1:
        lengths = np.array([np.size(row) for row in X])
        if (bad := lengths != lengths[0]).any():
            raise ValueError(
                f"{name} must have rows of equal length, but differs from the "
                f"{lengths[0]} values of row 0 in {describe_rows(None, bad)}. Mark an "
                "absent bin with NaN, or let sktsvol.preprocessing.to_curves cut a "
                "dated series into curves."
            )


def from_polars(X: Data) -> pd.Series | pd.DataFrame:
    """Convert column by column, which unlike ``to_pandas`` needs no pyarrow."""

    def convert(column: Data) -> pd.Series:
        series = pd.Series(column.to_numpy(), name=column.name or None)
        zone = getattr(column.dtype, "time_zone", None)
        return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series

    if not hasattr(X, "get_columns"):
        return convert(X)
    frame = pd.DataFrame({column.name: convert(column) for column in X.get_columns()})
    frame, times, _ = split_dates(frame)
    return frame.set_axis(times)


def is_one_row(X: pd.Series) -> bool:
    """Tell ``frame.iloc[i]``, which is named by its date, from a time series."""
    is_series = isinstance(X.index, pd.DatetimeIndex | pd.PeriodIndex)
    return isinstance(X.name, pd.Timestamp | pd.Period) and not is_series


def split_dates(X: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index, int | None]:
    """Return the data and the times of a frame, and where any date column is left."""
    if (times := as_dates(X.index)) is not None:
        return X, times, None
    kinds = [dtype.kind for dtype in X.dtypes]
    found = {
        i: dates
        for i, kind in enumerate(kinds)
        if kind not in "biufcm" and (dates := as_dates(X.iloc[:, i])) is not None
        if not isinstance(dates, pd.TimedeltaIndex)
    }
    if X.index.dtype.kind in "iu" and kinds.count("M") == 1:
        i = kinds.index("M")
        return X.iloc[:, np.arange(len(kinds)) != i], found[i], None
    if len(found) > 1:  # such as a trade date and an expiry
        found = {
            i: x for i, x in found.items() if str(X.columns[i]).lower() in _DATE_NAMES
        }
    if len(found) != 1:
        return X, X.index, None
    position, times = found.popitem()
    return X, times, position


def flatten_columns(columns: pd.Index) -> pd.Index:
    """Drop the levels that tell no columns apart, such as yfinance's one ticker."""
    for level in reversed(range(columns.nlevels if columns.nlevels > 1 else 0)):
        if columns.nlevels > 1 and columns.get_level_values(level).nunique() == 1:
            columns = columns.droplevel(level)
    return columns
