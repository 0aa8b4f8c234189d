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
from ._dates import (
    Stamps,
    read_formatted,
    read_numeric,
    read_spelled,
    read_split,
)
from ._grid import CLOCK, DATE, EMPTY, HEAD, NUMBER, TEXT, kinds_of
from ._hours import with_time_of_day
from ._layout import drop_notes
from ._sheet import Sheet, counts_rows
from ._spellings import ZONES
from ._words import field_of, says, squash

_PARTS = {
    "year": "year yr yyyy jahr ano annee anno jaar rok 年",
    "month": "month mo mnth mm monat mes mois mese maand 月",
    "day": "day dy dd tag dia jour giorno dag 日",
}
_QUARTERS = {"year": _PARTS["year"], "quarter": "quarter qtr quartal trimestre"}
_ORDERS = ("year month day", "day month year", "month day year", "year month")
_SPANS = {"year": (1600, 2200), "month": (1, 12), "day": (1, 31)}
_MEASURES = frozenset(["ahead", "average", "change", "return", "returns", "%"])
_ADVICE = "; give date_format="
_TIME_PARTS = {"hour": "hour hr", "minute": "minute", "second": "second"}


@dataclass(frozen=True)
class Timeline:
    """The rows of data, their stamps if any, and the columns that gave them."""

    sheet: Sheet
    stamps: Stamps | None
    columns: list[int]

    def take(self, rows: Any) -> "Timeline":
        """Return only these rows."""
        stamps = None if self.stamps is None else self.stamps[rows]
        return Timeline(self.sheet.take(rows), stamps, self.columns)


def read_timeline(
    sheet: Sheet,
    date_column: Any,
    dayfirst: bool | None,
    date_format: str | None,
    tz: Any,
) -> Timeline:
    """Find and read the dates, leaving out the rows that are only notes."""
    line = _read_dates(sheet, date_column, dayfirst, date_format)
    if line is None or line.stamps is None:
        return _undated(sheet)
    return _with_zone(
        Timeline(
            line.sheet, *with_time_of_day(line.sheet, line.stamps, line.columns, tz)
        )
    )


def _read_dates(
    sheet: Sheet, date_column: Any, dayfirst: bool | None, date_format: str | None
) -> Timeline | None:
    chosen = date_column is not None
    j = sheet.locate(date_column, "date_column") if chosen else _spelled_column(sheet)
    if j is None and date_format is None and (parts := _date_parts(sheet)):
        sheet = _rows_of_kind(sheet, parts["year"], NUMBER)
        stamps = read_split({name: sheet.column(k) for name, k in parts.items()})
        return Timeline(sheet, stamps, list(parts.values()))
    for k in _likely_columns(sheet) if j is None else [j]:
        named = chosen or sheet.says(k, _words.DATE)
        if date_format is not None:
            digits = sheet.cells[:, k].where(lambda shape: "9" in shape)
            rows = drop_notes(sheet, k, digits)
            return Timeline(rows, read_formatted(rows.column(k), date_format), [k])
        if sheet.kinds[k] == NUMBER:
            if not chosen and not holds_dates(sheet, k):
                continue
            rows = _rows_of_kind(sheet, k, NUMBER)
            if (found := read_numeric(rows.column(k), named)) is not None:
                return Timeline(rows, found, [k])
        rows = _rows_of_kind(sheet, k, DATE)
        if not len(rows.rows):
            raise ValueError(f"Column {sheet.name(k)} must hold dates, but has none.")
        return Timeline(rows, read_spelled(rows.column(k), dayfirst), [k])
    return None


def holds_dates(sheet: Sheet, j: int) -> bool:
    """Tell whether the first figures of a column can be read as dates."""
    sample = sheet.column(j)[np.flatnonzero(kinds_of(sheet.cells[:HEAD, j]) == NUMBER)]
    return read_numeric(sample, sheet.says(j, _words.DATE)) is not None


def _rows_of_kind(sheet: Sheet, j: int, kind: int) -> Sheet:
    return drop_notes(sheet, j, kinds_of(sheet.cells[:, j]) == kind)


