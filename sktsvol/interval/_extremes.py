"""The extremes of a Brownian bar, and of simulated stretches of bars.

The law of a bar's low is that of its high at minus the drift.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import special

from .._utils import Array
from ..base import PathStep


def expected_high(mu: float, sigma: Array) -> Array:
    """Return the mean of the log high over the open."""
    if not mu:
        return sigma * np.sqrt(2 / np.pi)
    m = mu / sigma  # the formula is the integral of 1 - _high_cdf
    normal = np.exp(-m * m / 2) / np.sqrt(2 * np.pi)
    return sigma * (m * special.ndtr(m) + normal + special.erf(m / 2**0.5) / (2 * m))


def high_quantile(p: float, mu: float, sigma: Array) -> Array:
    """Return the ``p`` quantile of the log high over the open."""
    driftless = sigma * special.ndtri((1 + p) / 2)
    if not mu:
        return driftless
    return _invert(lambda y: _high_cdf(y, mu, sigma), p, driftless + abs(mu))


def mixture_expected_high(mu: float, alpha: float, beta: float) -> float:
    """Return the mean high when the variance is inverse gamma, with alpha > 1/2."""
    driftless = np.sqrt(2 * beta / np.pi) / special.poch(alpha - 0.5, 0.5)
    if not mu:
        return float(driftless)
    # The drift's share is bounded, so it integrates well whatever the tail.
    sigma, weights = _mixture_nodes(alpha, beta)
    share = expected_high(mu, sigma) - expected_high(0.0, sigma)
    return float(driftless + weights @ share)


def mixture_high_quantile(p: float, mu: float, alpha: float, beta: float) -> float:
    """Return the ``p`` quantile of the high when the variance is inverse gamma."""
    driftless = np.sqrt(beta / alpha) * special.stdtrit(2 * alpha, (1 + p) / 2)
    if not mu:
        return float(driftless)
    sigma, weights = _mixture_nodes(alpha, beta)
    top = driftless + abs(mu)
    return float(_invert(lambda y: weights @ _high_cdf(y, mu, sigma), p, top))


def summarise_extremes(steps: Iterable[PathStep], level: float) -> Array:
    """Return the mean running low and high of the paths and their bounds, (steps, 4).

    All four are log prices less the close that the paths start from.
    """
    close, low, high, rows = np.zeros(1), np.full(1, np.inf), np.full(1, -np.inf), []
    for step in steps:
        assert step.measures is not None
        close = close + step.values
        up, down, last = step.measures.T * (step.values != 0)  # a stale bar is flat
        low = np.minimum(low, close + (down - last))
        high = np.maximum(high, close + (up - last))
        bounds = np.quantile(low, 1 - level), np.quantile(high, level)
        rows.append([low.mean(), high.mean(), *bounds])
    return np.array(rows)


def _high_cdf(y: Array, mu: float, sigma: Array) -> Array:
    """Return P(high <= y), by the reflection principle; logs avoid inf times 0."""
    mirrored = 2 * mu * y / sigma**2 + special.log_ndtr((-y - mu) / sigma)
    return special.ndtr((y - mu) / sigma) - np.exp(mirrored)


def _invert(cdf: Callable[[Array], Array], p: float, top: Array) -> Array:
    """Bisect on [0, top] in all rows at once."""
    low, high = 0 * top, top
    for _ in range(52):
        middle = (low + high) / 2
        below = cdf(middle) < p
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def _mixture_nodes(alpha: float, beta: float) -> tuple[Array, Array]:
    """Return standard deviations and weights: the trapezoid rule in log variance."""
    # beta / variance has a gamma distribution, whose density in its log is the weight.
    ends = special.gammaincinv(alpha, 1e-10), special.gammainccinv(alpha, 1e-14)
    gamma = np.geomspace(*ends, 300)
    log_weights = alpha * np.log(gamma) - gamma
    return np.sqrt(beta / gamma), special.softmax(log_weights)
