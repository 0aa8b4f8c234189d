"""pandas and datetime objects among settings and labels, as plain data and back.

Their own pickles do not outlive a version of pandas, and skops cannot save them.
"""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_TAG = "__object__"


def _stamp(value: pd.Timestamp) -> list[Any]:
    zone = getattr(value.tz, "key", None) or getattr(value.tz, "zone", None)
    return [value.isoformat(), value.unit, zone]


def _read_stamp(text: str, unit: str, zone: str | None) -> pd.Timestamp:
    value = pd.Timestamp(text).as_unit(unit)
    return value.tz_convert(zone) if zone else value


def _iso(cls: Any) -> tuple[Any, ...]:
    return cls, lambda value: [value.isoformat()], cls.fromisoformat


#: Each class, its arguments and its constructor. A subclass stands before its parent.
_KINDS: dict[str, tuple[Any, ...]] = {
    "Timestamp": (pd.Timestamp, _stamp, _read_stamp),
    "Timedelta": (
        pd.Timedelta,
        lambda x: [int(x.to_numpy().astype(np.int64)), x.unit],
        lambda count, unit: pd.Timedelta(np.timedelta64(count, unit)),
    ),
    "Period": (
        pd.Period,
        lambda x: [x.ordinal, x.freqstr],
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "Interval": (pd.Interval, lambda x: [x.left, x.right, x.closed], pd.Interval),
    "Index": (
        pd.Index,
        lambda x: [x.tolist(), x.name],
        lambda x, n: pd.Index(x, name=n),
    ),
    "Series": (
        pd.Series,
        lambda x: [x.tolist(), x.index, x.name],
        lambda values, index, name: pd.Series(values, index, name=name),
    ),
    "offset": (
        pd.offsets.Tick,
        lambda x: [x.freqstr],
        pd.tseries.frequencies.to_offset,
    ),
    "datetime": _iso(datetime.datetime),
    "date": _iso(datetime.date),
    "time": _iso(datetime.time),
    "timedelta": (
        datetime.timedelta,
        lambda x: [x.days, x.seconds, x.microseconds],
        datetime.timedelta,
    ),
    "range": (range, lambda x: [x.start, x.stop, x.step], range),
}


def _map_items(function: Callable[[Any], Any], item: Any) -> Any:
    if type(item) is dict:
        return {key: function(value) for key, value in item.items()}
    return type(item)(map(function, item)) if type(item) in (list, tuple) else item


def encode(item: Any) -> Any:
    """Replace such objects, within dicts, lists and tuples too, by tagged dicts."""
    if isinstance(item, float | int | str | np.ndarray | None):
        return item
    for name, (cls, arguments, _) in _KINDS.items():
        if isinstance(item, cls):
            return {_TAG: name, "arguments": encode(arguments(item))}
    return _map_items(encode, item)


def decode(item: Any) -> Any:
    """Undo ``encode``."""
    if type(item) is dict and _TAG in item:
        return _KINDS[item[_TAG]][2](*decode(item["arguments"]))
    return _map_items(decode, item)
