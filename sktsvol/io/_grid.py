"""Any supported file as a rectangle of text cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._cells import Cells, Integers, is_missing, normalize_text
from ._date_patterns import date_pattern, is_time_of_day
from ._numbers import is_number
from ._source import decode
from ._typed import is_workbook, read_parquet, read_workbook

EMPTY, NUMBER, DATE, TIME_OF_DAY, TEXT = range(5)

#: The layout is inferred from this many rows, so the table must begin within them.
SAMPLE_ROWS = 500

_SEPARATORS = "\t;|, "
_NOT_TABLES = {
    "\\s*<(!doctype|html|\\?xml|table)": "a web page or XML",
    '\\s*(\\{\\s*"|\\[\\s*[\\[{])': "JSON",
    "%pdf": "a PDF",
}
# The kernel leaves these in a cell: inner quotes, lone carriage returns and padding.
_NEEDS_CSV_MODULE = re.compile(r'["\r]|^\s|[\s;]$')
_DATE_AND_TIME = re.compile(
    r"(?<!\S)\d+[-./]\w+[-./]\d+ +\d\d?:\d\d[\d:.,+Z-]*(?: [AP]M)?"
    r"(?: (?:UTC|GMT|[A-Z]{1,2}[SDE]T))?(?!\S)"
)


@dataclass(frozen=True)
class Grid:
    """Trimmed cells, and what the format says about them.

    ``lengths`` counts the fields of each row of a text file; ``zones`` has the time
    zones of a parquet file's columns, by position.
    """

    cells: Cells
    separator: str | None = None
    lengths: Integers | None = None
    zones: dict[int, Any] = field(default_factory=dict)


def kinds_of(cells: Cells) -> Integers:
    """Classify each cell as EMPTY, NUMBER, DATE, TIME_OF_DAY or TEXT."""
    return cells.map_shapes(_kind, np.int8)


def _kind(shape: str) -> int:
    if is_missing(shape):
        return EMPTY
    if date_pattern(shape):
        return DATE
    if is_number(shape):
        return NUMBER
    return TIME_OF_DAY if is_time_of_day(shape) else TEXT


def read_grid(
    content: bytes | str, encoding: str | None, sheet: Any, labels: Iterable[str] = ()
) -> Grid:
    """Read text, a workbook or parquet, told apart by content and not by name.

    ``labels`` are those that the user asked for, which help to tell a code page.
    """
    book = isinstance(content, bytes) and is_workbook(content)
    parquet = content[:4] == b"PAR1"
    if sheet is not None and not book:
        raise ValueError(f"sheet={sheet!r} was given, but this is not a workbook.")
    if encoding is not None and (book or parquet or isinstance(content, str)):
        raise ValueError(
            f"encoding={encoding!r} was given, but nothing is left to decode."
        )
    if isinstance(content, str):
        grid = _from_text(content)
    elif book:
        grid = Grid(_only_table(read_workbook(content, sheet)))
    elif parquet:
        cells, zones = read_parquet(content)
        grid = Grid(cells, zones=zones)
    else:
        grid = _from_text(decode(content, encoding, labels))
    # A spreadsheet that expected another separator puts each line in one cell.
    used = np.flatnonzero(grid.cells[:SAMPLE_ROWS].map_shapes(bool).any(axis=0))
    if (
        len(used) == 1
        and (kinds_of(grid.cells[:SAMPLE_ROWS, used]) == TEXT).mean() > 0.5
    ):
        return _from_text("\n".join(grid.cells[:, used[0]].text()))
    return grid


def _only_table(sheets: dict[str, Cells]) -> Cells:
    """Return the one sheet of a workbook that holds a table."""
    kinds = {name: kinds_of(cells[:SAMPLE_ROWS]) for name, cells in sheets.items()}
    numeric = {name: (k == NUMBER).any(axis=1) for name, k in kinds.items()}
    dated = [
        n for n, k in kinds.items() if (numeric[n] & (k == DATE).any(axis=1)).sum() > 1
    ]
    found = dated or [n for n in sheets if numeric[n].sum() > 1] or [*sheets][:1]
    if len(found) > 1:
        raise ValueError(f"The sheets {found} all hold tables; choose one with sheet=.")
    return sheets[found[0]]


def _from_text(text: str) -> Grid:
    if "\0" in text:  # the search is far quicker than a replace that finds nothing
        text = text.replace("\0", "")
    text = text.removeprefix("\ufeff").rstrip("\x1a")
    if not text.isascii():  # often only the header is not, and the rest is spared
        cut = text.find("\n", 4096) + 1
        text = normalize_text(text[:cut]) + normalize_text(text[cut:])
    for pattern, kind in _NOT_TABLES.items():
        if re.match(pattern, text[:200].lower()):
            raise ValueError(f"This is {kind}, not a table; export it as CSV or xlsx.")
    if "=" in text and '="' in text:  # keeps a spreadsheet from converting a cell
        text = re.sub(r'(?m)(^|[,;\t])="', r'\1"', text)
    lines = re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text)
    head = [
        line[0].rstrip("\r\n") + "\n" for line in itertools.islice(lines, SAMPLE_ROWS)
    ]
    separator = max(
        _SEPARATORS, key=lambda separator: _score_separator(head, separator)
    )
    if separator != " ":
        flat, lengths = Cells.split(text, separator + '\n"')
        if not any(map(_NEEDS_CSV_MODULE.search, flat.shapes)):
            return Grid(flat.to_rectangle(lengths), separator, lengths)
    elif not _has_time_column(head):
        text = _DATE_AND_TIME.sub(r'"\g<0>"', text)
    rows = _split(io.StringIO(text, newline=None), separator)
    cells = Cells.from_rows(rows)
    _check_quotes(cells, separator)
    return Grid(cells, separator, np.fromiter(map(len, rows), np.int64))


def _has_time_column(head: list[str]) -> bool:
    """Tell whether a space-separated header labels the date and the time apart."""
    rows = [row for row in _split(head, " ") if row]
    data = np.isin(kinds_of(Cells.from_rows(rows)), (DATE, TIME_OF_DAY)).any(axis=1)
    lengths = np.fromiter(map(len, rows), np.int64)
    return not data.any() or np.bincount(lengths[data]).argmax() in lengths[~data]


def _split(lines: Iterable[str], separator: str) -> list[tuple[str, ...]]:
    if separator == " ":
        lines = (re.sub("^# +", "#", line.strip()).replace("\t", " ") for line in lines)
    elif separator == ",":  # padding from a spreadsheet that expected semicolons
        lines = (line.rstrip(";\n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [tuple(map(str.strip, row)) for row in reader]
    except csv.Error as error:
        raise ValueError(
            f"The text cannot be split into fields near line {reader.line_num} "
            f"({error}); is a quote left open?"
        ) from None


def _score_separator(lines: list[str], separator: str) -> tuple[float, ...]:
    """Rate a separator by the rows in which it sets dates and numbers apart."""
    try:
        rows = _split(lines[:10] + lines[10:][-30:], separator)
    except ValueError:
        return (-1,)
    kinds = kinds_of(Cells.from_rows(rows))
    numeric, dates = (kinds == NUMBER).any(axis=1), (kinds == DATE).any(axis=1)
    clean = numeric & ~(kinds == TEXT).any(axis=1)
    if separator == " ":  # dates and words hold spaces too, so it counts for less
        return (dates & numeric).sum() / 2, clean.sum() / 2
    return (dates & numeric).sum(), (dates | clean).sum(), numeric.sum()


def _check_quotes(cells: Cells, separator: str) -> None:
    """Refuse an open quote that has swallowed rows of data."""
    spans_rows = cells.map_shapes(
        lambda shape: any(
            separator in line and "99" in line for line in shape.split("\n")[1:]
        )
    ).any(axis=1)
    if spans_rows.any():
        row = spans_rows.argmax() + 1
        raise ValueError(f"A quote opens in row {row} and runs over later rows.")
