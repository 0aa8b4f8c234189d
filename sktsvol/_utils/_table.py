"""Users' containers (arrays, lists, pandas, polars) seen as one kind of table."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ._checks import check_limit
from ._containers import as_array, flatten_columns, from_polars, is_one_row, split_dates
from ._dates import as_dates
from ._labels import describe_rows
from ._typing import Array, Data

#: Larger values are refused, so that their squares and sums stay finite.
LARGEST = 1e100

#: The labels of an array, and of a Series without a name.
_UNNAMED = (None, [None])


class Table:
    """The columns of ``X``; only those that a model takes need to be numbers.

    Attributes
    ----------
    labels : list or None
        Column labels. None for an array.
    index : pandas.Index or None
        Row labels for the outputs. None for an array.
    times : pandas.Index or None
        The dates in the index or else in a date column; without any, the index.
    date_position : int or None
        Where that column stands, if it is text or categorical. It then keeps its
        place, as positions given to ``column`` count it.
    ndim, n_columns : int
        Dimensions of ``X``, and its columns without a date column of datetimes.
    """

    def __init__(self, X: Data, name: str = "X", flatten: bool = True) -> None:
        self.name = name
        self.labels: list[Any] | None = None
        self.index: pd.Index | None = None
        self.times: pd.Index | None = None
        self.date_position: int | None = None
        if not isinstance(X, np.ndarray) and type(X).__module__.startswith("polars"):
            X = from_polars(X)
        if isinstance(X, pd.Series) and is_one_row(X):
            X = X.to_frame().T.infer_objects()
        if isinstance(X, pd.Series):
            self.ndim, self.n_columns, self.labels = 1, 1, [X.name]
            self.index, dates = X.index, as_dates(X.index)
            self.times = self.index if dates is None else dates
        elif isinstance(X, pd.DataFrame):
            self.index = X.index
            X, self.times, self.date_position = split_dates(X)
            self.ndim, self.n_columns = 2, X.shape[1]
            columns = flatten_columns(X.columns) if flatten else X.columns
            self.labels = columns.tolist()
        else:
            X = as_array(X, name)
            self.ndim = X.ndim
            X = X[:, None] if X.ndim == 1 else X
            self.n_columns = X.shape[1]
        if not len(X) or not self.n_columns:
            raise ValueError(
                f"{name} must not be empty; got {len(X)} row(s) and {self.n_columns} "
                f"feature(s) (shape={X.shape}) while a minimum of 1 is required."
            )
        self._data = X

    def locate(self, column: Any, argument: str = "column") -> int:
        """Return the position of ``column``, which is a position or a label."""
        if isinstance(column, Integral) and not isinstance(column, bool):
            if not -self.n_columns <= int(column) < self.n_columns:
                raise ValueError(
                    f"{argument}={column} is out of range: {self.name} has "
                    f"{self.n_columns} feature(s)."
                )
            return int(column) % self.n_columns
        if self.labels is None:
            raise ValueError(
                f"{argument}={column!r} is a name, but {self.name} is an array and "
                "has none; give a position or pass a DataFrame."
            )
        labels = self.labels
        if isinstance(column, tuple) and self.ndim == 2:
            labels = self._data.columns.tolist()
        found = [i for i, label in enumerate(labels) if label == column]
        if len(found) != 1:
            raise ValueError(
                f"{argument}={column!r} must name exactly one column of {self.name}; "
                f"it names {len(found)} of {self.show_labels()}."
            )
        return found[0]

    def locate_group(self, column: Any, argument: str) -> list[int]:
        """Return the position of ``column``, or of all its (column, bin) columns."""
        labels = self.labels or ()
        found = [
            i for i, x in enumerate(labels) if isinstance(x, tuple) and x[0] == column
        ]
        return found or [self.locate(column, argument)]

    def names(self, positions: Sequence[int]) -> list[Any]:
        """Return the labels of columns, or their positions in an array."""
        return [self.labels[i] if self.labels else i for i in positions]

    def categories(self, position: int) -> list[Any] | None:
        """Return the values that a categorical or text column takes; else None."""
        if not isinstance(self._data, pd.DataFrame):
            return None
        column = self._data.iloc[:, position]
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.remove_unused_categories().cat.categories.tolist()
        elif (
            pd.api.types.infer_dtype(column) == "string"
            and pd.to_numeric(column, errors="coerce").isna().all()
        ):
            levels = sorted(column.dropna().unique())
        else:
            return None
        name = f"The number of distinct values in {self.describe(position)}"
        check_limit(name, len(levels), "categories")
        return levels or None

    def others(self, besides: Sequence[int]) -> list[int]:
        """Return the positions of the columns that are neither these nor dates."""
        taken = {*besides, self.date_position}
        return [i for i in range(self.n_columns) if i not in taken]

    def single(self, column: Any, besides: Sequence[int] = ()) -> int:
        """Return the position of the one series to model, without guessing."""
        if column is not None:
            if self.ndim == 1 and isinstance(column, str) and self.labels in _UNNAMED:
                return 0
            return self.locate(column)
        rest = self.others(besides)
        if len(rest) != 1:
            shown = f" {self.show_labels()}" if self.labels else ""
            raise ValueError(
                f"{self.name} has {self.n_columns} columns{shown}, but one series is "
                "needed; choose it with column= (a name or a position)."
            )
        return rest[0]

    def named(self, name: str) -> list[int]:
        """Return the positions of the columns called ``name`` in any case."""
        return [
            i
            for i, label in enumerate(self.labels or ())
            for part in (label if isinstance(label, tuple) else (label,))
            if isinstance(part, str) and part.strip().lower() == name
        ]

    def show_labels(self, positions: Sequence[int] | None = None) -> str:
        """List the first few column labels for a message."""
        labels = self.labels or []
        labels = labels if positions is None else [labels[i] for i in positions]
        more = ", ..." if len(labels) > 8 else ""
        return f"[{', '.join(map(repr, labels[:8]))}{more}]"

    def take(
        self, positions: Sequence[int], categories: Sequence[list[Any] | None] = ()
    ) -> Array:
        """Return columns as C-ordered float64, finite or NaN; maybe without a copy.

        ``categories`` belongs to the last of them. A column that has some becomes a
        dummy for each but the first.
        """
        if any(categories):
            kinds = [None] * (len(positions) - len(categories)) + [*categories]
            return np.hstack(
                [
                    self._dummies(i, levels) if levels else self.take([i])
                    for i, levels in zip(positions, kinds, strict=True)
                ]
            )
        data = self._data
        whole = list(positions) == list(range(self.n_columns))
        if isinstance(data, np.ndarray):
            values = data if whole else data[:, positions]
        elif isinstance(data, pd.Series):
            values = self._numbers(data, 0)[:, None]
        elif (whole or data.size < 1000) and (
            values := data.to_numpy()
        ).dtype.kind in "fiu":
            values = values if whole else values[:, positions]
        else:
            values = np.column_stack(
                [self._numbers(data.iloc[:, i], i) for i in positions]
            )
        values = np.ascontiguousarray(values, np.float64)
        values = values if values.flags.aligned else values.copy()
        flat = values.ravel()
        plain = np.vdot(flat, flat) < LARGEST**2  # one quick pass clears most input
        if not plain and (bad := np.abs(values) > LARGEST).any():
            k = int(bad.any(axis=0).argmax())
            raise ValueError(
                f"{self.describe(positions[k])} holds infinity or a value beyond "
                f"{LARGEST:g} in {describe_rows(self.times, bad[:, k])}; mark a "
                "missing value with NaN."
            )
        return values

    def describe(self, position: int) -> str:
        """Name a column for a message."""
        label = self.labels[position] if self.labels else position
        if self.ndim == 1 and (label is None or not self.labels):
            return self.name
        return f"Column {label!r} of {self.name}"

    def _dummies(self, position: int, levels: list[Any]) -> Array:
        frame = pd.DataFrame(self._data)
        column = frame.iloc[:, position].astype(object)
        codes, missing = pd.Index(levels).get_indexer(column), column.isna().to_numpy()
        if (bad := (codes < 0) & ~missing).any():
            raise ValueError(
                f"{self.describe(position)} must keep to the categories of the "
                f"training rows, {levels}, but does not in "
                f"{describe_rows(self.times, bad)}: {column.iloc[bad.argmax()]!r}."
            )
        dummies = codes[:, None] == np.arange(1, len(levels))
        return np.where(missing[:, None], np.nan, dummies)

    def _numbers(self, column: pd.Series, position: int) -> Array:
        if column.dtype == np.float64:
            return column.to_numpy()
        if column.dtype.kind in "cmM":
            raise TypeError(
                f"{self.describe(position)} must hold real numbers; got {column.dtype}."
            )
        numbers = pd.to_numeric(column, errors="coerce")
        bad = (numbers.isna() & column.notna()).to_numpy()
        if bad.any():
            raise ValueError(
                f"{self.describe(position)} must hold numbers, but does not in "
                f"{describe_rows(self.times, bad)}: {column.iloc[bad.argmax()]!r}."
            )
        return numbers.to_numpy(np.float64, na_value=np.nan)