def _spelled_column(sheet: Sheet) -> int | None:
    """Of several columns of dates take the start of each row, not its end."""
    found = sheet.of_kind(DATE)
    if len(found) < 2:
        return found[0] if found else None
    variety = {j: len(set(sheet.cells[:HEAD, j].text())) for j in found}
    j = min(
        found,
        key=lambda j: (
            2 * variety[j] <= max(variety.values()),
            sheet.says(j, _words.END),
            not sheet.says(j, _words.DATE),
            not sheet.says(j, frozenset(["utc"])),
        ),
    )
    for k in found:
        twin = sheet.label(j) and sheet.label(k).removesuffix(".1") == sheet.label(j)
        if twin and k != j and (np.not_equal(*sheet.cells[:, [j, k]].text().T)).any():
            raise ValueError(
                f"Columns {j} and {k} are both headed {sheet.name(j)} but differ; "
                "choose one by position with date_column=."
            )
    return j


def _likely_columns(sheet: Sheet) -> list[int]:
    """Return the columns that may hold dates as numbers, or in a strange spelling."""
    numeric, texts = sheet.of_kind(NUMBER), sheet.of_kind(TEXT)
    texts = [j for j in texts if any(map(str.isdigit, sheet.cells[0, j].text()))]
    # In any row of the header, since yfinance heads its dates "Price" at first.
    named = [
        j
        for j in numeric + texts
        if any(names_dates(label) for label in sheet.header[:, j])
    ]
    named.sort(key=lambda j: (j in texts, sheet.says(j, _words.END)))
    leading = [
        j
        for j in (numeric[:2] if len(numeric) > 1 else [])
        if not field_of(sheet.label(j)) and (j == numeric[0] or counts_rows(sheet, 0))
    ]
    leading += [j for j in numeric[1:] if len(sheet.header) and not sheet.label(j)]
    named += [j for j in leading if moves_one_way(sheet, j)]
    return named + [
        j for j in texts if j < min(numeric, default=0) and _varied(sheet, j)
    ]


def names_dates(label: str) -> bool:
    """Tell "open_time" and "Day" from "Day-ahead price" and "30-day return"."""
    return says(label, _words.DATE) and not (field_of(label) or says(label, _MEASURES))


def _varied(sheet: Sheet, j: int) -> bool:
    cells = sheet.cells[:HEAD, j].text()
    return sum(map(str.isdigit, cells[0])) > 3 and 2 * len(set(cells)) > len(cells)


def moves_one_way(sheet: Sheet, j: int) -> bool:
    """Tell whether a column of figures nearly always moves one way, as time does."""
    cells = sheet.cells[:HEAD, j]
    keys = [(len(cell), cell) for cell in cells[kinds_of(cells) == NUMBER].text()]
    moves = [a < b for a, b in pairwise(keys) if a != b]
    return not moves or not 0.15 < np.mean(moves) < 0.85


def _date_parts(sheet: Sheet) -> dict[str, int]:
    """Find a date that is split into columns: by their labels, or their figures."""
    timed = _split_columns(sheet, _PARTS | _TIME_PARTS)
    labelled = timed if "minute" in timed else _split_columns(sheet, _PARTS)
    if "day" in labelled:
        return labelled
    numeric = sheet.of_kind(NUMBER)
    labelled = labelled or _split_columns(sheet, _QUARTERS)
    if {"9999", "9999.9"}.isdisjoint(sheet.cells[:HEAD, numeric[:4]].distinct()):
        return labelled  # no column of years
    rows = sheet.take((kinds_of(sheet.cells[:, numeric[:2]]) == NUMBER).all(axis=1))
    numbers = {j: rows.whole_numbers(j) for j in numeric[:4]}
    fits: list[tuple[int, int, int, dict[str, int]]] = []
    for first, order in product(numeric[:2], map(str.split, _ORDERS)):
        parts = dict(zip(order, range(first, first + 3), strict=False))
        values = {
            name: found
            for name, j in parts.items()
            if (found := numbers.get(j)) is not None
            and _SPANS[name][0] <= found.min() <= found.max() <= _SPANS[name][1]
        }
        if len(values) < len(parts) or len(rows.rows) < 3:
            continue
        months = 12 * values["year"] + values["month"]
        steps = np.diff(31 * months + values.get("day", 0))
        monthly = not sheet.label(first + 1) and np.median(np.abs(steps)) == 31
        daily = "day" in values and 2 * len(np.unique(months)) <= len(months)
        quarters = values["month"].max() == 4 and np.ptp(values["year"]) > 0
        if (daily or ("day" not in values and monthly and not quarters)) and (
            not 0.15 < np.mean(steps[steps != 0] > 0 if steps.any() else 0) < 0.85
        ):
            fits.append((-len(parts), np.abs(steps).sum(), len(fits), parts))
    if fits and not any(
        names_dates(sheet.label(j)) and holds_dates(sheet, j)
        for j in numeric
        if j not in min(fits)[-1].values()
    ):
        return min(fits)[-1]
    return labelled


