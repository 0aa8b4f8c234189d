"""Any supported file as a rectangle of text cells."""

import csv
import datetime
import importlib
import io
import itertools
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils import LIMITS, check_limit
from ._cells import Cells, Integers, is_missing, plain, shapes
from ._numbers import is_number
from ._source import decode
from ._spellings import is_clock, spelling_of

EMPTY, NUMBER, DATE, CLOCK, TEXT = range(5)

#: The table must begin within this many rows.
HEAD = 500

_SEPARATORS = "\t;|, "
_NOT_TABLES = {
    "\\s*<(!doctype|html|\\?xml|table)": "a web page or XML",
    '\\s*(\\{\\s*"|\\[\\s*[\\[{])': "JSON",
    "%pdf": "a PDF",
}
_THREE_DECIMALS = re.compile(r"\.\d{3}$")


@dataclass(frozen=True)
class Grid:
    """Trimmed cells, and what the format says about them.

    ``lengths`` counts the fields of each row of a text file; ``zone`` is the time
    zone of a typed column.
    """

    cells: Cells
    separator: str | None = None
    lengths: Integers | None = None
    zone: Any = None


def kinds_of(cells: Cells) -> Integers:
    """Say what each cell looks like."""
    codes, found = shapes(cells.ravel())
    kinds = np.array([_kind(shape) for shape in found], dtype=np.int64)
    return kinds[codes].reshape(cells.shape)


def _kind(shape: str) -> int:
    if is_missing(shape):
        return EMPTY
    if spelling_of(shape):
        return DATE
    if is_number(shape):
        return NUMBER
    return CLOCK if is_clock(shape) else TEXT


def read_grid(content: bytes | str, encoding: str | None, sheet: Any) -> Grid:
    """Read text, xlsx or parquet, told apart by content and not by name."""
    start = content[:4] if isinstance(content, bytes) else b""
    if start == b"\xd0\xcf\x11\xe0":
        raise ValueError("This is an old or locked workbook; save it as xlsx or CSV.")
    if sheet is not None and start != b"PK\x03\x04":
        raise ValueError(f"sheet={sheet!r} was given, but this is not a workbook.")
    binary = start in (b"PK\x03\x04", b"PAR1")
    if encoding is not None and (binary or isinstance(content, str)):
        raise ValueError(
            f"encoding={encoding!r} was given, but nothing is left to decode."
        )
    if isinstance(content, str):
        grid = _from_text(content)
    elif binary:
        grid = (
            _from_parquet(content) if start == b"PAR1" else _from_xlsx(content, sheet)
        )
    else:
        grid = _from_text(decode(content, encoding))
    # A spreadsheet that expected another separator puts each line in one cell.
    used = np.flatnonzero((grid.cells[:HEAD] != "").any(axis=0))
    if len(used) == 1 and (kinds_of(grid.cells[:HEAD, used]) == TEXT).mean() > 0.5:
        return _from_text("\n".join(grid.cells[:, used[0]]))
    return grid


def _from_text(text: str) -> Grid:
    text = plain(text.replace("\0", "")).rstrip("\x1a")
    for pattern, kind in _NOT_TABLES.items():
        if re.match(pattern, text[:200].lower()):
            raise ValueError(f"This is {kind}, not a table; export it as CSV or xlsx.")
    if '="' in text:  # the way to keep a spreadsheet from converting a cell
        text = re.sub(r'(?m)(^|[,;\t])="', r'\1"', text)
    lines = io.StringIO(text, newline=None)
    head = list(itertools.islice(lines, HEAD))
    separator = max(_SEPARATORS, key=lambda separator: _merit(head, separator))
    rows = _split(itertools.chain(head, lines), separator)
    cells = _rectangle(rows)
    if '"' in text and "\n" in "".join(cells.ravel()):
        _check_quotes(cells, separator)
    return Grid(cells, separator, np.fromiter(map(len, rows), np.int64))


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


def _merit(lines: list[str], separator: str) -> tuple[float, ...]:
    """Rate a separator by the rows in which it sets dates and figures apart."""
    try:
        rows = _split(lines[:10] + lines[10:][-30:], separator)
    except ValueError:
        return (-1,)
    kinds = kinds_of(_rectangle(rows))
    figures, dates = (kinds == NUMBER).any(axis=1), (kinds == DATE).any(axis=1)
    clean = figures & ~(kinds == TEXT).any(axis=1)
    if separator == " ":  # dates and words hold spaces too, so it counts for less
        return (dates & figures).sum() / 2, clean.sum() / 2
    return (dates & figures).sum(), (dates | clean).sum(), figures.sum()


