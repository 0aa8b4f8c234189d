"""Finding the table in a grid: its header, its rows, and what is only a note."""

from typing import NoReturn

import numpy as np

from .._utils import Mask, warn
from ..exceptions import DataWarning
from . import _words
from ._cells import Cells, Integers, Texts, is_missing
from ._grid import CLOCK, DATE, EMPTY, HEAD, NUMBER, TEXT, Grid, kinds_of
from ._missing import MissingCodes
from ._sheet import Sheet
from ._spellings import DUMMY_DATE
from ._words import field_of, says, squash


def find_table(grid: Grid) -> Sheet:
    """Return the header and all rows below it that are not blank or comments."""
    cells = grid.cells
    if not any(cells[:HEAD].distinct()) and not any(cells.distinct()):
        raise ValueError("The file is empty.")
    first = _first_row(cells[:HEAD])
    above, below = cells[:first], cells[first:]
    blank = ~below[:, 0].where(bool)
    blank[blank] = ~below[blank].where(bool).any(axis=1)
    comments = below[:, 0].where(_is_comment)
    body, rows = below[~blank & ~comments], np.flatnonzero(~blank & ~comments) + first
    kinds = _column_kinds(body)
    remarks, again = _remarks(body, kinds), _repeats(body, above)
    notes = [
        *above.text(),
        *below[comments][:HEAD].text(),
        *body[remarks][:HEAD].text(),
    ]
    missing = MissingCodes.stated_in([" ".join(note) for note in notes])
    if end := _second_table(body, kinds, remarks | again, above):
        warn(
            f"Row {rows[end] + 1} heads a second table, and only the first was read. "
            "To read another, save it in a file of its own.",
            DataWarning,
        )
        body, rows, again = body[:end], rows[:end], again[:end]
        kinds = _column_kinds(body)
    header, levels = _header(above.text(), kinds, grid)
    sheet = Sheet(_fill_merged(header), body, kinds, rows + 1, grid.separator, missing)
    sheet = sheet.take(~again)
    if grid.lengths is not None:
        _check_lengths(sheet, grid.lengths[rows[~again]], grid.lengths[levels])
    return sheet


def _header(above: Texts, kinds: Integers, grid: Grid) -> tuple[Texts, list[int]]:
    """Return the labels, each over its column, and those of their rows that are whole.

    R and pandas may write no field for the first column, so that the rest move left.
    """
    width = int(np.flatnonzero(kinds != EMPTY).max(initial=0)) + 1
    counts = (above != "").sum(axis=1)
    wide = np.flatnonzero(counts > (width > 2))
    if grid.separator == " " and len(wide) and width - counts[wide[-1]] in (0, 1):
        above[counts != counts[wide[-1]]] = ""  # titles split into words too
        first = above[wide[-1], 0]
        heads = says(first, _words.DATE) and DATE not in kinds[1:2]
        if counts[wide[-1]] < width and not heads:
            above = np.roll(above, 1, axis=1)
            return above[_header_rows(above, kinds)], []
    levels = _header_rows(above, kinds)
    header = above[levels]
    short = levels and kinds[0] == DATE and kinds[-1] == NUMBER and not header[0, -1]
    if short and not field_of(header[0, 0]):
        fewer = grid.lengths is not None and grid.lengths[levels[0]] == width - 1
        if short := fewer and not says(header[0, 0], _words.DATE):
            warn(
                f"The header has one field fewer than the rows, so {header[0, 0]!r} "
                "was taken to head the second column, and the dates to have no label.",
                DataWarning,
            )
    return (np.roll(header, 1, axis=1), []) if short else (header, levels)


def _is_comment(shape: str) -> bool:
    # A cell of ### alone is a date that did not fit a spreadsheet's column.
    return shape.startswith("#") and not is_missing(shape) and bool(shape.strip("#"))


def _remarks(body: Cells, kinds: Integers) -> Mask:
    """Flag the rows that have words, and no date, where dates and figures stand."""
    anchor = np.argmax(2 * (kinds == DATE) + (kinds == NUMBER))
    odd = kinds_of(body[:, anchor]) != kinds[anchor]
    odd[odd] = (kinds_of(body[odd][:, kinds != TEXT]) == TEXT).any(axis=1)
    return odd


def _repeats(body: Cells, above: Cells) -> Mask:
    """Flag the titles and headers that come again where files were joined."""
    again = np.zeros(len(body), dtype=bool)
    for i in np.flatnonzero(above.where(bool).any(axis=1))[-5:]:
        alike = np.flatnonzero(body.codes[:, 0] == above.codes[i, 0])
        alike = alike[(body.codes[alike] == above.codes[i]).all(axis=1)]
        again[alike] |= (body[alike].text() == above[i].text()).all(axis=1)
    return again


