"""The normal, Student's t and Hansen's skewed t, each of mean 0 and variance 1."""

import math
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from .._optimize import Constraints, PythonObjective, solve
from .._utils import Array, Range, check_real
from . import _draws, _likelihood
from ._base import Distribution, run_sampler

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

    def _sample(self, size: Any, rng: np.random.Generator) -> Array:
        return rng.standard_normal(size)

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        return run_sampler(_draws.draw_normal, n, rng)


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
        z, (low, high) = z.clip(-_LARGEST, _LARGEST), _NU_BOUNDS

        @cache
        def score(inverse: float) -> float:
            """Solve in 1 / nu, where the log likelihood is close to a parabola."""
            nu = 1 / inverse
            return _likelihood.log_likelihood(z, nu, 0.0)[1] * (nu - 2) * nu

        if score(1 / high) >= 0:
            return cls(high)
        if score(1 / low) <= 0:
            return cls(low)
        return cls(1 / optimize.brentq(score, 1 / high, 1 / low, xtol=1e-10))

    @property
    def params(self) -> dict[str, float]:
        """The degrees of freedom, as ``nu``."""
        return {"nu": self.nu}

    def logpdf(self, z: Any) -> Any:
        """Return the log density at ``z``; NaN at NaN."""
        return _logpdf(z, self.nu, 0.0)

    def cdf(self, z: Any) -> Any:
        """Return the probability of a value up to ``z``."""
        return special.stdtr(self.nu, np.divide(z, self._scale))

    def scores(self, z: Array) -> Array:
        """Return the log density's derivative in ``nu``, of shape (n, 1)."""
        return _likelihood.scores(np.ascontiguousarray(z, float), self.nu, 0.0)[:, :1]

    @property
    def _scale(self) -> float:
        return math.sqrt(1 - 2 / self.nu)

    def _ppf(self, p: Any) -> Any:
        # At p = 0 and 1, SciPy gives NaN or an infinity of either sign, by version.
        size = np.where((p == 0) | (p == 1), np.inf, special.stdtrit(self.nu, p))
        return np.copysign(size, p - 0.5) * self._scale

    def _partial_mean(self, p: Any) -> Any:
        # The density times (nu - 2 + z^2) / (nu - 1), written to vanish at infinity.
        nu, z = self.nu, self._ppf(p)
        with np.errstate(over="ignore"):
            decay = -0.5 * (nu - 1) * np.log1p(z * z / (nu - 2))
        return -np.exp(self.logpdf(0.0) + decay) * (nu - 2) / (nu - 1)

    def _sample(self, size: Any, rng: np.random.Generator) -> Array:
        return rng.standard_t(self.nu, size) * self._scale

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        return run_sampler(_draws.draw_skewt, n, rng, self.nu, 0.0, 0.0, 1.0)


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
        self.nu = self._t.nu
        self.skew = check_real("skew", skew, *self.ranges["lambda"])
        self._a, self._b = _likelihood.constants(self.nu, self.skew)

    @classmethod
    def _fit(cls, z: Array, fixed: Mapping[str, float]) -> Self:
        z = z.clip(-_LARGEST, _LARGEST)

        def loss(x: Array) -> tuple[float, Any]:  # at (1 / nu, skew)
            nu = 1 / x[0]
            total, d_nu, d_skew = _likelihood.log_likelihood(z, nu, x[1])
            return -total, (d_nu * nu * nu, -d_skew)

        # BFGS starts from a rough value of the information: 2 and 0.6 per row.
        guess, (low, high) = len(z) * np.diag([2.0, 0.6]), _NU_BOUNDS
        objective = PythonObjective(2, loss, information=lambda x: guess)
        constraints = _skewt_constraints(fixed.get("nu"), fixed.get("lambda"))
        inverse, skew = solve(
            objective, [np.array([1 / 8, 0.0])], constraints
        ).x.tolist()
        # An estimate on a bound must equal it exactly, for base to flag it.
        nu = {1 / low: low, 1 / high: high}.get(inverse, 1 / inverse)
        return cls(fixed.get("nu", nu), skew)

    @property
    def params(self) -> dict[str, float]:
        """The degrees of freedom and the skew, as ``nu`` and ``lambda``."""
        return {"nu": self.nu, "lambda": self.skew}

    def logpdf(self, z: Any) -> Any:
        """Return the log density at ``z``; NaN at NaN."""
        return _logpdf(z, self.nu, self.skew)

    def cdf(self, z: Any) -> Any:
        """Return the probability of a value up to ``z``."""
        shifted = np.multiply(z, self._b) + self._a
        side = np.copysign(1.0, shifted)
        stretch = 1 + side * self.skew
        return (side > 0) - side * stretch * self._t.cdf(-np.abs(shifted) / stretch)

    def scores(self, z: Array) -> Array:
        """Return the log density's derivatives in ``nu`` and ``skew``, (n, 2)."""
        return _likelihood.scores(np.ascontiguousarray(z, float), self.nu, self.skew)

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

    def _sample(self, size: Any, rng: np.random.Generator) -> Array:
        skew, above = self.skew, rng.random(size) < (1 + self.skew) / 2
        shifted = np.abs(self._t.sample(size, rng)) * (2.0 * above - 1 + skew)
        return (shifted - self._a) / self._b

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        shape = self.nu, self.skew, self._a, self._b
        return run_sampler(_draws.draw_skewt, n, rng, *shape)


@lru_cache(maxsize=8)
def _skewt_constraints(nu: float | None, skew: float | None) -> Constraints:
    held = np.array([None if nu is None else 1 / nu, skew], dtype=float)
    inverse = (1 / _NU_BOUNDS[1], 1 / _NU_BOUNDS[0])
    return Constraints([inverse, SkewT.bounds["lambda"]], held=held)


def _logpdf(z: Any, nu: float, skew: float) -> Any:
    values = np.asarray(z, dtype=float)
    return _likelihood.logpdf(values.ravel(), nu, skew).reshape(values.shape)[()]
