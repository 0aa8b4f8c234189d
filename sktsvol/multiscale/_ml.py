"""Maximum likelihood by the causal filter.

The filter runs eight parameter sets in about the time of one, so a pass gives the
likelihood and its finite differences together.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .._optimize import Optimum, covariance, information, minimize
from .._utils import Array, Mask
from ..base import Estimate
from ._filter import LogSquares, log_likelihood, row_logliks
from ._parameters import (
    count_factors,
    first_guess,
    has_nu,
    hold,
    labels,
    long_run_variance,
    split,
    to_sets,
)

#: Bounds of the search: mu about its moment estimate, atanh(phi), sigma, and rho as a
#: point of the plane that is then drawn into the unit ball.
_BOUNDS = (
    (-50.0, 50.0),
    (-3.0, 5.0),
    (math.exp(-7), math.e),
    (-20.0, 20.0),
    (1 / 500, 1 / 2.05),
)

#: The slowest and fastest phi of each start. The likelihood can have a peak for each
#: sign of the fastest phi and, with leverage, one where every factor is persistent.
_SPANS = ((0.98, 0.3), (0.98, -0.6), (0.995, 0.9))

#: A factor with less long-run variance than this has no effect worth the name.
_IDLE = 1e-3

#: The forward difference, and the distance in atanh(phi) at which the penalty starts.
_STEP, _GAP = 1e-7, 0.01


class _OutOfBounds(Exception):
    """A search without bounds has left the box."""


@dataclass(frozen=True, slots=True)
class Peak:
    """The highest point found of the likelihood."""

    params: dict[str, float]
    bic: float
    at_bound: list[str]
    failure: str


class _Surface:
    """The likelihood over the coordinates of the search, which are free of units."""

    def __init__(
        self,
        returns: LogSquares,
        n_factors: int,
        student: bool,
        fixed: Mapping[str, float],
    ) -> None:
        self.level, self.n = returns.level, len(returns.observed)
        self.returns = LogSquares(returns.log_squares - self.level, returns.signs)
        self.names = labels(n_factors, True, student)
        self.used = labels(n_factors, returns.signs is not None, student)
        self.free = np.isin(self.names, [k for k in self.used if k not in fixed])
        self.held = np.array([fixed.get(name, 0.0) for name in self.names])
        self.radius = math.sqrt(1 - (split(self.held)[3] ** 2).sum())
        self.offsets = _STEP * np.eye(len(self.names))[self.free]
        self.offsets = np.vstack([np.zeros(len(self.names)), self.offsets])
        # Factors are sorted afterwards, unless a fixed value ties one to its place.
        # Then a fixed phi bounds the others, and a penalty orders two free ones.
        self.tied = bool(fixed.keys() - {"mu", "nu"})
        free_phi, phi = split(self.free)[1], np.arctanh(split(self.held)[1])
        self.movable = free_phi[1:] & free_phi[:-1]
        self.bounds = np.repeat(_BOUNDS, [1, *[n_factors] * 3, student], axis=0)
        low, high = split(self.bounds.T)[1]
        for k in np.flatnonzero(~free_phi):
            low[:k], high[:k] = np.fmax([low[:k], high[:k]], phi[k])
            low[k:], high[k:] = np.fmin([low[k:], high[k:]], phi[k])

    def to_point(self, values: Array) -> Array:
        """Return the coordinates of a set."""
        point = values.copy()
        _, phi, _, rho = split(point)
        point[0] -= self.level
        phi[:] = np.arctanh(phi)
        point[1 + 3 * len(phi) :] **= -1
        rho *= split(self.free)[3] / self.radius
        rho /= math.sqrt(max(1 - float(rho @ rho), 1e-4))
        return point

    def to_sets(self, points: Array) -> Array:
        """Return the sets at ``points``, with mu still less its moment estimate."""
        sets = points.copy()
        _, phi, _, rho = split(sets)
        phi[:] = np.tanh(phi)
        sets[..., 1 + 3 * phi.shape[-1] :] **= -1
        rho *= self.radius / np.sqrt(1 + (rho**2).sum(axis=-1, keepdims=True))
        rho += split(self.held)[3]
        return sets

    def _steps(self, point: Array) -> Iterator[Array]:
        """Yield rows' log likelihoods at ``point`` and a step along each free axis."""
        return row_logliks(self.returns, self.to_sets(point + self.offsets))

    def loss(self, point: Array) -> tuple[float, Array]:
        """Return minus the mean log likelihood, and its forward differences."""
        value, change = 0.0, np.zeros(len(self.offsets))
        for terms in self._steps(point):
            by_set = terms.T.copy()
            value -= by_set[0].sum() / self.n
            change -= (by_set - by_set[0]).sum(axis=1) / self.n
        if self.tied:
            disorder = np.diff(split(point + self.offsets)[1]) + _GAP
            penalty = 100 * (disorder[:, self.movable].clip(0) ** 2).sum(axis=1)
            value, change = value + penalty[0], change + penalty - penalty[0]
        gradient = np.zeros(len(point))
        gradient[self.free] = change[1:] / _STEP
        return value, gradient

    def scores(self, point: Array, moving: Mask) -> Array:
        """Return each row's central differences in the coordinates ``moving``."""
        steps = 1e-5 * np.eye(len(point))[moving]
        sets = self.to_sets(np.vstack([point + steps, point - steps]))
        terms = np.vstack([*row_logliks(self.returns, sets)])
        return (terms[:, : len(steps)] - terms[:, len(steps) :]) / 2e-5

    def climb(self, guess: Array, near: bool = False) -> Optimum:
        """Search from one set, in steps scaled by the information there."""
        point, free = self.to_point(guess), self.free
        point = np.where(free, np.clip(point, *self.bounds.T), point)
        outer = 1e-4 * np.eye(free.sum())
        for terms in self._steps(point):
            slopes = (terms[:, 1:] - terms[:, :1]) / _STEP
            outer += slopes.T @ slopes / self.n
        if near and free.any() and (found := self._refine(point, outer)):
            return found
        scale = np.ones(len(point))
        scale[free] = np.minimum(np.diag(outer), 1e4) ** -0.5
        return minimize(self.loss, [point], self.bounds, free=free, scale=scale)

    def _refine(self, point: Array, outer: Array) -> Optimum | None:
        """Search along the axes of the information; None if a bound is in the way.

        Near a peak the first step is then almost Newton's, which halves the work.
        """
        sizes, vectors = np.linalg.eigh(outer)
        axes = np.eye(len(point))[:, self.free] @ vectors / np.sqrt(sizes.clip(1e-4))
        low, high = np.where(self.free, self.bounds.T, [[-np.inf], [np.inf]])

        def loss(z: Array) -> tuple[float, Array]:
            x = point + axes @ z
            if (x <= low).any() or (x >= high).any():
                raise _OutOfBounds
            value, gradient = self.loss(x)
            return value, gradient @ axes

        try:
            found = minimize(loss, [0 * sizes], [(-np.inf, np.inf)] * len(sizes))
        except _OutOfBounds:
            return None
        x = point + axes @ found.x
        return None if found.failure else Optimum(x, found.value, x < low)


