"""Elapsed time between ticks.

Stamps are compared as Python numbers: nanoseconds for dates and timedeltas, which
makes every zone and resolution alike, and otherwise the index's own values.
"""

import datetime
import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._time import Stamps, read_clock
from .._utils import Array, check_real
from ..base import Rows

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_DATES = (datetime.date, np.datetime64, str)
_DURATIONS = (datetime.timedelta, np.timedelta64)
_KINDS = {
    "datetime": "a date without a time zone",
    "zoned": "a date with a time zone",
    "period": "a period of frequency {}",
    "elapsed": "a timedelta",
    "number": "a number",
}

#: Gaps, in time units, must lie between this and its inverse, or else be zero.
SHORTEST_GAP = 1e-50


def stamps_of(rows: Rows) -> Stamps:
    """Return the stamps of ``rows``, which must have some."""
    if rows.stamps is None:
        raise ValueError(
            "clock='index' needs X to be a Series or DataFrame with a datetime, "
            "timedelta, period or numeric index; it has none of these."
        )
    return rows.stamps


def is_dated(stamps: Stamps) -> bool:
    """Tell dates and timedeltas from plain numbers."""
    return stamps.dtype.kind in "mM"


def position(stamps: Stamps, i: int) -> int | float:
    """Return one stamp as a Python number."""
    if is_dated(stamps):
        return int(stamps.view(np.int64)[i]) * _resolution(stamps)
    return stamps[i].item()


def raw_gaps(stamps: Stamps, last: float | None) -> Array:
    """Return the time before each stamp; the first gets 0 if none came before it."""
    gaps = np.empty(len(stamps))
    gaps[0] = 0 if last is None else position(stamps, 0) - last
    if stamps.dtype.kind == "f":
        with np.errstate(over="ignore"):
            gaps[1:] = np.diff(stamps.astype(np.float64, copy=False))
    else:  # subtract before rounding; unsigned, as a gap may pass 2**63
        gaps[1:] = np.diff(stamps.astype(np.int64).view(np.uint64))
        gaps[1:] *= _resolution(stamps)
    return gaps


def elapsed_time(rows: Rows, last: float | None, unit: float, dated: bool) -> Array:
    """Return the gap before each row in time units.

    For a model of dates, plain numbers count time units: ``simulate`` gives those.
    """
    stamps = stamps_of(rows)
    if is_dated(stamps) and not dated:
        raise ValueError(
            "X has dates, but the model's time unit is that of a numeric index; use "
            "one kind of index throughout."
        )
    gaps = raw_gaps(stamps, last)
    with np.errstate(over="ignore"):
        gaps /= unit if is_dated(stamps) == dated else 1.0
    bad = (gaps > 1 / SHORTEST_GAP) | ((gaps < SHORTEST_GAP) & (gaps != 0))
    if bad.any():
        raise ValueError(
            f"Gaps between stamps must be 0 or from {SHORTEST_GAP:g} to "
            f"{1 / SHORTEST_GAP:g} time units, but are not in {rows.describe(bad)}."
        )
    return gaps


def resolve_unit(time_unit: Any, stamps: Stamps) -> float:
    """Return the setting ``time_unit`` on the scale of ``position``."""
    if not is_dated(stamps):
        if isinstance(time_unit, str | datetime.timedelta | np.timedelta64):
            raise TypeError(
                "time_unit must be a number for a numeric or period index; got "
                f"{time_unit!r}."
            )
        return 1.0 if time_unit is None else check_real("time_unit", time_unit, 0)
    if time_unit is None:
        gaps = raw_gaps(stamps, None)
        if not gaps.any():
            raise ValueError("X must have more than one stamp, but has only one.")
        return float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
    rule = f"time_unit must be a positive duration such as '1s'; got {time_unit!r}."
    if not isinstance(time_unit, str | datetime.timedelta | np.timedelta64):
        raise TypeError(rule)
    try:
        bare = isinstance(time_unit, str) and time_unit.isalpha()
        unit = pd.Timedelta(f"1{time_unit}" if bare else time_unit)
    except ValueError as error:
        raise ValueError(rule) from error
    # pandas would read a number without a unit as nanoseconds.
    if not unit > pd.Timedelta(0) or not any(map(str.isalpha, repr(time_unit))):
        raise ValueError(rule)
    return float(position(np.array([unit.asm8]), 0))


def read_time(time: Any, clock: str) -> tuple[Any, int | float]:
    """Return one time as a stamp of ``clock`` and as its ``position``, quickly."""
    if clock == "number":
        if type(time) is int or (type(time) is float and math.isfinite(time)):
            return time, time
        if isinstance(time, Real) and not isinstance(time, np.timedelta64):
            number = check_real("time", time)
            return time, int(time) if isinstance(time, Integral) else number
    elif clock.startswith("period"):
        if isinstance(time, pd.Period) and clock == f"period:{time.freqstr}":
            return time.ordinal, time.ordinal
    elif isinstance(time, _DURATIONS if clock == "elapsed" else _DATES):
        try:
            read = (pd.Timedelta if clock == "elapsed" else pd.Timestamp)(time)
        except ValueError as error:
            raise ValueError(f"time must be a date; got {time!r}.") from error
        zoned = getattr(read, "tzinfo", None) is not None
        if read is not pd.NaT and zoned == clock.startswith("zoned"):
            stamp = read.asm8
            try:
                return stamp, read.value
            except OverflowError:  # outside the years that nanoseconds can hold
                return stamp, position(np.array([stamp]), 0)
    kind, _, detail = clock.partition(":")
    wanted = _KINDS[kind].format(detail)
    raise TypeError(f"time must be {wanted}, like the stamps seen; got {time!r}.")


def one_stamp_index(time: Any, ticks: bool) -> pd.Index:
    """Return the index of a stream's first tick."""
    index = pd.Index([time])
    if isinstance(time, pd.Timestamp) and index.dtype == object:  # pandas 2, past 2262
        index = pd.Index(np.array([time.to_datetime64()]))
        index = index.tz_localize("UTC").tz_convert(time.tz) if time.tz else index
    if read_clock(index, ticks, "time")[0] is None:
        raise TypeError(
            "time must be a date, a duration or, under clock='index', a number; got "
            f"{time!r}."
        )
    return index


def _resolution(stamps: Stamps) -> int:
    return _NANOSECONDS[np.datetime_data(stamps.dtype)[0]] if is_dated(stamps) else 1
