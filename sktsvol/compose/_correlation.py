"""The dynamic correlation of standardised returns, some of which may be missing.

``z`` has a row for each time and a column for each of k series. See ``_dcc.pyx`` for
the recursion.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._optimize import Constraints, Optimum, PythonObjective, best_of, solve
from .._utils import Array, Mask
from ._dcc import filter_correlation, full_likelihood, pair_likelihood

#: Up to this many series the likelihood is the full one. With more it biases ``a``
#: towards zero (Pakel, Shephard, Sheppard and Engle 2021), and on real groups of 6 and
#: 8 series that of pairs already forecasts long portfolios better.
_MAX_FULL_SERIES = 5

#: Up to this many series, the target is not shrunk.
MAX_UNSHRUNK_SERIES = 10

#: The full likelihood skips a row that lacks any series, so it is used only if this
#: share of the rows is complete.
_MIN_COMPLETE_SHARE = 0.8

#: Two series with fewer rows in common than this are taken to be uncorrelated.
MIN_OVERLAP = 10

_MAX_PERSISTENCE = 0.9999

#: Starting values of (a, b): the usual ones, then a long memory and a short one.
_STARTS = np.array([[0.02, 0.95], [0.003, 0.99], [0.05, 0.6]])


class DynamicCorrelation(NamedTuple):
    """The parameters of the recursion; ``target`` (k, k) is the long-run Q."""

    a: float
    b: float
    target: Array

    def filter(
        self, z: Array, Q: Array, loadings: Array, keep: bool = False
    ) -> tuple[Array, Array, Array]:
        """Forecast each row's correlation R from ``Q``, the state before the first.

        A missing return is replaced by its distribution given the rest of its row
        under ``target``. Zero in its place would pull its correlations down, and
        holding its entries of Q could leave Q indefinite.

        Returns
        -------
        variances : ndarray of shape (n, m)
            c' R c for each vector c of ``loadings``, of shape (n, m, k).
        correlations : ndarray of shape (n, k, k)
            R itself; without ``keep`` it has no rows.
        Q : ndarray of shape (k, k)
            The state after the last row.
        """
        (n, k), (a, b, target), Q = z.shape, self, Q.copy()
        variances, kept = np.empty(loadings.shape[:2]), np.empty((n * keep, k, k))
        missing, constant, precision = np.isnan(z), (1 - a - b) * target, None
        # The kernel takes each run of rows in which the same series are missing.
        changes = 1 + np.flatnonzero((missing[1:] != missing[:-1]).any(axis=1))
        for span in (slice(*ends) for ends in pairwise([0, *changes, n])):
            absent, rows = np.flatnonzero(missing[span.start]), z[span]
            intercept, weights = constant, (a, b)
            if len(absent):
                rows = np.where(missing[span], 0.0, rows)
            if len(absent) == k:
                weights = 0.0, a + b
            elif len(absent):
                # With P the precision, the absent z given the others are normal with
                # covariance inv(P[absent, absent]) and mean -inv(P[absent, absent])
                # P[absent, others] z[others]. Their expected product takes both.
                precision = np.linalg.inv(target) if precision is None else precision
                block = np.ix_(absent, absent)
                covariance = np.linalg.inv(precision[block])
                rows[:, absent] = -(rows @ precision[:, absent]) @ covariance
                intercept = constant.copy()
                intercept[block] += a * (covariance + covariance.T) / 2
            filter_correlation(
                rows,
                intercept,
                *weights,
                Q,
                loadings[span],
                variances[span],
                kept[span],
            )
        return variances, kept, Q

    def ahead(self, Q: Array) -> Iterator[Array]:
        """Yield the correlation of each row to come: that of the expected Q."""
        while True:
            yield to_correlation(Q)
            Q = self.target + (self.a + self.b) * (Q - self.target)

    def likelihood(self, z: Array) -> tuple[float, Array]:
        """Return the log likelihood that the fit maximises, and each row's scores."""
        scores = np.empty((len(z), 2))
        kernel = pair_likelihood if is_composite(z) else full_likelihood
        return kernel(z, self.target, self.a, self.b, scores), scores


