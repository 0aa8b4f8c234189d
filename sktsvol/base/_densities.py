"""Predictive densities: one distribution for each forecast row."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from .._utils import Array
from ..distributions import Distribution, Empirical, Normal, SkewT, StudentT

#: The choices of ``dist``.
DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "normal": Normal,
    "t": StudentT,
    "skewt": SkewT,
    "empirical": Empirical,
}


class Density(Protocol):
    """What scores, quantiles, value at risk and expected shortfall are made from.

    A probability ``p`` is one number, or one for each row.
    """

    def logpdf(self, y: Array) -> Array:
        """Return the log density of each row at its ``y``; NaN at NaN."""

    def quantile(self, p: Any) -> Array:
        """Return the ``p`` quantile of each row."""

    def tail_mean(self, p: Any) -> Array:
        """Return the mean of each row below its ``p`` quantile."""


@dataclass(frozen=True, slots=True)
class LocationScale:
    """The law of ``mean + scale * z``, where z follows ``distribution``."""

    distribution: Distribution
    mean: Array
    scale: Array

    def logpdf(self, y: Array) -> Array:
        """Return the log density of each row at its ``y``; NaN at NaN."""
        with np.errstate(over="ignore"):
            z = (y - self.mean) / self.scale
        return self.distribution.logpdf(z) - np.log(self.scale)

    def quantile(self, p: Any) -> Array:
        """Return the ``p`` quantile of each row."""
        law = self.distribution
        return self.mean + self.scale * (
            _ppf(law, p) if type(p) is float else law.ppf(p)
        )

    def tail_mean(self, p: Any) -> Array:
        """Return the mean of each row below its ``p`` quantile."""
        return self.mean + self.scale * self.distribution.tail_mean(p)


@lru_cache(maxsize=16)
def _ppf(law: Distribution, p: float) -> float:
    """Remember a quantile, which costs as much as the rest of a one-step forecast."""
    return law.ppf(p)


@dataclass(frozen=True, slots=True)
class ZeroInflated:
    """A return that follows ``moving`` with probability ``share``, and else is 0."""

    moving: Density
    share: Array

    def logpdf(self, y: Array) -> Array:
        """Return that of a row that moves: a point mass has no density to compare."""
        return self.moving.logpdf(y)

    def quantile(self, p: Any) -> Array:
        """Return the ``p`` quantile of each row."""
        low, high = map(self.moving.quantile, self._within(p))
        return np.clip(0.0, low, high)

    def tail_mean(self, p: Any) -> Array:
        """Return the mean of each row below its ``p`` quantile."""
        # Where the quantile is the point mass, all negative moves are below it. Their
        # share is close to a half, and the partial mean is flat there.
        below = np.clip(0.5, *self._within(p))
        return self.share * below * self.moving.tail_mean(below) / p

    def _within(self, p: Any) -> tuple[Array, Array]:
        """Return ``p`` among the moves, if the zeros lie below it and if above."""
        low, high = 1 - (1 - p) / self.share, p / self.share
        return low.clip(1e-12, 1 - 1e-12), high.clip(1e-12, 1 - 1e-12)
