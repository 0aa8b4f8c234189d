"""The time of day, where it has a column of its own or marks an interval's end."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, warn
from ..exceptions import DataWarning
from . import _words
from ._cells import Cells, Column, Integers
from ._dates import Stamps, Times, read_numeric, read_spelled
from ._grid import CLOCK, NUMBER, TEXT
from ._numbers import read_integers, read_numbers
from ._sheet import Sheet
from ._spellings import DUMMY_DATE, is_clock
from ._words import field_of, squash, words

_RANGE = re.compile(r"(\d\d?)(:\d\d)? ?- ?\d\d?(:\d\d)?")
_ENDING = re.compile(r"\b(hour ?)?ending\b|\bhe\b|(hour|period|interval) ?end|^end of")
_DAY, _HOUR = 86_400, 3600
_AN_HOUR = np.timedelta64(1, "h")


def with_time_of_day(
    sheet: Sheet, stamps: Stamps, used: list[int], tz: Any
) -> tuple[Stamps, list[int]]:
    """Return when each row starts, and the columns that say so, ``used`` first."""
    if (stamps.wall != stamps.wall.astype("M8[D]")).any():
        return _to_starts(stamps, sheet, used[0]), used
    if clocks := sheet.of_kind(CLOCK):
        j = min(clocks, key=lambda j: sheet.says(j, _words.END))
        return _to_starts(_add_clock(stamps, sheet.column(j)), sheet, j), [*used, j]
    others = [j for j in sheet.of_kind(NUMBER) if j not in used]
    variety = {j: _times_in(sheet, j, stamps.wall, len(used) == 3) for j in others}
    if not any(variety.values()):
        return stamps, used
    j = max(others, key=lambda j: (variety[j], not sheet.says(j, _words.END)))
    stamps = _add_numbered(stamps, sheet, j, tz)
    for k in others if _repeat(stamps.wall) else []:
        if k != j and (minutes := _minutes(sheet, k, k == j + 1)) is not None:
            return _later(stamps, 60 * minutes), [*used, j, k]
    return stamps, [*used, j]


def _later(stamps: Stamps, seconds: Array | Integers) -> Stamps:
    return replace(stamps, wall=stamps.wall + np.round(seconds * 1e6).astype("m8[us]"))


def _says_ending(sheet: Sheet, j: int) -> bool:
    return bool(_ENDING.search(" ".join(words(sheet.label(j)))))


def _times_in(sheet: Sheet, j: int, days: Times, split: bool) -> int:
    """Count the times of day in a column of figures; 0 if it holds something else.

    Under any label, numbers that count through a whole day are its periods, unless
    another column tells the day's rows apart. ``split`` is for year, month and day.
    """
    label, named = squash(sheet.label(j)), sheet.says(j, _words.TIME | _words.PERIOD)
    if label in _words.TIME:
        count = len(set(sheet.cells[:, j].text()))
        return count * (count == 1 or _repeat(days))
    other = field_of(sheet.label(j)) or sheet.says(j, _words.NUMBERED | _words.CODE)
    if (other and not named) or sheet.says(j, _words.KEY):
        return 0
    if (values := sheet.whole_numbers(j)) is None or not _repeat(days):
        return 0
    numbers = np.unique(values)
    if numbers[0] > 1e9 and sheet.says(j, _words.DATE):
        return len(numbers)
    hours = numbers[-1] <= 25 and (sheet.says(j, _words.TIME) or (split and not label))
    whole_day = _length_of(numbers[-1] + (numbers[0] == 0)) > 0
    if not (hours or whole_day) or len(numbers) < 2 or np.median(np.diff(numbers)) != 1:
        return 0
    keys = [
        k for k in range(len(sheet.kinds)) if sheet.says(k, _words.KEY | _words.CODE)
    ]
    keys += [] if named else sheet.of_kind(TEXT)
    apart = (not _repeat(days, sheet.cells[:, k].text()) for k in keys if k != j)
    return 0 if any(apart) and not sheet.says(j, _words.PERIOD) else len(numbers)


def _repeat(*columns: Any) -> bool:
    return bool(pd.DataFrame(dict(enumerate(columns))).duplicated().any())


def _minutes(sheet: Sheet, j: int, next_to_hour: bool) -> Integers | None:
    """Read minutes, or the parts of an hour numbered from 1; None if it is neither."""
    if (values := sheet.whole_numbers(j)) is None or values.max() > 59:
        return None
    if (
        sheet.says(j, _words.PERIOD)
        and values.min() == 1
        and values.max() in (2, 4, 12)
    ):
        return (values - 1) * (60 // values.max())
    bare = next_to_hour and not sheet.label(j) and not (values % 5).any()
    return values if bare or sheet.says(j, _words.MINUTE) else None


def _add_clock(dates: Stamps, column: Column) -> Stamps:
    """Add times such as 9:30 PM, or the starts of ranges such as 00 - 01."""
    codes, times = pd.factorize(column.cells.text())
    times = [DUMMY_DATE.sub("", time) for time in times]
    column.refuse(~Cells.of([times])[0].where(is_clock)[codes], "hold times of day")
    starts = [
        span[1] + (span[2] or ":00") if (span := _RANGE.fullmatch(time)) else time
        for time in times
    ]
    cells = Cells.of([[f"1970-01-01 {start}" for start in starts]])[0][codes]
    clock = read_spelled(replace(column, cells=cells), None)
    return replace(clock, wall=dates.wall + (clock.wall - np.datetime64(0, "us")))


def _add_numbered(dates: Stamps, sheet: Sheet, j: int, tz: Any) -> Stamps:
    """Add numbered periods, 930 or 093000, or a spreadsheet's share of a day."""
    column = sheet.column(j)
    values = read_numbers(column, None, lambda mark: mark)
    if values.min() > 1e9 and (whole := read_numeric(column, True)):
        return whole  # the date is in it too
    if values.max() < 1:
        column.refuse(values < 0, "hold times of day")
        return _later(dates, np.round(values * _DAY))
    packed = read_integers(column)
    column.refuse(packed < 0, "hold times of day")
    top, from_zero = packed.max(), packed.min() == 0
    ending = _says_ending(sheet, j) or sheet.says(j, _words.PERIOD)
    if top <= 25 and (from_zero or not (top >= 24 or ending)):
        column.refuse(packed > 24, "hold hours of the day")
        return _later(dates, _HOUR * packed)
    no_clock = top <= 50 or (packed % 100 >= 60).any()
    if top <= 25 or (no_clock and _length_of(top + from_zero) > 0):
        return _later(dates, _period_starts(dates.wall, packed + from_zero, column, tz))
    short = top <= 2400 and max(map(len, column.cells.distinct())) <= 4
    packed = packed * (100_000 if short else 1000 if top < 10**6 else 1)  # hhmmssfff
    minute, second = packed // 10**5 % 100, packed % 10**5 / 1000
    seconds = _HOUR * (packed // 10**7) + 60 * minute + second
    column.refuse(
        (minute > 59) | (second >= 60) | (seconds > _DAY), "hold times of day"
    )
    return _to_starts(_later(dates, seconds), sheet, j)


def _length_of(count: int) -> float:
    """Return the seconds in each of ``count`` periods that fill a day, or NaN."""
    fits = (
        s for s in (_HOUR, 1800, 900, 600, 300) if abs(count * s - _DAY) in (0, _HOUR)
    )
    return next(fits, np.nan)


def _period_starts(days: Times, numbers: Integers, column: Column, tz: Any) -> Array:
    """Return the second on the clock at which each period, numbered from 1, starts.

    Each day's count gives its periods' length, since markets have gone from hours to
    quarters. A day that is numbered to its own length, such as 23 or 25 hours, counts
    from midnight.
    """
    day, dates = pd.factorize(days, sort=True)
    counts = pd.Series(numbers).groupby(day).max()
    lengths = counts.map(_length_of)
    if len(dates) > 1:  # the last day may be cut short
        lengths.iloc[-1] = lengths.iloc[-2:].min()
    length = lengths.ffill().bfill().fillna(_HOUR).to_numpy()
    seconds, span = (numbers - 1) * length[day], counts.to_numpy() * length
    advice = "; for a day on which the clocks change, give tz="
    if tz is not None:
        start, end = (
            pd.DatetimeIndex(dates + np.timedelta64(k, "D")).tz_localize(
                tz, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward"
            )
            for k in (0, 1)
        )
        local = (start[day] + pd.to_timedelta(seconds, unit="s")).tz_localize(None)
        counted = (end - start).total_seconds() == span
        seconds = np.where(counted[day], (local - days).total_seconds(), seconds)
    column.refuse(seconds >= _DAY, "number the periods of a day", advice)
    short = (span == _DAY - _HOUR) & (pd.DatetimeIndex(dates).day_of_week == 6)
    if tz is None and short.any():
        warn(
            f"Column {column.name} counts only 23 hours on Sunday "
            f"{dates[short][0].astype('M8[D]')}{advice}.",
            DataWarning,
        )
    return seconds


def _to_starts(stamps: Stamps, sheet: Sheet, j: int) -> Stamps:
    """Step back from ends of intervals: so headed, or up to 24:00 with no 00:00."""
    if not _says_ending(sheet, j):
        cells = sheet.cells[:, j][stamps.wall == stamps.wall.astype("M8[D]")]
        late = (re.search(r"(^|[ T])24:?00|\d[ T]24$", cell) for cell in cells.text())
        if not len(cells) or not all(late):
            return stamps
    times = np.unique(stamps.wall)
    steps, counts = np.unique(np.diff(times), return_counts=True)
    if not len(steps) or steps[counts.argmax()] > np.timedelta64(12, "h"):
        return stamps
    step = steps[counts.argmax()]
    # The step may change within a file, so one that a neighbour repeats is its own.
    gaps = np.diff(times, prepend=times[0] - step)
    same = np.diff(gaps) == np.timedelta64(0)
    steady = (np.append(same, False) | np.append(False, same)) & (gaps <= _AN_HOUR)
    back = np.where(steady, gaps, np.minimum(gaps, step))
    return replace(stamps, wall=stamps.wall - back[np.searchsorted(times, stamps.wall)])
