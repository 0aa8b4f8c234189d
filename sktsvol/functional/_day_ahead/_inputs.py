"""What is known on the eve of a day, standardised by that alone.

Each of the two members subtracts a centre, which is an exponential mean of the daily
medians. It divides by a scale, an exponential mean of the daily median distance from
that centre. It then takes the inverse hyperbolic sine, which tames spikes and allows
negative prices (Uniejewski, Weron and Ziel 2018). A day and its lags share one centre
and scale.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._utils import Array, Mask, State
from ._holidays import N_CALENDAR

#: Half-lives in days, for the quick member and the slow one.
_CENTRE_HALF_LIVES = np.array([7.0, 180.0])
_SCALE_HALF_LIVES = np.array([56.0, 365.0])
N_MEMBERS = 2

#: Makes a median absolute deviation the standard deviation, for normal data.
_MAD = 1.48

#: In the kernel's distance, the weight of the curves before yesterday's.
_OLDER_WEIGHT = 0.2

#: A regressor is cut off at this many standard deviations, or a wrong value would be
#: extrapolated into the exponential part of the inverse transform.
REGRESSOR_CAP = 10.0


class Past(NamedTuple):
    """What the days so far leave behind. Any leading axes run over origins.

    Attributes
    ----------
    week : ndarray of shape (..., 7, series, bins)
        The last seven days, oldest first, without gaps.
    centres : ndarray of shape (..., members, series)
        The centre of each series.
    scales : ndarray of shape (..., members)
        The scale of the modelled series.
    n_days : ndarray of shape (...)
        The count of days so far.
    """

    week: Array
    centres: Array
    scales: Array
    n_days: Array

    @classmethod
    def start(cls, week: Array) -> "Past":
        """Return the past before a first day, which replaces its centres and scales."""
        centres = np.tile(week.mean(axis=(0, 2)), (N_MEMBERS, 1))
        return cls(week, centres, np.full(N_MEMBERS, week[:, 0].std()), np.zeros(()))

    def at(self, origins: Any) -> "Past":
        """Index the first axis."""
        return Past(*(part[origins] for part in self))

    def along(self, days: Array) -> "Past":
        """Return, on a new first axis, the past before each day and after the last."""
        if not len(days):
            return self.at(None)
        lined_up = np.concatenate([np.moveaxis(self.week, -3, 0), days])
        weeks = np.moveaxis(sliding_window_view(lined_up, 7, axis=0), -1, -3)
        n_days = np.add.outer(np.arange(len(days) + 1), self.n_days)
        # A running mean hands over to the exponential one, so the start is unbiased.
        least = 1 / n_days[1:, ..., None]
        levels = days.mean(axis=-1)
        levels[..., 0] = _median(days[..., 0, :])
        gains = np.maximum(gain(_CENTRE_HALF_LIVES), least)[..., None]
        centres = exponential_means(self.centres, levels[..., None, :], gains)
        distances = np.abs(days[..., :1, :] - centres[:-1, ..., :1])
        gains = np.maximum(gain(_SCALE_HALF_LIVES), least)
        scales = exponential_means(self.scales, _MAD * _median(distances), gains)
        return Past(weeks, centres, scales, n_days)


def _median(values: Array) -> Array:
    """Return medians along the last axis; sorting short rows beats np.median."""
    ordered, n = np.sort(values), values.shape[-1]
    return (ordered[..., (n - 1) // 2] + ordered[..., n // 2]) / 2


def gain(half_life: Any) -> Any:
    """Return the weight of the newest value in an exponential mean."""
    return 1 - 0.5 ** (1 / half_life)


def exponential_means(first: Array, values: Array, gains: Array) -> Array:
    """Return ``first``, and the mean after each of ``values`` along the first axis."""
    means = np.concatenate([first[None], gains * values])
    kept = np.broadcast_to(1 - gains, means[1:].shape).copy()
    for before, keep, mean in zip(means, kept, means[1:], strict=False):
        mean += keep * before
    return means


def fit_scaling(days: Array) -> State:
    """Return the scaling that stays fixed after a fit, from complete training days.

    A regressor of two values is a dummy, and is not centred. A constant one has an
    infinite scale, and so no effect.
    """
    regressors, series = days[:, 1:], days[:, 0]
    low, high = regressors.min(axis=(0, 2)), regressors.max(axis=(0, 2))
    is_end = (regressors == low[:, None]) | (regressors == high[:, None])
    is_dummy = is_end.mean(axis=(0, 2)) > 0.99  # filling a gap may give other values
    scales = np.where(is_dummy, high - low, regressors.std(axis=(0, 2)))
    ranges = np.ptp(series, axis=1) + np.abs(series[:, 0] - np.roll(series[:, 0], 1))
    return {
        "is_dummy": is_dummy,
        "origins": low,
        "scales": np.where(high - low > 1e-12 * np.abs(high), scales, np.inf),
        # For a series that stands still in most bins, as solar power does at night.
        "least_scale": 0.02 * float(np.median(ranges[ranges > 0])),
    }


class Inputs:
    """One member's inputs for some days: the first axis of every array is the day.

    ``regressors``, of shape (days, regressors, bins), and ``calendar`` are those of
    the days themselves.
    """

    def __init__(
        self,
        past: Past,
        regressors: Array,
        calendar: Array,
        member: int,
        scaling: State,
    ) -> None:
        self.centre = past.centres[:, member, :1]
        self.scale = np.maximum(past.scales[:, member, None], scaling["least_scale"])
        #: Shape (days, 7, bins); the last is yesterday.
        self.week = self.standardise(past.week[:, :, 0].swapaxes(0, 1)).swapaxes(0, 1)
        centres = np.where(
            scaling["is_dummy"], scaling["origins"], past.centres[:, member, 1:]
        )
        known = np.stack([regressors, past.week[:, -1, 1:], past.week[:, 0, 1:]], 1)
        known = (known - centres[:, None, :, None]) / scaling["scales"][:, None]
        #: Shape (days, 3, regressors, bins): the day, the day before, a week before.
        self.regressors = known.clip(-REGRESSOR_CAP, REGRESSOR_CAP)
        self.calendar = calendar

    def standardise(self, curves: Array) -> Array:
        """Return curves of shape (..., days, bins) on the scale that is modelled."""
        return np.arcsinh((curves - self.centre) / self.scale)

    def restore(self, values: Array) -> Array:
        """Undo :meth:`standardise`."""
        return self.centre + self.scale * np.sinh(values)

    def whole_curves(self) -> Array:
        """Return the kernel's inputs, (days, inputs), each weighted by its relevance.

        The weights were chosen on the series of doc/figures.md together.
        """
        n, _, n_bins = self.week.shape
        root, yesterday = _covariance_root(n_bins), self.week[:, -1]
        by_lag = np.array([1, 1, _OLDER_WEIGHT])[:, None, None]
        regressors = self.regressors @ root * by_lag
        return np.hstack(
            [
                yesterday * np.sqrt(24 / n_bins),
                2.5 * yesterday[:, -1:],
                _OLDER_WEIGHT * (self.week[:, [-2, -3, -7]] @ root).reshape(n, -1),
                regressors.reshape(n, -1),
                1.5 * self.calendar,
            ]
        )

    def bin_by_bin(self) -> tuple[Array, Array]:
        """Return each bin's own inputs, (days, inputs, bins), and the shared ones."""
        (n, _, n_bins), yesterday = self.week.shape, self.week[:, -1]
        recent = self.regressors[:, :2].reshape(n, -1, n_bins)
        own = [
            self.week[:, [-1, -2, -3, -7]],
            np.sort(self.week, axis=1)[:, 3:4],  # the median of the week
            self.regressors.reshape(n, -1, n_bins),
            np.abs(recent),  # a kink: load rises in both heat and cold
        ]
        summaries = yesterday.min(axis=1), yesterday.max(axis=1), yesterday.mean(axis=1)
        shared = np.column_stack(
            [*summaries, yesterday[:, -1], recent.mean(axis=2), self.calendar]
        )
        return np.concatenate(own, axis=1), shared


def weekdays_among(whole_curves: Array) -> Mask:
    """Flag the weekdays, from Monday, that occur in :meth:`Inputs.whole_curves`."""
    return np.asarray(whole_curves[:, -N_CALENDAR:][:, :7].any(axis=0))


@lru_cache(maxsize=8)
def _covariance_root(n_bins: int) -> Array:
    """Return the leading 12 columns of a root of 0.25 exp(-|s - t| / 3 hours).

    Ridge regression on a curve times this root has that prior covariance for the
    operator's kernel, so it prefers smooth kernels, whatever the length of a bin.
    """
    hours = np.arange(n_bins) * 24 / n_bins
    values, vectors = np.linalg.eigh(0.25 * np.exp(-np.abs(hours[:, None] - hours) / 3))
    vectors *= np.sign(vectors[0])  # a saved fit must meet the same signs anywhere
    return (vectors * np.sqrt(values))[:, :-13:-1] * 24 / n_bins
