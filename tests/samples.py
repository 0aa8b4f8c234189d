"""Seeded data for the tests, made without the package's own simulators."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_csv(name, **options):
    """Read a real series that may not be shipped, or skip the test."""
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not ours to ship, and ../shared/data is absent")
    return pd.read_csv(SHARED / name, **options)


def trading_days(n):
    """Weekdays with holidays, so that the index has no frequency."""
    days = pd.bdate_range("2015-01-05", periods=n + n // 20 + 2)
    return pd.DatetimeIndex(days[np.arange(len(days)) % 23 != 7][:n], name="date")


def returns(n=500, seed=0):
    """Decimal GARCH(1,1) returns with t(8) errors."""
    z = np.random.default_rng(seed).standard_t(8, n) * np.sqrt(6 / 8)
    values, variance = np.empty(n), 1.0
    for t in range(n):
        values[t] = np.sqrt(variance) * z[t]
        variance = 0.05 + 0.12 * values[t] ** 2 + 0.83 * variance
    return pd.Series(values / 100, trading_days(n), name="return")


def prices(n=500, seed=0):
    return (100 * np.exp(returns(n, seed).cumsum())).rename("close")


def bars(n=500, seed=0):
    """Bars of a random walk on a grid, with moving volatility and overnight gaps."""
    rng = np.random.default_rng(seed)
    level = np.zeros(n)
    for t in range(1, n):
        level[t] = 0.95 * level[t - 1] + 0.12 * rng.standard_normal()
    steps = rng.standard_normal((n, 100)) * (0.001 * np.exp(level))[:, None]
    steps[:, 0] *= 4
    path = 100 * np.exp(steps.cumsum().reshape(steps.shape))
    columns = [path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]]
    names = ["open", "high", "low", "close"]
    return pd.DataFrame(np.column_stack(columns), trading_days(n), names)


def curves(n=200, seed=0, bins=24):
    """Daily curves with a weekly pattern and two autoregressive shapes."""
    rng = np.random.default_rng(seed)
    t = (np.arange(bins) + 0.5) / bins
    shapes = np.array([np.sin(np.pi * t), np.cos(2 * np.pi * t)])
    scores = np.zeros((n, 2))
    for i in range(1, n):
        scores[i] = 0.7 * scores[i - 1] + rng.standard_normal(2) * [1.0, 0.5]
    weekly = 3.0 * (np.arange(n) % 7 < 5)[:, None] * shapes[0]
    values = 20 + weekly + scores @ shapes + 0.2 * rng.standard_normal((n, bins))
    days = pd.date_range("2015-01-05", periods=n, name="date")
    return pd.DataFrame(values, days, [f"bin{j}" for j in range(bins)])
