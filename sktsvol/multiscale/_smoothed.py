"""Smoothed paths: three moments of each factor and of the log variance, and bands.

The saved form has ``moments``, of shape (3, factors + 1, rows), for the mean, standard
deviation and skewness, the log variance last; ``volatility``, its posterior mean; and
``level``, a log variance that both are relative to.
"""

import numpy as np
from scipy import special

from .._utils import Array, Columns, State


def from_sums(powers: Array, volatility: Array, count: int, level: float) -> State:
    """Summarise the running sums over ``count`` sampled paths."""
    mean, second, third = powers / count
    variance = np.maximum(second - mean**2, 0)
    cubed = third - mean * (3 * variance + mean**2)  # the third central moment
    skew = cubed / np.maximum(variance**1.5, 1e-100)
    # Past a skewness of 1, the band's ends would no longer grow with its coverage.
    moments = np.array([mean, np.sqrt(variance), skew.clip(-1, 1)])
    return {"moments": moments, "volatility": volatility / count, "level": level}


def from_normal(mean: Array, variance: Array, mu: float) -> State:
    """Summarise the Gaussian smoother's factors and their sum."""
    variance = np.maximum(variance, 0)
    return {
        "moments": np.array([mean, np.sqrt(variance), np.zeros(mean.shape)]),
        "volatility": np.exp(mean[-1] / 2 + variance[-1] / 8),
        "level": mu,
    }


def with_bands(paths: State, coverage: float) -> Columns:
    """Return each path with equal-tailed bands, by the Cornish-Fisher expansion."""
    mean, sd, skew = paths["moments"]
    z, unit = -special.ndtri((1 - coverage) / 2), np.exp(paths["level"] / 2)
    shift = skew * (min(z, 3) ** 2 - 1) / 6  # past z = 3, one end would turn back
    lower, upper = mean + sd * (shift - z), mean + sd * (shift + z)
    columns = {
        "volatility": unit * paths["volatility"],
        "volatility_lower": unit * np.exp(lower[-1] / 2),
        "volatility_upper": unit * np.exp(upper[-1] / 2),
    }
    for k in range(len(mean) - 1):
        name = f"factor[{k + 1}]"
        columns |= {name: mean[k], f"{name}_lower": lower[k], f"{name}_upper": upper[k]}
    return {name: values.copy() for name, values in columns.items()}