def _second_table(body: Cells, kinds: Integers, notes: Mask, above: Cells) -> int:
    """Return where a new title and a header break into the rows, or 0.

    Titles that differ only in their figures number pages. Where a column names the
    instrument, the titles add nothing to it.
    """
    if not notes.any():
        return 0

    def gist(rows: Cells) -> list[str]:
        return [
            squash("".join(row)).replace("9", "") for row in rows.where(str, object)
        ]

    known = set(gist(above))
    keyed = any(
        says(label, _words.KEY) for label in above[-1:, kinds != EMPTY].text().flat
    )
    edges = np.flatnonzero(np.diff(notes, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges[(edges[:, 0] > 0) & (edges[:, 1] < len(body))]:
        *titles, last = gist(body[start:end])
        labels = kinds_of(body[end - 1, 1:])[kinds[1:] == NUMBER] == TEXT
        header = last in known or 2 * labels.sum() > len(labels)
        if header and not known.issuperset(titles) and not keyed:
            return int(start)
    return 0


def _first_row(cells: Cells) -> int:
    """Find where the data begin, below any titles and headers."""
    kinds, head = kinds_of(cells), cells.text()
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
        anchor = int(numeric.argmax())
        begins = numbers[:, anchor] & ~(kinds[:, numeric] == TEXT).any(axis=1)
        first = int(begins.argmax())
    if head[first].tolist() == [str(j) for j in range(head.shape[1])]:
        return first + 1  # the header that pandas gives columns without names
    # Above may lie dated rows with no values, and rows of values with spoilt cells.
    for row in reversed(range(first)):
        changed = (kinds[row] != kinds[first]).sum()
        twin = cells.codes[row, anchor] == cells.codes[first, anchor]
        alike = figures[row] and (changed <= 1 or twin)
        headed = row > 0 and kinds[row - 1, anchor] == TEXT and numbers[row, anchor]
        long = row > 0 and twin and len(head[row, anchor]) >= 4
        dated = changed and (long or (headed and (head[row] != "").sum() > 1))
        if begins[row] or dated or (alike and _is_data(cells[row], head[:row])):
            first = row
        elif (head[row] != "").any():
            break
    return first


def _is_data(cells: Cells, above: Texts) -> bool:
    """Tell figures from labels that are figures, such as 7203 or 0 to 23."""
    row = cells.text()
    if any(squash(cell) in _words.DATE | _words.KEY for cell in row):
        return False
    if any("." in cell or "," in cell for cell in row[kinds_of(cells) == NUMBER]):
        return True
    headed = any(says(cell, _words.DATE) for cell in above[-1:].ravel())
    return headed and bool((above[-1] != "").sum() >= (row != "").sum())


def _column_kinds(cells: Cells) -> Integers:
    """Say what most of each column looks like, in the rows that are not just notes."""
    sample = kinds_of(cells[:: max(1, len(cells) // HEAD)])
    sample = sample[np.isin(sample, (NUMBER, DATE)).any(axis=1)]
    found = np.zeros(sample.shape[1], np.int64)
    for j, kinds in enumerate(sample.T):
        if not kinds.any() and len(cells) > HEAD:
            kinds = kinds_of(cells[:, j])
        if kinds.any():
            found[j] = np.bincount(kinds[kinds != EMPTY]).argmax()
        if found[j] == DATE and all(map(DUMMY_DATE.match, cells[:HEAD, j].text())):
            found[j] = CLOCK if j else DATE
    return found


def _header_rows(above: Texts, kinds: Integers) -> list[int]:
    """Return the rows that label columns, the one that names the fields first."""
    data = kinds != EMPTY

    def merit(i: int) -> tuple[int, ...]:
        row = above[i]
        fields = {field.name for field in map(field_of, row) if field}
        short = [cell for cell in row[data] if cell.count(" ") < 5]  # not sentences
        dated = any(says(cell, _words.DATE) for cell in short)
        labelled = any(c and squash(c) not in _words.DATE for c in row[kinds == NUMBER])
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
    # Row numbers and dates often lack labels, but a title leaves the last columns bare.
    full = labelled.any() and labelled[labelled.argmax() :].all()
    full |= (~labelled).sum() == 1 == labelled.sum() and any(
        says(cell, _words.DATE) for cell in above[main, kinds == DATE]
    )
    full |= (kinds == DATE).sum() > 1 and filled[main, kinds == DATE].all()
    if 2 * labelled.sum() <= len(labelled) and merit(main)[1] < 2 and not full:
        return []  # only a title
    below = [i for i in range(main + 1, len(above)) if filled[i].any()]
    top = main
    while top - 1 in levels:
        top -= 1
    return [main, *below, *range(main - 1, top - 1, -1)]


def _fill_merged(header: Texts) -> Texts:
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


def refuse_second_table(row: int) -> NoReturn:
    """Refuse to join the table that begins at this row to the one above it."""
    raise ValueError(f"Row {row} heads a second table; save each in a file of its own.")


def drop_notes(sheet: Sheet, j: int, dated: Mask) -> Sheet:
    """Drop the footers and remarks among the rows; refuse figures without a date."""
    if dated.all():
        return sheet
    notes = sheet.take(~dated)
    numeric = [k for k in sheet.of_kind(NUMBER) if k != j] or [j]
    kinds = kinds_of(notes.cells[:, numeric])
    figures = (kinds == NUMBER).any(axis=1)
    footer = notes.rows > sheet.rows[dated].max(initial=0)
    digits = notes.cells[:, j].where(lambda shape: "9" in shape)
    notes.column(j).refuse(
        figures & (digits | ~footer),
        "hold a date in each row of figures",
        "; correct the cell, or give date_format= or date_column=",
    )
    worded = (kinds_of(notes.cells[:, sheet.kinds != EMPTY]) == TEXT).any(axis=1)
    labels = [[*map(squash, row)] for row in sheet.header]
    remarks = [
        i
        for i in np.flatnonzero(worded & ~footer)
        if [*map(squash, notes.cells[i].text())] not in labels
    ]
    for i in remarks:
        label = notes.cells[i, j].text()
        heads = TEXT in kinds[i] and (not label or says(label, _words.DATE))
        if heads or (kinds[i] == TEXT).all():
            refuse_second_table(notes.rows[i])
    if remarks:
        warn(
            f"{len(remarks)} row(s) within the table hold words and no date, and were "
            f"left out; the first is row {notes.rows[remarks[0]]}.",
            DataWarning,
        )
    if (bare := figures & ~(kinds_of(notes.cells) == TEXT).any(axis=1)).any():
        warn(
            f"Row {notes.rows[bare.argmax()]}, below the table, has figures but no "
            "date, and was left out.",
            DataWarning,
        )
    return sheet.take(dated)
