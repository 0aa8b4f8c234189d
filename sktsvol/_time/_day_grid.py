"""The bins of a day on the wall clock, and what clock changes do to them.

Times are whole microseconds. *Wall* time is what the local clock shows. *Open* time
runs only in the hours that are kept, so that bin ``j`` of day ``d`` is cell
``d * n_bins + j`` and starts at open time ``cell * width``.
"""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, Mask
from ._calendar import DAY, Steps

#: Every time zone changes its clock on a quarter of an hour.
_QUARTER = 900_000_000


def microseconds(times: pd.DatetimeIndex) -> Steps:
    """Return what the clock of ``times`` shows, from 1970."""
    return times.tz_localize(None).to_numpy().astype("M8[us]").view(np.int64)


def check_zone(tz: Any) -> datetime.tzinfo | None:
    """Return the time zone that the argument ``tz`` names, if any."""
    if tz is None:
        return None
    rule = f"tz must be a time zone, such as 'Europe/Berlin'; got {tz!r}."
    if not isinstance(tz, str | datetime.tzinfo):
        raise TypeError(rule)
    try:
        return pd.DatetimeTZDtype(tz=tz).tz
    except (KeyError, ValueError, TypeError, OSError, IndexError):
        raise ValueError(rule) from None


def localize(local: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return the first instant at which the clock shows each time, or a later one."""
    first = np.ones(len(local), dtype=bool)
    return local.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")


def show_length(length: int) -> str:
    """Write a length of time for a message."""
    minutes = length / 60e6
    return f"{minutes:g}min" if minutes.is_integer() else f"{length / 1e6:g}s"


@dataclass(frozen=True, slots=True)
class Hours:
    """The part of each day that is kept: ``span`` long, from ``opening``."""

    opening: int
    span: int

    @classmethod
    def read(cls, hours: Any) -> "Hours":
        """Check the argument ``hours``; a close not after the opening is next day's."""
        if hours is None:
            return cls(0, DAY)
        if not isinstance(hours, tuple | list) or len(hours) != 2:
            raise TypeError(
                f"hours must be a pair such as ('09:30', '16:00'); got {hours!r}."
            )
        opening, close = map(_time_of_day, hours)
        return cls(opening % DAY, (close - opening) % DAY or DAY)

    def to_open(self, wall: Steps) -> Steps:
        """Return open time; a time outside the hours falls on the close before it."""
        day, within = np.divmod(wall - self.opening, DAY)
        return day * self.span + np.minimum(within, self.span)

    def holds(self, wall: Steps) -> Mask:
        """Flag the times from an opening up to, and not at, its close."""
        return (wall - self.opening) % DAY < self.span

    def width(self, freq: Any) -> int:
        """Check the argument ``freq``, and return it as a length."""
        if not isinstance(
            freq, str | datetime.timedelta | np.timedelta64 | pd.offsets.Tick
        ):
            raise TypeError(f"freq must be a length such as '30min'; got {freq!r}.")
        try:
            bare = isinstance(freq, str) and freq.isalpha()
            length = pd.Timedelta(f"1{freq}" if bare else freq)
            width, rest = divmod(length.value, 1000)
        except (OverflowError, ValueError):
            width = rest = 0
        if rest or width <= 0 or self.span % width:
            raise ValueError(
                f"freq must be a length such as '30min' that divides the "
                f"{show_length(self.span)} of a day; got {freq!r}."
            )
        return width

    def labels(self, width: int) -> list[str]:
        """Name each bin by its start, to the minute if that tells them apart."""
        starts = (self.opening + np.arange(0, self.span, width)) % DAY
        unit = next(
            name
            for name, size in [("m", 60e6), ("s", 1e6), ("ms", 1e3), ("us", 1)]
            if not (starts % size).any()
        )
        texts = starts.astype("M8[us]").astype(f"M8[{unit}]").astype(str)
        return [text[11:] for text in texts.tolist()]


def _time_of_day(time: Any) -> int:
    text = time.isoformat() if isinstance(time, datetime.time) else time
    pattern = r"([01]?\d|2[0-3]|24(?=[:0]*$)):([0-5]\d)(?::([0-5]\d))?"
    if not (isinstance(text, str) and (found := re.fullmatch(pattern, text))):
        raise ValueError(f"hours must hold times such as '09:30'; got {time!r}.")
    hour, minute, second = (int(part or 0) for part in found.groups())
    return ((hour * 60 + minute) * 60 + second) * 1_000_000


def find_steps(wall: Steps) -> tuple[Steps, Steps] | None:
    """Return each sorted stamp's resolution and how long it holds; None if irregular.

    A day's resolution is its shortest gap, if most of its gaps are that long and they
    cover half of a usual day. Other days take that of the day before. A value holds for
    its resolution, or until the next stamp if that comes sooner.
    """
    stamps, repeats = np.unique(wall, return_counts=True)
    gaps, days = np.diff(stamps), stamps // DAY
    inner = pd.Series(gaps, days[1:])[days[1:] == days[:-1]]
    if inner.empty:
        return None
    by_day = inner.groupby(level=0)
    shortest = by_day.min()
    equal = (inner == by_day.transform("min")).groupby(level=0)
    clear = (equal.mean() > 0.5) & (2 * equal.sum() * shortest >= by_day.sum().median())
    known = shortest[clear].reindex(np.unique(days)).ffill().bfill()
    steps = known.fillna(inner.mode()[0])[days].to_numpy(np.int64, copy=True)
    # A run of equal gaps keeps its resolution into the day on which that changes.
    runs = np.cumsum(np.diff(gaps, prepend=0) != 0)
    carried = np.bincount(runs, gaps == steps[:-1])[runs] > 0
    if 2 * carried.sum() < len(wall) - 1:
        return None
    steps[:-1][carried] = gaps[carried]
    holds = np.minimum(steps, np.append(gaps, steps[-1]))
    return np.repeat(steps, repeats), np.repeat(holds, repeats)


class ClockChanges:
    """The stretches of wall time that a zone skips or repeats."""

    def __init__(self, zone: Any, first: int, last: int) -> None:
        #: Where each starts and ends, and how often it occurs: 0 or 2 times.
        self.stretches: list[tuple[int, int, int]] = []
        if zone is None:
            return
        # Find the days on which the offset changes, and then the quarter of an hour.
        utc = np.arange(first // DAY - 2, last // DAY + 3) * DAY
        for day in utc[:-1][np.diff(_in_zone(utc, zone)) != DAY]:
            wall = _in_zone(day + np.arange(0, DAY + 1, _QUARTER), zone)
            for i in np.flatnonzero(np.diff(wall) != _QUARTER):
                due, shown = int(wall[i] + _QUARTER), int(wall[i + 1])
                self.stretches.append(
                    (due, shown, 0) if due < shown else (shown, due, 2)
                )

    def occurrences(self, wall: Steps) -> Steps:
        """Return how often the clock shows each time."""
        edges = [edge for start, end, _ in self.stretches for edge in (start, end)]
        counts = [1] + [n for *_, times in self.stretches for n in (times, 1)]
        return np.array(counts)[np.searchsorted(edges, wall, side="right")]

    def exposure(self, hours: Hours, width: int, cells: range) -> Array:
        """Return the time that passes in each cell, as a multiple of its width."""
        exposure = np.ones(len(cells))
        for start, end, times in self.stretches:
            low, high = hours.to_open(np.array([start, end])).tolist()
            touched = np.arange(
                max(low // width, cells.start), min(-(-high // width), cells.stop)
            )
            starts = touched * width
            lengths = np.minimum(starts + width, high) - np.maximum(starts, low)
            exposure[touched - cells.start] += (times - 1) * lengths / width
        return exposure


def _in_zone(utc: Steps, zone: Any) -> Steps:
    return microseconds(pd.DatetimeIndex(utc.view("M8[us]"), tz="UTC").tz_convert(zone))
