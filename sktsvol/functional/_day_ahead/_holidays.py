"""Holidays, by country or by date, and what else the calendar says of a day."""

import copy
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ..._time import Steps
from ..._utils import Array

#: A day's calendar has a flag for a holiday on it, and on the days this far before.
_LAGS = (0, 1, 2, 7)

#: The columns that :func:`describe_days` gives.
N_CALENDAR = 7 + len(_LAGS) + 2

#: A calendar object of the holidays package is listed for this many years either side.
_YEARS = 30


def read_holidays(holidays: Any, first_day: int, last_day: int) -> str | Steps:
    """Check the setting ``holidays``; return a country's code, or numbers of days."""
    if holidays is None:
        return np.empty(0, dtype=np.int64)
    first, last = _years(np.array([first_day, last_day])).tolist()
    if isinstance(holidays, str):
        _of_country(holidays, last)
        return holidays
    if hasattr(holidays, "expand"):  # it lists only the years that it was asked about
        holidays = copy.deepcopy(holidays)
        for year in range(first - _YEARS, last + _YEARS):
            holidays.get(f"{year}-01-01")
    if not pd.api.types.is_list_like(holidays):
        raise TypeError(
            "holidays must be a country's code such as 'DE', or a sequence of dates; "
            f"got {holidays!r}."
        )
    return np.array([_day_number(date) for date in holidays], dtype=np.int64)


def _day_number(date: Any) -> int:
    try:
        if isinstance(date, pd.Period):
            date = date.start_time
        is_number = isinstance(date, Number | np.bool_)
        stamp = pd.NaT if is_number else pd.to_datetime(date, format="ISO8601")
    except (TypeError, ValueError):
        stamp = pd.NaT
    if not isinstance(stamp, pd.Timestamp):
        raise ValueError(
            f"holidays must hold dates, as ISO 8601 if text; got {date!r}. Give a "
            "column of holiday flags as a regressor, in exog."
        )
    return int(np.datetime64(stamp.date(), "D").astype(np.int64))


@lru_cache(maxsize=512)
def _of_country(code: str, year: int) -> Steps:
    try:
        import holidays
    except ImportError as error:
        raise ImportError(
            f"holidays={code!r} needs the holidays package, which is sktsvol's "
            "'holidays' extra: pip install holidays. Or give the dates themselves."
        ) from error
    country, _, region = code.partition("-")
    try:
        dates = holidays.country_holidays(country, subdiv=region or None, years=year)
    except (NotImplementedError, TypeError):
        raise ValueError(
            "holidays must be a code that the holidays package knows, such as 'DE' or "
            f"'DE-BY', or a sequence of dates; got {code!r}."
        ) from None
    return np.array(list(dates), dtype="M8[D]").astype(np.int64)


def _years(days: Steps) -> Steps:
    return days.astype("M8[D]").astype("M8[Y]").astype(np.int64) + 1970


def describe_days(holidays: str | Steps, first_day: int, n_days: int) -> Array:
    """Return the calendar of consecutive days, one row each.

    The columns are seven weekday dummies, in which a holiday is a Sunday; the holiday
    flags of ``_LAGS``; and the sine and cosine of the time of year.
    """
    days = first_day + np.arange(n_days)
    earlier = days[:, None] - np.array(_LAGS)
    if isinstance(holidays, str):
        first, last = _years(np.array([earlier.min(), days[-1]])).tolist()
        years = [_of_country(holidays, year) for year in range(first, last + 1)]
        holidays = np.concatenate(years)
    flags = np.isin(earlier, holidays)
    weekday = np.where(flags[:, 0], 6, (days + 3) % 7)  # day 0 was a Thursday
    angle = 2 * np.pi * days / 365.2425
    return np.column_stack([np.eye(7)[weekday], flags, np.sin(angle), np.cos(angle)])
