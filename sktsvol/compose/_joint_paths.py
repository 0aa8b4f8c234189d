"""Paths of many series at once, whose weighted sum has a distribution of its own.

A row is drawn in two parts. The portfolio's standardised return u comes from its
fitted distribution. Given u, the series' standardised returns z follow a multivariate
t with the row's correlation R: with c the weights times the volatilities and
s² = c' R c, their mean is ``R c u / s``, and the rest adds nothing to the portfolio.
So z has the correlation R, and the first row of the paths agrees with the exact one.

Arrays have a row for each of k series, and a column for each path.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._utils import Array, State
from ..base import Fitted, Future, PathStep
from ..base._paths import TrainingShocks
from ..distributions import Distribution, Normal
from ._members import Member

#: A block of paths holds about this many returns in each row.
_BLOCK_VALUES = 2_000_000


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
            along = np.einsum("ij,ij->j", self._loadings, z) / self._spread
            z += self._betas * (u - along)
        self.z, self._has_drawn = z, True
        self.returns = self._means + self._volatilities * z

    def step(self, i: int) -> PathStep:
        """Return the row that was drawn for series ``i``, with the rest of its bar."""
        shocks, volatility = self._margins[i].shocks, self._volatilities[i]
        measures = None if shocks is None else shocks.beside(self.z[i], volatility)
        return PathStep(self.returns[i], volatility, measures)


def block_sizes(n_paths: int, n_series: int) -> list[int]:
    """Cut the paths into blocks, so that memory does not grow with the series."""
    size = min(_BLOCK_VALUES // n_series, 25_000)
    return [min(size, n_paths - start) for start in range(0, n_paths, size)]


def rank_shocks(fit: Fitted, law: Distribution) -> TrainingShocks | None:
    """Return a margin's training bars, to match with returns drawn from ``law``."""
    if fit.model.measure_rows(fit.estimate, fit.history.head(1)) is None:
        return None
    rows, found = fit.in_sample()
    measures: Any = fit.model.measure_rows(fit.estimate, rows)
    z = (found.actual - found.mean) / found.volatility
    return TrainingShocks.rank(z, measures / found.volatility[:, None], law)
