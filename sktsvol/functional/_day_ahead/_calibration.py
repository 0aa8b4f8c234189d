"""The law of the errors, from forecasts of days that the coefficients had not seen.

An error is a product of four things: the scale that ``forecast_days`` gives; the recent
size of that bin's errors, which the filter tracks; a growth with the lead, the count of
days since the last one observed; and a draw from one empirical distribution. Paths take
the order of their draws from whole weeks of past errors (the Schaake shuffle of Clark
and others, 2004), which keeps the dependence between hours and between days.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._time import Steps
from ..._utils import Array, Mask, State
from ...distributions import Distribution, Empirical
from ._inputs import Past, exponential_means, gain
from ._regressions import forecast_days

#: Errors are measured this many days ahead.
N_LEADS = 7

#: They are measured on this many days at most, and on at most half of the sample.
HOLDOUT_DAYS = 182

#: Days in which an error's weight in the recent size halves.
_HALF_LIFE = 14.0

#: Share of the day's mean error in each bin's size, which steadies it.
_POOLING = 0.3


def holdout_forecasts(
    fits: Sequence[Sequence[State]],
    origins: Sequence[Steps],
    scaling: State,
    past: Past,
    days: Array,
    calendar: Array,
) -> tuple[Array, Array]:
    """Forecast a week from each group of origins by its own fit.

    An origin is the position in ``days`` of the first day that is forecast. Returns
    the curves and their error scales, each of shape (origins, leads, bins).
    """
    groups = []
    for members, first in zip(fits, origins, strict=True):
        known, leads = past.at(first), []
        for lead in range(N_LEADS):
            ahead, dates = days[first + lead], calendar[first + lead]
            leads.append(forecast_days(members, scaling, known, ahead[:, 1:], dates))
            ahead[:, 0] = leads[-1][0]
            known = known.along(ahead[None]).at(-1)
        groups.append(np.transpose(leads, (1, 2, 0, 3)))
    curves, error_scales = np.concatenate(groups, axis=1)
    return curves, error_scales


def track_sizes(first: Array, errors: Array) -> Array:
    """Return each bin's recent absolute error before each day and after the last."""
    seen, sizes = ~np.isnan(errors), np.abs(np.nan_to_num(errors))
    daily = sizes.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    sizes = (1 - _POOLING) * sizes + _POOLING * daily[:, None]
    # The floor is for a run of days that were forecast exactly.
    return exponential_means(first, sizes + 1e-9, seen * gain(_HALF_LIFE))


def calibrate(errors: Array) -> tuple[Distribution, Array, State]:
    """Learn from errors over their scales, (origins, leads, bins); NaN if unobserved.

    Returns the distribution, the latest sizes, and the ``growth`` of shape
    (leads, bins) with the ``ranks`` of the errors among their origins.
    """
    seen = ~np.isnan(errors)
    overall = _nanmean(np.abs(errors[:, 0]), 1.0, None)
    first = _nanmean(np.abs(errors[:, 0]), overall, 0)
    sizes = track_sizes(
        (1 - _POOLING) * first + _POOLING * overall + 1e-9, errors[:, 0]
    )
    errors = errors / sizes[:-1, None]
    # The means give the growth its shape over the day, and the 90% quantiles its size.
    shapes = _nanmean(np.abs(errors), 1.0, 0) + 1e-9
    shapes /= shapes[0]
    growth = shapes.copy()
    relative = np.abs(errors) / shapes
    widths = [_upper_decile(relative[:, k][seen[:, k]]) for k in range(N_LEADS)]
    growth *= np.array(widths)[:, None] / widths[0]
    # A gap takes the error of a neighbouring origin, or else of a neighbouring bin.
    filled = pd.DataFrame(errors.reshape(len(errors), -1)).ffill().bfill()
    order = filled.ffill(axis=1).bfill(axis=1).to_numpy().argsort(axis=0, kind="stable")
    ranks = order.argsort(axis=0).astype(np.int16).reshape(errors.shape)
    sample = np.append(errors[:, 0][seen[:, 0]], [-1e-9, 1e-9])  # never all equal
    # Few days understate the tails, as Student's t allows for. Errors come in runs, so
    # about every other day counts.
    t_short, t_full = special.stdtrit([len(errors) / 2, HOLDOUT_DAYS / 2], 0.95)
    sample *= t_short / t_full
    growth = np.fmax.accumulate(growth)  # a later lead is never narrower
    return Empirical(sample), sizes[-1], {"growth": growth, "ranks": ranks}


