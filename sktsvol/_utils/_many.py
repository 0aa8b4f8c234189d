"""Many series in any container, seen as a mapping from names to single series."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._bars import OHLC
from ._containers import from_polars, is_one_row, split_dates
from ._dates import as_dates
from ._labels import describe_rows
from ._table import Table
from ._typing import Data, Mask

#: A series that has been missing for more rows than this has ended, until it resumes.
LONGEST_GAP = 20

#: What the column that names each row's series is called, the surest name first.
_KEYS = (
    *("unique_id", "ticker", "symbol", "series", "asset"),
    *("instrument", "permno", "id", "name"),
)


class ManySeries(Mapping[Any, Data]):
    """The series by name. Each is cut out, or loaded, only when it is asked for.

    Attributes
    ----------
    form : {"mapping", "long", "two-level", "wide", "array"}
        How the series were given.
    """

    def __init__(
        self, names: Sequence[Any], load: Callable[[int], Data], form: str
    ) -> None:
        self._positions = {name: i for i, name in enumerate(names)}
        self._load, self.form = load, form

    def __getitem__(self, name: Any) -> Data:
        return self._load(self._positions[name])

    def get_table(self, name: Any) -> Data:
        """Return a series with two dimensions, unless the user's mapping holds it."""
        data = self[name]
        if self.form == "mapping" or data.ndim == 2:
            return data
        return data.to_frame() if isinstance(data, pd.Series) else data[:, None]

    def __contains__(self, name: object) -> bool:
        return name in self._positions

    def __iter__(self) -> Iterator[Any]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)


def read_many(X: Data, name: str = "X") -> ManySeries:
    """Find the series in a mapping, a long table, two-level columns or a wide table.

    A long table has a column or an index level that names each row's series. Two-level
    columns are prices by ticker, in either order. In any other table each column is a
    series. What is cut from a dated table has the dates as its index.
    """
    if isinstance(X, ManySeries):
        return X
    if isinstance(X, Mapping):
        if not (names := list(X)):
            raise ValueError(
                f"{name} must hold at least one series; got an empty mapping."
            )
        return ManySeries(names, lambda i: X[names[i]], "mapping")
    if isinstance(X, list | tuple) and any(hasattr(item, "iloc") for item in X):
        raise TypeError(
            f"{name} must be a table with a series per column, or a mapping from names "
            f"to series; got a {type(X).__name__} of pandas objects. Pass them in a "
            "dict."
        )
    data = _to_pandas(X)
    if (long := _find_long(data)) is not None:
        return _read_long(*long, name)
    data = with_dates(data)
    if (level := _ticker_level(data)) is not None:
        return _read_two_level(data, level)
    table = Table(data, name)
    names = table.labels or list(range(table.n_columns))
    if len(set(names)) < len(names):
        twice = next(label for label in names if names.count(label) > 1)
        raise ValueError(f"{name} must name each series once, but repeats {twice!r}.")
    if table.labels is None:
        values: Any = np.ma.filled(np.ma.asarray(data, float), np.nan).reshape(
            len(data), -1
        )
        return ManySeries(names, lambda i: values[:, i].copy(), "array")
    frame = pd.DataFrame(data)
    return ManySeries(names, lambda i: frame.iloc[:, i].copy(), "wide")


def holds_many(X: Data) -> bool:
    """Tell a container that can only be several series; a wide table may be one's."""
    if isinstance(X, Mapping):
        return True
    data = _to_pandas(X)
    if (long := _find_long(data)) is not None:
        return len(long[0].unique()) > 1
    level = _ticker_level(data)
    return level is not None and len(with_dates(data).columns.unique(level)) > 1


def refuse_one_instrument(many: ManySeries) -> ManySeries:
    """Refuse the bars of one instrument, whose columns would pass for series."""
    if many.form == "wide" and set(OHLC) <= {str(x).strip().lower() for x in many}:
        raise ValueError(
            "X must hold series by name, but its columns are the open, high, low and "
            "close of one instrument; pass {'name': X}."
        )
    return many


def with_dates(X: Data) -> Data:
    """Return a table as pandas, with any dates as its index; an array stays one."""
    X = _to_pandas(X)
    if isinstance(X, pd.DataFrame):
        X, times, position = split_dates(X)
        if position is not None:
            X = X.iloc[:, np.arange(X.shape[1]) != position]
    elif not isinstance(X, pd.Series) or (times := as_dates(X.index)) is None:
        return X
    return X if times is X.index else X.set_axis(times)


