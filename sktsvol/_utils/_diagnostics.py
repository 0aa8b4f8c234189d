"""Tests of residuals and checks of Markov chains."""

import numpy as np
from scipy import special

from ._typing import Array


def residual_tests(z: Array, lags: int = 10) -> dict[str, tuple[float, float]]:
    """Return the Ljung-Box, ARCH-LM and Jarque-Bera statistics, with their p-values.

    They are those of Ljung and Box (1978), Engle (1982) and Jarque and Bera (1980), and
    equal statsmodels', which take many times as long as a fit.
    """
    z = z[np.isfinite(z)]
    n, lags = len(z), max(1, min(lags, len(z) // 5))
    names = [f"Ljung-Box ({lags} lags)", f"ARCH-LM ({lags} lags)", "Jarque-Bera"]
    statistics = np.full(3, np.nan)
    if n >= 5 and np.ptp(z * z) > 0:
        z = z / np.abs(z).max()  # the statistics have no units; this stops overflow
        centred, steps = z - z.mean(), np.arange(1, lags + 1)
        squares = centred * centred
        variance = squares.mean()
        acf = np.array([centred[k:] @ centred[:-k] for k in steps]) / (n * variance)
        skewness = squares @ centred / n / variance**1.5
        excess = squares @ squares / n / variance**2 - 3
        statistics[0] = n * (n + 2) * (acf**2 / (n - steps)).sum()
        statistics[1] = (n - lags) * _explained_share(z * z, lags)
        statistics[2] = n / 6 * (skewness**2 + excess**2 / 4)
    p = special.chdtrc([lags, lags, 2], statistics)
    return dict(zip(names, zip(statistics, p, strict=True), strict=True))


def _explained_share(x: Array, lags: int) -> float:
    """Return R squared of the regression of ``x`` on a constant and its lags."""
    shifted = np.array([x[lags - k : len(x) - k] for k in range(lags + 1)])
    shifted -= shifted.mean(axis=1, keepdims=True)
    cov = shifted @ shifted.T
    explained = cov[0, 1:] @ np.linalg.lstsq(cov[1:, 1:], cov[0, 1:])[0]
    return explained / cov[0, 0] if cov[0, 0] else np.nan


def chain_diagnostics(draws: Array) -> tuple[float, float]:
    """Return the rank R-hat and bulk ESS of (chains, draws); one chain is halved."""
    from arviz_stats.base import array_stats

    if draws.shape[1] < 8 or np.ptp(draws) == 0:
        return np.nan, np.nan
    ess = array_stats.ess(draws, chain_axis=0, draw_axis=1)
    if len(draws) == 1:
        draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1)
    return float(array_stats.rhat(draws, chain_axis=0, draw_axis=1)), float(ess)
