"""Each series' part of a portfolio's volatility and expected shortfall."""

import numpy as np

from .._utils import Array, State
from ..base import Estimate, Future
from ._correlation import to_correlation
from ._holdings import Holdings
from ._portfolio_paths import walk_paths


def split_next_row(
    estimate: Estimate, state: State, future: Future, tail: float
) -> tuple[Array, Array]:
    """Return the contributions to the next row's volatility and expected shortfall."""
    holdings = Holdings.of(estimate)
    margins, weights = holdings.forecast_margins(state, future), holdings.held(state)
    loadings = weights * margins.spread[0]
    variances = loadings * (to_correlation(state["Q"]) @ loadings)
    volatility = variances / np.sqrt(variances.sum())
    # A series' expected return is linear in the portfolio's.
    means = weights * margins.mean[0] + volatility * estimate.distribution.tail_mean(
        tail
    )
    return 0 + volatility, 0 - means


def split_sum(
    estimate: Estimate,
    state: State,
    future: Future,
    tail: float,
    n_paths: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the same of the return summed over ``future``, from ``walk_paths``.

    The estimators are those of ``forecast_risk``, so that the parts add up to it.
    """
    holdings = Holdings.of(estimate)
    chosen = holdings.held(state) != 0
    weights, n_worst = holdings.weights[chosen, None], max(round(tail * n_paths), 1)
    variances, products, means = np.zeros((3, len(weights)))
    worst, sums = np.empty((2, len(weights), 0))
    for t, _, _, block in walk_paths(estimate, state, future, n_paths, rng):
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
        variances = products - means * means.sum()
    volatility, shortfall = np.zeros((2, len(chosen)))
    volatility[chosen] = variances / np.sqrt(variances.sum())
    shortfall[chosen] = -worst.mean(axis=1)
    return volatility, shortfall
