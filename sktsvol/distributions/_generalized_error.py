"""The generalised error distribution, of mean 0 and variance 1."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from .._utils import Array, Range, check_real, public
from ._base import Distribution


@public("sktsvol.distributions")
class GeneralizedError(Distribution):
    """The generalised error distribution (GED) of variance 1, as in ``arch``.

    Its density is proportional to ``exp(-|z / scale|**nu)``, so ``|z / scale|**nu``
    has a gamma distribution of shape ``1 / nu``.

    Parameters
    ----------
    nu : float
        The shape: 1 is Laplace's law and 2 the normal. ``fit`` searches from 1.01 to
        500.

    References
    ----------
    Nelson, D. B. (1991). Conditional heteroskedasticity in asset returns: a new
    approach. Econometrica 59(2).

    Examples
    --------
    >>> from sktsvol.distributions import GeneralizedError
    >>> print(GeneralizedError(2).ppf(0.01).round(3))
    -2.326
    """

    title = "generalised error"
    ranges = {"nu": Range(0.1, math.inf, "[)")}
    bounds = {"nu": (1.01, 500.0)}

    def __init__(self, nu: float) -> None:
        self.nu = check_real("nu", nu, *self.ranges["nu"])

    @classmethod
    def _fit(cls, z: Array, fixed: Mapping[str, float]) -> Self:
        if "nu" in fixed:
            return cls(fixed["nu"])

        def loss(nu: float) -> float:  # asinh keeps the order, and tames an overflow
            with np.errstate(over="ignore"):
                return math.asinh(min(-cls(nu).logpdf(z).mean(), 1e300))

        inner = optimize.minimize_scalar(
            lambda x: loss(math.exp(x)),
            bounds=np.log(cls.bounds["nu"]),
            options={"xatol": 1e-8},
        )
        return cls(min([*cls.bounds["nu"], math.exp(inner.x)], key=loss))

    @property
    def params(self) -> dict[str, float]:
        """The shape, as ``nu``."""
        return {"nu": self.nu}

    @property
    def _scale(self) -> float:
        return math.exp((math.lgamma(1 / self.nu) - math.lgamma(3 / self.nu)) / 2)

    def _power(self, z: Any) -> Any:
        with np.errstate(over="ignore"):
            return (np.abs(z) / self._scale) ** self.nu

    def logpdf(self, z: Any) -> Any:
        """Return the log density at ``z``; NaN at NaN."""
        constant = math.log(2 * self._scale) + math.lgamma(1 + 1 / self.nu)
        return -constant - self._power(z)

    def cdf(self, z: Any) -> Any:
        """Return the probability of a value up to ``z``."""
        power = self._power(z)
        # Where the power underflows, the density is flat.
        flat = 1 - 2 * math.exp(self.logpdf(0.0)) * np.abs(z)
        beyond = np.where(power < 1e-20, flat, special.gammaincc(1 / self.nu, power))
        return np.where(np.less(z, 0), beyond / 2, 1 - beyond / 2)[()]

    def scores(self, z: Array) -> Array:
        """Return the log density's derivative in ``nu``, of shape (n, 1)."""
        nu, power = self.nu, self._power(z)
        first, third = special.digamma([1 / nu, 3 / nu])
        d_log_scale = (3 * third - first) / (2 * nu * nu)
        found = (1 + first / nu - special.xlogy(power, power)) / nu
        return (found + d_log_scale * (nu * power - 1))[:, None]

    def _ppf(self, p: Any) -> Any:
        power = special.gammainccinv(1 / self.nu, 2 * np.minimum(p, 1 - p))
        far = np.copysign(self._scale * power ** (1 / self.nu), p - 0.5)
        return np.where(power < 1e-20, (p - 0.5) / math.exp(self.logpdf(0.0)), far)[()]

    def _partial_mean(self, p: Any) -> Any:
        nu, z = self.nu, self._ppf(p)  # ``half`` is half the mean of |z|
        half = self._scale * math.exp(math.lgamma(2 / nu) - math.lgamma(1 / nu)) / 2
        power, flat = self._power(z), math.exp(self.logpdf(0.0)) * z * z / 2 - half
        return np.where(power < 1e-20, flat, -half * special.gammaincc(2 / nu, power))

    def _sample(self, size: Any, rng: np.random.Generator) -> Array:
        # A gamma of shape a is one of shape 1 + a times a uniform to the power 1 / a.
        radius = rng.standard_gamma(1 + 1 / self.nu, size) ** (1 / self.nu)
        return self._scale * radius * rng.uniform(-1, 1, size)
