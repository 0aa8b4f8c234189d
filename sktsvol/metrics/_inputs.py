"""The input check that every metric shares."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils import Array, Data, Mask, Table, check_bool, describe_rows


class Selection(NamedTuple):
    """Some columns of a table, by position, to be aligned with their rows' labels."""

    table: Table
    positions: list[int]


@dataclass(frozen=True, slots=True)
class Aligned:
    """Arguments that describe the same rows, as float64 of one shape.

    Attributes
    ----------
    index : pandas.Index or None
        The row labels, if any argument had them.
    """

    arrays: list[Array]
    names: list[str]
    index: pd.Index | None

    def refuse(self, bad: Mask, rule: str) -> None:
        """Raise if a row is flagged; ``rule`` reads like "x must be positive"."""
        rows = np.asarray(bad.reshape(len(bad), -1).any(axis=1))
        if rows.any():
            raise ValueError(f"{rule}; it fails in {describe_rows(self.index, rows)}.")

    def complete(self, least: int = 1) -> list[Array]:
        """Return the rows that no argument misses."""
        gaps = [np.isnan(a).reshape(len(a), -1).any(axis=1) for a in self.arrays]
        keep = ~np.any(gaps, axis=0)
        self._need(int(keep.sum()), least)
        return [a[keep] for a in self.arrays]

    def report(self, losses: Array, name: str, average: bool = True) -> Data:
        """Return the mean of the losses that are not NaN, or else each row's."""
        if not check_bool("average", average):
            labelled = self.index is not None
            return pd.Series(losses, self.index, name=name) if labelled else losses
        known = losses[~np.isnan(losses)]
        self._need(len(known), 1)
        return float(known.mean())

    def _need(self, count: int, least: int) -> None:
        if count < least:
            raise ValueError(
                f"{' and '.join(self.names)} must have at least {least} row(s) that "
                f"can be scored, with nothing missing; got {count}."
            )


def align(ndim: int = 1, /, **named: Data) -> Aligned:
    """Check series (``ndim=1``) or tables (``ndim=2``) that belong together.

    NaN marks a missing value. Labels are compared, never used to reorder: rows that
    do not match are the usual sign of a forecast that is off by one.
    """
    arrays: list[Array] = []
    first = next(iter(named))
    indexes: dict[str, pd.Index] = {}
    dates: dict[str, pd.Index] = {}
    for name, data in named.items():
        if isinstance(data, Selection):
            table, taken = data
        else:
            table = Table(data, name)
            taken = table.others(())
        if ndim == 1 and len(taken) != 1:
            raise ValueError(f"{name} must be one series; got {len(taken)} columns.")
        values = table.take(taken)
        values = values[:, 0] if ndim == 1 else values
        if arrays and values.shape != arrays[0].shape:
            raise ValueError(
                f"{name} must have the shape of {first}, {arrays[0].shape}; got "
                f"{values.shape}."
            )
        if table.index is not None:
            indexes[name] = table.index
        if table.times is not None and table.times is not table.index:
            dates[name] = table.times  # those of a column
        arrays.append(values)
    _check_same_labels(indexes, "index")
    _check_same_labels(dates, "dates")
    return Aligned(arrays, list(named), next(iter(indexes.values()), None))


def _check_same_labels(labels: dict[str, pd.Index], what: str) -> None:
    for (owner, expected), (name, found) in pairwise(labels.items()):
        if not found.equals(expected):
            differs = np.asarray(found.astype(object) != expected.astype(object))
            if differs.any():
                raise ValueError(
                    f"{name} must have the {what} of {owner}, but differs in "
                    f"{describe_rows(expected, differs)}."
                )
