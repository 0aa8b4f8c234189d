"""Columns of dates, spelled out or as numbers, to the times that they state."""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils import Array, Mask, warn
from ..exceptions import DataWarning
from ._cells import Column, shapes
from ._numbers import read_integers, read_numbers
from ._spellings import ZONES, Spelling, spelling_of

Times = NDArray[np.datetime64]
Parts = dict[str, Any]

_SERIAL_ZERO = np.datetime64("1899-12-30", "us")
# The years for which figures of each length are 2025, 202503 and so on. Ten figures
# may be seconds since 1970 too.
_PACKED_YEARS = dict.fromkeys([4, 6, 8, 12, 14], (1500, 2200)) | {10: (1980, 2100)}
_FORMAT_ADVICE = "; correct the cell, or give date_format="


@dataclass(frozen=True)
class Stamps:
    """Times on the clock, their offsets from UTC in minutes or NaN, and a place."""

    wall: Times
    offset: Array
    zone: Any = None

    @classmethod
    def naive(cls, wall: Times) -> "Stamps":
        """Return stamps that state no offset."""
        return cls(wall, np.full(len(wall), np.nan))

    def __getitem__(self, which: Any) -> "Stamps":
        return Stamps(self.wall[which], self.offset[which], self.zone)


def read_spelled(column: Column, dayfirst: bool | None) -> Stamps:
    """Read dates in any mix of spellings; day and month keep one order throughout."""
    codes, found = shapes(column.cells)
    spellings = [spelling_of(shape) for shape in found]
    unknown = np.array([spelling is None for spelling in spellings])
    column.refuse(unknown[codes], "hold dates", _FORMAT_ADVICE)
    parts = _blank_parts(len(codes))
    offset, places = np.full(len(codes), np.nan), set[Any]()
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        spelling = spellings[code]
        assert spelling is not None
        own, offset[rows] = _cut(column.cells[rows].astype(str), spelling)
        for name, values in own.items():
            parts[name][rows] = values
        places.add(spelling.place or ZONES.get(spelling.zone or "", (None, None))[1])
    places.discard(None)
    if len(places) > 1 and np.isnan(offset).any():
        raise ValueError(f"Column {column.name} mixes the zones {sorted(places)}.")
    zone = places.pop() if len(places) == 1 else None
    if (loose := parts["loose"] > 0).any():
        dotted = all(s.dotted for s in spellings if s and "former" in s.spans)
        parts = _order_day_and_month(column, parts, loose, dayfirst, dotted)
    wall, valid = _assemble(parts)
    column.refuse(~valid, "hold dates that exist", _FORMAT_ADVICE)
    return Stamps(wall, offset, zone)


def _blank_parts(n: int) -> Parts:
    parts: Parts = defaultdict(lambda: np.zeros(n, np.int64))
    parts.update(month=np.ones(n, np.int64), day=np.ones(n, np.int64))
    return parts


def _cut(cells: NDArray[np.str_], spelling: Spelling) -> tuple[Parts, Any]:
    """Return the parts and the offsets of cells that share a shape."""
    letters = cells.view(np.uint32).reshape(len(cells), -1)
    parts: Parts = {"month": spelling.month}
    for name, (start, end) in spelling.spans.items():
        size = 9 if name == "fraction" else end - start
        places = 10 ** np.arange(size)[::-1][: end - start]
        parts[name] = (letters[:, start:end].astype(np.int64) - ord("0")) @ places
    if "quarter" in parts:
        parts["month"] = 3 * parts["quarter"] - 2
    if spelling.half:
        hour = parts["hour"]
        parts["hour"] = np.where(
            hour > 12, hour, hour % 12 + 12 * (spelling.half == "p")
        )
    start, end = spelling.spans["year"]
    parts["short"], parts["loose"] = end - start == 2, "former" in parts
    if spelling.sign:
        minutes = 60 * parts["zone_hour"] + parts.get("zone_minute", 0)
        return parts, -minutes if spelling.sign == "-" else minutes
    return parts, ZONES.get(spelling.zone or "", (None, None))[0]


