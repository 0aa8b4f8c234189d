"""Workbooks and parquet files, whose cells have types, as cells of text."""

import datetime
import importlib
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from .._utils import LIMITS, check_limit
from ._cells import Cells, normalize_text

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_THREE_DECIMALS = re.compile(r"\.\d{3}$")


def is_workbook(content: bytes) -> bool:
    """Tell whether unpacked content is xlsx, ods or xls."""
    return content.startswith((_ZIP, _XLS))


def _require(kind: str, *modules: str) -> Any:
    """Return the first of these modules that is installed."""
    for module in modules:
        try:
            return importlib.import_module(module)
        except ImportError:
            continue
    package = modules[0].partition(".")[0].replace("_", "-")
    raise ImportError(
        f"Reading {kind} files needs {package}; install it with "
        "pip install '.[io]' in a clone of sktsvol."
    )


def _as_text(value: Any) -> str:
    """Write a typed cell so that it reads back as it is."""
    if value is None or value is pd.NaT:
        return ""
    if isinstance(value, str):
        return normalize_text(value.replace("\0", "")).strip()
    if isinstance(value, datetime.timedelta):  # a time of day
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return "{:02.0f}:{:02.0f}:{:09.6f}".format(*divmod(minutes, 60), seconds)
    text = str(value)
    if isinstance(value, datetime.date | datetime.time):
        return text
    # A fourth decimal shows that the point in 1.085 is no thousands mark.
    return text + "0" if _THREE_DECIMALS.search(text) else text


def read_workbook(content: bytes, sheet: Any) -> dict[str, Cells]:
    """Return the sheet that was asked for, or all, by name."""
    if content.startswith(_ZIP) and b"xl/workbook.xml" in content:
        # openpyxl comes first because calamine gives #DIV/0! as an empty cell.
        library = _require("xlsx", "openpyxl", "python_calamine")
    else:
        library = _require("xls and ods", "python_calamine")
    read_sheets = (
        _openpyxl_sheets if library.__name__ == "openpyxl" else _calamine_sheets
    )
    names, tables = [], {}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            for i, (name, rows) in enumerate(read_sheets(library, io.BytesIO(content))):
                names.append(name)
                if sheet in (None, i, name):
                    tables[name] = [[*map(_as_text, row)] for row in rows]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not even an Exception
        raise ValueError(
            f"The workbook cannot be read ({error}); it may be damaged or have a "
            "password."
        ) from error
    if not tables:
        raise ValueError(f"sheet must be one of {names} or a position; got {sheet!r}.")
    return {name: Cells.from_rows(rows) for name, rows in tables.items()}


def _openpyxl_sheets(openpyxl: Any, file: io.BytesIO) -> Iterator[tuple[str, Any]]:
    for worksheet in openpyxl.load_workbook(
        file, read_only=True, data_only=True
    ).worksheets:
        worksheet.reset_dimensions()  # some writers state them wrongly
        yield worksheet.title, worksheet.values


def _calamine_sheets(calamine: Any, file: io.BytesIO) -> Iterator[tuple[str, Any]]:
    def rows(name: str) -> Iterator[list[Any]]:
        for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False):
            # It gives codes and years as floats too.
            yield [
                int(v) if isinstance(v, float) and v.is_integer() else v for v in row
            ]

    book = calamine.CalamineWorkbook.from_filelike(file)
    for worksheet in book.sheets_metadata:
        if worksheet.typ == calamine.SheetTypeEnum.WorkSheet:
            yield worksheet.name, rows(worksheet.name)


def read_parquet(content: bytes) -> tuple[Cells, dict[int, Any]]:
    """Return the labels and the values, and the time zones by column."""
    parquet = _require("parquet", "pyarrow.parquet")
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
    columns, zones = [], {}
    for j, (label, values) in enumerate(frame.items()):
        zones[j] = getattr(values.dtype, "tz", None)
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.start_time
        cells = values.astype(str) if values.dtype.kind == "M" else values
        labels = label if isinstance(label, tuple) else (label,)
        texts = map(_as_text, cells.to_numpy(object, na_value=None))
        columns.append([*map(_as_text, labels), *texts])
    table = Cells.from_rows(columns)
    return replace(table, starts=table.starts.T, codes=table.codes.T), zones
