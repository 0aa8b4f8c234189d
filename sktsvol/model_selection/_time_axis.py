"""Turning counts of rows and spans of time into positions among the rows."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._time import Rows, check_same_clock, read_clock, to_index
from .._time._day_grid import localize
from .._utils import Data, Table, describe_rows
from ..metrics._outcomes import Positions
from ._spans import ANY_DATE, Span, is_anchored, plain_length, shift

#: A period's first row may come this late, after a holiday and a weekend.
_LONG_WEEKEND = pd.Timedelta(days=4)


class TimeAxis:
    """The rows of ``X`` in time.

    A *cutoff* is a position: the rows before it are known, and the last of those is the
    forecast origin. Where spans set the cutoffs, each also has an *edge*, the exact
    time at which the span ends. Edges may fall between rows, and later spans are
    measured from them so that holidays do not make the origins drift.

    Attributes
    ----------
    labels : pandas.Index
        The dates of the rows, or else their index or their positions.
    """

    def __init__(self, X: Data) -> None:
        if isinstance(X, Rows):
            times = X.index if X.stamps is None else X.times
        else:
            times = Table(X).times
        self.labels = pd.RangeIndex(len(X)) if times is None else times
        self.n = len(self.labels)
        numbered = self.labels.dtype.kind in "iuf"
        self._stamps, self._clock = read_clock(None if numbered else self.labels, True)

    def first_cutoff(
        self, window: int | Span, at_midnight: bool = False
    ) -> tuple[int, pd.Timestamp | None]:
        """Return the cutoff after the first window, and its edge if that is a span.

        ``at_midnight`` moves it on to the end of that day on the local clock.
        """
        if isinstance(window, int):
            cutoff, edge = window, None
        else:
            times = self._times("window")
            edge = shift(times[:1], plain_length(window))[0]
            if abs((whole := shift(times[:1], window)[0]) - edge) <= _LONG_WEEKEND:
                edge = whole  # the rows start with a period, so "3MS" is three months
            cutoff = int(self._search(pd.DatetimeIndex([edge]))[0])
        if at_midnight and 0 < cutoff < self.n:
            last = self._times("horizon")[cutoff - 1 : cutoff]
            day = last.tz_localize(None).normalize() + pd.Timedelta(days=1)
            edge = localize(day, last.tz)[0]
            cutoff = int(self._search(pd.DatetimeIndex([edge]))[0])
        if cutoff >= self.n:
            raise ValueError(
                f"window must leave a row to forecast, but covers all {self.n} rows "
                "of X."
            )
        return cutoff, edge

    def cutoffs(
        self, name: str, cutoff: int, edge: pd.Timestamp | None, step: int | Span
    ) -> tuple[Positions, pd.DatetimeIndex | None]:
        """Return the cutoffs a ``step`` apart, and their edges if it is a span.

        A step that holds no row gives no cutoff.
        """
        if isinstance(step, int):
            return np.arange(cutoff, self.n, step), None
        times = self._times(name)
        first = times[cutoff : cutoff + 1] if edge is None else pd.DatetimeIndex([edge])
        if isinstance(step, pd.Timedelta):
            counts = np.unique((times[cutoff:] - first[0]) // step)
            edges = first[0] + pd.Index(counts) * step
        else:
            found, last = [first], times[-1]
            while (later := shift(first, step * len(found)))[0] <= last:
                found.append(later)
            edges = first.append(found[1:])
        cutoffs = self._search(edges)
        latest = np.append(cutoffs[1:] > cutoffs[:-1], True)
        return cutoffs[latest], edges[latest]

    def starts(
        self, cutoffs: Positions, window: int | Span, expanding: bool
    ) -> Positions:
        """Return where the window before each cutoff begins."""
        if expanding:
            return np.zeros_like(cutoffs)
        if isinstance(window, int):
            return cutoffs - window
        times = self._times("window")
        ends = times[cutoffs - 1]
        starts = self._search(shift(ends, -plain_length(window)), "right")
        if not is_anchored(window):
            return starts
        # Where a period has just ended, the window is whole periods. In the middle of
        # one it must not shrink to the part of that period that has passed.
        following = shift(ends, window.base)
        whole = self._search(shift(following, -window))
        has_ended = self._search(following) == cutoffs
        return np.where(has_ended | (plain_length(window) is window), whole, starts)

    def ends(
        self,
        name: str,
        cutoffs: Positions,
        edges: pd.DatetimeIndex | None,
        length: int | Span,
    ) -> Positions:
        """Return the position a ``length`` after each cutoff; it may pass ``n``."""
        if isinstance(length, int):
            return cutoffs + length
        times = self._times(name)
        limits = shift(times[cutoffs] if edges is None else edges, length)
        return self._search(limits) + (limits > _next_stamp(times))

    def week_before(self) -> Positions | None:
        """Return the row at the same local time seven days earlier; -1 if none."""
        if not self._clock.startswith(("datetime", "zoned", "period")):
            return None
        local = self._dates.tz_localize(None).to_numpy()
        wanted, order = local - np.timedelta64(7, "D"), np.argsort(local, kind="stable")
        rows = order[np.searchsorted(local, wanted, sorter=order)]
        return np.where(local[rows] == wanted, rows, -1)

    def locate(self, labels: pd.Index, name: str) -> Positions:
        """Return the row of each of these labels, in any order; -1 if there is none."""
        if labels.equals(self.labels):
            return np.arange(self.n)
        if not self.labels.is_unique:
            raise ValueError(
                f"{name} must have the same index as X, since X repeats labels."
            )
        if labels.to_flat_index().hasnans:
            lacking = describe_rows(None, labels.isna())
            raise ValueError(f"The index of {name} lacks a label in {lacking}.")
        codes, distinct = labels.factorize(sort=True)
        stamps, clock = read_clock(distinct, False, name)
        check_same_clock(clock, self._clock, name)
        if stamps is None or self._stamps is None:
            rows = self.labels.get_indexer(distinct)
        else:
            rows = np.searchsorted(self._stamps, stamps).clip(max=self.n - 1)
            rows = np.where(self._stamps[rows] == stamps, rows, -1)
        return rows[codes]

    def _times(self, name: str) -> pd.DatetimeIndex:
        if self._stamps is None:
            raise ValueError(
                f"{name} is a time span, but X has no dates; give it a date index, or "
                f"give {name} as a count of rows."
            )
        return self._dates

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        assert self._stamps is not None
        times = to_index(self._stamps, self._clock)
        if isinstance(times, pd.PeriodIndex):
            return times.to_timestamp()
        return ANY_DATE + times if isinstance(times, pd.TimedeltaIndex) else times

    def _search(self, edges: pd.DatetimeIndex, side: Any = "left") -> Positions:
        """Search as NumPy does, which unlike pandas compares any two resolutions."""
        return np.searchsorted(_instants(self._dates), _instants(edges), side)


def _instants(times: pd.DatetimeIndex) -> np.ndarray:
    return (times if times.tz is None else times.tz_convert(None)).to_numpy()


def _next_stamp(times: pd.DatetimeIndex) -> pd.Timestamp:
    """Guess when the next row is due: as a week before, if the rows are that close."""
    gaps, week = times[1:] - times[:-1], pd.DateOffset(weeks=1)
    before = shift(times[-1:], -week)[0]
    if before < times[0] or gaps.median() > pd.Timedelta(weeks=1):
        return times[-1] + gaps.max()
    return shift(times[times > before][:1], week)[0]
