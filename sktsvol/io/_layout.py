"""Finding the table in a grid: its header, its rows, and what is only a note."""

from collections import Counter
from typing import NoReturn

import numpy as np

from .._utils import Mask, warn
from ..exceptions import DataWarning
from . import _words
from ._cells import Cells, Integers, Texts, is_missing
from ._date_patterns import DUMMY_DATE
from ._grid import DATE, EMPTY, NUMBER, SAMPLE_ROWS, TEXT, TIME_OF_DAY, Grid, kinds_of
from ._missing import MissingCodes
from ._table import TextTable
from ._words import field_of, has_word, normalize_label


def find_table(grid: Grid) -> TextTable:
    """Return the header and all rows below it that are not blank or comments."""
    cells = grid.cells
    if not any(cells[:SAMPLE_ROWS].distinct_shapes()) and not any(
        cells.distinct_shapes()
    ):
        raise ValueError("The file is empty.")
    first = _first_row(cells[:SAMPLE_ROWS])
    above, below = cells[:first], cells[first:]
    blank = ~below[:, 0].map_shapes(bool)
    blank[blank] = ~below[blank].map_shapes(bool).any(axis=1)
    comments = _find_comments(below)
    body, rows = below[~blank & ~comments], np.flatnonzero(~blank & ~comments) + first
    kinds = _column_kinds(body)
    remarks, repeated = _find_remarks(body, kinds), _find_repeated_headers(body, above)
    notes = [
        *above.text(),
        *below[comments][:SAMPLE_ROWS].text(),
        *body[remarks][:SAMPLE_ROWS].text(),
    ]
    missing = MissingCodes.from_notes([" ".join(note) for note in notes])
    if end := _find_second_table(body, kinds, remarks | repeated, above):
        warn(
            f"Row {rows[end] + 1} heads a second table, and only the first was read. "
            "To read another, save it in a file of its own.",
            DataWarning,
        )
        body, rows, repeated = body[:end], rows[:end], repeated[:end]
        kinds = _column_kinds(body)
    header, levels = _read_header(above.text(), kinds, grid)
    table = TextTable(
        _fill_merged(header), body, kinds, rows + 1, grid.separator, missing
    )
    table = table.take(~repeated)
    if grid.lengths is not None:
        _check_lengths(table, grid.lengths[rows[~repeated]], grid.lengths[levels])
    return table


def _read_header(above: Texts, kinds: Integers, grid: Grid) -> tuple[Texts, list[int]]:
    """Return the header, of shape (levels, columns), and its rows' positions.

    R and pandas may write no field for the first column, so that the other labels move
    left. They are moved back, and no positions are returned, since the length of such a
    row does not give the width of the table.
    """
    width = int(np.flatnonzero(kinds != EMPTY).max(initial=0)) + 1
    counts = (above != "").sum(axis=1)
    wide = np.flatnonzero(counts > (width > 2))
    if grid.separator == " " and len(wide) and width - counts[wide[-1]] in (0, 1):
        above[counts != counts[wide[-1]]] = ""  # titles split into words too
        first = above[wide[-1], 0]
        heads = has_word(first, _words.DATE) and DATE not in kinds[1:2]
        if counts[wide[-1]] < width and not heads:
            above = np.roll(above, 1, axis=1)
            return above[_header_rows(above, kinds)], []
    levels = _header_rows(above, kinds)
    header = above[levels]
    short = levels and kinds[0] == DATE and kinds[-1] == NUMBER and not header[0, -1]
    if short and not field_of(header[0, 0]):
        fewer = grid.lengths is not None and grid.lengths[levels[0]] == width - 1
        if short := fewer and not has_word(header[0, 0], _words.DATE):
            warn(
                f"The header has one field fewer than the rows, so {header[0, 0]!r} "
                "was taken to head the second column, and the dates to have no label.",
                DataWarning,
            )
    return (np.roll(header, 1, axis=1), []) if short else (header, levels)


def _find_comments(cells: Cells) -> Mask:
    """Flag the rows that begin with #, unless that is part of a ticker's name.

    Some brokers name a share #AAPL. It is a name if it leads several rows with a date
    and a number, and no row has the same name without the #.
    """
    comments = cells[:, 0].map_shapes(_is_comment)
    if not comments.any():
        return comments
    kinds = kinds_of(cells[comments][:, 1:])
    rows = np.flatnonzero(comments)[(kinds == DATE).any(1) & (kinds == NUMBER).any(1)]
    names = cells[rows, 0].text()
    others = set(cells[~comments][:, 0].text()) if len(rows) else set()
    for name, count in Counter(names).items():
        if count > 1 and name[1].isalnum() and name[1:] not in others:
            comments[rows[names == name]] = False
    return comments


def _is_comment(shape: str) -> bool:
    # A cell of ### alone is a date that did not fit a spreadsheet's column.
    return shape.startswith("#") and not is_missing(shape) and bool(shape.strip("#"))


