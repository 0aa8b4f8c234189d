"""The predictive density: a normal or a t whose log variance is itself normal."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from .._utils import Array
from ..distributions import StudentT
from . import _kernels

#: Spreads at which the t's tail is solved, where that of many rows is interpolated.
_KNOTS = chebyshev.chebpts1(24)

#: Rows times nodes in one array of the t's quadrature.
_BLOCK = 2**17


@dataclass(frozen=True, slots=True)
class LogNormalMixture:
    """The law of ``mean + exp(x / 2) z``, where x is N(``centre``, ``variance``).

    z is standard normal or, if ``nu`` is given, a t of unit variance. A probability
    ``p`` is one number, or one for each row.
    """

    mean: Array
    centre: Array
    variance: Array
    nu: float | None = None

    def logpdf(self, y: Array) -> Array:
        """Return the log density of each row at its ``y``; NaN at NaN.

        The quadrature is the filter's, so that scores sum to its log likelihood.
        """
        with np.errstate(divide="ignore"):
            logs = np.maximum(2 * np.log(np.abs(y - self.mean)), self.centre - 500)
        found = _kernels.log_density(logs, self.centre, self.variance, self.nu)
        return np.where(np.isfinite(logs), found, -logs)

    def quantile(self, p: Any) -> Array:
        """Return the ``p`` quantile of each row."""
        return self.mean + np.copysign(self._tail(p)[0], p - 0.5)

    def tail_mean(self, p: Any) -> Array:
        """Return the mean of each row below its ``p`` quantile."""
        return self.mean - self._tail(p)[1] / p

    def _tail(self, p: Any) -> Array:
        """Return the sizes of the quantile and of the partial mean, less the mean.

        The law is symmetric, so both depend only on the smaller of p and 1 - p. Less
        its centre, it is that of z exp(spread Z), for a standard normal Z.
        """
        spread = np.sqrt(self.variance) / 2
        tail = np.minimum(p, 1 - p) + np.zeros(len(spread))
        # The quadrature cannot tell the middle from the median.
        middle, end = tail > 0.5 - 1e-9, tail <= 0
        if np.count_nonzero(outer := middle | end):
            inner, logs = ~outer, np.empty((2, len(spread)))
            logs[:, inner] = self._log_tail(spread[inner], tail[inner])
            half = math.sqrt(0.5 / math.pi)
            if self.nu is not None:
                half = -0.5 * StudentT(self.nu).tail_mean(0.5)
            logs[0, middle] = -np.inf
            logs[1, middle] = math.log(half) + spread[middle] ** 2 / 2
            logs[0, end], logs[1, end] = np.inf, -np.inf
        else:
            logs = self._log_tail(spread, tail)
        with np.errstate(over="ignore"):
            return np.exp(logs + self.centre / 2)

    def _log_tail(self, spread: Array, p: Array) -> Array:
        """Return the logs of those sizes at a centre of 0, for 0 < ``p`` < 1/2."""
        if self.nu is None:
            return _kernels.lower_tail(spread, p, -special.ndtri(p))
        return _t_tail(StudentT(self.nu), spread, p) if len(p) else np.empty((2, 0))


def _t_tail(law: StudentT, spread: Array, p: Array) -> Array:
    """Do for a t what ``lower_tail`` does for a normal.

    At one ``p`` the answer is a smooth function of the spread, so many rows share a
    Chebyshev series, provided that its last terms vanish.
    """
    low, high = spread.min(), spread.max()
    if len(p) > 2 * len(_KNOTS) and (p == p[0]).all():
        width = max(high - low, 1e-3) / 2
        values = _solve_t_tail(law, low + width * (1 + _KNOTS), p[: len(_KNOTS)])
        series = chebyshev.chebfit(_KNOTS, values.T, len(_KNOTS) - 1)
        if np.abs(series[-3:]).max() < 1e-11:
            return chebyshev.chebval((spread - low) / width - 1, series)
    return _solve_t_tail(law, spread, p)


def _solve_t_tail(law: StudentT, spread: Array, p: Array) -> Array:
    """Average the t's tail over Z by the trapezoid rule, and solve by Newton's method.

    The step follows the width of the integrand. The range follows its peak, which lies
    at most nu times the spread out, and no further out than a normal quantile.
    Returns log |quantile| and log |partial mean|, of shape (2, rows).
    """
    nu, widest, depth = law.nu, spread.max(), -special.ndtri(p.min())
    step = max(0.5 / math.sqrt(1 + widest * (2 * depth + 12 * widest)), 0.005)
    z = np.arange(-8, 8 + min(depth, nu * widest) + min(widest, 30), step)
    weights = step * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    logs, size = np.empty((2, len(p))), max(_BLOCK // len(z), 1)
    for first in range(0, len(p), size):
        rows = slice(first, first + size)
        s, log_q = spread[rows], np.log(-law.ppf(p[rows]))
        for _ in range(100):  # the tail is concave in these logs
            x = np.exp(np.minimum(log_q[:, None] - np.outer(s, z), 300))
            mass, slope = law.cdf(-x) @ weights, (x * np.exp(law.logpdf(x))) @ weights
            with np.errstate(divide="ignore", invalid="ignore"):
                move = np.where(mass > 0, np.log(mass / p[rows]) * mass / slope, -1)
            log_q += move.clip(-1 - s, 1 + s)
            if np.abs(move).max() < 1e-7:
                break
        # Weighting by exp(s Z) shifts Z by s. Below -x, the t's partial mean is its
        # density times (nu - 2 + x^2) / (nu - 1).
        x = np.exp(np.minimum((log_q - s * s)[:, None] - np.outer(s, z), 300))
        partial = np.exp(law.logpdf(x) + np.log(nu - 2 + x * x)) @ weights / (nu - 1)
        logs[:, rows] = log_q, np.log(partial) + s * s / 2
    return logs
