"""From parsed times to an index: trading dates, time zones and clock changes."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._time._day_grid import check_zone, localize
from .._utils import Mask, warn
from ..exceptions import DataWarning
from ._cells import Column
from ._date_patterns import ZONES
from ._dates import ParsedTimes, Times, all_midnights
from ._words import words

_HOUR = np.timedelta64(1, "h")
_ZERO = np.timedelta64(0, "h")
_OFFSET = re.compile(r"(?:UTC|GMT) ?([+-])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_ADVICE = "give the time zone with tz=, such as tz='Europe/Berlin'"


def zone_in(label: str) -> Any:
    """Return the zone that a header such as "MTU (CET/CEST)" states, if any."""
    if found := _OFFSET.search(label):
        minutes = int(found[1] + "1") * (60 * int(found[2]) + int(found[3] or 0))
        return _fixed_offset(minutes) if abs(minutes) < 1440 else None
    names = [word for word in words(label) if word in ZONES and len(word) > 2]
    zones = [zone for name in names if (zone := ZONES[name][1])]
    if zones or "(ET)" in label:
        return zones[0] if zones else ZONES["et"][1]
    return "UTC" if {"utc", "gmt"}.intersection(names) else None


def _fixed_offset(minutes: float) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(minutes=minutes))


def build_index(
    stamps: ParsedTimes, header_zone: Any, tz: Any, column: Column, filled: Mask
) -> pd.DatetimeIndex:
    """Return the index of rows that run, on the whole, from old to new.

    ``header_zone`` is the zone that the file gives for stamps without an offset. A row
    that is not ``filled`` may stand at a time that the clocks skipped, and gets NaT.
    """
    wall, offset = stamps.wall, stamps.offset
    column.refuse(np.abs(offset) > 18 * 60, "hold offsets from UTC that exist")
    if all_midnights(wall):
        return _date_index(wall, tz)
    is_daily, known = _is_daily(wall), ~np.isnan(offset)
    if is_daily:
        nearest = (wall + 12 * _HOUR).astype("M8[D]").astype(wall.dtype)
        if (wall == nearest).any() and (abs(wall - nearest) <= _HOUR).all():
            return _date_index(nearest, tz)  # midnight, but for summer time
    zone = header_zone or check_zone(stamps.zone) or tz
    if zone is None and not known.any():
        if is_daily:
            return _date_index(wall, None)
        _check_clock_changes(wall, column, filled)
        return pd.DatetimeIndex(wall)
    is_constant = (offset == offset[0]).all()  # never so if an offset is NaN
    minutes = offset[:1] if is_constant else np.nan_to_num(offset)
    instants = wall - minutes.astype("m8[m]")
    if not known.all():
        if zone is None:
            column.refuse(~known, "give every time an offset or none", f"; {_ADVICE}")
        instants[~known] = _to_utc(wall[~known], zone)
        column.refuse(
            np.isnat(instants) & filled,
            f"hold times that exist in {zone}",
            "; the clocks skipped it, so the file keeps another time",
        )
    index_zone = tz or zone or (_fixed_offset(offset[0]) if is_constant else "UTC")
    index = pd.DatetimeIndex(instants).tz_localize("UTC").tz_convert(index_zone)
    # What is left is to index a daily series by its local date, if that is known.
    if not is_daily or index.hasnans:
        return index
    if str(zone or "UTC") != "UTC" or offset[known].any() or tz is not None:
        is_utc = str(header_zone) == "UTC" or (known.all() and not offset.any())
        return _date_index(index.tz_localize(None).to_numpy() if is_utc else wall, tz)
    if ((index.hour >= 12) & (index.day_of_week == 6)).any():
        warn(
            f"Column {column.name} has one UTC time a day, as in {column.show(0)}, "
            f"which may be the next day locally. To index by date, {_ADVICE}.",
            DataWarning,
        )
        return index
    return _date_index(wall, None)


def _date_index(wall: Times, tz: Any) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(wall).normalize()
    return dates if tz is None else localize(dates, tz)


def _is_daily(wall: Times) -> bool:
    """Tell whether there is at most one stamp a day, mostly at the same hours."""
    steps = np.abs(np.diff(wall[:100]))
    if ((steps > _ZERO) & (steps < 18 * _HOUR)).any():
        return False
    stamps = np.sort(wall)
    stamps = stamps[np.append(True, stamps[1:] != stamps[:-1])]
    if len(stamps) < 3 or np.diff(stamps).min() < 18 * _HOUR:
        return False
    days = stamps.astype("M8[D]")
    hours = len(np.unique(stamps - days))
    return len(np.unique(days)) == len(days) and hours <= max(2, len(days) // 4)


def _to_utc(wall: Times, zone: Any) -> Times:
    """Return UTC; of an hour that comes twice, the first pass is the earlier."""
    early, late = (
        pd.DatetimeIndex(wall)
        .tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        for summer in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    twice = np.flatnonzero(early < late)
    days = wall[twice].astype("M8[D]")
    for day in np.unique(days):
        rows = twice[days == day]
        again = np.logical_or.accumulate(
            np.diff(wall[rows], prepend=wall[rows[0]]) < _ZERO
        )
        if not again.any() and np.unique(wall[rows], return_counts=True)[1].max() == 2:
            again = pd.Index(wall[rows]).duplicated()
        early[rows[again]] = late[rows[again]]
    return early


def _check_clock_changes(wall: Times, column: Column, filled: Mask) -> None:
    """Refuse local times that repeat an hour, and point out those that skip one."""
    steps = np.diff(wall)
    if filled.all() and (steps > _ZERO).all() and (steps == steps[:1]).all():
        return
    later = pd.DatetimeIndex(wall[1:])
    # Nearly everywhere, clocks change early on a Sunday in spring or autumn.
    season = later.month.isin([3, 4, 9, 10, 11])
    night = season & (later.day_of_week == 6) & (later.hour >= 1) & (later.hour <= 4)
    back = steps <= _ZERO
    again = back & night & (steps >= -_HOUR)
    if again.any() and 2 * again.sum() > back.sum():
        raise ValueError(
            f"Column {column.name} repeats an hour at {column.show(again.argmax() + 1)}"
            f", as local time does when the clocks go back; {_ADVICE}."
        )
    wall, column = wall[filled], column[filled]
    steps, night = np.diff(wall), np.append(False, night)[filled][1:]
    if len(steps) and (usual := np.median(steps)) <= _HOUR:
        skips = night & (steps == usual + _HOUR)
        if skips.any() and 2 * skips.sum() > (steps != usual).sum():
            warn(
                f"Column {column.name} skips an hour before "
                f"{column.show(skips.argmax() + 1)}, as local time does when the "
                f"clocks go forward; {_ADVICE}.",
                DataWarning,
            )