def observed_rows(X: Data, column: Any = None) -> Mask:
    """Flag the rows of one series that hold a price, or a value of ``column``."""
    if isinstance(X, pd.DataFrame):
        labels = [str(label).strip().lower() for label in X.columns]
        if isinstance(column, str) and column in X.columns:
            X = X[[column]]
        elif "close" in labels and not set(labels) <= set(OHLC):
            X = X.loc[:, np.isin(labels, OHLC)]  # a volume of 0 is no observation
    missing: Any = np.asarray(pd.isna(np.asarray(X)))
    missing |= np.ma.getmask(X) if np.ma.isMaskedArray(X) else False
    return ~(missing if missing.ndim == 1 else missing.all(axis=1))


def count_trailing(observed: Mask) -> int:
    """Return the number of rows after the last observed one."""
    return int(observed[::-1].argmax()) if observed.any() else len(observed)


def _to_pandas(X: Data) -> Data:
    if type(X).__module__.startswith("polars"):
        return from_polars(X)
    if isinstance(X, pd.Series) and is_one_row(X):
        return X.to_frame().T.infer_objects()
    return X


def _ticker_level(X: Data) -> int | None:
    """Return the level of two-level columns that is not the one with the close."""
    if not isinstance(X, pd.DataFrame) or X.columns.nlevels != 2:
        return None
    for level in (0, 1):
        if "close" in X.columns.unique(level).astype(str).str.lower():
            return 1 - level
    return None


def _read_two_level(X: pd.DataFrame, level: int) -> ManySeries:
    codes, names = pd.factorize(X.columns.get_level_values(level))
    flat = X.droplevel(level, axis=1)
    return ManySeries(
        list(names), lambda i: flat.take(np.flatnonzero(codes == i), 1), "two-level"
    )


def _find_long(X: Data) -> tuple[pd.Index, pd.DataFrame] | None:
    """Return each row's series and the other columns, if ``X`` is a long table."""
    if not isinstance(X, pd.Series | pd.DataFrame) or not len(X):
        return None
    if X.index.nlevels == 2:
        dated = [as_dates(X.index.unique(k)) is not None for k in (0, 1)]
        named = [str(name).lower() in _KEYS for name in X.index.names]
        if sum(dated) != 1 and sum(named) != 1:
            return None
        level = dated.index(False) if sum(dated) == 1 else named.index(True)
        keys, rest = X.index.get_level_values(level), X.droplevel(level)
        # A level such as the year stands beside dates that do not repeat.
        if not named[level] and keys.dtype.kind in "iuf" and rest.index.is_unique:
            return None
        return keys, with_dates(rest.to_frame(X.name) if X.ndim == 1 else rest)
    if X.ndim == 1 or X.columns.nlevels > 1:
        return None
    if str(X.index.name).lower() == "unique_id":
        X = X.reset_index()
    if all(dtype.kind == "f" for dtype in X.dtypes):
        return None
    X = with_dates(X)
    repeats = as_dates(X.index) is not None and not X.index.is_unique
    labels = [str(label).strip().lower() for label in X.columns]
    text = [i for i, dtype in enumerate(X.dtypes) if dtype.kind in "OSU"]
    found = [
        labels.index(key)
        for key in _KEYS
        if key in labels and (key == _KEYS[0] or repeats or labels.index(key) in text)
    ]
    if not found and not (repeats and len(text) == 1):
        return None
    position = (found or text)[0]
    return pd.Index(X.iloc[:, position]), X.iloc[:, np.arange(len(labels)) != position]


def _read_long(keys: pd.Index, values: pd.DataFrame, name: str) -> ManySeries:
    codes, names = pd.factorize(keys)
    if (codes < 0).any():
        raise ValueError(
            f"{name} must name the series of every row in {keys.name!r}, but does not "
            f"in {describe_rows(None, codes < 0)}."
        )
    if "ds" in values.columns and values["ds"].dtype.kind in "iu":
        values = values.set_index("ds")
    if not values.shape[1]:
        raise ValueError(f"{name} must have a column of values besides {keys.name!r}.")
    # The order of a long table's rows means nothing where they carry their times.
    timed = as_dates(values.index) is not None or values.index.name == "ds"
    order = values.index.argsort(kind="stable") if timed else np.arange(len(values))
    order = order[np.argsort(codes[order], kind="stable")]
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    data = values.iloc[:, 0] if values.shape[1] == 1 else values

    def load(i: int) -> Data:
        rows = data.take(groups[i])
        return rows if timed else rows.reset_index(drop=True)

    return ManySeries(names.tolist(), load, "long")
