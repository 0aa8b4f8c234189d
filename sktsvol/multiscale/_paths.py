"""Simulation: a new series, the paths that follow a state, and the filter on paths."""

from collections.abc import Iterator

import numpy as np

from .._utils import Array, Columns, State, check_limit
from ..base import Estimate, PathFilter, PathStep
from ..distributions import Normal
from . import _kernels
from ._parameters import has_nu, long_run_variance, split, to_param_sets


def simulate(values: Array, n: int, rng: np.random.Generator) -> Columns:
    """Return ``n`` returns of zero mean under one set, and the paths behind them."""
    from scipy.signal import lfilter

    mu, phi, sigma, rho = split(values)
    # Column 0 starts the factors, and column t + 1 is correlated with row t's error.
    shocks = rng.standard_normal((len(phi), n + 1))
    z = rho @ shocks[:, 1:] + np.sqrt(1 - rho @ rho) * rng.standard_normal(n)
    if has_nu(values):
        z *= _t_scales(values[-1], n, rng)
    shocks[:, 0] *= np.sqrt(long_run_variance(values))
    shocks[:, 1:] *= sigma[:, None]
    factors = np.array(
        [lfilter([1], [1, -f], v[:-1]) for f, v in zip(phi, shocks, strict=True)]
    )
    volatility = np.exp((mu + factors.sum(axis=0)) / 2)
    columns = {f"factor[{k}]": path for k, path in enumerate(factors, 1)}
    return {"return": volatility * z, "volatility": volatility} | columns


def simulate_fit(estimate: Estimate, n: int, rng: np.random.Generator) -> Columns:
    """Return :func:`simulate` at a fit's parameters, with its mean added."""
    values = to_param_sets(estimate.params, has_nu(estimate.extras["sets"]))[0]
    columns = simulate(values, n, rng)
    columns["return"] += estimate.extras["mean"]
    return columns


def draw_paths(
    param_sets: Array, mean: float, state: State, n_paths: int, rng: np.random.Generator
) -> Iterator[PathStep]:
    """Draw each path's factors from the filter's law, and then run the model on.

    The paths take the sets in turn. A step's volatility is that given the factors.
    """
    order, n_factors = rng.permutation(len(param_sets)), state["mean"].shape[1]
    check_limit("n_paths times the factors", n_paths * n_factors, "path values")
    param_sets, normal = np.ascontiguousarray(param_sets[order]), Normal()
    factors = normal.draw(n_paths * n_factors, rng).reshape(n_paths, n_factors)
    # A Cholesky factor would fail for a factor that is all but absent.
    sizes, axes = np.linalg.eigh(state["cov"][order])
    for i, root in enumerate(axes * np.sqrt(sizes.clip(0))[:, None]):
        own = factors[i :: len(param_sets)]
        own[:] = own @ root.T + state["mean"][order[i]]
    nu = param_sets[:, -1]  # read only under t errors
    nu = np.resize(nu, n_paths) if len(nu) > 1 else nu[0]
    while True:
        noise = normal.draw(n_paths * (n_factors + 1), rng).reshape(n_paths, -1)
        values, volatility = _kernels.step_paths(param_sets, factors, noise)
        volatility /= 2
        values *= np.exp(volatility, out=volatility)
        if has_nu(param_sets):
            values *= _t_scales(nu, n_paths, rng)
        values += mean
        yield PathStep(values, volatility)


def filter_paths(
    param_sets: Array, mean: float, leverage: bool, state: State, n_paths: int
) -> PathFilter:
    """Forecast each row of paths that are drawn elsewhere, from their earlier rows."""
    size = n_paths * (state["mean"].size + state["cov"].size)
    check_limit("n_paths times the numbers in the filter's state", size, "path values")
    model = _kernels.follow_paths(
        param_sets, state["mean"], state["cov"], leverage, n_paths
    )
    centre, variance = next(model)
    while True:
        step = yield mean, np.exp(centre / 2 + variance / 4)
        centre, variance = model.send(step.values - mean)


def _t_scales(nu: Array | float, n: int, rng: np.random.Generator) -> Array:
    """Draw what turns standard normals into a t of unit variance."""
    return np.sqrt((nu - 2) / rng.chisquare(nu, n))
