"""The normal, Student's t and Hansen's skewed t, each of mean 0 and variance 1."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from .._optimize import minimize
from .._utils import Array, Range, check_real
from ._base import Distribution

#: Every estimate of the degrees of freedom lies within these, as in arch.
_NU_BOUNDS = (2.05, 500.0)

#: Larger standardised returns are clipped in a fit, so that their squares are finite.
_LARGEST = 1e100


class Normal(Distribution):
    """The standard normal distribution.

    Examples
    --------
    >>> from sktsvol.distributions import Normal
    >>> print(Normal().ppf(0.01).round(3), Normal().tail_mean(0.025).round(3))
    -2.326 -2.338
    """

    title = "normal"

    @classmethod
    def _fit(cls, z: Array, fixed: Mapping[str, float]) -> Self:
        return cls()

    def logpdf(self, z: Any) -> Any:
        """Return the log density at ``z``; NaN at NaN."""
        with np.errstate(over="ignore"):
            return -0.5 * (math.log(2 * math.pi) + np.square(z))

    def cdf(self, z: Any) -> Any:
        """Return the probability of a value up to ``z``."""
        return special.ndtr(z)

    def _ppf(self, p: Any) -> Any:
        return special.ndtri(p)

    def _partial_mean(self, p: Any) -> Any:
        return -np.exp(self.logpdf(special.ndtri(p)))

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        return rng.standard_normal(size)


class StudentT(Distribution):
    """Student's t distribution, scaled to have a variance of 1.

    Parameters
    ----------
    nu : float
        Degrees of freedom, above 2. ``fit`` searches from 2.05 to 500.

    Examples
    --------
    >>> from sktsvol.distributions import StudentT
    >>> print(StudentT(5).ppf(0.01).round(3))
    -2.606
    >>> round(StudentT.fit(StudentT(5).sample(100_000, random_state=0)).nu)
    5
    """

    title = "Student t"
    ranges = {"nu": Range(2)}
    bounds = {"nu": _NU_BOUNDS}

    def __init__(self, nu: float) -> None:
        self.nu = check_real("nu", nu, *self.ranges["nu"])

    @classmethod
    def _fit(cls, z: Array, fixed: Mapping[str, float]) -> Self:
        if "nu" in fixed:
            return cls(fixed["nu"])
        squares, (low, high) = z.clip(-_LARGEST, _LARGEST) ** 2, _NU_BOUNDS
        work = np.empty(len(squares))

        @cache
        def mean_score(inverse: float) -> float:
            """Solve in 1 / nu, where the log likelihood is close to a parabola."""
            nu = 1 / inverse
            np.add(np.multiply(squares, 1 / (nu - 2), out=work), 1, out=work)
            weight = np.reciprocal(work, out=work).mean()
            return _nu_score(nu, -np.log(work, out=work).mean(), weight) * (nu - 2) * nu

        if mean_score(1 / high) >= 0:
            return cls(high)
        if mean_score(1 / low) <= 0:
            return cls(low)
        return cls(1 / optimize.brentq(mean_score, 1 / high, 1 / low, xtol=1e-10))

    @property
    def params(self) -> dict[str, float]:
        """The degrees of freedom, as ``nu``."""
        return {"nu": self.nu}

    def logpdf(self, z: Any) -> Any:
        """Return the log density at ``z``; NaN at NaN."""
        nu = self.nu
        constant = -special.betaln(nu / 2, 0.5) - 0.5 * math.log(nu - 2)
        with np.errstate(over="ignore"):
            return constant - 0.5 * (nu + 1) * np.log1p(np.square(z) / (nu - 2))

    def cdf(self, z: Any) -> Any:
        """Return the probability of a value up to ``z``."""
        return special.stdtr(self.nu, np.divide(z, self._scale))

    def scores(self, z: Array) -> Array:
        """Return the log density's derivative in ``nu``, of shape (n, 1)."""
        ratio = z * z / (self.nu - 2)
        return _nu_score(self.nu, np.log1p(ratio), 1 / (1 + ratio))[:, None]

    @property
    def _scale(self) -> float:
        return math.sqrt(1 - 2 / self.nu)

    def _ppf(self, p: Any) -> Any:
        # SciPy gives infinity of the wrong sign at p = 0.
        return np.copysign(special.stdtrit(self.nu, p), p - 0.5) * self._scale

    def _partial_mean(self, p: Any) -> Any:
        # The density times (nu - 2 + z^2) / (nu - 1), written to vanish at infinity.
        nu, z = self.nu, self._ppf(p)
        with np.errstate(over="ignore"):
            decay = -0.5 * (nu - 1) * np.log1p(z * z / (nu - 2))
        return -np.exp(self.logpdf(0.0) + decay) * (nu - 2) / (nu - 1)

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        return rng.standard_t(self.nu, size) * self._scale


