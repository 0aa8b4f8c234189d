"""Where dated rows fall in a season, so that an absent date shifts no later one.

A calendar is plain data, made once by ``infer_calendar``:

``step``
    Time from one row to the next, in microseconds or periods; 0 if rows are counted.
``origin``, ``clock``
    The first training stamp in those units, and its clock.
``week``
    Whether each step of the week from the origin ever has a row; empty if all do.
``season``
    Open steps in a season.
``local``
    If true, times are those of the zone's wall clock, on which a season that is tied
    to the day keeps its place when the clock changes.
``lenient``
    If true, a later row that is off the step counts as the next one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._utils import Array, Mask, State, check_limit, describe_rows
from ._clock import Stamps, check_same_clock, local_times, to_index
from ._rows import Rows

Steps = NDArray[np.int64]

#: In microseconds.
DAY = 86_400_000_000
_MONTH = 30.436875 * DAY

#: Rows that span more days than this have met every weekday twice.
_TWO_WEEKS = 12.5

#: Clock changes and the lengths of months may put a stamp off its step by this share.
_TOLERANCE = 0.25


def infer_calendar(
    rows: Rows, season: int, seasons: Sequence[float] | None = None
) -> State:
    """Find the step between dated rows, and the weekdays on which they fall.

    Weekdays that never have a row are left out, and a ``season`` of 7 still means a
    week. Rows are counted instead if they have no dates, or if they lie within days
    and the season is not a whole number of days, as with bars in trading hours.

    A caller that can take the two rows of a repeated hour at one step gives all its
    ``seasons``. Rows within days are then always placed, and on the local clock if a
    season is tied to the day.
    """
    calendar = {"step": 0.0, "origin": 0, "clock": "", "week": [], "season": season}
    if rows.stamps is None:
        return calendar
    times, day = _as_integers(rows.stamps, rows.clock)
    gaps = np.diff(times).astype(float)
    usual = float(np.median(gaps))
    within_days = usual < day * (1 - _TOLERANCE)
    if within_days and (not usual or (seasons is None and season * usual % day)):
        return calendar
    calendar["clock"] = rows.clock
    lengths = [length * usual for length in seasons or ()]
    if within_days and any(x == np.inf or are_nested(x, day) for x in lengths):
        # Steps of several hours may keep to UTC, and then cannot follow the clock.
        wall = _as_integers(local_times(rows.stamps, rows.clock), rows.clock)[0]
        changes = (wall - times) - (wall[0] - times[0])
        if not (changes % usual).any() or not ((wall - wall[0]) % usual).any():
            calendar["local"] = rows.clock.startswith("zoned")
            times = wall if (changes % usual).any() else times
    elapsed = (times - times[0]).astype(float)
    # The candidates, longest first: whole months and days, where the calendar or the
    # clock makes the gaps uneven; the usual gap; and the shortest, if most are absent.
    steps = [usual, float(gaps.min())]
    if day and (elapsed % usual).any():
        steps[:0] = [round(usual / _MONTH) * _MONTH, round(usual / day) * day]
        if usual > day:  # such as three weekdays in each week
            steps.insert(3, day)
    step = next((s for s in steps if s and not _off_step(elapsed / s).any()), None)
    if step is None:
        if season == 1:
            return calendar | {"clock": "", "local": False}
        raise ValueError(
            "The index of X must keep to one step, with or without gaps, to tell the "
            f"season, but does not in {rows.describe(_off_step(elapsed / usual))}. "
            "To count rows instead, pass X.to_numpy()."
        )
    calendar |= {
        "step": step,
        "origin": int(_calendar_times(calendar, rows.stamps[:1])[0]),
    }
    if step == day and elapsed[-1] > _TWO_WEEKS * day:
        week = np.bincount(np.rint(elapsed / day).astype(int) % 7, minlength=7) > 0
        calendar["week"] = week.tolist()
        if season == 7:
            calendar["season"] = int(week.sum())
    elif rows.clock == "period:B" and season == 7:
        calendar["season"] = 5
    return calendar


def are_nested(a: float, b: float) -> bool:
    """Tell whether one of two lengths is a whole multiple of the other."""
    return a % b == 0 or b % a == 0


def open_steps(rows: Rows, calendar: State) -> list[bool]:
    """Return whether each step of the week ever has a row; empty if that is unknown.

    A step is closed only on the evidence of four weeks, or of three days for a time
    of day, so that a few absent rows do not close it.
    """
    step, stamps = calendar["step"], rows.stamps
    if stamps is None or stamps.dtype.kind != "M" or step >= DAY or DAY % step:
        return list(calendar["week"])
    per_day = int(DAY // step)
    elapsed = _calendar_times(calendar, stamps) - calendar["origin"]
    steps = np.rint(elapsed / step).astype(int)
    if per_day > len(rows) or steps[-1] < 3 * per_day:
        return []
    if steps[-1] >= 28 * per_day:
        return (np.bincount(steps % (7 * per_day), minlength=7 * per_day) > 0).tolist()
    week = np.tile(np.bincount(steps % per_day, minlength=per_day) > 0, 7)
    if steps[-1] > _TWO_WEEKS * per_day:
        since_midnight = int(calendar["origin"] % DAY // step)
        days = (np.arange(7 * per_day) + since_midnight) // per_day % 7
        week &= np.isin(days, days[steps % (7 * per_day)])
    return week.tolist()


def is_repeated_hour(calendar: State, stamps: Stamps | None) -> Mask:
    """Flag the stamps whose time the local clock shows twice; False if it is unused."""
    if stamps is None or not calendar.get("local"):
        return np.zeros(1, dtype=bool)
    index = to_index(stamps, calendar["clock"])
    return index.tz_localize(None).tz_localize(index.tz, ambiguous="NaT").isna()


def place_rows(calendar: State, rows: Rows, last: int | None) -> tuple[Steps, Mask]:
    """Return the steps of the rows on open days, and which rows those are.

    ``last`` is the step of the row before them, if any. A row on a weekday that the
    calendar leaves out must be all NaN.
    """
    steps, is_open = _place(calendar, rows.stamps, rows.clock, len(rows), last, "X")
    if not is_open.all():
        bad = ~is_open & ~np.isnan(rows.values).all(axis=1)
        _refuse_closed("X", bad, rows.stamps, rows.clock)
    return steps, is_open


def place_future(
    calendar: State, stamps: Stamps | None, horizon: int, last: int
) -> Steps:
    """Return the steps of the rows of a forecast made after step ``last``."""
    clock = calendar["clock"]
    steps, is_open = _place(calendar, stamps, clock, horizon, last, "index")
    _refuse_closed("index", ~is_open, stamps, clock)
    return steps


def _place(
    calendar: State,
    stamps: Stamps | None,
    clock: str,
    n: int,
    last: int | None,
    name: str,
) -> tuple[Steps, Mask]:
    is_open = np.ones(n, dtype=bool)
    if stamps is None or not calendar["step"]:
        return np.arange(n) + (0 if last is None else last + 1), is_open
    check_same_clock(clock, calendar["clock"], name)
    exact = (_calendar_times(calendar, stamps) - calendar["origin"]) / calendar["step"]
    steps = np.rint(exact).astype(np.int64)
    if calendar.get("lenient"):
        before = steps[0] - 1 if last is None else last
        moves = steps - np.concatenate([[before], steps[:-1]])
        steps, bad = before + np.maximum(moves, 1).cumsum(), ~is_open
    else:
        bad = _off_step(exact)
    if not all(calendar["week"]):
        week = np.array(calendar["week"])
        # Count open steps only.
        weeks, weekday = np.divmod(steps, len(week))
        is_open = week[weekday]
        steps = weeks * week.sum() + np.cumsum(week)[weekday] - 1
    if last is not None:
        bad |= is_open & (steps <= last)
    if calendar.get("local") and bad.any():
        # The two passes of a repeated hour may share a step, if they lie on it.
        on_step = np.abs(exact - np.rint(exact)) < _TOLERANCE
        bad &= ~(is_repeated_hour(calendar, stamps) & on_step)
    if bad.any():
        raise ValueError(
            f"The dates of {name} must keep to the step of the training rows, but do "
            f"not in {describe_rows(to_index(stamps, clock), bad)}."
        )
    steps = steps[is_open]
    if len(steps):
        span = int(steps[-1] - (steps[0] if last is None else last))
        check_limit(f"The count of steps that {name} skips", span - n, "horizon")
    return steps, is_open


def _refuse_closed(name: str, bad: Mask, stamps: Stamps | None, clock: str) -> None:
    if stamps is not None and bad.any():
        raise ValueError(
            f"{name} must keep to the weekdays and hours of the training rows, but "
            f"does not in {describe_rows(to_index(stamps, clock), bad)}. Fit again on "
            "rows that include that time."
        )


def _calendar_times(calendar: State, stamps: Stamps) -> Steps:
    """Return stamps as integers on the calendar's clock."""
    clock = calendar["clock"]
    stamps = local_times(stamps, clock) if calendar.get("local") else stamps
    return _as_integers(stamps, clock)[0]


def _as_integers(stamps: Stamps, clock: str) -> tuple[Steps, float]:
    """Return stamps as integers, and the length of a day in them; 0 if unknown."""
    if clock == "period:D":
        return stamps * DAY, float(DAY)
    if clock.startswith("period"):
        return stamps, 0.0
    return stamps.astype(f"{stamps.dtype.kind}8[us]").view(np.int64), float(DAY)


def _off_step(exact: Array) -> Mask:
    """Flag the times, in steps, that lie between steps or share one."""
    steps = np.rint(exact)
    bad = np.abs(exact - steps) > _TOLERANCE
    bad[1:] |= steps[1:] == steps[:-1]
    return bad
