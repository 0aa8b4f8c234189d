"""The fitted recursion, over observed rows and over simulated paths.

The kernels work on scaled rows: returns over their training root mean square, and
measures over their training mean. A fit's ``extras`` hold those sizes, the ``source``
of the measure, the ``moments`` of the news, and what a regressor has ``learnt``.
"""

from typing import NamedTuple

import numpy as np

from .._utils import Array, Mask, State
from ..base import Estimate, PathFilter, PathStep, Rows
from ._kernels import pad_paths, run_filter, run_path, step_paths
from ._measures import measured_volatility, row_measures
from ._pooled import POOLED
from ._regression import correction


class FilteredRows(NamedTuple):
    """The output of the filter. All but ``returns`` is on the kernels' scale.

    Attributes
    ----------
    returns, target, log_variance : ndarray of shape (n,)
        Each row's return, what the regression forecasts, and the log of its forecast.
    features : ndarray of shape (n, 9)
        The regressors, from earlier rows.
    news : ndarray of shape (n, 3)
        The capped measure, squared return and standardised return; NaN if missing.
    state : dict
        The state after the last row.
    """

    returns: Array
    target: Array
    log_variance: Array
    features: Array
    news: Array
    state: State


def coefficients(estimate: Estimate) -> Array:
    """Return the constant and the slopes, in the order of the kernels."""
    labels = ["const", *POOLED[estimate.extras["source"]].labels]
    return np.array([estimate.params[label] for label in labels])


def run(estimate: Estimate, rows: Rows, state: State) -> FilteredRows:
    """Filter ``rows``, which follow ``state``."""
    extras = estimate.extras
    pooled = POOLED[extras["source"]]
    returns, close = rows.returns(state["close"])
    scaled = returns / extras["return_rms"]
    measures, missing = _scale_measures(extras, returns, row_measures(rows))
    means, cov = state["means"].copy(), state["cov"].copy()
    beta, moments = coefficients(estimate), extras["moments"]
    found = run_filter(scaled, measures, beta, pooled.rates, moments, means, cov)
    with np.errstate(over="ignore"):
        measured = (measures * (extras["measure_mean"] / extras["measure_rms"])) ** 2
        if missing is not None:
            # An absolute return with the measure's mean has too large a mean square.
            measured[missing] = scaled[missing] ** 2
        target = pooled.share * measured + (1 - pooled.share) * scaled**2
    return FilteredRows(
        returns, target, *found, {"close": close, "means": means, "cov": cov}
    )


def target_variance(extras: State, found: FilteredRows) -> Array:
    """Return the forecast of the target, in the units of the squared return."""
    variance = extras["return_rms"] ** 2 * np.exp(found.log_variance)
    if "learnt" in extras:
        variance *= correction(extras["learnt"], found.features)
    return variance


def follow_paths(
    estimate: Estimate, state: State, first: float, n_paths: int
) -> PathFilter:
    """Yield the volatility of each row of many paths, that of the first being known."""
    extras, beta = estimate.extras, coefficients(estimate)
    rates = POOLED[extras["source"]].rates
    unit = np.sqrt(estimate.params["c"]) * extras["return_rms"]
    step = yield 0.0, first
    width = pad_paths(n_paths)  # each path is a column
    states, rows = state["means"][:, None].repeat(width, 1), np.zeros((2, width))
    features = np.empty((len(beta) - 1, width)) if "learnt" in extras else None
    log_variance = np.empty(width)
    while True:
        np.divide(step.values, extras["return_rms"], out=rows[0, :n_paths])
        rows[1, :n_paths] = _scale_measures(extras, step.values, step.measures)[0]
        step_paths(rows, beta, rates, states, features, log_variance)
        volatility = unit * np.exp(log_variance[:n_paths] / 2)
        if features is not None:
            volatility *= np.sqrt(correction(extras["learnt"], features.T)[:n_paths])
        step = yield 0.0, volatility


def chain_shocks(estimate: Estimate, shocks: PathStep) -> tuple[Array, Array | None]:
    """Return the returns and measures of one path, whose shocks are given in advance.

    ``shocks`` is the first row of many paths, which are independent draws at one
    volatility. Each is rescaled to the volatility that those before it lead to.
    """
    extras = estimate.extras
    unit = np.sqrt(estimate.params["c"]) * extras["return_rms"] / shocks.volatility
    factors = unit * run_path(
        unit * shocks.values / extras["return_rms"],
        unit * _scale_measures(extras, shocks.values, shocks.measures)[0],
        coefficients(estimate),
        POOLED[extras["source"]].rates,
        estimate.initial["means"].copy(),
    )
    measures = None if shocks.measures is None else factors[:, None] * shocks.measures
    return factors * shocks.values, measures


def _scale_measures(
    extras: State, returns: Array, measures: Array | None
) -> tuple[Array, Mask | None]:
    """Return the measure over its training mean, and the rows that lack it, if any.

    Those rows get the absolute return over its own mean.
    """
    scaled = measured_volatility(returns, measures) / extras["measure_mean"]
    if measures is None or not np.count_nonzero(missing := np.isnan(scaled)):
        return scaled, None
    scaled[missing] = np.abs(returns[missing]) / extras["return_mean"]
    return scaled, missing