def to_correlation(Q: Array) -> Array:
    """Scale a matrix to a unit diagonal."""
    scale = np.diagonal(Q) ** -0.5
    return Q * np.outer(scale, scale)


def is_composite(z: Array) -> bool:
    """Tell whether the likelihood is that of neighbouring pairs."""
    return (
        z.shape[1] > _MAX_FULL_SERIES
        or np.isfinite(z.sum(axis=1)).mean() < _MIN_COMPLETE_SHARE
    )


def fit_target(z: Array) -> tuple[Array, Mask]:
    """Return the second moment of ``z``, and the pairs that have too few common rows.

    Each correlation comes from the rows that its two series share.
    """
    seen, k = ~np.isnan(z), z.shape[1]
    filled = np.where(seen, z, 0.0)
    products, disjoint = filled.T @ filled, np.zeros((k, k), dtype=bool)
    scale = np.sqrt(np.diagonal(products) / seen.sum(axis=0))
    if (whole := seen[seen.any(axis=1)]).all():
        R = to_correlation(products)
    else:
        squares, counts = (filled**2).T @ seen, whole.T @ whole.astype(float)
        disjoint = (counts < MIN_OVERLAP) | (squares * squares.T == 0)
        np.fill_diagonal(disjoint, False)
        R = np.where(
            disjoint, 0, products / np.sqrt(np.where(disjoint, 1, squares * squares.T))
        )
    if k > MAX_UNSHRUNK_SERIES:
        from sklearn.covariance import ledoit_wolf_shrinkage

        share = ledoit_wolf_shrinkage(filled / scale, assume_centered=True)
        R = (1 - share) * R + share * np.eye(k)
    values, vectors = np.linalg.eigh(R)
    # Correlations from different rows may contradict each other. A negative eigenvalue
    # measures that error, and no direction is trusted to have less variance than it.
    if values[0] < (floor := max(1e-6, -values[0])):
        R = to_correlation((vectors * np.maximum(values, floor)) @ vectors.T)
    return (R + R.T) / 2 * np.outer(scale, scale), disjoint


def fit_dynamics(z: Array, target: Array, fixed: Mapping[str, float]) -> Optimum:
    """Return ``a`` and ``b`` by maximum likelihood, holding those that are fixed."""
    if (total := sum(fixed.values())) > _MAX_PERSISTENCE:
        raise ValueError(
            f"fixed_params must keep a + b at most {_MAX_PERSISTENCE}; got {total:g}."
        )
    held = np.array([fixed.get(name, np.nan) for name in "ab"])
    if len(fixed) == 2 or z.shape[1] == 1:
        return Optimum(np.nan_to_num(held), 0.0, np.isnan(held))
    kernel = pair_likelihood if is_composite(z) else full_likelihood
    scores = np.empty((len(z), 2))

    def loss(x: Array) -> tuple[float, Array]:
        return -kernel(z, target, x[0], x[1], scores), -scores.sum(axis=0)

    # The information is the outer product of the scores (BHHH). The ridge is for a = 0,
    # where b has no effect and so no information.
    objective = PythonObjective(
        2, loss, information=lambda x: scores.T @ scores + 1e-6 * np.eye(2)
    )
    region = Constraints([(0, 1), (0, 1)], [[1, 1]], [_MAX_PERSISTENCE], held)
    best = solve(objective, _STARTS, region)
    if best.at_bound.any():  # a maximum on a bound is often only a local one
        best = best_of([best, solve(objective, _STARTS[1:], region, try_all=True)])
    if best.x[0] == 0 and "b" not in fixed:
        return Optimum(np.zeros(2), best.value, np.isnan(held), best.failure)
    return best
