"""The time of day, where it has a column of its own or marks an interval's end."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._time._day_grid import localize
from .._utils import Array, warn
from ..exceptions import DataWarning
from . import _words
from ._cells import Cells, Column, Integers
from ._date_patterns import DUMMY_DATE, is_time_of_day
from ._dates import (
    ParsedTimes,
    Times,
    all_midnights,
    read_numeric_dates,
    read_text_dates,
)
from ._grid import NUMBER, TEXT, TIME_OF_DAY
from ._numbers import read_integers, read_numbers
from ._table import TextTable
from ._words import field_of, normalize_label, words

_RANGE = re.compile(r"(\d\d?)(:\d\d)? ?- ?\d\d?(:\d\d)?")
_ENDING = re.compile(r"\b(hour ?)?ending\b|\bhe\b|(hour|period|interval) ?end|^end of")
_DAY, _HOUR = 86_400, 3600
_AN_HOUR = np.timedelta64(1, "h")


def with_time_of_day(
    table: TextTable, stamps: ParsedTimes, used: list[int], tz: Any
) -> tuple[ParsedTimes, list[int]]:
    """Return when each row starts, and the columns that say so, ``used`` first."""
    if not all_midnights(stamps.wall):
        return _to_starts(stamps, table, used[0]), used
    if time_columns := table.of_kind(TIME_OF_DAY):
        j = min(time_columns, key=lambda j: table.has_word(j, _words.END))
        return _to_starts(_add_text_times(stamps, table.column(j)), table, j), [
            *used,
            j,
        ]
    others = [j for j in table.of_kind(NUMBER) if j not in used]
    n_times = {j: _count_times(table, j, stamps.wall, len(used) == 3) for j in others}
    if not any(n_times.values()):
        return stamps, used
    j = max(others, key=lambda j: (n_times[j], not table.has_word(j, _words.END)))
    stamps = _add_numeric_times(stamps, table, j, tz)
    for k in others if _has_duplicates(stamps.wall) else []:
        if k != j and (minutes := _read_minutes(table, k, k == j + 1)) is not None:
            return _add_seconds(stamps, 60 * minutes), [*used, j, k]
    return stamps, [*used, j]


def _add_seconds(stamps: ParsedTimes, seconds: Array | Integers) -> ParsedTimes:
    return replace(stamps, wall=stamps.wall + np.round(seconds * 1e6).astype("m8[us]"))


def _is_hour_ending(table: TextTable, j: int) -> bool:
    return bool(_ENDING.search(" ".join(words(table.label(j)))))


def _count_times(table: TextTable, j: int, days: Times, split: bool) -> int:
    """Count the times of day in a numeric column; 0 if it holds something else.

    Under any label, numbers that count through a whole day are its periods, unless
    another column tells the day's rows apart. ``split`` says that the year, month and
    day have columns of their own, after which an unlabelled one may be the hour.
    """
    label, named = (
        normalize_label(table.label(j)),
        table.has_word(j, _words.TIME | _words.PERIOD),
    )
    if label in _words.TIME:
        count = len(set(table.cells[:, j].text()))
        return count * (count == 1 or _has_duplicates(days))
    other = field_of(table.label(j)) or table.has_word(j, _words.NUMBERED | _words.CODE)
    if (other and not named) or table.has_word(j, _words.KEY):
        return 0
    if (values := table.whole_numbers(j)) is None or not _has_duplicates(days):
        return 0
    numbers = np.unique(values)
    if numbers[0] > 1e9 and table.has_word(j, _words.DATE):
        return len(numbers)
    hours = numbers[-1] <= 25 and (
        table.has_word(j, _words.TIME) or (split and not label)
    )
    whole_day = _period_length(numbers[-1] + (numbers[0] == 0)) > 0
    if not (hours or whole_day) or len(numbers) < 2 or np.median(np.diff(numbers)) != 1:
        return 0
    keys = [
        k
        for k in range(len(table.kinds))
        if table.has_word(k, _words.KEY | _words.CODE)
    ]
    keys += [] if named else table.of_kind(TEXT)
    apart = (
        not _has_duplicates(days, table.cells[:, k].text()) for k in keys if k != j
    )
    return 0 if any(apart) and not table.has_word(j, _words.PERIOD) else len(numbers)


def _has_duplicates(*columns: Any) -> bool:
    return bool(pd.DataFrame(dict(enumerate(columns))).duplicated().any())


def _read_minutes(table: TextTable, j: int, next_to_hour: bool) -> Integers | None:
    """Read minutes, or the parts of an hour numbered from 1; None if it is neither."""
    if (values := table.whole_numbers(j)) is None or values.max() > 59:
        return None
    if (
        table.has_word(j, _words.PERIOD)
        and values.min() == 1
        and values.max() in (2, 4, 12)
    ):
        return (values - 1) * (60 // values.max())
    bare = next_to_hour and not table.label(j) and not (values % 5).any()
    return values if bare or table.has_word(j, _words.MINUTE) else None


def _add_text_times(dates: ParsedTimes, column: Column) -> ParsedTimes:
    """Add times such as 9:30 PM, or the starts of ranges such as 00 - 01."""
    codes, times = pd.factorize(column.cells.text())
    times = [DUMMY_DATE.sub("", time) for time in times]
    column.refuse(
        ~Cells.from_rows([times])[0].map_shapes(is_time_of_day)[codes],
        "hold times of day",
    )
    starts = [
        span[1] + (span[2] or ":00") if (span := _RANGE.fullmatch(time)) else time
        for time in times
    ]
    cells = Cells.from_rows([[f"1970-01-01 {start}" for start in starts]])[0][codes]
    clock = read_text_dates(replace(column, cells=cells), None)
    return replace(clock, wall=dates.wall + (clock.wall - np.datetime64(0, "us")))


def _add_numeric_times(
    dates: ParsedTimes, table: TextTable, j: int, tz: Any
) -> ParsedTimes:
    """Add numbered periods, 930 or 093000, or a spreadsheet's share of a day."""
    column = table.column(j)
    values = read_numbers(column, None, lambda mark: mark)
    if values.min() > 1e9 and (whole := read_numeric_dates(column, True)):
        return whole  # the date is in it too
    if values.max() < 1:
        column.refuse(values < 0, "hold times of day")
        return _add_seconds(dates, np.round(values * _DAY))
    packed = read_integers(column)
    column.refuse(packed < 0, "hold times of day")
    top, from_zero = packed.max(), packed.min() == 0
    ending = _is_hour_ending(table, j) or table.has_word(j, _words.PERIOD)
    if top <= 25 and (from_zero or not (top >= 24 or ending)):
        column.refuse(packed > 24, "hold hours of the day")
        return _add_seconds(dates, _HOUR * packed)
    no_clock = top <= 50 or (packed % 100 >= 60).any()
    if top <= 25 or (no_clock and _period_length(top + from_zero) > 0):
        return _add_seconds(
            dates, _period_starts(dates.wall, packed + from_zero, column, tz)
        )
    short = top <= 2400 and max(map(len, column.cells.distinct_shapes())) <= 4
    packed = packed * (100_000 if short else 1000 if top < 10**6 else 1)  # hhmmssfff
    minute, second = packed // 10**5 % 100, packed % 10**5 / 1000
    seconds = _HOUR * (packed // 10**7) + 60 * minute + second
    column.refuse(
        (minute > 59) | (second >= 60) | (seconds > _DAY), "hold times of day"
    )
    return _to_starts(_add_seconds(dates, seconds), table, j)


def _period_length(count: int) -> float:
    """Return the seconds in each of ``count`` periods that fill a day, or NaN."""
    # A day on which the clocks change is an hour longer or shorter.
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
    lengths = counts.map(_period_length)
    if len(dates) > 1:  # the last day may be cut short
        lengths.iloc[-1] = lengths.iloc[-2:].min()
    length = lengths.ffill().bfill().fillna(_HOUR).to_numpy()
    seconds, span = (numbers - 1) * length[day], counts.to_numpy() * length
    advice = "; for a day on which the clocks change, give tz="
    if tz is not None:
        start, end = (
            localize(pd.DatetimeIndex(dates + np.timedelta64(k, "D")), tz)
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


def _to_starts(stamps: ParsedTimes, table: TextTable, j: int) -> ParsedTimes:
    """Move times that mark the ends of intervals to their starts.

    Times are ends if the header says so, or if they run to 24:00 and have no 00:00.
    """
    if not _is_hour_ending(table, j):
        cells = table.cells[:, j][stamps.wall == stamps.wall.astype("M8[D]")]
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
