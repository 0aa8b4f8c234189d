"""Log returns along a known volatility path: Lahalle, Baili and Oksman's experiments.

Row ``i`` is stamped ``i + 1`` time steps plus its jitter, and the price starts at time
0. Over the time ``D`` since the row before, the volatility ``s`` holds still, so the
log return is normal with mean ``(drift - s**2 / 2) * D`` and variance ``s**2 * D``.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, Seed, check_int, check_real, check_rng

#: A bound on every argument, so that their products and squares cannot overflow.
_LARGEST = 1e25


def make_constant_volatility(
    n: int = 20_000,
    *,
    volatility: float = 0.15,
    drift: float = 0.015,
    jitter: float = 0.0,
    random_state: Seed = None,
    time_step: float = 1.0,
) -> pd.DataFrame:
    """Simulate the log returns of a geometric Brownian motion.

    Parameters
    ----------
    n : int, default=20000
        Number of returns.
    volatility : float, default=0.15
        Volatility per root of a time unit.
    drift : float, default=0.015
        Drift of the price per time unit.
    jitter : float, default=0.0
        Move each time by a uniform draw of up to this many steps either way; below 0.5.
    random_state : int or numpy.random.Generator, optional
        Fixes the draws.
    time_step : float, default=1.0
        Time units between rows.

    Returns
    -------
    DataFrame
        ``return`` and the true ``volatility`` per root of a time unit, by time.

    Examples
    --------
    >>> from sktsvol.datasets import make_constant_volatility
    >>> data = make_constant_volatility(random_state=0)
    >>> round(float(data["return"].std()), 2)
    0.15
    """
    level = check_real("volatility", volatility, 0, _LARGEST)
    return _draw(
        lambda t, _: np.full(len(t), level), n, drift, jitter, random_state, time_step
    )


def make_step_volatility(
    n: int = 20_000,
    *,
    before: float = 0.1,
    after: float = 0.2,
    drift: float = 0.015,
    jitter: float = 0.25,
    random_state: Seed = None,
    time_step: float = 1.0,
) -> pd.DataFrame:
    """Simulate log returns, at jittered times, whose volatility jumps half way.

    Parameters
    ----------
    n : int, default=20000
        Number of returns.
    before, after : float, default=0.1 and 0.2
        Volatility of the first ``n // 2`` rows, and of the rest.
    drift : float, default=0.015
        Drift of the price per time unit.
    jitter : float, default=0.25
        Move each time by a uniform draw of up to this many steps either way; below 0.5.
    random_state : int or numpy.random.Generator, optional
        Fixes the draws.
    time_step : float, default=1.0
        Time units between rows.

    Returns
    -------
    DataFrame
        ``return`` and the true ``volatility`` per root of a time unit, by time.

    Examples
    --------
    >>> from sktsvol.datasets import make_step_volatility
    >>> make_step_volatility(4, random_state=0)["volatility"].tolist()
    [0.1, 0.1, 0.2, 0.2]
    """
    first = check_real("before", before, 0, _LARGEST)
    last = check_real("after", after, 0, _LARGEST)

    def path(times: Array, rng: np.random.Generator) -> Array:
        return np.where(np.arange(len(times)) < len(times) // 2, first, last)

    return _draw(path, n, drift, jitter, random_state, time_step)


def make_periodic_volatility(
    n: int = 20_000,
    *,
    volatility: float = 0.15,
    amplitudes: Sequence[float] = (0.05, 0.01),
    periods: Sequence[float] = (168, 24),
    drift: float = 0.015,
    jitter: float = 0.0,
    random_state: Seed = None,
    time_step: float = 1.0,
) -> pd.DataFrame:
    """Simulate log returns whose volatility is a level plus sine waves.

    Parameters
    ----------
    n : int, default=20000
        Number of returns.
    volatility : float, default=0.15
        The level.
    amplitudes : sequence of float, default=(0.05, 0.01)
        Of each wave. Their sizes must add up to less than the level.
    periods : sequence of float, default=(168, 24)
        Of each wave, in time units: by default a week and a day of hours.
    drift : float, default=0.015
        Drift of the price per time unit.
    jitter : float, default=0.0
        Move each time by a uniform draw of up to this many steps either way; below 0.5.
    random_state : int or numpy.random.Generator, optional
        Fixes the draws.
    time_step : float, default=1.0
        Time units between rows.

    Returns
    -------
    DataFrame
        ``return`` and the true ``volatility`` per root of a time unit, by time.

    Examples
    --------
    >>> from sktsvol.datasets import make_periodic_volatility
    >>> data = make_periodic_volatility(4, amplitudes=[0.05], periods=[4])
    >>> data["volatility"].round(2).tolist()
    [0.15, 0.2, 0.15, 0.1]
    """
    level = check_real("volatility", volatility, 0, _LARGEST)
    sizes = _numbers("amplitudes", amplitudes, -_LARGEST)
    lengths = _numbers("periods", periods, 1 / _LARGEST)
    if len(sizes) != len(lengths):
        raise ValueError(
            "amplitudes and periods must have the same length; got "
            f"{len(sizes)} and {len(lengths)}."
        )
    if (swing := sum(map(abs, sizes))) >= level:
        raise ValueError(
            f"amplitudes must add up to less than volatility={level:g}, to keep it "
            f"positive; got {swing:g}."
        )

    def path(times: Array, rng: np.random.Generator) -> Array:
        total = np.full(len(times), level)
        for size, length in zip(sizes, lengths, strict=True):
            total += size * np.sin(2 * np.pi * times / length)
        return total

    return _draw(path, n, drift, jitter, random_state, time_step)


def make_vasicek_volatility(
    n: int = 20_000,
    *,
    volatility: float = 0.15,
    rate: float = 1e-4,
    diffusion: float = 7e-4,
    drift: float = 0.015,
    jitter: float = 0.0,
    random_state: Seed = None,
    time_step: float = 1.0,
) -> pd.DataFrame:
    """Simulate log returns whose volatility is a Vasicek process.

    It follows ``ds = rate * (volatility - s) dt + diffusion * dW`` from its level,
    drawn exactly and independent of the price's shocks. ``s`` can cross zero, so the
    volatility is its absolute value.

    Parameters
    ----------
    n : int, default=20000
        Number of returns.
    volatility : float, default=0.15
        The level.
    rate : float, default=1e-4
        Speed of the return to it, per time unit.
    diffusion : float, default=7e-4
        Volatility of the volatility.
    drift : float, default=0.015
        Drift of the price per time unit.
    jitter : float, default=0.0
        Move each time by a uniform draw of up to this many steps either way; below 0.5.
    random_state : int or numpy.random.Generator, optional
        Fixes the draws.
    time_step : float, default=1.0
        Time units between rows.

    Returns
    -------
    DataFrame
        ``return`` and the true ``volatility`` per root of a time unit, by time.

    Examples
    --------
    >>> from sktsvol.datasets import make_vasicek_volatility
    >>> data = make_vasicek_volatility(100, random_state=0)
    >>> list(data.columns), float(data["volatility"].iloc[0])
    (['return', 'volatility'], 0.15)
    """
    from scipy.linalg import solve_banded

    level = check_real("volatility", volatility, 0, _LARGEST)
    rate = check_real("rate", rate, 0, _LARGEST)
    diffusion = check_real("diffusion", diffusion, 0, _LARGEST, "[)")

    def path(times: Array, rng: np.random.Generator) -> Array:
        gaps = np.diff(times)
        spread = diffusion * np.sqrt(-np.expm1(-2 * rate * gaps) / (2 * rate))
        shocks = np.append(0.0, spread * rng.standard_normal(len(gaps)))
        # An AR(1) whose coefficient changes with the gap is a bidiagonal system.
        bands = [np.ones(len(times)), np.append(-np.exp(-rate * gaps), 0.0)]
        return np.abs(level + solve_banded((1, 0), bands, shocks))

    return _draw(path, n, drift, jitter, random_state, time_step)


def _draw(
    path: Callable[[Array, np.random.Generator], Array],
    n: int,
    drift: float,
    jitter: float,
    random_state: Seed,
    time_step: float,
) -> pd.DataFrame:
    """Draw returns along ``path``, which maps their start times to volatilities."""
    n, rng = check_int("n", n, limit="simulated rows"), check_rng(random_state)
    drift = check_real("drift", drift, -_LARGEST, _LARGEST)
    jitter = check_real("jitter", jitter, 0, 0.5, "[)")
    times = np.arange(n + 1.0)
    times[1:] += rng.uniform(-jitter, jitter, n)
    times *= check_real("time_step", time_step, 1 / _LARGEST, _LARGEST)
    gaps, sigma = np.diff(times), path(times[:-1], rng)
    noise = sigma * np.sqrt(gaps) * rng.standard_normal(n)
    columns = {"return": (drift - sigma**2 / 2) * gaps + noise, "volatility": sigma}
    return pd.DataFrame(columns, pd.Index(times[1:], name="time"))


def _numbers(name: str, values: Any, low: float) -> list[float]:
    if not pd.api.types.is_list_like(values):
        raise TypeError(f"{name} must be a sequence of numbers; got {values!r}.")
    return [check_real(f"{name}[{i}]", x, low) for i, x in enumerate(values)]
