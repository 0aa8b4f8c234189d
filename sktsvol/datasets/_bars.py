"""Bars of a Brownian motion, with known volatility."""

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
    if steps_per_bar is None:
        moves = draw_moves(drift, sigma, rng)
    else:
        steps = check_int("steps_per_bar", steps_per_bar)
        check_limit("n times steps_per_bar", n * steps, "simulated rows")
        blocks = np.array_split(sigma, 1 + n * steps // 2**20)
        moves = np.vstack([_walk(drift, block, steps, rng) for block in blocks])
    return pd.DataFrame(assemble_bars(moves, moves[:, 2], 100.0), columns=list(OHLC))


def _walk(drift: float, sigma: Array, steps: int, rng: np.random.Generator) -> Array:
    shocks = rng.standard_normal((len(sigma), steps)) * (sigma / steps**0.5)[:, None]
    path = np.cumsum(shocks + drift / steps, axis=1)
    ends = [path.max(axis=1, initial=0), path.min(axis=1, initial=0), path[:, -1]]
    return np.column_stack(ends)
