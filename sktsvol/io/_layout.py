"""Finding the table in a grid: its header, its rows and its column of dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, Mask, warn
from ..exceptions import DataWarning
from . import _words
from ._cells import Cells, Column, Integers, is_missing, shapes
from ._grid import DATE, EMPTY, HEAD, NUMBER, TEXT, Grid, kinds_of
from ._numbers import proven_mark, read_numbers
from ._words import field_of, says, squash


@dataclass(frozen=True)
class Sheet:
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

    header: Cells
    cells: Cells
    kinds: Integers
    rows: Integers
    separator: str | None

    def label(self, j: int) -> str:
        """Return a column's main label, or any label if it has no main one."""
        return next(filter(None, self.header[:, j]), "")

    def says(self, j: int, vocabulary: frozenset[str]) -> bool:
        """Tell whether a column's label holds one of these words."""
        return says(self.label(j), vocabulary)

    def name(self, j: int) -> str:
        """Name a column for a message."""
        return repr(self.label(j)) if self.label(j) else str(j)

    def names(self, columns: Sequence[int]) -> str:
        """List columns for a message."""
        return listed([self.name(j) for j in columns])

    def titles(self, columns: Sequence[int]) -> str:
        """List columns with all their labels."""
        labels = (" ".join(filter(None, self.header[:, j])) or j for j in columns)
        return listed([*map(repr, labels)])

    def column(self, j: int) -> Column:
        """Return one column."""
        return Column(self.cells[:, j], self.rows, self.name(j))

    def of_kind(self, kind: int) -> list[int]:
        """Return the positions of the columns of one kind."""
        return np.flatnonzero(self.kinds == kind).tolist()

    def take(self, rows: Any) -> "Sheet":
        """Return the table with only these rows."""
        return Sheet(
            self.header, self.cells[rows], self.kinds, self.rows[rows], self.separator
        )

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
        for same in (str.strip, squash):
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
        """Read a column of figures."""
        return read_numbers(self.column(j), decimal, self._decimal_mark)

    def _decimal_mark(self, doubtful: str) -> str | None:
        figures = self.cells[:HEAD, self.of_kind(NUMBER)].ravel()
        usual = doubtful == "." and self.separator != ";"
        return proven_mark(figures[kinds_of(figures) == NUMBER]) or (
            "." if usual else None
        )


def listed(names: Sequence[str], most: int = 12) -> str:
    """Join the first few names for a message."""
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def counts_rows(sheet: Sheet, j: int) -> bool:
    """Tell whether a column is the row numbers that pandas and R write first."""
    cells = sheet.cells[:20, j]
    unnamed = squash(sheet.label(j)) in ("", "index", "unnamed0", "no", "id", "row")
    if j or not unnamed or not all(map(str.isdecimal, cells)):
        return False
    return bool((np.abs(np.diff([float(cell) for cell in cells])) == 1).all())


def find_table(grid: Grid) -> Sheet:
    """Return the header and all rows below it that are not blank or comments."""
    cells = grid.cells
    if not (cells != "").any():
        raise ValueError("The file is empty.")
    first = _first_row(cells[:HEAD])
    kept = np.flatnonzero((cells[first:] != "").any(axis=1)) + first
    codes, found = shapes(cells[kept, 0])
    # A cell of ### alone is a date that did not fit a spreadsheet's column.
    comments = np.array(
        [s.startswith("#") and not is_missing(s) and bool(s.strip("#")) for s in found],
        dtype=bool,
    )
    kept = kept[~comments[codes]]
    kinds = _column_kinds(cells[kept])
    levels = _header_rows(cells[:first], kinds)
    header = cells[levels]
    short = len(header) and kinds[-1] == NUMBER and not header[0, -1]
    if short and kinds[0] == DATE and field_of(header[0, 0]):  # R labels no dates
        header, levels = np.roll(header, 1, axis=1), []
    for above in cells[:first][(cells[:first] != "").any(axis=1)][-5:]:  # joined files
        again = kept[cells[kept, 0] == above[0]]
        kept = kept[~np.isin(kept, again[(cells[again] == above).all(axis=1)])]
    sheet = Sheet(_fill_merged(header), cells[kept], kinds, kept + 1, grid.separator)
    if grid.lengths is not None:
        _check_lengths(sheet, grid.lengths[kept], grid.lengths[levels])
    return sheet


def _first_row(head: Cells) -> int:
    """Find where the data begin, below any titles and headers."""
    kinds = kinds_of(head)
    numbers, dates = kinds == NUMBER, kinds == DATE
    figures = numbers.any(axis=1)
    if not figures.any() and len(head) == HEAD:  # a series that begins late
        figures = dates.any(axis=1)
    if not figures.any():
        raise ValueError(f"No figures were found in the first {len(head)} row(s).")
    counts = dates.sum(axis=0)
    anchor = int(np.argmax(counts >= counts.max() / 2))
    if 2 * (dates[:, anchor] & figures).sum() >= min(figures.sum(), 6):
        begins = dates[:, anchor]
        filled = (head != "").sum(axis=1)  # a dated title is shorter than the rows
        full = 2 * filled >= np.median(filled[begins & figures])
        first = int(np.argmax(begins & figures & full))
    else:
        counts = numbers.sum(axis=0)
        numeric = counts >= counts.max() / 2
        begins = numbers[:, numeric.argmax()] & ~(kinds[:, numeric] == TEXT).any(axis=1)
        first = int(begins.argmax())
    if head[first].tolist() == [str(j) for j in range(head.shape[1])]:
        return first + 1  # the header that pandas gives columns without names
    # Above may lie dated rows with no values, and rows of values with a spoilt cell.
    for row in reversed(range(first)):
        alike = figures[row] and (kinds[row] != kinds[first]).sum() <= 1
        if begins[row] or (alike and _is_data(head[row], head[:row])):
            first = row
        elif (head[row] != "").any():
            break
    return first


