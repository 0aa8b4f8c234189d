"""Checked input as the models see it, and the labelling of what they return."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, Data, Mask, Table, describe_rows
from ._clock import Stamps, read_clock, to_index


@dataclass(frozen=True, slots=True)
class Layout:
    """The shape of the user's ``X``, and which of its columns a model took."""

    ndim: int
    n_columns: int
    labels: list[Any] | None
    taken: list[int]

    @property
    def taken_labels(self) -> list[Any] | None:
        """Labels of the columns taken, in the model's order."""
        return None if self.labels is None else [self.labels[i] for i in self.taken]

    def wrap(self, values: Array) -> Data:
        """Return new rows of the columns taken, in the container that ``X`` had."""
        labels = self.taken_labels
        if self.ndim == 1:
            flat = values[:, 0]
            return flat if labels is None else pd.Series(flat, name=labels[0])
        if labels is None:
            return values
        frame = pd.DataFrame(values, columns=labels)
        return frame.iloc[:, np.argsort(self.taken)]


@dataclass(frozen=True, slots=True)
class Rows:
    """Checked rows, oldest first.

    Every method that takes ``X`` also takes these, so a backtest reads its data once
    and slices it.

    Attributes
    ----------
    values : ndarray of shape (n, k)
        C-ordered float64, finite or NaN. It may be the user's memory: never write.
    stamps, clock
        The times of the rows; see ``_clock``.
    index : pandas.Index or None
        Labels for outputs; None when the user gave an array.
    """

    values: Array
    layout: Layout
    stamps: Stamps | None = None
    clock: str = ""
    index: pd.Index | None = None

    @classmethod
    def from_table(
        cls, table: Table, taken: Sequence[int], ticks: bool = False
    ) -> "Rows":
        """Check the columns ``taken`` and the times of a table."""
        stamps, clock = read_clock(table.times, ticks, table.name)
        layout = Layout(table.ndim, table.n_columns, table.labels, list(taken))
        return cls(table.take(taken), layout, stamps, clock, table.index)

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

    def describe(self, bad: Mask, most: int = 1) -> str:
        """Say how many rows are flagged in ``bad`` and which come first."""
        if self.stamps is not None and not isinstance(self.index, pd.DatetimeIndex):
            return describe_rows(to_index(self.stamps, self.clock), bad, most)
        return describe_rows(self.index, bad, most)

    def label(self, values: Array, names: Any) -> Data:
        """Return one output a row: pandas on this index, or else an array.

        ``names`` is the name of a 1-D output or the columns of a 2-D one.
        """
        if not values.flags.writeable or np.may_share_memory(values, self.values):
            values = values.copy()
        if self.index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, self.index, name=names, copy=False)
        return pd.DataFrame(values, self.index, names, copy=False)
