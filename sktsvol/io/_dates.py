"""Parsing a column of dates, written as text or as numbers."""

import datetime
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils import Array, Mask, warn
from ..exceptions import DataWarning
from ._cells import Column, Integers
from ._date_patterns import ZONES, DatePattern, date_pattern
from ._numbers import read_integers, read_numbers

Times = NDArray[np.datetime64]
Parts = dict[str, Any]

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
# By count of digits, the years for which a number is a packed date: 2025, 202503 and so
# on. The range for ten digits is narrower, since they may be seconds since 1970 too.
_PACKED_YEARS = dict.fromkeys([4, 6, 8, 12, 14, 17], (1500, 2200)) | {10: (1980, 2100)}
_FORMAT_ADVICE = "; correct the cell, or give date_format="


@dataclass(frozen=True)
class ParsedTimes:
    """The times of a column as the file states them.

    Attributes
    ----------
    wall : ndarray of datetime64
        What the local clock shows.
    offset : ndarray of float
        Each time's offset from UTC in minutes; NaN where the file gives none.
    zone : str or None
        The time zone that the cells name, such as "Europe/Berlin" for CET.
    """

    wall: Times
    offset: Array
    zone: Any = None

    @classmethod
    def naive(cls, wall: Times) -> "ParsedTimes":
        """Return stamps that state no offset."""
        return cls(wall, np.full(len(wall), np.nan))

    def __getitem__(self, which: Any) -> "ParsedTimes":
        return ParsedTimes(self.wall[which], self.offset[which], self.zone)


def all_midnights(wall: Times) -> bool:
    """Tell dates from times of day; the first rows spare most intraday files a pass."""
    return all((part == part.astype("M8[D]")).all() for part in (wall[:100], wall))


def read_text_dates(column: Column, dayfirst: bool | None) -> ParsedTimes:
    """Read dates in any mix of formats; day and month keep one order throughout."""
    patterns = [date_pattern(shape) for shape in column.cells.distinct_shapes()]
    if not all(patterns):
        unknown = column.cells.map_shapes(lambda shape: not date_pattern(shape))
        column.refuse(unknown, "hold dates", _FORMAT_ADVICE)
    parts = _blank_parts(len(column.rows))
    offset, zones = np.full(len(column.rows), np.nan), set[Any]()
    for shape, rows, cells in column.cells.groups():
        pattern = date_pattern(shape)
        assert pattern is not None
        own, offset[rows] = _parse_fields(cells, shape, pattern)
        for name, values in own.items():
            parts[name][rows] = values
        zones.add(pattern.zone_name or ZONES.get(pattern.zone or "", (None, None))[1])
    zones.discard(None)
    if len(zones) > 1 and np.isnan(offset).any():
        raise ValueError(f"Column {column.name} mixes the zones {sorted(zones)}.")
    zone = zones.pop() if len(zones) == 1 else None
    if (ambiguous := parts["ambiguous"] > 0).any():
        dotted = all(s.dotted for s in patterns if s and "day_or_month" in s.spans)
        parts = _order_day_and_month(column, parts, ambiguous, dayfirst, dotted)
    wall, valid = _assemble(parts)
    column.refuse(~valid, "hold dates that exist", _FORMAT_ADVICE)
    return ParsedTimes(wall, offset, zone)


def _blank_parts(n: int) -> Parts:
    parts: Parts = defaultdict(lambda: np.zeros(n, np.int64))
    parts.update(month=np.ones(n, np.int64), day=np.ones(n, np.int64))
    return parts


