"""Lengths of time, as counts of rows or as spans, and where they cut the rows."""

import datetime
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import BaseOffset

from .._time import read_clock, to_index
from .._utils import Data, Table, check_int

#: A count of rows, or a time span such as ``"730D"`` or ``pd.DateOffset(years=4)``.
Length: TypeAlias = int | str | datetime.timedelta | np.timedelta64 | BaseOffset
Span: TypeAlias = pd.Timedelta | BaseOffset
Positions: TypeAlias = NDArray[np.intp]

_ANY_DATE = pd.Timestamp("2001-01-01")


def check_length(name: str, value: Any) -> int | Span:
    """Return a positive count, an exact duration, or a step of the calendar."""
    if isinstance(value, Number) and not isinstance(value, np.timedelta64):
        return check_int(name, value)
    rule = (
        f"{name} must be a count of rows or a positive time span, such as 1000, "
        f"'730D' or pd.DateOffset(years=4); got {value!r}."
    )
    if not isinstance(value, str | datetime.timedelta | np.timedelta64 | BaseOffset):
        raise TypeError(rule)
    try:
        span = _read_span(value)
    except ValueError:
        raise ValueError(rule) from None
    if not _ANY_DATE + span > _ANY_DATE:
        raise ValueError(rule)
    return span


def _read_span(value: Any) -> Span:
    """Read whole days as calendar days, which a clock change does not shift."""
    if isinstance(value, str):
        if not any(map(str.isalpha, value)):
            raise ValueError(value)  # pandas would read "1000" as nanoseconds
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


class Timeline:
    """The rows of ``X`` in time. A *cut* is a position: the rows before it are known.

    Attributes
    ----------
    labels : pandas.Index
        The dates of the rows, or else their index or their positions.
    """

    def __init__(self, X: Data) -> None:
        table = Table(X)
        self.n = n = len(X) if table.index is None else len(table.index)
        self.labels = pd.RangeIndex(n) if table.times is None else table.times
        numbered = self.labels.dtype.kind in "iuf"
        self._stamps, self._clock = read_clock(None if numbered else self.labels, True)

    def first_cut(self, window: int | Span) -> tuple[int, pd.Timestamp | None]:
        """Return the cut that ends the first full window, and its time if a span."""
        if isinstance(window, int):
            cut, edge = window, None
        else:
            times = self._times("window")
            edge = _shift(times[:1], window)[0]
            cut = int(self._find(pd.DatetimeIndex([edge]))[0])
        if cut >= self.n:
            raise ValueError(
                f"window must leave a row to forecast, but covers all {self.n} rows "
                "of X."
            )
        return cut, edge

    def grid(
        self, name: str, cut: int, edge: pd.Timestamp | None, step: int | Span
    ) -> tuple[Positions, pd.DatetimeIndex | None]:
        """Return the cuts a ``step`` apart from the first, and their times if a span.

        A step that holds no row gives no cut.
        """
        if isinstance(step, int):
            return np.arange(cut, self.n, step), None
        times = self._times(name)
        first = times[cut : cut + 1] if edge is None else pd.DatetimeIndex([edge])
        if isinstance(step, pd.Timedelta):
            counts = np.unique((times[cut:] - first[0]) // step)
            edges = first[0] + pd.Index(counts) * step
        else:
            found, last = [first], times[-1]
            while (later := _shift(first, step * len(found)))[0] <= last:
                found.append(later)
            edges = first.append(found[1:])
        cuts = self._find(edges)
        latest = np.append(cuts[1:] > cuts[:-1], True)
        return cuts[latest], edges[latest]

    def starts(self, cuts: Positions, window: int | Span, expanding: bool) -> Positions:
        """Return where the window before each cut begins."""
        if expanding:
            return np.zeros_like(cuts)
        if isinstance(window, int):
            return cuts - window
        ends = self._times("window")[cuts - 1]
        if _on_boundaries(window):  # the period that holds the origin counts as one
            following = _shift(ends, window.base)
            return self._find(_shift(following, -window))
        return self._find(_shift(ends, -window), "right")

    def ends(
        self,
        name: str,
        cuts: Positions,
        edges: pd.DatetimeIndex | None,
        length: int | Span,
    ) -> Positions:
        """Return the cut a ``length`` after each; past ``n`` if the data end first."""
        if isinstance(length, int):
            return cuts + length
        times = self._times(name)
        limits = _shift(times[cuts] if edges is None else edges, length)
        return self._find(limits) + (limits > _next_stamp(times))

    def _times(self, name: str) -> pd.DatetimeIndex:
        if self._stamps is None:
            raise ValueError(
                f"{name} is a time span, but X has no dates; give it a date index, or "
                f"give {name} as a count of rows."
            )
        times = to_index(self._stamps, self._clock)
        if isinstance(times, pd.PeriodIndex):
            return times.to_timestamp()
        return _ANY_DATE + times if isinstance(times, pd.TimedeltaIndex) else times

    def _find(self, edges: pd.DatetimeIndex, side: Any = "left") -> Positions:
        """Search as NumPy does, which unlike pandas compares any two resolutions."""
        return np.searchsorted(_instants(self._times("")), _instants(edges), side)


def _instants(times: pd.DatetimeIndex) -> np.ndarray:
    return (times if times.tz is None else times.tz_convert(None)).to_numpy()


def _next_stamp(times: pd.DatetimeIndex) -> pd.Timestamp:
    """Guess when the next row is due: as a week before, if the rows are that close."""
    gaps, week = times[1:] - times[:-1], pd.DateOffset(weeks=1)
    before = _shift(times[-1:], -week)[0]
    if before < times[0] or gaps.median() > pd.Timedelta(weeks=1):
        return times[-1] + gaps.max()
    return _shift(times[times > before][:1], week)[0]


def _on_boundaries(span: Span) -> bool:
    """Tell offsets such as "MS", which go to a date, from those that add a length."""
    return isinstance(span, BaseOffset) and type(span) is not pd.DateOffset


def _shift(times: pd.DatetimeIndex, span: Span) -> pd.DatetimeIndex:
    """Add a duration to instants, or a calendar step to the local clock."""
    if isinstance(span, pd.Timedelta):
        return times + span
    local = times.tz_localize(None)
    moved = (local.normalize() if _on_boundaries(span) else local) + span
    first = np.ones(len(times), dtype=bool)
    return moved.tz_localize(times.tz, ambiguous=first, nonexistent="shift_forward")
