"""The predictive density: a normal whose log variance is itself normal."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._utils import Array
from . import _kernels

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


@dataclass(frozen=True, slots=True)
class NormalLogNormal:
    """The law of ``mean + exp(x / 2) eps``, where x is N(``centre``, ``variance``)."""

    mean: Array
    centre: Array
    variance: Array

    def logpdf(self, y: Array) -> Array:
        """Return the log density of each row at its ``y``; NaN at NaN.

        The quadrature is the filter's, so that scores sum to its log likelihood.
        """
        s = self.variance
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_k = 2 * np.log(np.abs(y - self.mean)) - self.centre - math.log(2)
            size = np.logaddexp(0, np.log(s) + log_k + s / 2)
            lambert = size * (1 - np.log1p(size) / (2 + size))
            x = lambert - s / 2 + _NODES[:, None] * np.sqrt(s / (1 + lambert))
            terms = (np.log(_WEIGHTS) + _NODES**2 / 2)[:, None] - np.exp(log_k - x)
            total = np.logaddexp.reduce(terms - x * (1 + x / s) / 2, axis=0)
        return total - (np.log1p(lambert) + self.centre) / 2 - math.log(2 * math.pi)

    def quantile(self, p: float) -> Array:
        """Return the ``p`` quantile of each row."""
        return self.mean + math.copysign(1, p - 0.5) * self._tail(p)[0]

    def tail_mean(self, p: float) -> Array:
        """Return the mean of each row below its ``p`` quantile."""
        return self.mean - self._tail(p)[1] / p

    def _tail(self, p: float) -> Array:
        """Return the sizes of the quantile and of the partial mean, less the mean."""
        tail = min(p, 1 - p)
        if tail <= 0:
            return np.array([[np.inf], [0.0]]) + np.zeros(len(self.centre))
        if tail > 0.5 - 1e-9:  # the quadrature cannot tell this from the median
            size = np.exp(self.centre / 2 + self.variance / 8) / math.sqrt(2 * math.pi)
            return np.array([np.zeros(len(size)), size])
        spread = np.sqrt(self.variance) / 2
        logs = _kernels.lower_tail(spread, tail, -special.ndtri(tail))
        with np.errstate(over="ignore"):
            return np.exp(logs + self.centre / 2)
