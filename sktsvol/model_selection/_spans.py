"""Lengths of time, as counts of rows or as spans, and adding them to dates."""

import datetime
import re
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import BaseOffset

from .._time._day_grid import localize
from .._utils import check_int, warn
from ..exceptions import DataWarning

#: A count of rows, or a time span such as ``"730D"`` or ``pd.DateOffset(years=4)``.
Length: TypeAlias = int | str | datetime.timedelta | np.timedelta64 | BaseOffset
Span: TypeAlias = pd.Timedelta | BaseOffset

ANY_DATE = pd.Timestamp("2001-01-01")

_MONTHS = {"Y": 12, "Q": 3, "M": 1}
_IN_MONTHS = re.compile(r"\s*(\d*)\s*(Y|y|Q|M|(?i:years?|quarters?|months?))\s*")
_IN_DAYS = re.compile(r"\s*(\d*)\s*(day|week)s?\s*", re.IGNORECASE)
_CLOCK_UNITS = ("hours", "minutes", "seconds")
_PERIOD_ENDS = re.compile(r"(Month|Quarter|Year)End")


def check_length(name: str, value: Any) -> int | Span:
    """Return a positive count, an exact duration, or a step of the calendar."""
    if isinstance(value, Number) and not isinstance(value, np.timedelta64):
        return check_int(name, value)
    rule = (
        f"{name} must be a count of rows or a positive time span, such as 1000, "
        f"'730D', '4Y' or pd.DateOffset(years=4); got {value!r}."
    )
    if not isinstance(value, str | datetime.timedelta | np.timedelta64 | BaseOffset):
        raise TypeError(rule)
    try:
        span = _read_span(value)
    except ValueError:
        raise ValueError(rule) from None
    # DateOffset(month=6), without the plural, goes to June and is no length.
    fields = {*span.kwds} if type(span) is pd.DateOffset else set()
    if fields & {"year", "month", "day"} or not ANY_DATE + span > ANY_DATE:
        raise ValueError(rule)
    sets_targets = name in ("step", "horizon", "test_size")
    if sets_targets and _PERIOD_ENDS.search(type(span).__name__):
        warn(
            f"{name}={value!r} splits the rows before the last day of each period, so "
            "that day falls in the next one. For whole months, quarters or years, use "
            "'MS', 'QS' or 'YS'.",
            DataWarning,
        )
    return span


def _read_span(value: Any) -> Span:
    """Read whole days as calendar days, which a clock change does not shift."""
    if isinstance(value, np.timedelta64):
        unit = np.datetime_data(value.dtype)[0]
        value = f"{value.astype(int)}{unit}" if unit in _MONTHS else value
    if isinstance(value, str):
        if not any(map(str.isalpha, value)):
            raise ValueError(value)  # pandas would read "1000" as nanoseconds
        if found := _IN_MONTHS.fullmatch(value):
            return pd.DateOffset(
                months=int(found[1] or 1) * _MONTHS[found[2][0].upper()]
            )
        if found := _IN_DAYS.fullmatch(value):
            return pd.DateOffset(**{f"{found[2].lower()}s": int(found[1] or 1)})
        try:
            value = pd.Timedelta(value) if "day" in value else to_offset(value)
        except ValueError:
            value = pd.Timedelta(value)
    if isinstance(value, pd.offsets.Day):
        return pd.DateOffset(days=value.n)
    if isinstance(value, pd.offsets.Week) and value.weekday == 6:  # plain "2W"
        return pd.DateOffset(weeks=value.n)
    if isinstance(value, pd.offsets.Tick) or not isinstance(value, BaseOffset):
        return pd.Timedelta(value)
    return value


def is_anchored(span: Span) -> bool:
    """Tell offsets such as "MS", which go to a date, from those that add a length."""
    return isinstance(span, BaseOffset) and type(span) is not pd.DateOffset


def is_whole_days(length: Any) -> bool:
    """Tell a step of the calendar in days, weeks or months from any other length."""
    if type(length) is pd.DateOffset:
        return not any(unit.endswith(_CLOCK_UNITS) for unit in length.kwds)
    by_hours = isinstance(length, pd.offsets.BusinessHour)
    return isinstance(length, BaseOffset) and not by_hours


def plain_length(span: Span) -> Span:
    """Return the length of the periods that an anchored offset counts."""
    if not is_anchored(span):
        return span
    if isinstance(span, pd.offsets.Week):
        return pd.DateOffset(weeks=span.n)
    kind = type(span).__name__
    for period, months in [("HalfYear", 6), ("Year", 12), ("Quarter", 3), ("Month", 1)]:
        if period in kind and not kind.startswith("Semi"):
            return pd.DateOffset(months=months * span.n)
    return span


def shift(times: pd.DatetimeIndex, span: Span) -> pd.DatetimeIndex:
    """Add a duration to instants, or a calendar step to the local clock."""
    if isinstance(span, pd.Timedelta):
        return times + span
    local = times.tz_localize(None)
    start = local.normalize() if is_anchored(span) else local
    return localize(start + span, times.tz)
