"""Exact Brownian bars, alone and from a fitted model."""

import numpy as np
from scipy import special

from .._utils import Array, State, assemble_bars
from ..distributions import Distribution
from ._dynamic import to_theta
from ._kernels import draw_bars, draw_dynamic
from ._laws import SHORTFALL, Params
from ._sample import LIKELIHOODS


def draw_moves(mu: float, sigma: Array, rng: np.random.Generator) -> Array:
    """Draw the log high, low and close over the open, with no grid."""
    return _scale(mu, sigma, _draw_noise(len(sigma), rng))


def simulate_model(
    params: Params,
    extras: State,
    distribution: Distribution,
    n: int,
    rng: np.random.Generator,
) -> Array:
    """Draw prices whose bars and whose returns both follow their fitted laws.

    The return follows the model's distribution, at the rank of the bar's own move
    plus a normal gap. The overnight gap is then whatever the bar leaves of the return.
    """
    mu, c, kind = params["mu"], params["c"], extras["volatility"]
    noise = _draw_noise(n, rng)
    # The return's variance over the bar's mean variance; any excess over 1 is the gap.
    ratio = c * (1 - 1 / params["alpha"]) if kind == "inverse_gamma" else c
    gap = np.sqrt(max(ratio - 1, 0))
    normal = (noise[:, 0] + gap * rng.standard_normal(n)) / np.hypot(1, gap)
    if kind == "inverse_gamma":
        alpha = params["alpha"]
        spread = np.sqrt(alpha / rng.gamma(alpha, size=n))
        rank = special.stdtr(2 * alpha, normal * spread)  # that product is a t
    else:
        rank = special.ndtr(normal)
    z = np.sqrt(c) * distribution.ppf(rank.clip(1e-16, 1 - 1e-16))

    if kind == "dynamic":
        likelihood_code = LIKELIHOODS.index(extras["likelihood"])
        drawn = draw_dynamic(to_theta(params), noise, z, likelihood_code)
        moves, sigma = drawn[:, :3], np.exp(drawn[:, 3] / 2)
    elif kind == "constant":
        sigma = np.full(n, np.sqrt(params["sigma2"]))
        moves = _scale(mu, sigma, noise)
        if steps := extras["steps_per_bar"]:
            short = SHORTFALL * sigma / np.sqrt(steps)
            moves[:, 0] = np.maximum(moves[:, 0] - short, np.maximum(moves[:, 2], 0))
            moves[:, 1] = np.minimum(moves[:, 1] + short, np.minimum(moves[:, 2], 0))
    else:
        sigma = np.full(n, np.sqrt(params["beta"] / alpha))
        moves = _scale(mu, sigma * spread, noise)
    return assemble_bars(moves, mu + sigma * z, extras["last_close"])


def _draw_noise(n: int, rng: np.random.Generator) -> Array:
    """Draw what ``draw_bars`` turns into the close, the high and the low, (n, 3)."""
    draws = [rng.standard_normal(n), rng.standard_exponential(n), rng.random(n)]
    return np.column_stack(draws)


def _scale(mu: float, sigma: Array, noise: Array) -> Array:
    return sigma[:, None] * draw_bars(mu / sigma, noise)
