"""Each series' Euler contribution to a portfolio's volatility and expected shortfall.

Both measures are homogeneous of degree 1 in the weights, so each is the sum over the
series of the weight times the derivative in it. Every result has the shape (series,).
"""

import numpy as np

from .._utils import Array, State
from ..base import Estimate, Future
from ._correlation import to_correlation
from ._holdings import Holdings
from ._portfolio_paths import simulate_blocks


def one_step_contributions(
    estimate: Estimate, state: State, future: Future, tail: float
) -> tuple[Array, Array]:
    """Return the contributions to the next row's volatility and expected shortfall."""
    holdings = Holdings.of(estimate)
    margins, weights = (
        holdings.forecast_margins(state, future),
        holdings.active_weights(state),
    )
    loadings = weights * margins.spread[0]
    variances = loadings * (to_correlation(state["Q"]) @ loadings)
    volatility = variances / np.sqrt(variances.sum())
    # A series' expected return is linear in the portfolio's.
    shortfall = estimate.distribution.tail_mean(tail)
    means = weights * margins.mean[0] + volatility * shortfall
    return 0 + volatility, 0 - means  # a weight of zero gives 0.0, and not -0.0


def multi_step_contributions(
    estimate: Estimate,
    state: State,
    future: Future,
    tail: float,
    n_paths: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the contributions to the risk of the return summed over ``future``.

    The estimators are those of ``forecast_risk``, so that the parts add up to it.
    """
    holdings = Holdings.of(estimate)
    active = holdings.active_weights(state) != 0
    weights, n_worst = holdings.weights[active, None], max(round(tail * n_paths), 1)
    variances, products, means = np.zeros((3, len(weights)))
    # The weighted sums, as (series, paths), on the worst paths and on a whole block.
    worst, sums = np.empty((2, len(weights), 0))
    for t, _, _, block in simulate_blocks(estimate, state, future, n_paths, rng):
        variances += block.variances.sum(axis=1) / n_paths
        sums = weights * block.returns + (sums if t else 0)
        if t == future.horizon - 1:
            products += sums @ sums.sum(axis=0) / n_paths
            means += sums.sum(axis=1) / n_paths
            worst = np.hstack([worst, sums])
            worst = worst[:, np.argsort(worst.sum(axis=0))[:n_worst]]
    ahead = holdings.combine(holdings.forecast_margins(state, future), state)[0]
    if np.array_equal(ahead.spread, ahead.volatility):  # the rows are uncorrelated
        variances *= estimate.distribution.variance
    else:
        variances = products - means * means.sum()  # covariances with the total
    volatility, shortfall = np.zeros((2, len(active)))
    volatility[active] = variances / np.sqrt(variances.sum())
    shortfall[active] = -worst.mean(axis=1)
    return volatility, shortfall