def _nanmean(values: Array, otherwise: Any, axis: int | None) -> Any:
    count = (~np.isnan(values)).sum(axis=axis)
    return np.where(count, np.nansum(values, axis) / np.maximum(count, 1), otherwise)


def _upper_decile(values: Array) -> float:
    return float(np.quantile(values, 0.9)) + 1e-9 if len(values) else np.nan


def growth_at(growth: Array, leads: Array) -> Array:
    """Return the growth at leads of 1 or more, (days, bins).

    Past a week it goes on as the power of the lead that held from the fourth day,
    but no faster than a random walk's.
    """
    within = np.minimum(leads, N_LEADS) - 1
    below = np.minimum(within.astype(int), N_LEADS - 2)
    share = (within - below)[:, None]
    power = np.log(growth[-1].mean() / growth[3].mean()) / np.log(N_LEADS / 4)
    beyond = np.maximum(leads / N_LEADS, 1)[:, None] ** min(power, 0.5)
    return ((1 - share) * growth[below] + share * growth[below + 1]) * beyond


class SchaakeShuffle:
    """Standardised errors for paths, each of which follows one past origin's ranks."""

    def __init__(
        self, ranks: Array, law: Distribution, n_paths: int, rng: np.random.Generator
    ) -> None:
        self._ranks, self._law = ranks, law
        # Each origin is drawn equally often, which lessens the noise.
        self._origins = rng.permutation(np.resize(rng.permutation(len(ranks)), n_paths))
        # A place within the rank makes the draws continuous, and exactly of the law.
        self._within = rng.random(n_paths).clip(1e-9, 1 - 1e-9)

    def draw(self, lead: float, bin_number: int) -> Array:
        """Return every path's error; past a week, later origins lend their last day."""
        n, day = len(self._ranks), int(np.ceil(lead)) - 1
        last = min(day, N_LEADS - 1)
        ranks = self._ranks[(self._origins + day - last) % n, last, bin_number]
        return self._law.ppf((ranks + self._within) / n)


@dataclass(frozen=True, slots=True)
class CensoredDensity:
    """The law of ``centre + width * z``, cut at zero in the ``nonnegative`` rows."""

    law: Distribution
    centre: Array
    width: Array
    nonnegative: Mask

    def censor(self, values: Array) -> Array:
        """Cut one value for each row."""
        return np.where(self.nonnegative, np.maximum(values, 0.0), values)

    def logpdf(self, y: Array) -> Array:
        """Return the log density, before the cut, of each row at its ``y``."""
        return self.law.logpdf((y - self.centre) / self.width) - np.log(self.width)

    def quantile(self, p: Any) -> Array:
        """Return the ``p`` quantile of each row."""
        return self.censor(self.centre + self.width * self.law.ppf(p))

    def tail_mean(self, p: Any) -> Array:
        """Return the mean of each row below its ``p`` quantile."""
        # Censoring takes away the partial mean of the mass that lies below zero.
        at_zero = self.law.cdf(-self.centre / self.width)
        cut = np.where(self.nonnegative, np.minimum(at_zero, p), 0).clip(1e-300)
        whole, lost = (
            share * (self.centre + self.width * self.law.tail_mean(share))
            for share in (p, cut)
        )
        return (whole - lost) / p
