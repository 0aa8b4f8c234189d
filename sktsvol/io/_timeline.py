"""Which columns of a table tell the time, and the time of each row."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from .._utils import warn
from ..exceptions import DataWarning
from . import _words
from ._date_patterns import ZONES
from ._dates import (
    ParsedTimes,
    read_formatted_dates,
    read_numeric_dates,
    read_split_dates,
    read_text_dates,
)
from ._grid import DATE, EMPTY, NUMBER, SAMPLE_ROWS, TEXT, TIME_OF_DAY, kinds_of
from ._hours import with_time_of_day
from ._layout import drop_notes
from ._table import TextTable, is_row_counter
from ._words import field_of, has_word, normalize_label

_PARTS = {
    "year": "year yr yyyy jahr ano annee anno jaar rok 年",
    "month": "month mo mnth mm monat mes mois mese maand 月",
    "day": "day dy dd tag dia jour giorno dag 日",
}
_QUARTERS = {"year": _PARTS["year"], "quarter": "quarter qtr quartal trimestre"}
_ORDERS = ("year month day", "day month year", "month day year", "year month")
_PART_RANGES = {"year": (1600, 2200), "month": (1, 12), "day": (1, 31)}
_MEASURES = frozenset(["ahead", "average", "change", "return", "returns", "%"])
_ADVICE = "; give date_format="
_TIME_PARTS = {"hour": "hour hr", "minute": "minute", "second": "second"}


@dataclass(frozen=True)
class Timeline:
    """The rows of data, their stamps if any, and the columns that gave them."""

    table: TextTable
    stamps: ParsedTimes | None
    columns: list[int]

    def take(self, rows: Any) -> "Timeline":
        """Return only these rows."""
        stamps = None if self.stamps is None else self.stamps[rows]
        return Timeline(self.table.take(rows), stamps, self.columns)


def read_timeline(
    table: TextTable,
    date_column: Any,
    dayfirst: bool | None,
    date_format: str | None,
    tz: Any,
) -> Timeline:
    """Find and read the dates, leaving out the rows that are only notes."""
    timeline = _read_dates(table, date_column, dayfirst, date_format)
    if timeline is None or timeline.stamps is None:
        return _undated_timeline(table)
    return _apply_zone_column(
        Timeline(
            timeline.table,
            *with_time_of_day(timeline.table, timeline.stamps, timeline.columns, tz),
        )
    )


def _read_dates(
    table: TextTable, date_column: Any, dayfirst: bool | None, date_format: str | None
) -> Timeline | None:
    chosen = date_column is not None
    j = table.locate(date_column, "date_column") if chosen else _text_date_column(table)
    if j is None and date_format is None and (parts := _date_parts(table)):
        table = _rows_of_kind(table, parts["year"], NUMBER)
        stamps = read_split_dates({name: table.column(k) for name, k in parts.items()})
        return Timeline(table, stamps, list(parts.values()))
    for k in _likely_columns(table) if j is None else [j]:
        named = chosen or table.has_word(k, _words.DATE)
        if date_format is not None:
            digits = table.cells[:, k].map_shapes(lambda shape: "9" in shape)
            rows = drop_notes(table, k, digits)
            return Timeline(
                rows, read_formatted_dates(rows.column(k), date_format), [k]
            )
        if table.kinds[k] == NUMBER:
            if not chosen and not holds_dates(table, k):
                continue
            rows = _rows_of_kind(table, k, NUMBER)
            if (found := read_numeric_dates(rows.column(k), named)) is not None:
                return Timeline(rows, found, [k])
        rows = _rows_of_kind(table, k, DATE)
        if not len(rows.rows):
            raise ValueError(f"Column {table.name(k)} must hold dates, but has none.")
        return Timeline(rows, read_text_dates(rows.column(k), dayfirst), [k])
    return None


def holds_dates(table: TextTable, j: int) -> bool:
    """Tell whether the first numbers of a column can be read as dates."""
    sample = table.column(j)[
        np.flatnonzero(kinds_of(table.cells[:SAMPLE_ROWS, j]) == NUMBER)
    ]
    return read_numeric_dates(sample, table.has_word(j, _words.DATE)) is not None


def _rows_of_kind(table: TextTable, j: int, kind: int) -> TextTable:
    return drop_notes(table, j, kinds_of(table.cells[:, j]) == kind)


def _text_date_column(table: TextTable) -> int | None:
    """Choose a column of text dates: the start of each row, not its end."""
    found = table.of_kind(DATE)
    if len(found) < 2:
        return found[0] if found else None
    n_distinct = {j: len(set(table.cells[:SAMPLE_ROWS, j].text())) for j in found}
    j = min(
        found,
        key=lambda j: (
            2 * n_distinct[j] <= max(n_distinct.values()),
            table.has_word(j, _words.END),
            not table.has_word(j, _words.DATE),
            not table.has_word(j, frozenset(["utc"])),
        ),
    )
    for k in found:
        same_label = table.label(j) and table.label(k).removesuffix(
            ".1"
        ) == table.label(j)
        if (
            same_label
            and k != j
            and (np.not_equal(*table.cells[:, [j, k]].text().T)).any()
        ):
            raise ValueError(
                f"Columns {j} and {k} are both headed {table.name(j)} but differ; "
                "choose one by position with date_column=."
            )
    return j


def _likely_columns(table: TextTable) -> list[int]:
    """Return the columns that may hold dates as numbers, or in an unknown format."""
    numeric, texts = table.of_kind(NUMBER), table.of_kind(TEXT)
    texts = [j for j in texts if any(map(str.isdigit, table.cells[0, j].text()))]
    # In any row of the header, since yfinance heads its dates "Price" at first.
    named = [
        j
        for j in numeric + texts
        if any(is_date_label(label) for label in table.header[:, j])
    ]
    named.sort(key=lambda j: (j in texts, table.has_word(j, _words.END)))
    leading = [
        j
        for j in (numeric[:2] if len(numeric) > 1 else [])
        if not field_of(table.label(j))
        and (j == numeric[0] or is_row_counter(table, 0))
    ]
    leading += [j for j in numeric[1:] if len(table.header) and not table.label(j)]
    named += [j for j in leading if is_monotonic(table, j)]
    return named + [
        j for j in texts if j < min(numeric, default=0) and _looks_like_dates(table, j)
    ]


def is_date_label(label: str) -> bool:
    """Tell "open_time" and "Day" from "Day-ahead price" and "30-day return"."""
    return has_word(label, _words.DATE) and not (
        field_of(label) or has_word(label, _MEASURES)
    )


def _looks_like_dates(table: TextTable, j: int) -> bool:
    """Tell whether a column of text has several digits, and differs in most rows."""
    cells = table.cells[:SAMPLE_ROWS, j].text()
    return sum(map(str.isdigit, cells[0])) > 3 and 2 * len(set(cells)) > len(cells)


def is_monotonic(table: TextTable, j: int) -> bool:
    """Tell whether a numeric column nearly always moves one way, as time does."""
    cells = table.cells[:SAMPLE_ROWS, j]
    # Ordered by length and then as text, whole numbers need no parsing.
    keys = [(len(cell), cell) for cell in cells[kinds_of(cells) == NUMBER].text()]
    moves = [a < b for a, b in pairwise(keys) if a != b]
    return not moves or not 0.15 < np.mean(moves) < 0.85


def _date_parts(table: TextTable) -> dict[str, int]:
    """Find a date that is split into columns: by their labels, or their values."""
    timed = _split_columns(table, _PARTS | _TIME_PARTS)
    labelled = timed if "minute" in timed else _split_columns(table, _PARTS)
    if "day" in labelled:
        return labelled
    numeric = table.of_kind(NUMBER)
    labelled = labelled or _split_columns(table, _QUARTERS)
    if {"9999", "9999.9"}.isdisjoint(
        table.cells[:SAMPLE_ROWS, numeric[:4]].distinct_shapes()
    ):
        return labelled  # no column of years
    rows = table.take((kinds_of(table.cells[:, numeric[:2]]) == NUMBER).all(axis=1))
    numbers = {j: rows.whole_numbers(j) for j in numeric[:4]}
    # Without labels, try each order of the parts in the first columns. One fits if
    # its dates move one way, by days or months. Of those, the one with the most parts
    # and then the smallest steps wins.
    fits: list[tuple[int, int, int, dict[str, int]]] = []
    for first, order in product(numeric[:2], map(str.split, _ORDERS)):
        parts = dict(zip(order, range(first, first + 3), strict=False))
        values = {
            name: found
            for name, j in parts.items()
            if (found := numbers.get(j)) is not None
            and _PART_RANGES[name][0]
            <= found.min()
            <= found.max()
            <= _PART_RANGES[name][1]
        }
        if len(values) < len(parts) or len(rows.rows) < 3:
            continue
        months = 12 * values["year"] + values["month"]
        steps = np.diff(31 * months + values.get("day", 0))
        monthly = not table.label(first + 1) and np.median(np.abs(steps)) == 31
        daily = "day" in values and 2 * len(np.unique(months)) <= len(months)
        quarters = values["month"].max() == 4 and np.ptp(values["year"]) > 0
        if (daily or ("day" not in values and monthly and not quarters)) and (
            not 0.15 < np.mean(steps[steps != 0] > 0 if steps.any() else 0) < 0.85
        ):
            fits.append((-len(parts), np.abs(steps).sum(), len(fits), parts))
    if fits and not any(
        is_date_label(table.label(j)) and holds_dates(table, j)
        for j in numeric
        if j not in min(fits)[-1].values()
    ):
        return min(fits)[-1]
    return labelled


def _split_columns(table: TextTable, parts: dict[str, str]) -> dict[str, int]:
    """Find columns for the year, the month and so on, as far as they go."""
    labels = {normalize_label(table.label(j)): j for j in table.of_kind(NUMBER)}
    found = {}
    for part, names in parts.items():
        if not (name := next((name for name in names.split() if name in labels), "")):
            break
        found[part] = labels[name]
    return found if len(found) > 1 and "date" not in labels else {}


def _apply_zone_column(timeline: Timeline) -> Timeline:
    """Take the offsets from a column that names each row's zone, if there is one."""
    table, stamps = timeline.table, timeline.stamps
    assert stamps is not None
    if not np.isnan(stamps.offset).all():
        return timeline
    for j in sorted(table.of_kind(TEXT), key=lambda j: table.has_word(j, _words.END)):
        if re.search("zone|^tz$", normalize_label(table.label(j))):
            codes, names = pd.factorize(table.cells[:, j].text())
            if all(name.lower() in ZONES for name in names):
                offsets, zones = zip(*(ZONES[n.lower()] for n in names), strict=True)
                offset = np.array(offsets, dtype=float)[codes]
                return replace(
                    timeline, stamps=ParsedTimes(stamps.wall, offset, zones[0])
                )
    return timeline


