"""Times of day that stand in a column of their own."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ._cells import Column, Integers, shapes
from ._dates import Stamps, Times, read_spelled
from ._numbers import read_integers, read_numbers
from ._spellings import is_clock

_RANGE = re.compile(r"(\d\d?)(:\d\d)? ?- ?\d\d?(:\d\d)?")


def add_clock_times(dates: Stamps, column: Column) -> Stamps:
    """Add times such as 9:30 PM, or the starts of ranges such as 00 - 01."""
    codes, found = shapes(column.cells)
    column.refuse(~np.array([*map(is_clock, found)])[codes], "hold times of day")
    codes, times = pd.factorize(column.cells)
    starts = [
        span[1] + (span[2] or ":00") if (span := _RANGE.fullmatch(time)) else time
        for time in times
    ]
    cells = np.array([f"1970-01-01 {start}" for start in starts], dtype=object)
    clock = read_spelled(replace(column, cells=cells[codes]), None)
    return replace(clock, wall=dates.wall + (clock.wall - np.datetime64(0, "us")))


def add_numbered_times(dates: Stamps, column: Column, tz: Any) -> Stamps:
    """Add hours from 0 or 1, 930 or 093000, or a spreadsheet's share of a day."""
    values = read_numbers(column, None, lambda mark: mark)
    if values.max() < 1:
        seconds = np.round(values * 86_400).astype(np.int64)
    elif (packed := read_integers(column)).max() <= 25:
        from_one = bool(packed.min() > 0 and packed.max() >= 24)
        hours = _on_the_clock(dates.wall, packed, tz) if from_one else packed
        advice = "; for a day on which the clocks change, give tz="
        column.refuse(hours > 24 - from_one, "hold hours of the day", advice)
        seconds = 3600 * hours
    else:
        if packed.max() <= 2400 and max(map(len, column.cells)) <= 4:
            packed = 100 * packed
        minute, second = packed // 100 % 100, packed % 100
        seconds = 3600 * (packed // 10_000) + 60 * minute + second
        seconds[(minute > 59) | (second > 59)] = -1
    column.refuse((seconds < 0) | (seconds > 86_400), "hold times of day")
    return replace(dates, wall=dates.wall + seconds.astype("m8[s]"))


def _on_the_clock(days: Times, numbers: Integers, tz: Any) -> Integers:
    """Return the hour at which each hour numbered from 1 starts.

    A day that is numbered to its own length, 23 or 25, counts from midnight.
    """
    if tz is None:
        return numbers - 1
    first = np.ones(len(days), dtype=bool)
    start, end = (
        pd.DatetimeIndex(days + np.timedelta64(k, "D")).tz_localize(
            tz, ambiguous=first, nonexistent="shift_forward"
        )
        for k in (0, 1)
    )
    last = pd.Series(numbers).groupby(days).transform("max").to_numpy()
    counted = (end - start).total_seconds() == 3600 * last
    local = (start + pd.to_timedelta(numbers - 1, unit="h")).hour
    return np.where(counted, local, numbers - 1)
