"""Ticks and settings that several test files share."""

import numpy as np
import pandas as pd

GIVEN = {
    "step_size": 0.05,
    "leak": 0.01,
    "leverage": 0.4,
    "drift": 1e-4,
    "initial_volatility": 0.02,
    "long_run_volatility": 0.01,
}
PAPER = {"rule": "paper", "step_size": 0.5, "drift": 0.01, "initial_volatility": 0.1}


def ticks(n=400, seed=0, missing=True):
    """Returns at whole seconds across a change of clocks; a third share a stamp."""
    rng = np.random.default_rng(seed)
    gaps = rng.poisson(1.2, n)
    gaps[:3] = 0, 0, 1
    volatility = 0.01 * np.exp(np.sin(np.arange(n) / 40))
    values = volatility * np.sqrt(gaps + 0.1) * rng.standard_normal(n)
    if missing:
        values[rng.random(n) < 0.08] = np.nan
    start = pd.Timestamp("2024-10-27 00:58", tz="UTC")
    return pd.Series(values, start + pd.to_timedelta(gaps.cumsum(), "s"), name="r")


def state_of(model):
    """The saved state, as text, so that NaN equals NaN and every bit counts."""
    return repr(sorted(model.__getstate__()["fitted"]["state"].items()))
