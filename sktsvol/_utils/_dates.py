"""Dates in whatever form they are held."""

import re
from typing import Any

import pandas as pd

#: Text that starts with a year and a month cannot be read in two ways.
_YEAR_FIRST = re.compile(r"\d{4}(-\d\d$|([-/.])\d\d\2\d\d)")

_TIME_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)


def as_dates(labels: pd.Index | pd.Series) -> pd.Index | None:
    """Return labels as a datetime, period or timedelta index; None if they are not.

    They may be Arrow-backed, categorical, ``datetime`` objects, ISO 8601 text, or one
    level of a MultiIndex.
    """
    if isinstance(labels, _TIME_INDEXES):
        return labels
    if isinstance(labels, pd.MultiIndex):
        levels = map(labels.get_level_values, range(labels.nlevels))
        dated = [found for level in levels if (found := as_dates(level)) is not None]
        # Of an issue date and a target date, say, the rows are told apart by one.
        return max(dated, key=lambda level: level.nunique(), default=None)
    dtype = labels.dtype
    if dtype.kind in "biufc" or not len(labels):
        return None
    if isinstance(dtype, pd.CategoricalDtype):
        if (dates := as_dates(dtype.categories)) is None:
            return None
        return dates.take(pd.Categorical(labels).codes, fill_value=pd.NaT)
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind in "mM":
        values = labels.array.__arrow_array__()
        if dtype.kind == "M":
            return pd.DatetimeIndex(values.to_pandas(date_as_object=False))
        return pd.TimedeltaIndex(values.to_pandas())
    if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        return pd.Index(labels)
    return _parse_objects(pd.Index(labels, dtype=object))


def _parse_objects(labels: pd.Index) -> pd.Index | None:
    first: Any = labels[int(labels.notna().argmax())]
    if isinstance(first, str) and not _YEAR_FIRST.match(first):
        return None
    kind = pd.api.types.infer_dtype(labels)
    try:
        if kind == "period":
            return pd.PeriodIndex(labels)
        if kind in ("date", "datetime", "datetime64", "string"):
            zone = pd.Timestamp(first).tz
            dates = pd.to_datetime(labels, format="ISO8601", utc=zone is not None)
            # Text and fixed offsets name no zone whose clock the later rows follow.
            has_rules = zone is not None and zone.utcoffset(None) is None
            return dates.tz_convert(zone) if has_rules else dates
    except (TypeError, ValueError):  # labels that only begin like dates
        pass
    return None
