"""Draw returns and their factors from the model."""

import numpy as np

from .._utils import Array
from ._parameters import long_run_variance, split


def simulate(values: Array, n: int, rng: np.random.Generator) -> tuple[Array, ...]:
    """Return ``n`` returns of zero mean, their volatility, and each factor."""
    from scipy.signal import lfilter

    mu, phi, sigma, rho = split(values)
    shocks = rng.standard_normal((len(phi), n + 1))
    eps = rho @ shocks[:, 1:] + np.sqrt(1 - rho @ rho) * rng.standard_normal(n)
    shocks[:, 0] *= np.sqrt(long_run_variance(values))
    shocks[:, 1:] *= sigma[:, None]
    factors = np.array(
        [lfilter([1], [1, -f], v[:-1]) for f, v in zip(phi, shocks, strict=True)]
    )
    volatility = np.exp((mu + factors.sum(axis=0)) / 2)
    return volatility * eps, volatility, factors
