"""Time stamps as plain arrays, and back to pandas indexes.

A clock is a string that says how to read an array of stamps: ``"datetime"``,
``"zoned:<time zone>"`` (the stamps are UTC), ``"period:<frequency>"`` (ordinals),
``"elapsed"`` (timedeltas), ``"number"``, or ``""`` for rows without stamps.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils import describe_rows

Stamps = NDArray[Any]

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def read_clock(
    times: pd.Index | None, ticks: bool = False, name: str = "X"
) -> tuple[Stamps | None, str]:
    """Return the stamps of an index and their clock, refusing any disorder.

    With ``ticks``, stamps may repeat, and a numeric index counts as time too.
    """
    if times is None:
        return None, ""
    times = _as_dates(times)
    if isinstance(times, pd.DatetimeIndex):
        stamps = (times if times.tz is None else times.tz_convert(None)).to_numpy()
        clock = "datetime" if times.tz is None else f"zoned:{times.tz}"
    elif isinstance(times, pd.PeriodIndex):
        stamps, clock = times.asi8, f"period:{times.freqstr}"
    elif isinstance(times, pd.TimedeltaIndex):
        stamps, clock = times.to_numpy(), "elapsed"
    elif ticks and times.dtype.kind in "iuf":
        stamps, clock = times.to_numpy(), "number"
    else:
        return None, ""
    if times.hasnans or (stamps.dtype.kind == "f" and np.isinf(stamps).any()):
        bad = times.isna() | (np.isinf(stamps) if clock == "number" else False)
        raise ValueError(
            f"The index of {name} lacks a stamp in {describe_rows(None, bad)}."
        )
    order = stamps.view(np.int64) if stamps.dtype.kind in "mM" else stamps
    if not (order[1:] >= order[:-1] if ticks else order[1:] > order[:-1]).all():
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


def continue_index(stamps: Stamps, clock: str, n: int) -> pd.Index | None:
    """Return the ``n`` labels after regular ``stamps``; None if they are irregular."""
    if len(stamps) < 3 or clock == "number":
        return None
    if clock.startswith("period"):
        steps = np.diff(stamps)
        if (steps != steps[0]).any():
            return None
        return to_index(stamps[-1] + steps[0] * np.arange(1, n + 1), clock)
    index = to_index(stamps, clock)
    freq = type(index)(index, freq="infer").freq
    if freq is None:
        return None
    make = pd.timedelta_range if clock == "elapsed" else pd.date_range
    try:
        return make(index[-1], periods=n + 1, freq=freq, unit=index.unit)[1:]
    except (OverflowError, ValueError):  # past the last date that pandas can hold
        return None


def _as_dates(times: pd.Index) -> pd.Index:
    """Read ``datetime.date`` objects and ISO strings as the dates that they are."""
    if times.dtype.kind != "O" or isinstance(times, pd.PeriodIndex | pd.MultiIndex):
        return times
    kind = times.inferred_type
    if kind in ("date", "datetime") or (
        kind == "string" and _ISO_DATE.match(str(times[0]))
    ):
        try:
            zoned = pd.Timestamp(times[0]).tz is not None
            return pd.to_datetime(times, format="ISO8601", utc=zoned)
        except ValueError:  # labels that only begin like dates
            return times
    return times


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