def _assemble(parts: Parts) -> tuple[Times, Mask]:
    """Return the times that the parts give, and which of them exist."""
    year, month, day = parts["year"], parts["month"], parts["day"]
    latest = datetime.date.today().year + 10
    year = np.where(parts["short"], latest - (latest - year) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    seconds = 3600 * parts["hour"] + 60 * parts["minute"] + parts["second"]
    valid = (year > 0) & (year < 10_000) & (month >= 1) & (month <= 12)
    valid &= (days.astype("M8[M]") == months) & (seconds >= 0) & (seconds <= 86_400)
    valid &= (parts["minute"] < 60) & (parts["second"] < 60)
    nanoseconds = seconds * 10**9 + parts["fraction"]
    if (nanoseconds % 1000).any() and ((year > 1677) & (year < 2262)).all():
        return days + nanoseconds.astype("m8[ns]"), valid
    return days + (nanoseconds // 1000).astype("m8[us]"), valid


def _order_day_and_month(
    column: Column, parts: Parts, loose: Mask, dayfirst: bool | None, dotted: bool
) -> Parts:
    """Settle dates such as 03/04/2025 by the one order that fits them all."""

    def reading(**sources: str) -> Parts:
        chosen = parts.copy()
        for name, source in sources.items():
            chosen[name] = np.where(loose, parts[source], parts[name])
        return chosen

    readings = {
        True: reading(day="former", month="latter"),
        False: reading(day="latter", month="former"),
    }
    if dayfirst is not None:
        fits = _assemble(readings[dayfirst])[1]
        column.refuse(~fits, f"hold dates that exist with dayfirst={dayfirst}")
        return readings[dayfirst]
    errors = {key: (~_assemble(value)[1]).sum() for key, value in readings.items()}
    dayfirst = bool(errors[True] <= errors[False])
    steps = np.diff(_assemble(readings[dayfirst])[0])
    if parts["short"][loose].all() and len(steps):
        wall, valid = _assemble(reading(year="former", month="latter", day="year"))
        if valid.all() and np.abs(np.diff(wall)).sum() < np.abs(steps).sum():
            raise ValueError(
                f"In column {column.name} the year may stand first or last, as in "
                f"{column.show(loose.argmax())}; settle it with date_format=, such as "
                "'%y/%m/%d', or with dayfirst= if the year is last."
            )
    differ = parts["former"] != parts["latter"]
    if not any(errors.values()) and differ.any() and not dotted:
        raise ValueError(
            f"The dates in column {column.name} are ambiguous: either the day or the "
            f"month may stand first, as in {column.show(differ.argmax())}; settle it "
            "with dayfirst=True or dayfirst=False."
        )
    if not errors[dayfirst]:
        _warn_if_swapped(
            column, *(_assemble(readings[k]) for k in (dayfirst, not dayfirst))
        )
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


def read_formatted(column: Column, date_format: str) -> Stamps:
    """Read dates by the user's ``strptime`` format."""
    zoned = "%z" in date_format.lower()
    try:
        times = pd.to_datetime(
            column.cells, format=date_format, errors="coerce", utc=zoned
        )
    except Exception as error:  # pandas lets re.error out for a repeated directive
        raise ValueError(
            f"date_format={date_format!r} is not valid: {error}."
        ) from None
    column.refuse(times.isna(), f"match date_format={date_format!r}")
    times = times if (times.nanosecond > 0).any() else times.as_unit("us")
    if not zoned:
        return Stamps.naive(times.to_numpy())
    parse = datetime.datetime.strptime
    shifts = pd.to_timedelta([parse(c, date_format).utcoffset() for c in column.cells])
    wall = (times.tz_localize(None) + shifts).to_numpy()
    return Stamps(wall, shifts.total_seconds().to_numpy() / 60)


def read_numeric(column: Column, named: bool) -> Stamps | None:
    """Read 20250304, epoch stamps, spreadsheet serials or years; None if none fits.

    Years and months look like any other figure, so they need a ``named`` column.
    """
    values = read_numbers(column, None, lambda mark: "," if mark == "." else ".")
    column.refuse(np.isnan(values), "hold dates")
    middle = np.median(np.abs(values)) if len(values) else 0
    size = len(str(int(middle)))
    first, last = _PACKED_YEARS.get(size, (0, 0)) if named or size > 6 else (0, 0)
    packed = last and first <= middle / 10 ** (size - 4) < last
    if packed and not (values % 1).any() and (size > 4 or values.min() >= 1000):
        wall, valid = _unpack(values, size)
        if valid.all() or (size != 10 and valid.mean() > 0.5):
            column.refuse(~valid, "hold dates that exist", _FORMAT_ADVICE)
            return Stamps.naive(wall)
    if 10_000 <= middle < 80_000:
        column.refuse((values < 61) | (values > 110_000), "hold spreadsheet dates")
        seconds = np.round(values * 86_400).astype("m8[s]")
        return Stamps.naive(_SERIAL_ZERO + seconds)
    if 1e8 <= middle < 9e18:
        return Stamps(_from_epoch(column, values, size), np.zeros(len(values)))
    return None


def _unpack(values: Array, size: int) -> tuple[Times, Mask]:
    packed = np.clip(values, 0, 1e15).astype(np.int64)
    parts = _blank_parts(len(values))
    for name in ["month", "day", "hour", "minute", "second"][: size // 2 - 2][::-1]:
        packed, parts[name] = np.divmod(packed, 100)
    parts["year"] = np.where((packed >= 1000) & (packed < 10_000), packed, 0)
    return _assemble(parts)


def _from_epoch(column: Column, values: Array, size: int) -> Times:
    """Read seconds to nanoseconds since 1970; the unit may change within a file."""
    codes, found = shapes(column.cells)
    cut = np.array(["e" in s.lower() and s.count("9") < 10 for s in found])[codes]
    column.refuse(cut, "hold whole time stamps", "; a spreadsheet has rounded them")
    sizes = np.log10(np.maximum(np.abs(values), 1)).astype(np.int64) + 1
    if not (np.isin(sizes, (10, 13, 16, 19)).all() and size % 3 == 1):
        sizes[:] = size
    per_second = 1000 ** np.clip((sizes - 9) // 3, 0, 3)
    column.refuse(np.abs(values) / per_second > 9e9, "hold times between 1700 and 2250")
    if size > 17 and all(set(shape) <= set("9.") for shape in found):
        exact = np.array([int(Decimal(cell)) for cell in column.cells])
        return (exact * (10**9 // per_second)).astype("M8[ns]")
    return np.round(values * (1e6 / per_second)).astype(np.int64).astype("M8[us]")


def read_split(columns: dict[str, Column]) -> Stamps:
    """Read a date from columns for its year, its month and so on."""
    parts = _blank_parts(len(columns["year"].cells))
    for name, column in columns.items():
        parts[name] = read_integers(column)
    parts["short"] = parts["year"] < 100
    wall, valid = _assemble(parts)
    columns["year"].refuse(~valid, "begin dates that exist")
    return Stamps.naive(wall)
