"""A command's result as a table, CSV, JSON or HTML, printed or written whole."""

import csv
import datetime
import html
import io
import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Block, csv_text, format_label, warn, write_whole

_ENDINGS = {".csv": "csv", ".json": "json", ".html": "html", ".htm": "html"}
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; margin: 2rem; }}
table {{ border-collapse: collapse; margin: 1.5rem 0; }}
caption {{ font-weight: 600; text-align: left; }}
th, td {{ border-bottom: 1px solid #dde2e8; padding: .2rem .7rem; text-align: right; }}
th:first-child {{ text-align: left; }}
</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


@dataclass(frozen=True)
class CommandResult:
    """What a command found.

    People get ``about`` and the ``summaries``, or a richer ``page`` if there is one.
    Programs get the ``table``, which JSON holds under ``key`` beside the ``facts``.
    """

    title: str
    about: str
    summaries: Callable[[], list[Any]]
    table: pd.DataFrame
    key: str
    facts: dict[str, Any]
    page: Callable[[], str | None] | None = None
    status: int = 0


def text_summary(blocks: list[Block], notes: list[str]) -> Any:
    """Return tables and notes as a summary, which prints as text or HTML."""
    from .._utils._summary import TextSummary  # statsmodels is slow to import

    return TextSummary(blocks, notes)


def plan_output(arguments: Namespace) -> list[tuple[str, str | None]]:
    """Return each format with its path, None for stdout; refuse a bad path now."""
    output = None if arguments.output == "-" else arguments.output
    ending = Path(output or "").suffix.lower()
    if arguments.format is None and ending in (".xlsx", ".xls", ".parquet", ".pdf"):
        raise ValueError(f"--output writes text, CSV, JSON or HTML, but not {ending}.")
    plan = [(arguments.format or _ENDINGS.get(ending, "table"), output)]
    plan += [("html", arguments.html)] if arguments.html is not None else []
    inputs = [
        *getattr(arguments, "files", ()),
        *(getattr(arguments, k, None) for k in ("file", "forecasts")),
    ]
    taken = [Path(name).expanduser().resolve() for name in inputs if name]
    for path in [path for _, path in plan if path is not None]:
        target = Path(path).expanduser().resolve()
        if not target.parent.is_dir():
            raise ValueError(f"Cannot write {path}: its folder does not exist.")
        if target.exists() and not target.is_file():
            raise ValueError(f"Cannot write {path}: it is not an ordinary file.")
        if target in taken:
            raise ValueError(f"Cannot write {path}: it is also FILE or another output.")
        taken.append(target)
    return plan


def deliver(result: CommandResult, plan: list[tuple[str, str | None]]) -> None:
    """Write the files and print, once every format has been made."""
    texts = [(_RENDERERS[form](result), path) for form, path in plan]
    for text, path in texts:
        if path is not None:
            write_whole(path, _encodable(text, "utf-8"))
    for text, path in texts:
        if path is None:
            sys.stdout.write(_encodable(text, sys.stdout.encoding or "utf-8"))
            sys.stdout.flush()


def _encodable(text: str, encoding: str) -> str:
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _as_table(result: CommandResult) -> str:
    return (
        "\n\n".join([result.about, *(s.as_text() for s in result.summaries())]) + "\n"
    )


def _as_html(result: CommandResult) -> str:
    if result.page is not None:
        try:
            return str(result.page())
        except ImportError:
            warn(
                "The page has no charts; for them, install the extra sktsvol[plot].",
                UserWarning,
            )
    parts = [f"<p>{html.escape(result.about)}</p>"]
    parts += [summary.as_html() for summary in result.summaries()]
    return _PAGE.format(title=html.escape(result.title), body="\n".join(parts))


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the rows as plain values, the index first."""
    names = [str(name) for name in (table.index.name, *table.columns)]
    if names[0] in names[1:]:
        names[0] += "_"
    return [
        dict(zip(names, map(_plain, row), strict=True)) for row in table.itertuples()
    ]


def _plain(value: Any) -> Any:
    """Return a value that JSON can hold, which NaN and infinity are not."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime.date | pd.Period):
        return str(value)
    return None if value is pd.NA else value


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with any dates as text: bare dates, unless some have a time."""
    if not isinstance(index := table.index, pd.DatetimeIndex):
        return table
    daily = (index == index.normalize()).all()
    return table.set_axis(index.map(format_label if daily else str).rename("date"))


def _as_csv(result: CommandResult) -> str:
    rows, out = _rows(result.table), io.StringIO()
    header = list(rows[0]) if rows else [result.table.index.name, *result.table]
    csv.writer(out, lineterminator="\n").writerows(
        [csv_text(cell) if isinstance(cell, str) else cell for cell in line]
        for line in [header, *(row.values() for row in rows)]
    )
    return out.getvalue()


def _as_json(result: CommandResult) -> str:
    content = _plain(result.facts) | {result.key: _rows(result.table)}
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


_RENDERERS = {"table": _as_table, "csv": _as_csv, "json": _as_json, "html": _as_html}
