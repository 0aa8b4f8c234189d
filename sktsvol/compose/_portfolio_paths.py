"""A portfolio's paths from a state, and new series from its fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._time import History
from .._utils import Array, State
from ..base import Estimate, Future, PathStep
from ..har import draw_series
from ._correlation import to_correlation
from ._holdings import Holdings
from ._joining import split_rows
from ._joint_paths import PathBlock, block_sizes


def walk_paths(
    estimate: Estimate,
    state: State,
    future: Future,
    n_paths: int,
    rng: np.random.Generator,
) -> Iterator[tuple[int, slice, PathStep, PathBlock]]:
    """Simulate the series that are held, one block of paths to its end at a time.

    Yields the row, the block's place among the paths, the portfolio's step and the
    block. The correlation is the expected one on every path: its own would take k²
    numbers for each.
    """
    holdings, start = Holdings.of(estimate), 0
    chosen = holdings.held(state) != 0
    for size in block_sizes(n_paths, int(chosen.sum())):
        block = holdings.start_paths(state, future, chosen, size)
        correlations = holdings.correlations_ahead(state, chosen)
        for t, R in zip(range(future.horizon), correlations, strict=False):
            mean, volatility = block.forecast(R)
            block.draw(u := estimate.distribution.draw(size, rng), rng)
            step = PathStep(mean + volatility * u, volatility)
            yield t, slice(start, start + size), step, block
        start += size


def simulate_series(
    estimate: Estimate, future: Future, rng: np.random.Generator
) -> Array:
    """Return the joined rows of one path, which moves its own correlation."""
    holdings, steps, columns = Holdings.of(estimate), [], []
    k, Q = len(holdings.members), holdings.correlation.target
    block = holdings.start_paths(estimate.initial, future, np.ones(k, bool), 1)
    for u in estimate.distribution.sample((future.horizon, 1), rng):
        block.forecast(to_correlation(Q))
        block.draw(u, rng)
        steps.append([block.step(i) for i in range(k)])
        Q = holdings.correlation.filter(block.z.T, Q, np.empty((1, 0, k)))[2]
    training = split_rows(future.fit.history.training())
    for i, (name, rows) in enumerate(split_rows(future.rows).items()):
        own = replace(future.fit, history=History(training[name]))
        columns.append(draw_series((row[i] for row in steps), Future(rows, own)))
    return np.hstack(columns)