def _undated_timeline(table: TextTable) -> Timeline:
    """Keep the rows in the file's order; a column that counts them is not data."""
    numeric = table.of_kind(NUMBER)
    if not numeric:
        raise ValueError("No numeric column was found.")
    if clocks := table.of_kind(TIME_OF_DAY):
        raise ValueError(f"Column {table.name(clocks[0])} has times, but no dates.")
    is_data = (kinds_of(table.cells[:, numeric]) != TEXT).all(axis=1)
    table = table.take(slice(len(is_data) - int(is_data[::-1].argmax())))  # no footers
    counters = [j for j in numeric[:-1] if is_date_label(table.label(j))]
    for j in counters[:1]:
        counts = table.numbers(j, None)
        bad = ~(np.diff(counts, prepend=-np.inf) >= 0) | (counts[0] >= 100_000)
        table.column(j).refuse(bad, "hold dates, or count the rows", _ADVICE)
    gaps = np.flatnonzero(np.diff(table.rows) > 1)
    if 0 < len(gaps) < len(table.rows) / 2 - 1:
        warn(
            f"Row {table.rows[gaps[0]] + 1} holds no numbers and was left out. With no "
            "dates, the rows below it were taken to follow on from those above.",
            DataWarning,
        )
    # The first column may be dates if it is so labelled, or rises through long codes.
    j = int(np.argmax(table.kinds != EMPTY))
    if table.kinds[j] == TEXT:
        suspect = table.has_word(j, _words.DATE) or _looks_like_dates(table, j)
    elif (codes := table.whole_numbers(j)) is None:
        suspect = j in counters and bool((table.numbers(j, None) % 1).any())
    else:
        rises = len(codes) > 2 and codes.min() >= 1000 and is_monotonic(table, j)
        suspect = rises and len(numeric) > 1 and not is_row_counter(table, j)
    if suspect:
        warn(
            f"No dates were found, so the rows are numbered in the file's order. If "
            f"column {table.name(j)} holds them, as in {table.column(j).show(0)}, give "
            "date_column= and date_format=.",
            DataWarning,
        )
    return Timeline(table, None, counters)
