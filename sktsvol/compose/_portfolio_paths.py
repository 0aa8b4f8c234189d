"""Paths of many series at once, whose weighted sum has a distribution of its own.

A row is drawn in two parts. The portfolio's standardised return u comes from its
fitted distribution. Given u, the series' standardised returns z follow a multivariate
t with the row's correlation R: with c the weights times the volatilities and
s² = c' R c, their mean is ``R c u / s``, and the rest adds nothing to the portfolio.
So z has the correlation R, and the first row of the paths agrees with the exact one.

Arrays have a row for each of k series, and a column for each path.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._time import History
from .._utils import Array, Mask, State
from ..base import Estimate, Fitted, Future, PathFilter, PathStep
from ..base._paths import TrainingShocks
from ..distributions import Distribution, Normal, StudentT
from ..har import draw_series
from ._correlation import to_correlation
from ._holdings import Holdings
from ._joining import split_rows
from ._members import Member

#: A block of paths holds at most this many returns in each row, so that memory does
#: not grow with the series, and at most this many paths.
_BLOCK_VALUES, _BLOCK_PATHS = 2_000_000, 25_000


class PathMargin(NamedTuple):
    """One series' model, its state, its rows to come, and any bars to resample."""

    member: Member
    state: State
    future: Future
    shocks: TrainingShocks | None


class PathBlock:
    """Some paths of all the series. Call ``forecast`` and ``draw`` in turn.

    Attributes
    ----------
    variances : ndarray of shape (k, paths)
        After ``forecast``, each series' part of the variance of the portfolio's row.
    z, returns : ndarray of shape (k, paths)
        After ``draw``, the standardised returns and the returns.
    """

    variances: Array
    z: Array
    returns: Array

    def __init__(
        self, margins: Sequence[PathMargin], weights: Array, nu: float, n_paths: int
    ) -> None:
        self._margins, self._weights, self._nu = margins, weights, nu
        self._shape, self._has_drawn = (len(margins), n_paths), False
        self._filters = [
            x.member.filter_paths(x.state, x.future, n_paths) for x in margins
        ]

    def forecast(self, R: Array) -> tuple[Array, Array]:
        """Return the portfolio's mean and volatility in the next row of each path."""
        mean, volatility = np.empty((2, *self._shape))
        for i, model in enumerate(self._filters):
            found = model.send(self.step(i)) if self._has_drawn else next(model)
            mean[i], volatility[i] = found
        self._R, self._means, self._volatilities = R, mean, volatility
        self._loadings = self._weights[:, None] * volatility
        self._betas = R @ self._loadings
        self.variances = self._loadings * self._betas
        self._spread = np.sqrt(self.variances.sum(axis=0))
        self._betas /= self._spread
        return self._weights @ mean, self._spread

    def draw(self, u: Array, rng: np.random.Generator | None) -> None:
        """Draw the series given the portfolio's ``u``; without ``rng``, their means."""
        if rng is None:
            z = self._betas * u
        else:
            normals = Normal().draw(self._betas.size, rng).reshape(self._shape)
            z = np.linalg.cholesky(self._R) @ normals
            # Given one direction of a t with nu degrees, the rest have nu + 1.
            z *= np.sqrt((self._nu - 2 + u * u) / rng.chisquare(self._nu + 1, len(u)))
            # Replace the part of the draw that lies along the portfolio by u.
            along = np.einsum("ij,ij->j", self._loadings, z) / self._spread
            z += self._betas * (u - along)
        self.z, self._has_drawn = z, True
        self.returns = self._means + self._volatilities * z

    def step(self, i: int) -> PathStep:
        """Return the row that was drawn for series ``i``, with the rest of its bar."""
        shocks, volatility = self._margins[i].shocks, self._volatilities[i]
        measures = (
            None if shocks is None else shocks.match_measures(self.z[i], volatility)
        )
        return PathStep(self.returns[i], volatility, measures)


def simulate_blocks(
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
    holdings = Holdings.of(estimate)
    active = holdings.active_weights(state) != 0
    block_size = min(_BLOCK_VALUES // int(active.sum()), _BLOCK_PATHS)
    for start in range(0, n_paths, block_size):
        size = min(block_size, n_paths - start)
        block = _start_block(holdings, state, future, active, size)
        correlations = _correlations_ahead(holdings, state, active)
        for t, R in zip(range(future.horizon), correlations, strict=False):
            mean, volatility = block.forecast(R)
            block.draw(u := estimate.distribution.draw(size, rng), rng)
            step = PathStep(mean + volatility * u, volatility)
            yield t, slice(start, start + size), step, block


def follow_paths(
    estimate: Estimate, state: State, future: Future, n_paths: int
) -> PathFilter:
    """Follow returns drawn elsewhere; each series takes its mean given them."""
    holdings = Holdings.of(estimate)
    active = holdings.active_weights(state) != 0
    block = _start_block(holdings, state, future, active, n_paths)
    for R in _correlations_ahead(holdings, state, active):
        mean, volatility = block.forecast(R)
        step = yield mean, volatility
        block.draw((step.values - mean) / volatility, None)


def simulate_series(
    estimate: Estimate, future: Future, rng: np.random.Generator
) -> Array:
    """Return the joined rows of one path, which moves its own correlation."""
    holdings, steps, columns = Holdings.of(estimate), [], []
    k, Q = len(holdings.members), holdings.correlation.target
    block = _start_block(holdings, estimate.initial, future, np.ones(k, bool), 1)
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


def _correlations_ahead(
    holdings: Holdings, state: State, active: Mask
) -> Iterator[Array]:
    """Yield the correlation of the ``active`` series in each row to come."""
    block, correlation = np.ix_(active, active), holdings.correlation
    among = correlation._replace(target=correlation.target[block])
    return among.ahead(state["Q"][block])


def _start_block(
    holdings: Holdings, state: State, future: Future, active: Mask, n_paths: int
) -> PathBlock:
    """Return a block of paths of the ``active`` series, which has drawn no row."""
    nu = future.fit.estimate.extras["nu"]
    shocks = future.fit.cache.setdefault("margin_shocks", {})
    rows, margins = list(split_rows(future.rows).values()), []
    for i in np.flatnonzero(active).tolist():
        member = holdings.members[i]
        if i not in shocks:
            shocks[i] = _rank_shocks(member.model.fitted_, StudentT(nu))
        own = state["margins"][i] or member.initial
        margins.append(PathMargin(member, own, Future(rows[i], None), shocks[i]))
    return PathBlock(margins, holdings.weights[active], nu, n_paths)


def _rank_shocks(fit: Fitted, law: Distribution) -> TrainingShocks | None:
    """Return a margin's training bars, to match with returns drawn from ``law``."""
    if fit.model.measure_rows(fit.estimate, fit.history.head(1)) is None:
        return None
    rows, found = fit.in_sample()
    measures: Any = fit.model.measure_rows(fit.estimate, rows)
    z = (found.actual - found.mean) / found.volatility
    return TrainingShocks.rank(z, measures / found.volatility[:, None], law)