def _parse_fields(
    cells: NDArray[np.bytes_], shape: str, pattern: DatePattern
) -> tuple[Parts, Any]:
    """Return the parts and the offsets of cells that share a shape."""
    digits = cells.view(np.uint8).reshape(len(cells), -1) - ord("0")
    parts: Parts = {"month": pattern.month}
    for name, (start, end) in pattern.spans.items():
        first = len(shape[:start].encode())
        parts[name] = digits[:, first].astype(np.int32)
        for k in range(first + 1, first + end - start):
            parts[name] = 10 * parts[name] + digits[:, k]
        if name == "fraction":
            parts[name] *= 10 ** (9 - end + start)
    if "quarter" in parts:
        parts["month"] = 3 * parts["quarter"] - 2
    if pattern.meridiem:
        hour = parts["hour"]
        parts["hour"] = np.where(
            hour > 12, hour, hour % 12 + 12 * (pattern.meridiem == "p")
        )
    start, end = pattern.spans["year"]
    parts["short_year"], parts["ambiguous"] = end - start == 2, "day_or_month" in parts
    if pattern.sign:
        minutes = 60 * parts["zone_hour"] + parts.get("zone_minute", 0)
        return parts, -minutes if pattern.sign == "-" else minutes
    return parts, ZONES.get(pattern.zone or "", (None, None))[0]


def _latest_short_year() -> int:
    """Return the last year that two digits can mean, as an expiry may lie ahead."""
    return datetime.date.today().year + 10


