"""A table as it stands in a file: labels, cells, and the notes around them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from .._utils import Array
from ._cells import Cells, Column, Integers, Texts
from ._grid import NUMBER, SAMPLE_ROWS, kinds_of
from ._missing import MissingCodes
from ._numbers import expand, infer_decimal_mark, read_numbers
from ._words import has_word, normalize_label

_DIGITS = re.compile(r"9{1,18}([.,]99?)?")


@dataclass(frozen=True)
class TextTable:
    """The rows of a table under its header.

    Attributes
    ----------
    header : ndarray of shape (levels, columns)
        The rows of labels, the one that names the fields first. There may be none.
    kinds : ndarray
        What most of each column's filled cells look like.
    rows : ndarray
        The number of each row in the file.
    """

    header: Texts
    cells: Cells
    kinds: Integers
    rows: Integers
    separator: str | None
    missing: MissingCodes

    def label(self, j: int) -> str:
        """Return a column's main label, or any label if it has no main one."""
        return next(filter(None, self.header[:, j]), "")

    def has_word(self, j: int, vocabulary: frozenset[str]) -> bool:
        """Tell whether a column's label holds one of these words."""
        return has_word(self.label(j), vocabulary)

    def name(self, j: int) -> str:
        """Name a column for a message."""
        return repr(self.label(j)) if self.label(j) else str(j)

    def names(self, columns: Sequence[int]) -> str:
        """List columns for a message."""
        return join_names([self.name(j) for j in columns])

    def titles(self, columns: Sequence[int]) -> str:
        """List columns with all their labels."""
        labels = (" ".join(filter(None, self.header[:, j])) or j for j in columns)
        return join_names([*map(repr, labels)])

    def column(self, j: int) -> Column:
        """Return one column."""
        return Column(self.cells[:, j], self.rows, self.name(j))

    def of_kind(self, kind: int) -> list[int]:
        """Return the positions of the columns of one kind."""
        return np.flatnonzero(self.kinds == kind).tolist()

    def take(self, rows: Any) -> "TextTable":
        """Return the table with only these rows."""
        return replace(self, cells=self.cells[rows], rows=self.rows[rows])

    def matching(self, wanted: Any, argument: str) -> list[int]:
        """Return the columns at a position, or with a label in any case or spacing."""
        width = len(self.kinds)
        if isinstance(wanted, Integral) and not isinstance(wanted, bool):
            if not -width <= int(wanted) < width:
                raise ValueError(
                    f"{argument}={wanted} is out of range: there are {width} columns."
                )
            return [int(wanted) % width]
        if not isinstance(wanted, str):
            raise TypeError(f"{argument} must be a name or a position; got {wanted!r}.")
        for same in (str.strip, normalize_label):
            found = [
                j for j in range(width) if same(wanted) in map(same, self.header[:, j])
            ]
            if found and same(wanted):
                return found
        return []

    def locate(self, wanted: Any, argument: str) -> int:
        """Return the one column that an argument names."""
        found = self.matching(wanted, argument)
        if len(found) != 1:
            raise ValueError(
                f"{argument}={wanted!r} must name one column, but names {len(found)} "
                f"of {self.names(range(len(self.kinds)))}; a position also works."
            )
        return found[0]

    def numbers(self, j: int, decimal: str | None) -> Array:
        """Read a numeric column, NaN where it holds a code for a missing value."""
        column = self.column(j)
        kept = ~column.cells.map_shapes(self.missing.words.__contains__)
        values = read_numbers(column[kept], decimal, self._decimal_mark)
        return self.missing.mask(expand(values, kept), column)

    def whole_numbers(self, j: int) -> Integers | None:
        """Return a column if it holds unsigned whole numbers, as codes and hours do."""
        shapes = self.cells[:, j].distinct_shapes()
        if not shapes or not all(map(_DIGITS.fullmatch, shapes)):
            return None
        values = self.cells[:, j].floats()
        return None if (values % 1).any() else values.astype(np.int64)

    def _decimal_mark(self, ambiguous: str) -> str | None:
        """Return the decimal mark of the whole table, for a column that shows none.

        Without any evidence, a point is decimal unless semicolons separate the fields.
        """
        numeric = self.cells[:SAMPLE_ROWS, self.of_kind(NUMBER)]
        usual = ambiguous == "." and self.separator != ";"
        return infer_decimal_mark(numeric[kinds_of(numeric) == NUMBER]) or (
            "." if usual else None
        )


def join_names(names: Sequence[str], most: int = 12) -> str:
    """Join the first few names for a message."""
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def is_row_counter(table: TextTable, j: int) -> bool:
    """Tell whether a column is the row numbers that pandas and R write."""
    names = ("", "unnamed0", *(["index", "no", "id", "row"] if j == 0 else []))
    if normalize_label(table.label(j)) not in names or (j and not len(table.header)):
        return False
    numbers = table.take(slice(20)).whole_numbers(j)
    return numbers is not None and bool((np.abs(np.diff(numbers)) == 1).all())
