"""What every distribution of a standardised return can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from .._utils import Array, Range, Seed, check_fixed, check_int, check_rng
from ._draws import SEED_WORDS


class Distribution(ABC):
    """The base of the distributions; the methods take numbers or arrays.

    Examples
    --------
    >>> from sktsvol.distributions import Distribution, StudentT
    >>> isinstance(StudentT(5), Distribution)
    True
    """

    #: What a summary calls it.
    title: ClassVar[str]

    #: The values that each shape parameter may take, by its label in ``params_``.
    ranges: ClassVar[dict[str, Range]] = {}

    #: The narrower intervals within which ``fit`` searches.
    bounds: ClassVar[dict[str, tuple[float, float]]] = {}

    @classmethod
    def fit(cls, z: Any, fixed_params: Mapping[str, float] | None = None) -> Self:
        """Fit the shape to standardised returns, leaving their location and scale.

        Parameters
        ----------
        z : array-like of shape (n,)
            Standardised returns. NaN is a missing one.
        fixed_params : mapping, optional
            Shape parameters to hold, by the labels of :attr:`params`.

        Returns
        -------
        Distribution
            The fitted distribution.
        """
        values = np.asarray(z, dtype=float)
        if values.ndim != 1:
            raise ValueError(f"z must have one dimension; got shape {values.shape}.")
        if not np.isfinite(values).all():
            if np.isinf(values).any():
                first = np.isinf(values).argmax()
                raise ValueError(f"z must be finite or NaN; row {first} is infinite.")
            values = values[~np.isnan(values)]
        if not len(values):
            raise ValueError("z must hold an observed value, but has none.")
        return cls._fit(values, check_fixed(fixed_params, cls.ranges))

    @classmethod
    def _fit(cls, z: Array, fixed: Mapping[str, float]) -> Self:
        raise NotImplementedError(f"{cls.__name__} cannot be fitted to a sample.")

    @property
    def params(self) -> dict[str, float]:
        """The shape parameters by label, in the order of the constructor."""
        return {}

    @property
    def variance(self) -> float:
        """The variance, which is 1 unless the distribution is empirical."""
        return 1.0

    @abstractmethod
    def logpdf(self, z: Any) -> Any:
        """Return the log density at ``z``; NaN at NaN."""

    @abstractmethod
    def cdf(self, z: Any) -> Any:
        """Return the probability of a value up to ``z``."""

    def ppf(self, p: Any) -> Any:
        """Return the quantile at the probability ``p``."""
        return self._ppf(_probabilities(p))

    def tail_mean(self, p: Any) -> Any:
        """Return the mean below the quantile at ``p``: minus the expected shortfall."""
        p = _probabilities(p)
        if p.all():
            return self._partial_mean(p) / p
        with np.errstate(invalid="ignore"):  # no distribution here has a least value
            return np.where(p == 0, -np.inf, self._partial_mean(p) / p)[()]

    def sample(self, size: int | tuple[int, ...], random_state: Seed = None) -> Array:
        """Draw an array of independent values."""
        return self._sample(size, check_rng(random_state))

    def draw(self, n: int, random_state: Seed = None) -> Array:
        """Draw ``n`` values for simulated paths, in a few nanoseconds each.

        They have the law of :meth:`sample`, but are other numbers: ``random_state``
        only seeds a quicker generator than NumPy's.
        """
        return self._draw(check_int("n", n, 0), check_rng(random_state))

    def scores(self, z: Array) -> Array:
        """Return the log density's derivatives in the shape parameters, (n, k)."""
        return np.empty((len(z), 0))

    @abstractmethod
    def _ppf(self, p: Any) -> Any: ...

    @abstractmethod
    def _partial_mean(self, p: Any) -> Any:
        """Return the integral of the quantile function from 0 to ``p``."""

    def _sample(self, size: Any, rng: np.random.Generator) -> Array:
        return self._ppf(rng.random(size).clip(2.0**-53))

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        return self.sample(n, rng)

    def __repr__(self) -> str:
        shape = ", ".join(f"{value:.4g}" for value in self.params.values())
        return f"{type(self).__name__}({shape})"


def run_sampler(
    kernel: Callable[..., None], n: int, rng: np.random.Generator, *shape: Any
) -> Array:
    """Return ``n`` values from a compiled sampler that ``rng`` seeds."""
    values = np.empty(n)
    kernel(rng.integers(2**64, size=SEED_WORDS, dtype=np.uint64), values, *shape)
    return values


def _probabilities(p: Any) -> Any:
    if isinstance(p, float) and 0 <= p <= 1:
        return np.float64(p)
    p = np.asarray(p, dtype=float)
    if (bad := (p < 0) | (p > 1)).any():
        raise ValueError(f"p must lie in [0, 1]; got {p[bad].flat[0]:g}.")
    return p