def _rectangle(rows: Sequence[Sequence[str]]) -> Cells:
    width = max(map(len, rows), default=0)
    if 8 * width * len(rows) > LIMITS["file bytes"]:
        check_limit("The size of the table", 8 * width * len(rows), "file bytes")
    if min(map(len, rows), default=0) < width:
        rows = [(*row, *[""] * (width - len(row))) for row in rows]
    cells = np.fromiter(itertools.chain.from_iterable(rows), object, width * len(rows))
    return cells.reshape(len(rows), width)


def _check_quotes(cells: Cells, separator: str) -> None:
    """Refuse an open quote that has swallowed rows of data."""
    for position, cell in enumerate(cells.ravel().tolist()):
        lines = cell.split("\n")[1:]
        if any(line.count(separator) and re.search(r"\d\d", line) for line in lines):
            row = position // cells.shape[1] + 1
            raise ValueError(f"A quote opens in row {row} and runs over later rows.")


def _require(module: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"Reading {kind} files needs {module.partition('.')[0]}; install it with "
            "pip install 'sktsvol[io]'."
        ) from None


def _as_text(value: Any) -> str:
    """Write a typed cell so that it reads back as it is."""
    if value is None or value is pd.NaT:
        return ""
    if isinstance(value, str):
        return plain(value.replace("\0", "")).strip()
    if isinstance(value, datetime.timedelta):  # a workbook's time of day
        return "{:02}:{:02}:00".format(*divmod(round(value.total_seconds() / 60), 60))
    text = str(value)
    if isinstance(value, datetime.date | datetime.time):
        return text
    return text + "0" if _THREE_DECIMALS.search(text) else text  # not thousands


def _from_xlsx(content: bytes, sheet: Any) -> Grid:
    openpyxl = _require("openpyxl", "xlsx")
    tables = {}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            )
            names = [page.title for page in book.worksheets]
            for i, page in enumerate(book.worksheets):
                if sheet in (None, i, page.title):
                    page.reset_dimensions()  # some writers state them wrongly
                    tables[page.title] = [[*map(_as_text, row)] for row in page.values]
    except Exception as error:  # openpyxl has no error class of its own
        raise ValueError(f"The workbook cannot be read: {error!r}.") from error
    if not tables:
        raise ValueError(f"sheet must be one of {names} or a position; got {sheet!r}.")
    grids = {name: _rectangle(rows) for name, rows in tables.items()}
    kinds = {name: kinds_of(cells[:HEAD]) for name, cells in grids.items()}
    figures = {name: (k == NUMBER).any(axis=1) for name, k in kinds.items()}
    dated = [
        n for n, k in kinds.items() if (figures[n] & (k == DATE).any(axis=1)).sum() > 1
    ]
    found = dated or [name for name in grids if figures[name].sum() > 1] or [*grids][:1]
    if len(found) > 1:
        raise ValueError(f"The sheets {found} all hold tables; choose one with sheet=.")
    return Grid(grids[found[0]])


def _from_parquet(content: bytes) -> Grid:
    parquet = _require("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        size = 8 * file.metadata.num_rows * file.metadata.num_columns
        frame = file.read().to_pandas() if size <= LIMITS["file bytes"] else None
    except Exception as error:  # pyarrow's errors have no common base but this
        raise ValueError(f"The parquet file cannot be read: {error}") from error
    check_limit("The unpacked size", size, "file bytes")
    assert frame is not None
    if frame.index.dtype.kind not in "iu" or frame.index.name is not None:
        blank = ["" if name is None else name for name in frame.index.names]
        frame = frame.rename_axis(blank).reset_index(allow_duplicates=True)
    columns, zone = [], None
    for label, values in frame.items():
        zone = zone or getattr(values.dtype, "tz", None)
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.start_time
        cells = values.astype(str) if values.dtype.kind == "M" else values
        labels = label if isinstance(label, tuple) else (label,)
        texts = map(_as_text, cells.to_numpy(object, na_value=None))
        columns.append([*map(_as_text, labels), *texts])
    return Grid(_rectangle(columns).T, zone=zone)
