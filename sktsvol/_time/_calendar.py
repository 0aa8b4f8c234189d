"""Where dated rows fall in a season, so that an absent date shifts no later one.

A calendar is plain data, made once by ``infer_calendar``:

``step``
    Time from one row to the next, in microseconds or periods; 0 if rows are counted.
``origin``, ``clock``
    The first training stamp in those units, and its clock.
``week``
    For daily rows, whether each of the seven days from the origin ever has a row.
``season``
    Open steps in a season.
"""

import numpy as np
from numpy.typing import NDArray

from .._utils import Array, Mask, State, check_limit, describe_rows
from ._clock import Stamps, check_same_clock, to_index
from ._rows import Rows

Steps = NDArray[np.int64]

_DAY = 86_400e6
_MONTH = 30.436875 * _DAY

#: A stamp may miss its step by this share, as clock changes and month lengths make it.
_SLACK = 0.25


def infer_calendar(rows: Rows, season: int) -> State:
    """Find the step between dated rows, and the weekdays on which they fall.

    Weekdays that never have a row are left out, and a ``season`` of 7 still means a
    week. Rows are counted instead if they have no dates, or if they lie within days
    and the season is not a whole number of days, as with bars in trading hours.
    """
    calendar = {"step": 0.0, "origin": 0, "clock": "", "week": [], "season": season}
    if rows.stamps is None:
        return calendar
    times, day = _times(rows.stamps, rows.clock)
    elapsed = (times - times[0]).astype(float)
    gaps = np.diff(elapsed)
    usual = float(np.median(gaps))
    if usual < day * (1 - _SLACK) and (not usual or season * usual % day):
        return calendar
    steps = [usual, float(gaps.min())]
    if day and (elapsed % usual).any():
        steps[:0] = [round(usual / _MONTH) * _MONTH, round(usual / day) * day]
        steps[3:3] = [day] if usual > day else []
    step = next((s for s in steps if s and not _off_step(elapsed / s).any()), None)
    if step is None:
        if season == 1:
            return calendar
        raise ValueError(
            "The index of X must keep to one step, with or without gaps, to tell the "
            f"season, but does not in {rows.describe(_off_step(elapsed / usual))}. "
            "To count rows instead, pass X.to_numpy()."
        )
    calendar |= {"step": step, "origin": int(times[0]), "clock": rows.clock}
    if step == day and elapsed[-1] > 12.5 * day:
        week = np.bincount(np.rint(elapsed / day).astype(int) % 7, minlength=7) > 0
        calendar["week"] = week.tolist()
        if season == 7:
            calendar["season"] = int(week.sum())
    elif rows.clock == "period:B" and season == 7:
        calendar["season"] = 5
    return calendar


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
    exact = (_times(stamps, clock)[0] - calendar["origin"]) / calendar["step"]
    steps, bad = np.rint(exact).astype(np.int64), _off_step(exact)
    if calendar["week"]:
        week = np.array(calendar["week"])
        weeks, weekday = np.divmod(steps, 7)
        is_open = week[weekday]
        steps = weeks * week.sum() + np.cumsum(week)[weekday] - 1
    if last is not None:
        bad |= is_open & (steps <= last)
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
            f"{name} must keep to the weekdays of the training rows, but does not in "
            f"{describe_rows(to_index(stamps, clock), bad)}. Fit again on rows that "
            "include that weekday."
        )


def _times(stamps: Stamps, clock: str) -> tuple[Steps, float]:
    """Return stamps as integers, and the length of a day in them; 0 if unknown."""
    if clock == "period:D":
        return stamps * int(_DAY), _DAY
    if clock.startswith("period"):
        return stamps, 0.0
    return stamps.astype(f"{stamps.dtype.kind}8[us]").view(np.int64), _DAY


def _off_step(exact: Array) -> Mask:
    """Flag the times, in steps, that lie between steps or share one."""
    steps = np.rint(exact)
    return (np.abs(exact - steps) > _SLACK) | (np.diff(steps, prepend=-np.inf) == 0)