def _find_remarks(body: Cells, kinds: Integers) -> Mask:
    """Flag the rows that have words, and no date, where dates and numbers belong."""
    lead = np.argmax(2 * (kinds == DATE) + (kinds == NUMBER))
    unlike = kinds_of(body[:, lead]) != kinds[lead]
    unlike[unlike] = (kinds_of(body[unlike][:, kinds != TEXT]) == TEXT).any(axis=1)
    return unlike


def _find_repeated_headers(body: Cells, above: Cells) -> Mask:
    """Flag the titles and headers that come again where files were joined."""
    repeated = np.zeros(len(body), dtype=bool)
    for i in np.flatnonzero(above.map_shapes(bool).any(axis=1))[-5:]:
        alike = np.flatnonzero(body.codes[:, 0] == above.codes[i, 0])
        alike = alike[(body.codes[alike] == above.codes[i]).all(axis=1)]
        repeated[alike] |= (body[alike].text() == above[i].text()).all(axis=1)
    return repeated


def _find_second_table(body: Cells, kinds: Integers, notes: Mask, above: Cells) -> int:
    """Return where a new title and a header break into the rows, or 0.

    Titles that differ only in their digits are page headings. Where a column names the
    instrument, a new title starts no new table.
    """
    if not notes.any():
        return 0

    def without_digits(rows: Cells) -> list[str]:
        return [
            normalize_label("".join(row)).replace("9", "")
            for row in rows.map_shapes(str, object)
        ]

    known = set(without_digits(above))
    keyed = any(
        has_word(label, _words.KEY) for label in above[-1:, kinds != EMPTY].text().flat
    )
    edges = np.flatnonzero(np.diff(notes, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges[(edges[:, 0] > 0) & (edges[:, 1] < len(body))]:
        *titles, last = without_digits(body[start:end])
        labels = kinds_of(body[end - 1, 1:])[kinds[1:] == NUMBER] == TEXT
        header = last in known or 2 * labels.sum() > len(labels)
        if header and not known.issuperset(titles) and not keyed:
            return int(start)
    return 0


def _first_row(cells: Cells) -> int:
    """Return the position of the first row of data, below any titles and headers.

    The ``lead`` column is the first one of dates or, without dates, of numbers. The
    data begin where it has a value, and are then extended upwards over similar rows.
    """
    kinds, head = kinds_of(cells), cells.text()
    numbers, dates = kinds == NUMBER, kinds == DATE
    has_number = numbers.any(axis=1)
    if not has_number.any() and len(head) == SAMPLE_ROWS:  # a series that begins late
        has_number = dates.any(axis=1)
    if not has_number.any():
        raise ValueError(f"No numbers were found in the first {len(head)} row(s).")
    counts = dates.sum(axis=0)
    lead = int(np.argmax(counts >= counts.max() / 2))
    if 2 * (dates[:, lead] & has_number).sum() >= min(has_number.sum(), 6):
        begins = dates[:, lead]
        filled = (head != "").sum(axis=1)  # a dated title is shorter than the rows
        full = 2 * filled >= np.median(filled[begins & has_number])
        first = int(np.argmax(begins & has_number & full))
    else:
        counts = numbers.sum(axis=0)
        numeric = counts >= counts.max() / 2
        lead = int(numeric.argmax())
        begins = numbers[:, lead] & ~(kinds[:, numeric] == TEXT).any(axis=1)
        first = int(begins.argmax())
    if head[first].tolist() == [str(j) for j in range(head.shape[1])]:
        return first + 1  # the header that pandas gives columns without names
    # Above may lie dated rows with no values, and rows of values with invalid cells.
    for row in reversed(range(first)):
        changed = (kinds[row] != kinds[first]).sum()
        same_shape = cells.codes[row, lead] == cells.codes[first, lead]
        alike = has_number[row] and (changed <= 1 or same_shape)
        headed = row > 0 and kinds[row - 1, lead] == TEXT and numbers[row, lead]
        long = row > 0 and same_shape and len(head[row, lead]) >= 4
        dated = changed and (long or (headed and (head[row] != "").sum() > 1))
        if begins[row] or dated or (alike and _is_data(cells[row], head[:row])):
            first = row
        elif (head[row] != "").any():
            break
    return first


def _is_data(cells: Cells, above: Texts) -> bool:
    """Tell a row of data from labels that are numbers, such as 7203 or 0 to 23."""
    row = cells.text()
    if any(normalize_label(cell) in _words.DATE | _words.KEY for cell in row):
        return False
    if any("." in cell or "," in cell for cell in row[kinds_of(cells) == NUMBER]):
        return True
    headed = any(has_word(cell, _words.DATE) for cell in above[-1:].ravel())
    return headed and bool((above[-1] != "").sum() >= (row != "").sum())


def _column_kinds(cells: Cells) -> Integers:
    """Return the commonest kind of cell in each column, leaving out the notes."""
    sample = kinds_of(cells[:: max(1, len(cells) // SAMPLE_ROWS)])
    sample = sample[np.isin(sample, (NUMBER, DATE)).any(axis=1)]
    found = np.zeros(sample.shape[1], np.int64)
    for j, kinds in enumerate(sample.T):
        if not kinds.any() and len(cells) > SAMPLE_ROWS:
            kinds = kinds_of(cells[:, j])
        if kinds.any():
            found[j] = np.bincount(kinds[kinds != EMPTY]).argmax()
        if found[j] == DATE and all(
            map(DUMMY_DATE.match, cells[:SAMPLE_ROWS, j].text())
        ):
            found[j] = TIME_OF_DAY if j else DATE
    return found


def _header_rows(above: Texts, kinds: Integers) -> list[int]:
    """Return the rows that label columns, the one that names the fields first."""
    data = kinds != EMPTY

    def score(i: int) -> tuple[int, ...]:
        row = above[i]
        fields = {field.name for field in map(field_of, row) if field}
        short = [cell for cell in row[data] if cell.count(" ") < 5]  # not sentences
        dated = any(has_word(cell, _words.DATE) for cell in short)
        labelled = any(
            c and normalize_label(c) not in _words.DATE for c in row[kinds == NUMBER]
        )
        # In order: it labels a numeric column, has the most known names, has the most
        # labels, and is the lowest row that labels dates or else the highest row.
        return labelled, len(fields) + dated, (row[data] != "").sum(), i * dated, -i

    filled = above != ""
    levels = [
        i
        for i in range(len(above))
        if filled[i, 1:].any() or (data.sum() == 1 and filled[i, 0])
    ]
    if not levels:
        return []
    main = max(levels, key=score)
    labelled = filled[main, kinds == NUMBER]
    # Row numbers and dates often lack labels, but a title leaves the last columns bare.
    full = labelled.any() and labelled[labelled.argmax() :].all()
    full |= (~labelled).sum() == 1 == labelled.sum() and any(
        has_word(cell, _words.DATE) for cell in above[main, kinds == DATE]
    )
    full |= (kinds == DATE).sum() > 1 and filled[main, kinds == DATE].all()
    if 2 * labelled.sum() <= len(labelled) and score(main)[1] < 2 and not full:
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


def _check_lengths(table: TextTable, lengths: Integers, header: Integers) -> None:
    """Refuse rows whose fields have shifted, and point out a last row cut short."""
    if not len(lengths):
        return
    usual = int(np.bincount(lengths).argmax())
    if len(header):
        width = int(header.max())
    else:  # a stray separator only adds fields, so the shortest rows are right
        filled = kinds_of(table.cells[:-1, min(1, usual - 1)]) == NUMBER
        width = int(lengths[:-1][filled].min(initial=usual))
    long = np.flatnonzero(lengths > width)
    spilt = np.isin(kinds_of(table.cells[long, width:]), (NUMBER, DATE)).any(axis=1)
    if spilt.any():
        row = long[spilt.argmax()]
        raise ValueError(
            f"Row {table.rows[row]} has {lengths[row]} fields, but the table has "
            f"{width} columns; a number or date that holds the separator "
            f"{table.separator!r} must be in quotes."
        )
    last = kinds_of(table.cells[-1])
    like = last[0] == table.kinds[0] and NUMBER in last
    if len(lengths) > 2 and like and lengths[-1] < lengths[:-1].min():
        warn(
            f"The last row, {table.rows[-1]}, has {lengths[-1]} of {usual} fields; "
            "the file may be cut short.",
            DataWarning,
        )


def refuse_second_table(row: int) -> NoReturn:
    """Refuse to join the table that begins at this row to the one above it."""
    raise ValueError(f"Row {row} heads a second table; save each in a file of its own.")


def drop_notes(table: TextTable, j: int, dated: Mask) -> TextTable:
    """Drop the footers and remarks among the rows; refuse numbers without a date."""
    if dated.all():
        return table
    notes = table.take(~dated)
    numeric = [k for k in table.of_kind(NUMBER) if k != j] or [j]
    kinds = kinds_of(notes.cells[:, numeric])
    has_number = (kinds == NUMBER).any(axis=1)
    footer = notes.rows > table.rows[dated].max(initial=0)
    digits = notes.cells[:, j].map_shapes(lambda shape: "9" in shape)
    notes.column(j).refuse(
        has_number & (digits | ~footer),
        "hold a date in each row of numbers",
        "; correct the cell, or give date_format= or date_column=",
    )
    worded = (kinds_of(notes.cells[:, table.kinds != EMPTY]) == TEXT).any(axis=1)
    labels = [[*map(normalize_label, row)] for row in table.header]
    remarks = [
        i
        for i in np.flatnonzero(worded & ~footer)
        if [*map(normalize_label, notes.cells[i].text())] not in labels
    ]
    for i in remarks:
        label = notes.cells[i, j].text()
        heads = TEXT in kinds[i] and (not label or has_word(label, _words.DATE))
        if heads or (kinds[i] == TEXT).all():
            refuse_second_table(notes.rows[i])
    if remarks:
        warn(
            f"{len(remarks)} row(s) within the table hold words and no date, and were "
            f"left out; the first is row {notes.rows[remarks[0]]}.",
            DataWarning,
        )
    if (bare := has_number & ~(kinds_of(notes.cells) == TEXT).any(axis=1)).any():
        warn(
            f"Row {notes.rows[bare.argmax()]}, below the table, has numbers but no "
            "date, and was left out.",
            DataWarning,
        )
    return table.take(dated)
