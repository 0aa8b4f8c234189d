"""Predictive densities of a return, one for each row."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy import optimize, special

from .._utils import Array, Columns

#: The range in which the degrees of freedom of a Student t are estimated.
NU_BOUNDS = (2.05, 200.0)


class Density(Protocol):
    """What scores, quantiles, value at risk and expected shortfall are made from."""

    def logpdf(self, y: Array) -> Array:
        """Return the log density of each row at its ``y``; NaN at NaN."""

    def quantile(self, p: float) -> Array:
        """Return the ``p`` quantile of each row."""

    def tail_mean(self, p: float) -> Array:
        """Return the mean of each row below its ``p`` quantile."""


@dataclass(frozen=True, slots=True)
class StudentT:
    """Student t by mean and standard deviation; the normal at infinite ``nu``."""

    mean: Array
    sd: Array
    nu: float

    def logpdf(self, y: Array) -> Array:
        """Return the log density of each row at its ``y``; NaN at NaN."""
        nu = self.nu
        with np.errstate(over="ignore"):
            z2 = ((y - self.mean) / self.sd) ** 2
        if math.isinf(nu):
            return -0.5 * (math.log(2 * math.pi) + z2) - np.log(self.sd)
        kernel = -0.5 * (nu + 1) * np.log1p(z2 / (nu - 2))
        return _t_constant(nu) + kernel - np.log(self.sd)

    def quantile(self, p: float) -> Array:
        """Return the ``p`` quantile of each row."""
        return self.mean + self.sd * self._standard_quantile(p)

    def tail_mean(self, p: float) -> Array:
        """Return the mean of each row below its ``p`` quantile."""
        nu, z = self.nu, self._standard_quantile(p)
        if math.isinf(nu):
            mass = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
        else:
            pdf = math.exp(
                _t_constant(nu) - (nu + 1) / 2 * math.log1p(z * z / (nu - 2))
            )
            mass = pdf * (nu - 2 + z * z) / (nu - 1)
        return self.mean - self.sd * mass / p

    def _standard_quantile(self, p: float) -> float:
        if math.isinf(self.nu):
            return float(special.ndtri(p))
        return float(special.stdtrit(self.nu, p)) * math.sqrt(1 - 2 / self.nu)


def central_interval(density: Density, coverage: float) -> Columns:
    """Return the ``lower`` and ``upper`` columns of a forecast."""
    tail = (1 - coverage) / 2
    return {"lower": density.quantile(tail), "upper": density.quantile(1 - tail)}


def draw_student(rng: np.random.Generator, nu: float, n: int) -> Array:
    """Draw from the t of unit variance; the normal at infinite ``nu``."""
    if math.isinf(nu):
        return rng.standard_normal(n)
    return rng.standard_t(nu, n) * math.sqrt(1 - 2 / nu)


def nu_scores(z: Array, nu: float) -> Array:
    """Return the derivative in ``nu`` of the unit-variance t log density at ``z``."""
    ratio = z * z / (nu - 2)
    return _nu_slope(nu, np.log1p(ratio), 1 / (1 + ratio))


def fit_nu(z: Array) -> float:
    """Fit a unit-variance t to standardised returns; the result may be on a bound."""
    squares, (low, high) = z[np.isfinite(z)] ** 2, NU_BOUNDS
    work = np.empty(len(squares))

    @cache
    def slope(inverse: float) -> float:
        """Differentiate in 1/nu, where the likelihood is close to a parabola."""
        nu = 1 / inverse
        np.add(np.multiply(squares, 1 / (nu - 2), out=work), 1, out=work)
        weight = np.reciprocal(work, out=work).mean()
        return _nu_slope(nu, -np.log(work, out=work).mean(), weight) * (nu - 2) * nu

    if not len(squares) or slope(1 / high) >= 0:
        return high
    if slope(1 / low) <= 0:
        return low
    return 1 / optimize.brentq(slope, 1 / high, 1 / low, xtol=1e-10)


def _nu_slope(nu: float, log: Any, weight: Any) -> Any:
    """Combine log(q) and 1 / q, or their means, for q = 1 + z^2 / (nu - 2)."""
    constant = special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2)
    return 0.5 * (constant - log + (nu + 1) / (nu - 2) * (1 - weight))


def _t_constant(nu: float) -> float:
    return -float(special.betaln(nu / 2, 0.5)) - 0.5 * math.log(nu - 2)