def _split_columns(sheet: Sheet, parts: dict[str, str]) -> dict[str, int]:
    """Find columns for the year, the month and so on, as far as they go."""
    labels = {squash(sheet.label(j)): j for j in sheet.of_kind(NUMBER)}
    found = {}
    for part, names in parts.items():
        if not (name := next((name for name in names.split() if name in labels), "")):
            break
        found[part] = labels[name]
    return found if len(found) > 1 and "date" not in labels else {}


def _with_zone(line: Timeline) -> Timeline:
    """Take the offsets from a column that names each row's zone, if there is one."""
    sheet, stamps = line.sheet, line.stamps
    assert stamps is not None
    if not np.isnan(stamps.offset).all():
        return line
    for j in sorted(sheet.of_kind(TEXT), key=lambda j: sheet.says(j, _words.END)):
        if re.search("zone|^tz$", squash(sheet.label(j))):
            codes, names = pd.factorize(sheet.cells[:, j].text())
            if all(name.lower() in ZONES for name in names):
                offsets, places = zip(*(ZONES[n.lower()] for n in names), strict=True)
                offset = np.array(offsets, dtype=float)[codes]
                return replace(line, stamps=Stamps(stamps.wall, offset, places[0]))
    return line


def _undated(sheet: Sheet) -> Timeline:
    """Keep the rows in the file's order; a column that counts them is not data."""
    numeric = sheet.of_kind(NUMBER)
    if not numeric:
        raise ValueError("No column of figures was found.")
    if clocks := sheet.of_kind(CLOCK):
        raise ValueError(f"Column {sheet.name(clocks[0])} has times, but no dates.")
    figures = (kinds_of(sheet.cells[:, numeric]) != TEXT).all(axis=1)
    sheet = sheet.take(slice(len(figures) - int(figures[::-1].argmax())))  # no footers
    counters = [j for j in numeric[:-1] if names_dates(sheet.label(j))]
    for j in counters[:1]:
        counts = sheet.numbers(j, None)
        bad = ~(np.diff(counts, prepend=-np.inf) >= 0) | (counts[0] >= 100_000)
        sheet.column(j).refuse(bad, "hold dates, or count the rows", _ADVICE)
    gaps = np.flatnonzero(np.diff(sheet.rows) > 1)
    if 0 < len(gaps) < len(sheet.rows) / 2 - 1:
        warn(
            f"Row {sheet.rows[gaps[0]] + 1} holds no figures and was left out. With no "
            "dates, the rows below it were taken to follow on from those above.",
            DataWarning,
        )
    # A first column that is labelled as dates, or climbs through long codes.
    j = int(np.argmax(sheet.kinds != EMPTY))
    if sheet.kinds[j] == TEXT:
        suspect = sheet.says(j, _words.DATE) or _varied(sheet, j)
    elif (codes := sheet.whole_numbers(j)) is None:
        suspect = j in counters and bool((sheet.numbers(j, None) % 1).any())
    else:
        climbs = len(codes) > 2 and codes.min() >= 1000 and moves_one_way(sheet, j)
        suspect = climbs and len(numeric) > 1 and not counts_rows(sheet, j)
    if suspect:
        warn(
            f"No dates were found, so the rows are numbered in the file's order. If "
            f"column {sheet.name(j)} holds them, as in {sheet.column(j).show(0)}, give "
            "date_column= and date_format=.",
            DataWarning,
        )
    return Timeline(sheet, None, counters)
