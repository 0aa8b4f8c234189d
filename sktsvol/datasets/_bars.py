"""Bars of a Brownian motion, with known volatility."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._utils import (
    OHLC,
    Array,
    Seed,
    assemble_bars,
    check_int,
    check_limit,
    check_real,
    check_rng,
    describe_rows,
)
from ..interval._simulate import draw_moves


def make_bars(
    n: int = 250,
    *,
    volatility: Any = 0.01,
    drift: float = 0.0,
    steps_per_bar: int | None = None,
    random_state: Seed = None,
    variance_shape: float | None = None,
    mean_reversion: float | None = None,
) -> pd.DataFrame:
    """Simulate bars of a Brownian log price that starts at 100 and has no gaps.

    Parameters
    ----------
    n : int, default=250
        Number of bars.
    volatility : float or array-like of shape (n,), default=0.01
        Standard deviation of the log price over each bar.
    drift : float, default=0.0
        Its mean move over a bar.
    steps_per_bar : int, optional
        Record the extremes on a grid of this many steps, which shrinks the range as
        sparse trading does. By default they are those of the continuous path.
    random_state : int or numpy.random.Generator, optional
        Fixes the draws.
    variance_shape : float, optional
        Let the variance move from bar to bar by Lin and Sun's diffusion (their
        equation 4). It is then inverse gamma with this shape, which must be above 1,
        and its mean is ``volatility`` squared. The paper takes 5.
    mean_reversion : float, optional
        That diffusion's rate per bar, at most 100: variances ``k`` bars apart have the
        correlation ``exp(-mean_reversion * k)``. By default 1, as in the paper.

    Returns
    -------
    DataFrame
        ``open``, ``high``, ``low`` and ``close``, numbered from 0.

    Examples
    --------
    >>> from sktsvol.datasets import make_bars
    >>> bars = make_bars(500, volatility=0.02, random_state=0)
    >>> bool((bars["high"] > bars["low"]).all())
    True
    """
    n, rng = check_int("n", n, limit="simulated rows"), check_rng(random_state)
    drift, sigma = check_real("drift", drift), np.asarray(volatility, dtype=float)
    if sigma.shape not in ((), (n,)):
        raise ValueError(
            f"volatility must be a number or have n={n} entries; got shape "
            f"{sigma.shape}."
        )
    sigma = np.broadcast_to(sigma, n)
    if (bad := ~((sigma > 0) & np.isfinite(sigma))).any():
        raise ValueError(
            "volatility must be positive and finite, but is not in "
            f"{describe_rows(None, bad)}."
        )
    if variance_shape is not None:
        shape = check_real("variance_shape", variance_shape, 1)
        rate = 1.0 if mean_reversion is None else mean_reversion
        rate = check_real("mean_reversion", rate, 0, 100, "(]")
        sigma = sigma * np.sqrt(diffuse_variance(n, shape, rate, rng))
    elif mean_reversion is not None:
        raise ValueError(
            f"mean_reversion={mean_reversion!r} needs variance_shape, without which "
            "the variance does not move."
        )
    if steps_per_bar is None:
        moves = draw_moves(drift, sigma, rng)
    else:
        steps = check_int("steps_per_bar", steps_per_bar)
        check_limit("n times steps_per_bar", n * steps, "simulated rows")
        blocks = np.array_split(sigma, 1 + n * steps // 2**20)
        moves = np.vstack([_walk(drift, block, steps, rng) for block in blocks])
    return pd.DataFrame(assemble_bars(moves, moves[:, 2], 100.0), columns=list(OHLC))


def diffuse_variance(
    n: int, shape: float, rate: float, rng: np.random.Generator
) -> Array:
    """Return a stationary inverse-gamma diffusion of mean 1, at ``n`` whole times.

    It solves dV = rate (1 - V) dt + s V dW with s^2 = 2 rate / (shape - 1) (Bibby,
    Skovgaard and Sorensen 2005). One Euler step per bar would often make V negative.
    So each bar is cut into short steps that alternate the exact drift and the exact
    noise, and together they take V to ``growth * V + inflow``.
    """
    # Enough steps that each has a small drift, and a noise of small variance.
    steps = math.ceil(20 * rate / min(max(shape - 1, 0.1), 1))
    spread = math.sqrt(2 * rate / (shape - 1) / steps)
    decay = math.exp(-rate / steps / 2)  # of V - 1 over half a step
    growth, inflow = np.ones(n), np.zeros(n)
    for _ in range(steps):
        noise = np.exp(spread * rng.standard_normal(n) - spread**2 / 2)
        growth *= decay * noise * decay
        inflow = ((inflow * decay + 1 - decay) * noise) * decay + 1 - decay
    variances, variance = np.empty(n), (shape - 1) / rng.gamma(shape)
    for t, (a, b) in enumerate(zip(growth.tolist(), inflow.tolist(), strict=True)):
        variances[t] = variance = a * variance + b
    return variances


def _walk(drift: float, sigma: Array, steps: int, rng: np.random.Generator) -> Array:
    """Return the high, low and close of each bar's random walk, as (bars, 3)."""
    shocks = rng.standard_normal((len(sigma), steps)) * (sigma / steps**0.5)[:, None]
    path = np.cumsum(shocks + drift / steps, axis=1)
    ends = [path.max(axis=1, initial=0), path.min(axis=1, initial=0), path[:, -1]]
    return np.column_stack(ends)
