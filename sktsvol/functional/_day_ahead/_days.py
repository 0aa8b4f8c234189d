"""Rows as days on the wall clock, on the grid that ``to_curves`` uses.

Days are numbered from 1970-01-01. An array of days has the shape (days, series, bins),
where series 0 is the one modelled and the others are its regressors.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._time import Rows, Stamps, Steps, to_index
from ..._time._day_grid import DAY, find_steps, microseconds, show_length
from ..._utils import Array, check_limit
from .._basis import interpolate_gaps

HOUR = DAY // 24

#: Rows may be this close together, and no closer: the regressions are one per bin.
_FINEST = HOUR // 12


def wall_times(stamps: Stamps, clock: str) -> Steps:
    """Return what the clock shows at each stamp, in microseconds."""
    times = to_index(stamps, clock)
    return microseconds(
        times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    )


def require_dates(rows: Rows) -> Stamps:
    """Return the stamps of rows, which must be dates with times of day."""
    if rows.stamps is None or rows.clock in ("elapsed", "number"):
        raise ValueError(
            "X must have dates and times, as its index or a column, for DayAhead to "
            "cut it into days, but has none. FunctionalAR takes undated curves."
        )
    return rows.stamps


class BinnedRows(NamedTuple):
    """Rows cut into days.

    Attributes
    ----------
    days : ndarray of shape (days, series, bins)
        The mean of the rows in each bin; NaN if there is none.
    day, first, length : ndarray of shape (rows,)
        Each row's place in ``days``, its first bin, and how many bins it covers.
    step : int
        The time between the rows of the last day.
    """

    days: Array
    day: Steps
    first: Steps
    length: Steps
    step: int

    def to_rows(self, curves: Array) -> Array:
        """Return each row's mean of ``curves``, of shape (days, bins)."""
        total = curves[self.day, self.first]
        for k in range(1, self.length.max()):
            longer = self.length > k
            total[longer] += curves[self.day[longer], self.first[longer] + k]
        return total / self.length

    def refined(self) -> Array:
        """Return the days, with the detail of the fine ones added to the coarse ones.

        When a market goes from hours to quarter-hours, the years of flat hours would
        otherwise teach the model that prices do not move within an hour.
        """
        days, lengths = self.days.copy(), np.ones(len(self.days), dtype=int)
        lengths[self.day] = self.length
        fine = days[(lengths == 1) & ~np.isnan(days).any(axis=(1, 2))]
        for length in np.unique(lengths[lengths > 1]).tolist():
            # Dividing by one day more shrinks a pattern that was seen on few.
            usual = fine.sum(axis=0) / (len(fine) + 1)
            usual = usual.reshape(days.shape[1], -1, length)
            detail = usual - usual.mean(axis=2, keepdims=True)
            days[lengths == length] += detail.reshape(days.shape[1:])
        return days


class DayGrid(NamedTuple):
    """The bins of a day: ``width`` long, the first of them ``offset`` past midnight."""

    width: int
    offset: int

    @classmethod
    def infer(cls, wall: Steps) -> "DayGrid":
        """Return the grid of the last resolution that the rows have."""
        found = find_steps(np.sort(wall))
        width = 0 if found is None else int(found[0][-1])
        if width < _FINEST or DAY % width or width == DAY:
            got = f"its step is {show_length(width)}" if width else "it has none"
            raise ValueError(
                "X must keep to a step that divides a day, from 5 minutes to 12 hours, "
                f"with or without gaps, but {got}. Resample it, as with "
                "X.resample('1h').mean()."
            )
        return cls(width, int(np.median(wall[-(DAY // width) :] % width)))

    @property
    def n_bins(self) -> int:
        """Number of bins in a day."""
        return DAY // self.width

    def day_of(self, wall: Steps) -> Steps:
        """Return the number of the day of each time."""
        return (wall - self.offset) // DAY

    def cut(self, wall: Steps, values: Array, first_day: int, step: int) -> BinnedRows:
        """Cut rows into the days from ``first_day``; earlier rows were ``step`` apart.

        A day whose rows all fall on the hour, or the half hour, has that resolution,
        and each of its values fills several of any shorter bins.
        """
        day, within = np.divmod(wall - self.offset - first_day * DAY, DAY)
        n_days, n_bins = int(day.max()) + 1, self.n_bins
        check_limit("The count of bins that X spans", n_days * n_bins, "paths")
        # A day's resolution is the greatest common divisor of its rows' times.
        starts = np.flatnonzero(np.diff(day, prepend=-1))
        n_rows = np.diff(starts, append=len(day))
        steps = np.gcd(np.gcd.reduceat(within, starts), max(HOUR, self.width))
        for i in np.flatnonzero(n_rows == 1).tolist():  # one row shows no resolution
            steps[i] = np.gcd(steps[i], steps[i - 1] if i else step)
        first = within // self.width
        count = np.repeat(np.maximum(steps // self.width, 1), n_rows)
        # One entry for each bin that a row covers: the row, and the bin's flat index.
        row = np.repeat(np.arange(len(day)), count)
        cells = (day * n_bins + first + count - count.cumsum())[row]
        cells += np.arange(len(row))
        days = np.empty((n_days, values.shape[1], n_bins))
        for k, series in enumerate(values[row].T):
            seen = ~np.isnan(series)
            total = np.bincount(cells[seen], series[seen], n_days * n_bins)
            with np.errstate(invalid="ignore"):
                mean = total / np.bincount(cells[seen], minlength=n_days * n_bins)
            days[:, k] = mean.reshape(n_days, n_bins)
        return BinnedRows(days, day, first, count, int(steps[-1]))


def complete(curves: Array, usual: Array) -> None:
    """Fill the gaps in one day's curves, of shape (series, bins), in place.

    A gap takes the ``usual`` curve plus the day's departure from it, interpolated.
    """
    for curve, guide in zip(curves, usual, strict=True):
        gaps = np.isnan(curve)
        if gaps.all():
            curve[:] = guide
        elif gaps.any():
            curve[gaps] = (guide + interpolate_gaps(curve - guide))[gaps]


def complete_from_last_week(days: Array, week: Array) -> Array:
    """Return ``days``, which follow the seven of ``week``, with their gaps filled."""
    days = np.concatenate([week, days])
    for i in np.flatnonzero(np.isnan(days).any(axis=(1, 2))).tolist():
        complete(days[i], days[i - 7])
    return days[7:]


def usual_week(days: Array) -> Array:
    """Return the week that stands before the first day: the mean of the first days."""
    week = np.empty((7, *days.shape[1:]))
    for k, series in enumerate(days.swapaxes(0, 1)):
        early = series[~np.isnan(series).all(axis=1)][:7]
        with np.errstate(invalid="ignore"):
            mean = np.nansum(early, axis=0) / (~np.isnan(early)).sum(axis=0)
        week[:, k] = interpolate_gaps(mean)
    return week