class SkewT(Distribution):
    """Hansen's skewed t distribution, of mean 0 and variance 1, as in ``arch``.

    With ``a`` and ``b`` set by those two moments, ``b z + a`` is a unit-variance t
    stretched by ``1 - skew`` below zero and by ``1 + skew`` above it.

    Parameters
    ----------
    nu : float
        Degrees of freedom, above 2; ``arch`` calls it ``eta``.
    skew : float
        Between -1 and 1, and negative for a heavier left tail. Its label in
        ``params`` is ``lambda``, as in ``arch``.

    References
    ----------
    Hansen, B. E. (1994). Autoregressive conditional density estimation.
    International Economic Review 35(3).

    Examples
    --------
    >>> from sktsvol.distributions import SkewT
    >>> SkewT(5, -0.2).ppf([0.01, 0.99]).round(2).tolist()
    [-2.94, 2.22]
    """

    title = "skewed Student t"
    ranges = {"nu": Range(2), "lambda": Range(-1, 1)}
    bounds = {"nu": _NU_BOUNDS, "lambda": (-0.99, 0.99)}

    def __init__(self, nu: float, skew: float) -> None:
        self._t = StudentT(nu)
        self.nu = nu = self._t.nu
        self.skew = skew = check_real("skew", skew, *self.ranges["lambda"])
        self._a_per_skew = 4 * math.exp(self._t.logpdf(0.0)) * (nu - 2) / (nu - 1)
        self._a = skew * self._a_per_skew
        self._b = math.sqrt(1 + 3 * skew**2 - self._a**2)

    @classmethod
    def _fit(cls, z: Array, fixed: Mapping[str, float]) -> Self:
        z = z.clip(-_LARGEST, _LARGEST)

        def loss(x: Array) -> tuple[float, Array]:  # at (1 / nu, skew)
            law = cls(1 / x[0], x[1])
            return -law.logpdf(z).mean(), law.scores(z).mean(axis=0) * [law.nu**2, -1]

        low, high = _NU_BOUNDS
        best = minimize(
            loss,
            [np.array([1 / fixed.get("nu", 8.0), fixed.get("lambda", 0.0)])],
            [(1 / high, 1 / low), cls.bounds["lambda"]],
            free=np.array([name not in fixed for name in cls.ranges]),
            scale=np.array([0.7, 1.3]),
            tol=1e-12,
        )
        nu = 1 / best.x[0]
        if best.at_bound[0]:
            nu = low if nu < 3 else high
        skew = round(best.x[1], 6) if best.at_bound[1] else best.x[1]
        return cls(fixed.get("nu", nu), skew)

    @property
    def params(self) -> dict[str, float]:
        """The degrees of freedom and the skew, as ``nu`` and ``lambda``."""
        return {"nu": self.nu, "lambda": self.skew}

    def logpdf(self, z: Any) -> Any:
        """Return the log density at ``z``; NaN at NaN."""
        return math.log(self._b) + self._t.logpdf(self._unstretch(z)[0])

    def cdf(self, z: Any) -> Any:
        """Return the probability of a value up to ``z``."""
        u, side, stretch = self._unstretch(z)
        return (side > 0) - side * stretch * self._t.cdf(-np.abs(u))

    def scores(self, z: Array) -> Array:
        """Return the log density's derivatives in ``nu`` and ``skew``, (n, 2)."""
        nu, a, b = self.nu, self._a, self._b
        u, side, stretch = self._unstretch(z)
        # The chain rule through u = (b z + a) / stretch; a and b depend on both.
        da_nu = a * (_nu_score(nu, 0.0, 1.0) + 1 / (nu - 2) - 1 / (nu - 1))
        db_nu, db_skew = -a * da_nu / b, (3 * self.skew - a * self._a_per_skew) / b
        du = -(nu + 1) * u / ((nu - 2 + u * u) * stretch)
        by_nu = db_nu / b + du * (db_nu * z + da_nu) + self._t.scores(u)[:, 0]
        by_skew = db_skew / b + du * (db_skew * z + self._a_per_skew - u * side)
        return np.array([by_nu, by_skew]).T

    def _unstretch(self, z: Any) -> tuple[Any, Any, Any]:
        """Return the t value behind ``z``, its sign, and the stretch on that side."""
        shifted = np.multiply(z, self._b) + self._a
        side = np.copysign(1.0, shifted)
        stretch = 1 + side * self.skew
        return shifted / stretch, side, stretch

    def _split(self, p: Any) -> tuple[Any, Any, Any]:
        """Return the t's tail probability behind ``p``, its side and the stretch."""
        side = np.copysign(1.0, p - (1 - self.skew) / 2)
        stretch = 1 + side * self.skew
        return np.where(side > 0, 1 - p, p) / stretch, side, stretch

    def _ppf(self, p: Any) -> Any:
        tail, side, stretch = self._split(p)
        return (-side * stretch * self._t.ppf(tail) - self._a) / self._b

    def _partial_mean(self, p: Any) -> Any:
        tail, side, stretch = self._split(p)
        shifted = (side > 0) * self._a + stretch**2 * self._t._partial_mean(tail)
        return (shifted - self._a * p) / self._b

    def _draw(self, size: Any, rng: np.random.Generator) -> Array:
        skew, above = self.skew, rng.random(size) < (1 + self.skew) / 2
        shifted = np.abs(self._t.sample(size, rng)) * (2.0 * above - 1 + skew)
        return (shifted - self._a) / self._b


def _nu_score(nu: float, log: Any, weight: Any) -> Any:
    """Combine log(q) and 1 / q, or their means, for q = 1 + z^2 / (nu - 2)."""
    constant = special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2)
    return 0.5 * (constant - log + (nu + 1) / (nu - 2) * (1 - weight))