def maximise(
    returns: LogSquares,
    n_factors: int,
    student: bool,
    fixed: Mapping[str, float],
    start: Mapping[str, float] | None = None,
) -> Peak:
    """Fit ``n_factors`` factors, from the parameters ``start`` if they still apply."""
    surface = _Surface(returns, n_factors, student, fixed)
    n_starts = 1 if n_factors == 1 else 2 if returns.signs is None else 3
    guesses = [
        hold(first_guess(surface.level, n_factors, student, *span), fixed)
        for span in _SPANS[:n_starts]
    ]
    found: list[Optimum] = []
    if (
        start is not None
        and count_factors(start) == n_factors
        and start.keys() >= set(surface.used)
    ):
        warm = hold(to_sets(start, student)[0], fixed)
        # A start that fits worse than a blind guess is from other data.
        if log_likelihood(returns, np.array([warm, guesses[0]])).argmax() == 0:
            found.append(surface.climb(warm, near=True))
    if not (found and _is_sound(surface, found[0])):
        found += map(surface.climb, guesses)
    best = min(found, key=lambda peak: peak.value + 1e-6 * bool(peak.failure))

    values, at_bound = surface.to_sets(best.x), best.at_bound.copy()
    values[0] += surface.level
    # A factor whose sigma is at its floor says nothing of its phi and its rho.
    absent = split(at_bound)[2] & (split(values)[2] < 1)
    factors = slice(1, 1 + 3 * n_factors)
    at_bound[factors] |= np.tile(absent, 3) & surface.free[factors]
    if not surface.tied:
        order = np.argsort(-split(values)[1], kind="stable")
        for array in (values, at_bound):
            array[factors] = array[factors].reshape(3, -1)[:, order].ravel()
    named = dict(zip(surface.names, values.tolist(), strict=True)) | dict(fixed)
    params = {name: named[name] for name in surface.used}
    llf = -surface.n * (best.value + surface.level / 2)
    return Peak(
        params,
        surface.free.sum() * math.log(surface.n) - 2 * llf,
        [name for name, flag in zip(surface.names, at_bound, strict=True) if flag],
        best.failure,
    )


def _is_sound(surface: _Surface, optimum: Optimum) -> bool:
    """Say whether a warm search can stand alone: an idle factor traps one."""
    values = surface.to_sets(optimum.x)
    idle = (long_run_variance(values) < _IDLE) & split(surface.free)[2]
    return not (optimum.failure or idle.any())


def choose(
    returns: LogSquares, student: bool, start: Mapping[str, float] | None
) -> tuple[Peak, list[float]]:
    """Add factors while BIC falls; return the best fit, and the BIC of each tried."""
    peaks = [maximise(returns, 1, student, {}, start)]
    while len(peaks) == 1 or peaks[-1].bic < peaks[-2].bic:
        peaks.append(maximise(returns, len(peaks) + 1, student, {}, start))
    return peaks[-2], [float(peak.bic) for peak in peaks]


def parameter_covariance(returns: LogSquares, estimate: Estimate) -> Array:
    """Return the covariance of the free parameters, by the delta method."""
    values = estimate.extras["sets"][0]
    fixed = {
        name: estimate.params[name]
        for name in estimate.fixed
        if name in labels(len(values) // 3, True, has_nu(values))
    }
    surface = _Surface(returns, len(values) // 3, has_nu(values), fixed)
    point, moving = surface.to_point(values), np.isin(surface.names, estimate.free)

    def scores(x: Array) -> Array:
        moved = point.copy()
        moved[moving] = x
        return surface.scores(moved, moving)

    parts = information(scores, point[moving])
    inner = covariance(*parts, estimate.extras["cov_type"])
    steps = 1e-6 * np.eye(len(point))[moving]
    slopes = surface.to_sets(point + steps) - surface.to_sets(point - steps)
    jacobian = slopes[:, moving].T / 2e-6
    return jacobian @ inner @ jacobian.T
