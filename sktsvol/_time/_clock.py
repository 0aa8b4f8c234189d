"""Time stamps as plain arrays, and back to pandas indexes.

A clock is a string that says how to read an array of stamps: ``"datetime"``,
``"zoned:<time zone>"`` (the stamps are UTC), ``"period:<frequency>"`` (ordinals),
``"elapsed"`` (timedeltas), ``"number"``, or ``""`` for rows without stamps.
"""

import datetime
import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils import Mask, as_dates, describe_rows

Stamps = NDArray[Any]

_NOT_A_TIME = np.iinfo(np.int64).min
_HOUR = np.timedelta64(1, "h")

#: A day on which the clock goes forward is this long.
MOST_OF_A_DAY = 23 * _HOUR


def read_clock(
    times: pd.Index | None, ticks: bool = False, name: str = "X"
) -> tuple[Stamps | None, str]:
    """Return the stamps of an index and their clock, refusing any disorder.

    With ``ticks``, stamps may repeat, and a numeric index counts as time too.
    """
    if times is None:
        return None, ""
    if (dates := as_dates(times)) is not None:
        times = dates
    if isinstance(times, pd.DatetimeIndex):
        stamps, zone = times.asi8.view(f"M8[{times.unit}]"), times.tz
        clock = "datetime" if zone is None else f"zoned:{_zone_name(zone)}"
    elif isinstance(times, pd.PeriodIndex):
        stamps, clock = times.asi8, f"period:{times.freqstr}"
    elif isinstance(times, pd.TimedeltaIndex):
        stamps, clock = times.to_numpy(), "elapsed"
    elif ticks and times.dtype.kind in "iuf":
        stamps, clock = times.to_numpy(), "number"
    else:
        return None, ""
    order = stamps.view(np.int64) if stamps.dtype.kind in "mM" else stamps
    in_order = (
        len(order) < 2
        or (order[1:] >= order[:-1] if ticks else order[1:] > order[:-1]).all()
    )
    # A missing date is the least integer, so among sorted stamps it can only be first.
    is_suspect = clock == "number" or not in_order or _NOT_A_TIME in order[:1].tolist()
    if (
        is_suspect
        and (bad := times.isna() | (clock == "number" and np.isinf(stamps))).any()
    ):
        raise ValueError(
            f"The index of {name} lacks a stamp in {describe_rows(None, bad)}."
        )
    if not in_order:
        bad = np.append(False, order[1:] < order[:-1])
        rule = "be sorted, oldest first, but steps back"
        if not bad.any():
            bad = np.append(False, order[1:] == order[:-1])
            rule = "not repeat a stamp, but does"
        raise ValueError(
            f"The index of {name} must {rule} in {describe_rows(times, bad)}."
        )
    return stamps, clock


def check_same_clock(clock: str, seen: str, name: str = "X") -> None:
    """Refuse stamps that cannot be ordered against those seen before."""
    if clock != seen and not (clock.startswith("zoned") and seen.startswith("zoned")):
        raise ValueError(
            f"{name} has {_describe(clock)}, but the rows seen so far have "
            f"{_describe(seen)}; use one kind of index throughout."
        )


def to_index(stamps: Stamps, clock: str) -> pd.Index:
    """Return the pandas index that ``read_clock`` read as ``stamps``."""
    kind, _, detail = clock.partition(":")
    if kind == "period":
        return pd.PeriodIndex.from_ordinals(stamps, freq=detail)
    index = pd.Index(stamps)
    if kind != "zoned":
        return index
    index = index.tz_localize("UTC")
    # dateutil's zones print as a file name; pandas reads them behind a prefix.
    if file := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", detail):
        detail = f"dateutil/{file[1]}"
    try:
        return index.tz_convert(detail)
    except (KeyError, ValueError):  # a zone with no name: the instants still hold
        return index


def infer_frequency(stamps: Stamps, clock: str) -> Any:
    """Return the pandas offset, or for periods the count, between regular stamps."""
    if len(stamps) < 3 or clock == "number":
        return None
    if clock.startswith("period"):
        steps = np.diff(stamps)
        return None if (steps != steps[0]).any() else int(steps[0])
    index = to_index(stamps, clock)
    return type(index)(index, freq="infer").freq


def continue_index(last: Stamps, clock: str, frequency: Any, n: int) -> pd.Index | None:
    """Return the ``n`` labels after the one stamp ``last``; None past pandas' range."""
    if clock.startswith("period"):
        return to_index(last + frequency * np.arange(1, n + 1), clock)
    start = pd.Timestamp(last[0]) if clock == "datetime" else to_index(last, clock)[0]
    make = pd.timedelta_range if clock == "elapsed" else pd.date_range
    try:
        return make(start, periods=n + 1, freq=frequency, unit=start.unit)[1:]
    except (OverflowError, ValueError):
        return None


def _zone_name(zone: Any) -> str:
    """Name a time zone of any library so that pandas can find it again."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = zone.utcoffset(None)
    return str(zone if offset is None else datetime.timezone(offset))


def local_times(stamps: Stamps, clock: str) -> Stamps:
    """Return the stamps as the wall clock of their zone shows them."""
    if not clock.startswith("zoned") or clock == "zoned:UTC":
        return stamps
    return to_index(stamps, clock).tz_localize(None).to_numpy()


def repeated_days(stamps: Stamps, clock: str) -> Mask | None:
    """Flag rows of a daily series that fall on the date of the row before, if any do.

    A feed gives such a row when today's live bar is stamped with the time of day.
    """
    if stamps.dtype.kind != "M" or len(stamps) < 10:
        return None
    counts, hour = stamps.view(np.int64), _hour_in(stamps.dtype)
    if int(counts[-1]) - int(counts[0]) < 23 * hour * (len(stamps) // 2):
        return None
    gaps: Any = counts[1:] - counts[:-1]
    if (
        gaps.min() >= 23 * hour
        or ((gaps + hour) % (24 * hour) <= 2 * hour).mean() < 0.8
    ):
        return None
    days = local_times(stamps, clock).astype("M8[D]")
    repeated = np.append(False, (days[1:] == days[:-1]) & (gaps < 23 * hour))
    return repeated if repeated.any() else None


@cache
def _hour_in(dtype: np.dtype[Any]) -> int:
    return int(_HOUR.astype(f"m8[{np.datetime_data(dtype)[0]}]").view(np.int64))


def check_one_row_per_day(stamps: Stamps, clock: str, name: str) -> None:
    """Refuse a second row for one date in a daily series."""
    if (bad := repeated_days(stamps, clock)) is not None:
        raise ValueError(
            f"{name} must have one row per date, as the series is daily, but repeats a "
            f"date in {describe_rows(to_index(stamps, clock), bad)}. If that is a live "
            "bar, keep only the latest row of its date."
        )


def _describe(clock: str) -> str:
    kind, _, detail = clock.partition(":")
    return {
        "": "no dates",
        "datetime": "dates without a time zone",
        "zoned": "dates with a time zone",
        "period": f"periods of frequency {detail}",
        "elapsed": "a timedelta index",
        "number": "a numeric index",
    }[kind]