def _assemble(parts: Parts) -> tuple[Times, Mask]:
    """Return the times that the parts give, and which of them exist."""
    year, month, day = parts["year"], parts["month"], parts["day"]
    if parts["short_year"].any():
        latest = _latest_short_year()
        year = np.where(parts["short_year"], latest - (latest - year) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    codes, uniques = pd.factorize(months.view(np.int64))  # casting months is slow
    first, after = ((uniques + k).view("M8[M]").astype("M8[D]") for k in (0, 1))
    days = first[codes] + (day - 1).astype("m8[D]")
    seconds = 3600 * parts["hour"] + 60 * parts["minute"] + parts["second"]
    valid = (year > 0) & (year < 10_000) & (month >= 1) & (month <= 12)
    valid &= (day > 0) & (days < after[codes]) & (seconds >= 0) & (seconds <= 86_400)
    valid &= (parts["minute"] < 60) & (parts["second"] < 60)
    nanoseconds = seconds * 10**9 + parts["fraction"]
    if (nanoseconds % 1000).any() and ((year > 1677) & (year < 2262)).all():
        return days + nanoseconds.astype("m8[ns]"), valid
    return days + (nanoseconds // 1000).astype("m8[us]"), valid


def _order_day_and_month(
    column: Column, parts: Parts, ambiguous: Mask, dayfirst: bool | None, dotted: bool
) -> Parts:
    """Settle dates such as 03/04/2025 by the one order that fits them all."""

    def reading(**sources: str) -> Parts:
        chosen = parts.copy()
        for name, source in sources.items():
            chosen[name] = np.where(ambiguous, parts[source], parts[name])
        return chosen

    readings = {
        True: reading(day="day_or_month", month="month_or_day"),
        False: reading(day="month_or_day", month="day_or_month"),
    }
    if dayfirst is not None:
        fits = _assemble(readings[dayfirst])[1]
        column.refuse(~fits, f"hold dates that exist with dayfirst={dayfirst}")
        return readings[dayfirst]
    times = {key: _assemble(value) for key, value in readings.items()}
    errors = {key: (~valid).sum() for key, (_, valid) in times.items()}
    dayfirst = bool(errors[True] <= errors[False])
    steps = np.diff(times[dayfirst][0])
    # 25/03/04 may also have its year first, if that makes the steps smaller.
    if parts["short_year"][ambiguous].all() and len(steps):
        wall, valid = _assemble(
            reading(year="day_or_month", month="month_or_day", day="year")
        )
        if valid.all() and np.abs(np.diff(wall)).sum() < np.abs(steps).sum():
            raise ValueError(
                f"In column {column.name} the year may stand first or last, as in "
                f"{column.show(ambiguous.argmax())}; settle it with date_format=, such "
                "as '%y/%m/%d', or with dayfirst= if the year is last."
            )
    differ = parts["day_or_month"] != parts["month_or_day"]
    if not any(errors.values()) and differ.any() and not dotted:
        raise ValueError(
            f"The dates in column {column.name} are ambiguous: either the day or the "
            f"month may stand first, as in {column.show(differ.argmax())}; settle it "
            "with dayfirst=True or dayfirst=False."
        )
    if not errors[dayfirst]:
        _warn_if_swapped(column, times[dayfirst], times[not dayfirst])
    return readings[dayfirst]


def _warn_if_swapped(
    column: Column, chosen: tuple[Times, Mask], other: tuple[Times, Mask]
) -> None:
    """Catch a spreadsheet's habit of swapping day and month only where it can."""
    days = chosen[0].astype("M8[D]")
    swapped = np.where(other[1], other[0], chosen[0]).astype("M8[D]")

    def ordered(values: Times) -> bool:
        return bool(
            (values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all()
        )

    if ordered(swapped) and not ordered(days):
        warn(
            f"The dates in column {column.name} are out of order, but would not be if "
            f"day and month were swapped in {column.show((days != swapped).argmax())} "
            "and its like. They were read as written; check the file.",
            DataWarning,
        )


def read_formatted_dates(column: Column, date_format: str) -> ParsedTimes:
    """Read dates by the user's ``strptime`` format."""
    zoned, cells = "%z" in date_format.lower(), column.cells.text()
    try:
        times = pd.to_datetime(cells, format=date_format, errors="coerce", utc=zoned)
    except Exception as error:  # pandas lets re.error out for a repeated directive
        raise ValueError(
            f"date_format={date_format!r} is not valid: {error}."
        ) from None
    column.refuse(times.isna(), f"match date_format={date_format!r}")
    times = times if (times.nanosecond > 0).any() else times.as_unit("us")
    if "%y" in date_format:  # strptime would put 62 in 2062
        earlier = times - pd.DateOffset(years=100)
        times = times.where(times.year <= _latest_short_year(), earlier)
    if not zoned:
        return ParsedTimes.naive(times.to_numpy())
    parse = datetime.datetime.strptime
    shifts = pd.to_timedelta([parse(c, date_format).utcoffset() for c in cells])
    wall = (times.tz_localize(None) + shifts).to_numpy()
    return ParsedTimes(wall, shifts.total_seconds().to_numpy() / 60)


def read_numeric_dates(column: Column, named: bool) -> ParsedTimes | None:
    """Read 20250304, epoch stamps, spreadsheet serials or years; None if none fits.

    Years and months look like any other number, so they need a ``named`` column, or
    to follow one another as in a calendar.
    """
    values = read_numbers(column, None, lambda mark: "," if mark == "." else ".")
    column.refuse(np.isnan(values), "hold dates")
    median = np.quantile(np.abs(values), 0.5, method="lower") if len(values) else 0
    size = len(str(int(median)))
    first, last = _PACKED_YEARS.get(size, (0, 0))
    packed = last and first <= median / 10 ** (size - 4) < last
    if packed and not (values % 1).any() and (size > 4 or values.min() >= 1000):
        wall, valid = _unpack(_exact_integers(column, values), size)
        if not named and size <= 6:
            steps = np.diff(np.unique(wall.astype("M8[M]")).view(np.int64))
            regular = len(steps) > 1 and np.median(steps) in (1, 3, 12)
            regular &= wall.max() < np.datetime64("2101")
            return ParsedTimes.naive(wall) if regular and valid.all() else None
        if valid.all() or (size != 10 and valid.mean() > 0.5):
            column.refuse(~valid, "hold dates that exist", _FORMAT_ADVICE)
            return ParsedTimes.naive(wall)
    if (
        15_000 < median < 22_000
        and np.isin(values % 10, (1, 2, 3, 4)).all()
        and len({*values}) > 4
    ):
        years, quarters = np.divmod(values.astype(np.int64), 10)  # as in 20243
        return ParsedTimes.naive(_unpack(100 * years + 3 * quarters - 2, 6)[0])
    # Spreadsheets count days; these are the years 1927 to 2118. Serials below 61 are
    # off by a day, since Excel takes 1900 for a leap year.
    if 10_000 <= median < 80_000:
        column.refuse((values < 61) | (values > 110_000), "hold spreadsheet dates")
        seconds = np.round(values * 86_400).astype("m8[s]")
        return ParsedTimes.naive(_SPREADSHEET_EPOCH + seconds)
    if 1e8 <= median < 9e18:
        return ParsedTimes(_from_epoch(column, values, size), np.zeros(len(values)))
    return None


def _exact_integers(column: Column, values: Array) -> Integers:
    """Return whole numbers, with the last digits that a float cannot hold."""
    exact = np.clip(values, -9e18, 9e18).astype(np.int64)
    if np.abs(values).max() > 2**53:
        for shape, rows, cells in column.cells.groups():
            if re.fullmatch(r"9{1,19}(\.9*)?", shape) and values[rows].max() < 9e18:
                exact[rows] = cells.astype(f"S{shape.split('.')[0].count('9')}")
    return exact


def _unpack(packed: Integers, size: int) -> tuple[Times, Mask]:
    """Return the times of numbers such as 202503041530, and which of them exist."""
    parts = _blank_parts(len(packed))
    if size == 17:
        packed, parts["fraction"] = packed // 1000, packed % 1000 * 10**6
    for name in ["month", "day", "hour", "minute", "second"][: size // 2 - 2][::-1]:
        packed, parts[name] = np.divmod(packed, 100)
    parts["year"] = np.where((packed >= 1000) & (packed < 10_000), packed, 0)
    return _assemble(parts)


def _from_epoch(column: Column, values: Array, size: int) -> Times:
    """Read seconds to nanoseconds since 1970; the unit may change within a file."""
    rounded = column.cells.map_shapes(lambda s: "e" in s.lower() and s.count("9") < 10)
    column.refuse(rounded, "hold whole time stamps", "; a spreadsheet has rounded them")
    # If all have one length, the first stands for them, and the rest is broadcast.
    one_size = 10.0 ** (size - 1) <= values.min() and values.max() < 10.0**size
    sample = values[:1] if one_size else values
    sizes = np.log10(np.maximum(np.abs(sample), 1)).astype(np.int64) + 1
    # From 1973 to 2286, seconds have 9 or 10 digits, milliseconds 12 or 13, and so on.
    # Only stamps that run through 1970 have the sizes in between, and keep one unit.
    if ((sizes < 9) | (sizes % 3 == 2)).any():
        if not (sizes == size - 2).any() and size > 10:
            column.refuse(np.abs(sizes - size) > 2, "hold time stamps in a clear unit")
        sizes[:] = size
    per_second = 1000 ** np.clip((sizes - 9) // 3, 0, 3)
    column.refuse(np.abs(values) > 9e9 * per_second, "hold times between 1700 and 2250")
    if sizes.max() > 17 and not (values % 1).any():
        return (_exact_integers(column, values) * (10**9 // per_second)).view("M8[ns]")
    return np.rint(values * (1e6 / per_second)).astype(np.int64).view("M8[us]")


def read_split_dates(columns: dict[str, Column]) -> ParsedTimes:
    """Read a date from columns for its year, its month and so on."""
    parts = _blank_parts(len(columns["year"].cells))
    for name, column in columns.items():
        parts[name] = read_integers(column)
    if "quarter" in columns:
        parts["month"] = 3 * parts["quarter"] - 2
    parts["short_year"] = parts["year"] < 100
    wall, valid = _assemble(parts)
    columns["year"].refuse(~valid, "form valid dates with the other parts")
    return ParsedTimes.naive(wall)
