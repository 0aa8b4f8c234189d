"""Checked input as the models see it, and the labelling of what they return."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, Columns, Data, Mask, Table, describe_rows, previous_prices
from ._clock import Stamps, check_one_row_per_day, read_clock, to_index


@dataclass(frozen=True, slots=True)
class Layout:
    """The shape of the user's ``X``, and which of its columns a model took.

    Attributes
    ----------
    taken : list of int
        Positions in ``X`` of the modelled columns, and then of the regressors.
    holds : {"values", "closes", "bars", "many"}
        Whether the modelled columns are prices: one, or open, high, low and close.
        With "many" they are those of several series, side by side.
    categories : sequence
        For each regressor, None, or its categories; each but the first has a dummy.
    regressors : mapping
        For each setting that names regressors, their columns in ``Rows.values``.
    """

    ndim: int
    n_columns: int
    labels: list[Any] | None
    taken: list[int]
    holds: str = "values"
    categories: Sequence[list[Any] | None] = ()
    regressors: Mapping[str, list[int]] = field(default_factory=dict)

    @property
    def n_modelled(self) -> int:
        """Number of columns that are not regressors."""
        return len(self.taken) - len(self.categories)

    @property
    def width(self) -> int:
        """Number of columns of ``Rows.values``."""
        return len(self.taken) + sum(len(x) - 2 for x in self.categories if x)

    @property
    def taken_labels(self) -> list[Any] | None:
        """Labels of the columns taken, in the model's order."""
        return None if self.labels is None else [self.labels[i] for i in self.taken]

    @property
    def bins(self) -> list[Any] | None:
        """Labels of the modelled columns; of one series' (series, bin), the bins."""
        if (labels := self.taken_labels) is None:
            return None
        labels = labels[: self.n_modelled]
        if all(isinstance(x, tuple) and x[:-1] == labels[0][:1] for x in labels):
            return [label[1] for label in labels]
        return labels

    @property
    def exog_names(self) -> list[Any]:
        """A name for each column of ``Rows.exog``; a dummy's is "column=category"."""
        sources = (self.taken_labels or self.taken)[self.n_modelled :]
        names: list[Any] = []
        for name, levels in zip(sources, self.categories, strict=True):
            names += [f"{name}={x}" for x in levels[1:]] if levels else [name]
        return names

    def wrap(self, values: Array) -> Data:
        """Return new rows of the columns taken, in the container that ``X`` had."""
        labels = self.taken_labels
        if self.ndim == 1:
            flat = values[:, 0]
            return flat if labels is None else pd.Series(flat, name=labels[0])
        order = np.argsort(self.taken)
        if labels is None:
            return values[:, order]
        columns, first = [*values.T[: self.n_modelled]], self.n_modelled
        for levels in self.categories:
            if levels:
                count = len(levels) - 1
                codes = values[:, first : first + count] @ np.arange(1, count + 1)
                columns.append(pd.Categorical.from_codes(codes.astype(int), levels))
            else:
                columns.append(values[:, first])
            first += count if levels else 1
        frame = pd.DataFrame({i: columns[i] for i in order})
        return frame.set_axis(pd.Index([labels[i] for i in order]), axis=1)


@dataclass(frozen=True, slots=True)
class Rows:
    """Checked rows, oldest first.

    Every method that takes ``X`` also takes these, so a backtest reads its data once
    and slices it.

    Attributes
    ----------
    values : ndarray of shape (n, k)
        The modelled columns and then the regressors, as C-ordered float64, finite or
        NaN. It may be the user's memory: never write.
    stamps, clock
        The times of the rows as a plain array, and a string that says how to read
        them; :attr:`times` is the same as a pandas index.
    layout
        Which columns of ``X`` these are.
    index : pandas.Index or None
        Labels for outputs; None when the user gave an array.

    Examples
    --------
    >>> import sktsvol as sv
    >>> rows = sv.IntervalMLE().read_rows(sv.datasets.load_sp500())
    >>> rows[:100].values.shape
    (100, 4)
    """

    values: Array
    layout: Layout
    stamps: Stamps | None = None
    clock: str = ""
    index: pd.Index | None = None

    @classmethod
    def from_table(cls, table: Table, layout: Layout, ticks: bool = False) -> "Rows":
        """Check the times of a table, and the columns that ``layout`` takes."""
        stamps, clock = read_clock(table.times, ticks, table.name)
        if stamps is not None and not ticks:
            check_one_row_per_day(stamps, clock, table.name)
        values = table.take(layout.taken, layout.categories)
        return cls(values, layout, stamps, clock, table.index)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, span: slice) -> "Rows":
        return Rows(
            self.values[span],
            self.layout,
            None if self.stamps is None else self.stamps[span],
            self.clock,
            None if self.index is None else self.index[span],
        )

    @property
    def endog(self) -> Array:
        """The modelled columns, of shape (n, k)."""
        return self.values[:, : self.layout.n_modelled]

    @property
    def exog(self) -> Array:
        """The regressors, of shape (n, m)."""
        return self.values[:, self.layout.n_modelled :]

    @property
    def times(self) -> pd.Index | None:
        """The times of the rows, if they have any."""
        return None if self.stamps is None else to_index(self.stamps, self.clock)

    def returns(self, close: float = np.nan) -> tuple[Array, float]:
        """Return the series or, of prices, the log returns; and the last close.

        ``close`` is the last one before these rows. A return spans missing prices.
        """
        if self.layout.holds == "values":
            return self.values[:, 0], close
        prices = self.values[:, 3 if self.layout.holds == "bars" else 0]
        previous, close = previous_prices(prices, close)
        return np.log(prices / previous), close

    def with_values(self, values: Array, holds: str = "values") -> "Rows":
        """Return other ``values``, (n,) or (n, k), at the same times."""
        ndim, values = values.ndim, np.ascontiguousarray(values.reshape(len(self), -1))
        k = values.shape[1]
        labels = [None] if ndim == 1 and self.index is not None else None
        layout = Layout(ndim, k, labels, list(range(k)), holds)
        return Rows(values, layout, self.stamps, self.clock, self.index)

    def describe(self, bad: Mask, most: int = 1) -> str:
        """Say how many rows are flagged in ``bad`` and which come first."""
        if self.stamps is not None and not isinstance(self.index, pd.DatetimeIndex):
            return describe_rows(to_index(self.stamps, self.clock), bad, most)
        return describe_rows(self.index, bad, most)

    def label(self, values: Array, names: Any) -> Data:
        """Return one output per row: pandas on this index, or else an array.

        ``names`` is the name of a 1-D output or the columns of a 2-D one.
        """
        if not values.flags.writeable or np.may_share_memory(values, self.values):
            values = values.copy()
        if self.index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, self.index, name=names, copy=False)
        return pd.DataFrame(values, self.index, names, copy=False)


@lru_cache(maxsize=64)
def _cached_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names, dtype=None if names else object)


def name_index(names: Iterable[str]) -> pd.Index:
    """Return an index of names; building one anew costs as much as a forecast."""
    return _cached_index(tuple(names)).view()


def make_frame(columns: Columns, index: pd.Index | None) -> pd.DataFrame:
    """Return named columns as a frame, in a fraction of pandas' own time."""
    names = name_index(columns)
    return pd.DataFrame(np.array([*columns.values()]).T, index, names, copy=False)