def _is_data(row: Cells, above: Cells) -> bool:
    """Tell figures from labels that are figures, such as 7203 or 0 to 23."""
    if any(squash(cell) in _words.DATE | _words.KEY for cell in row):
        return False
    if any("." in cell or "," in cell for cell in row[kinds_of(row) == NUMBER]):
        return True
    headed = any(says(cell, _words.DATE) for cell in above[-1:].ravel())
    return headed and bool((above[-1] != "").sum() >= (row != "").sum())


def _column_kinds(cells: Cells) -> Integers:
    """Say what most of each column looks like, in the rows that are not just notes."""
    sample = kinds_of(cells[:: max(1, len(cells) // HEAD)])
    sample = sample[np.isin(sample, (NUMBER, DATE)).any(axis=1)]
    found = np.zeros(cells.shape[1], np.int64)
    for j, kinds in enumerate(sample.T):
        if not kinds.any() and len(cells) > HEAD:
            kinds = kinds_of(cells[:, j])
        if kinds.any():
            found[j] = np.bincount(kinds[kinds != EMPTY]).argmax()
    return found


def _header_rows(above: Cells, kinds: Integers) -> list[int]:
    """Return the rows that label columns, the one that names the fields first."""
    data = kinds != EMPTY

    def merit(i: int) -> tuple[int, ...]:
        row = above[i]
        fields = {field.name for field in map(field_of, row) if field}
        dated = any(says(cell, _words.DATE) for cell in row[data])
        labelled = (row[kinds == NUMBER] != "").any()
        return labelled, len(fields) + dated, (row[data] != "").sum(), i * dated, -i

    filled = above != ""
    levels = [
        i
        for i in range(len(above))
        if filled[i, 1:].any() or (data.sum() == 1 and filled[i, 0])
    ]
    if not levels:
        return []
    main = max(levels, key=merit)
    labelled = filled[main, kinds == NUMBER]
    if 2 * labelled.sum() <= len(labelled) and merit(main)[1] < 2:
        return []  # only a title
    below = [i for i in range(main + 1, len(above)) if filled[i].any()]
    top = main
    while top - 1 in levels:
        top -= 1
    return [main, *below, *range(main - 1, top - 1, -1)]


def _fill_merged(header: Cells) -> Cells:
    """Carry a label across the cells that a workbook merged under it."""
    header = header.copy()
    for level, row in enumerate(header):
        others = (np.delete(header, level, axis=0) != "").any(axis=0)
        for j in range(2, len(row)):
            if not row[j] and others[j]:
                row[j] = row[j - 1]
    return header


def _check_lengths(sheet: Sheet, lengths: Integers, header: Integers) -> None:
    """Refuse rows whose fields have shifted, and point out a last row cut short."""
    if not len(lengths):
        return
    usual = int(np.bincount(lengths).argmax())
    if len(header):
        width = int(header.max())
    else:  # a stray separator only adds fields, so the shortest rows are right
        filled = kinds_of(sheet.cells[:-1, min(1, usual - 1)]) == NUMBER
        width = int(lengths[:-1][filled].min(initial=usual))
    long = np.flatnonzero(lengths > width)
    spilt = np.isin(kinds_of(sheet.cells[long, width:]), (NUMBER, DATE)).any(axis=1)
    if spilt.any():
        row = long[spilt.argmax()]
        raise ValueError(
            f"Row {sheet.rows[row]} has {lengths[row]} fields, but the table has "
            f"{width} columns; a figure or date that holds the separator "
            f"{sheet.separator!r} must be in quotes."
        )
    last = kinds_of(sheet.cells[-1])
    like = last[0] == sheet.kinds[0] and NUMBER in last
    if len(lengths) > 2 and like and lengths[-1] < lengths[:-1].min():
        warn(
            f"The last row, {sheet.rows[-1]}, has {lengths[-1]} of {usual} fields; "
            "the file may be cut short.",
            DataWarning,
        )


def drop_notes(sheet: Sheet, j: int, dated: Mask) -> Sheet:
    """Drop the footers and remarks among the rows; refuse figures without a date."""
    if dated.all():
        return sheet
    notes = sheet.take(~dated)
    numeric = [k for k in sheet.of_kind(NUMBER) if k != j] or [j]
    kinds = kinds_of(notes.cells[:, numeric])
    figures = (kinds == NUMBER).any(axis=1)
    footer = notes.rows > sheet.rows[dated].max(initial=0)
    digits = pd.Series(notes.cells[:, j]).str.contains(r"\d").to_numpy(bool)
    notes.column(j).refuse(
        figures & (digits | ~footer),
        "hold a date in each row of figures",
        "; correct the cell, or give date_format= or date_column=",
    )
    if (second := (kinds == TEXT).all(axis=1) & ~footer).any():
        labels = [[*map(squash, row)] for row in sheet.header]
        for i in np.flatnonzero(second):
            if [*map(squash, notes.cells[i])] not in labels:
                raise ValueError(
                    f"Row {notes.rows[i]} heads a second table; save each in a file "
                    "of its own."
                )
    if (bare := figures & ~(kinds_of(notes.cells) == TEXT).any(axis=1)).any():
        warn(
            f"Row {notes.rows[bare.argmax()]}, below the table, has figures but no "
            "date, and was left out.",
            DataWarning,
        )
    return sheet.take(dated)
