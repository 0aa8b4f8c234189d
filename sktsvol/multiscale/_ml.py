"""Maximum likelihood by the causal filter, and the covariance of its estimates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._optimize import Constraints, Optimum, best_of, covariance, solve
from .._utils import Array, Mask
from ..base import Estimate
from ..distributions import StudentT
from ._filter import LogSquares
from ._likelihood import FilterLoss
from ._parameters import (
    apply_fixed,
    count_factors,
    has_nu,
    labels,
    long_run_variance,
    split,
    starting_values,
    to_param_sets,
)

#: Bounds of the search: mu about its moment estimate, atanh(phi), sigma, rho as a
#: point of the plane that is then drawn into the unit ball, and 1 / nu.
_BOUNDS = (
    (-50.0, 50.0),
    (-3.0, 5.0),
    (math.exp(-7), math.e),
    (-20.0, 20.0),
    (1 / StudentT.bounds["nu"][1], 1 / StudentT.bounds["nu"][0]),
)

#: The slowest and fastest phi of each start. The likelihood can have a maximum for each
#: sign of the fastest phi and, with leverage, one where every factor is persistent.
_START_PHIS = ((0.98, 0.3), (0.98, -0.6), (0.995, 0.9))

#: A factor with less long-run variance than this is as good as absent.
_NEGLIGIBLE_VARIANCE = 1e-3

#: The search ends within this squared distance of the maximum, in standard errors.
_TOLERANCE = 1e-6


@dataclass(frozen=True, slots=True)
class MLFit:
    """The estimates at the highest likelihood that was found, and their BIC."""

    params: dict[str, float]
    bic: float
    at_bound: list[str]
    failure: str


class _SearchSpace:
    """The likelihood in the coordinates of the search, which are free of units.

    A *point* has the coordinates that ``_BOUNDS`` lists. ``names`` labels all of them,
    ``used`` those that the model has, and ``free`` flags those that are searched.
    """

    def __init__(
        self,
        returns: LogSquares,
        n_factors: int,
        student: bool,
        fixed: Mapping[str, float],
    ) -> None:
        self.rough_mu = returns.rough_mu
        self.names = labels(n_factors, True, student)
        self.used = labels(n_factors, returns.signs is not None, student)
        self.free: Mask = np.array(
            [k in self.used and k not in fixed for k in self.names]
        )
        self.held_rho = split(np.array([fixed.get(k, 0.0) for k in self.names]))[3]
        self.loss = FilterLoss(
            returns.log_squares - self.rough_mu, returns.signs, self.held_rho, student
        )
        # Factors are sorted afterwards, unless a fixed value ties one to its place.
        self.order_is_fixed = bool(fixed.keys() - {"mu", "nu"})

    def constraints(self, point: Array) -> Constraints:
        """Return the region of the search, which holds what is fixed at ``point``."""
        n_factors, held = len(self.held_rho), np.where(self.free, np.nan, point)
        bounds = np.repeat(_BOUNDS, [1, *[n_factors] * 3, has_nu(point)], axis=0)
        if not self.order_is_fixed:
            return Constraints(bounds, held=held)
        low, high = split(bounds.T)[1]
        # A fixed phi may lie beyond the usual bounds, which must then make way for the
        # slower and the faster factors.
        for k in np.flatnonzero(split(self.free)[1] == 0):
            low[:k], high[:k] = np.fmax([low[:k], high[:k]], point[1 + k])
            low[k:], high[k:] = np.fmin([low[k:], high[k:]], point[1 + k])
        order = np.diff(np.eye(len(point))[1 : 1 + n_factors], axis=0)
        return Constraints(bounds, order, np.zeros(len(order)), held)

    def to_point(self, values: Array) -> Array:
        """Return the coordinates of a set."""
        point = values.copy()
        _, phi, _, rho = split(point)
        point[0] -= self.rough_mu
        phi[:] = np.arctanh(phi)
        # The inverse of rho = held + radius * r / sqrt(1 + r'r), as in FilterLoss.
        rho *= split(self.free)[3] / math.sqrt(1 - self.held_rho @ self.held_rho)
        rho /= math.sqrt(max(1 - float(rho @ rho), 1e-4))
        point[1 + 3 * len(phi) :] **= -1  # nu, if there is one
        return point

    def with_leverage(self, guess: Array, found: Array) -> Array:
        """Share the leverage at ``found`` among the factors of ``guess``.

        The maximum at which every factor is persistent does not show without it.
        """
        guess = guess.copy()
        split(guess)[3][:] = split(found)[3].mean().clip(-1, 1) * split(self.free)[3]
        return guess

    def search(self, point: Array, region: Constraints, found: list[Optimum]) -> None:
        """Search from ``point``, and add where that ends to ``found``.

        A search is given up if it heads for an optimum that is already there. If it
        fails on the approximate loss, it goes on with the exact one.
        """
        known = [optimum for optimum in found if optimum.converged]
        losses = np.array([optimum.value for optimum in known])
        points = np.array([optimum.x for optimum in known]).reshape(-1, len(point))
        rival = losses.min(initial=np.inf)
        for exact in (False, True):
            self.loss.begin(points, losses, exact)
            end = solve(self.loss, [point], region, tol=_TOLERANCE, rival=rival)
            if end.converged or end.value > rival:
                break
            point = end.x
        found.append(end)

    def is_reliable(self, optimum: Optimum) -> bool:
        """Say whether a warm search needs no other starts.

        It does if a factor has vanished, since no gradient would bring that back.
        """
        absent = long_run_variance(self.loss.to_set(optimum.x)) < _NEGLIGIBLE_VARIANCE
        return optimum.converged and not split(self.free)[2][absent].any()


def maximise(
    returns: LogSquares,
    n_factors: int,
    student: bool,
    fixed: Mapping[str, float],
    start: Mapping[str, float] | None = None,
) -> MLFit:
    """Fit ``n_factors`` factors, from the parameters ``start`` if they still apply."""
    space = _SearchSpace(returns, n_factors, student, fixed)
    n_starts = 1 if n_factors == 1 else 2 if returns.signs is None else 3
    guesses = []
    for phis in _START_PHIS[:n_starts]:
        values = starting_values(space.rough_mu, n_factors, student, *phis)
        guesses.append(space.to_point(apply_fixed(values, fixed)))
    region = space.constraints(guesses[0])
    found: list[Optimum] = []
    if start and count_factors(start) == n_factors and start.keys() >= {*space.used}:
        warm = space.to_point(apply_fixed(to_param_sets(start, student)[0], fixed))
        # A start that fits worse than a blind guess is from other data.
        if space.loss.estimate(warm) <= space.loss.estimate(guesses[0]):
            space.search(warm, region, found)
    if not (found and space.is_reliable(found[0])):
        space.search(guesses[0], region, found)
        for guess in guesses[1:]:
            space.search(space.with_leverage(guess, found[-1].x), region, found)
    best = best_of(found)

    values, at_bound = space.loss.to_set(best.x), best.at_bound.copy()
    values[0] += space.rough_mu
    # A factor whose sigma is at its floor says nothing of its phi and its rho.
    absent = split(at_bound)[2] & (split(values)[2] < 1)
    factors = slice(1, 1 + 3 * n_factors)
    at_bound[factors] |= np.tile(absent, 3) & space.free[factors]
    if not space.order_is_fixed and n_factors > 1:
        order = np.argsort(-split(values)[1], kind="stable")
        for array in (values, at_bound):
            array[factors] = array[factors].reshape(3, -1)[:, order].ravel()
    named = dict(zip(space.names, values.tolist(), strict=True)) | dict(fixed)
    # The loss is that of rescaled returns, and the last term of the BIC undoes that.
    n = len(returns.observed)
    return MLFit(
        {name: named[name] for name in space.used},
        space.free.sum() * math.log(n) + 2 * best.value + n * space.rough_mu,
        [name for name, flag in zip(space.names, at_bound, strict=True) if flag],
        best.failure,
    )


def choose_factors(
    returns: LogSquares, student: bool, start: Mapping[str, float] | None
) -> tuple[MLFit, list[float]]:
    """Add factors while BIC falls; return the best fit, and the BIC of each tried."""
    fits = [maximise(returns, 1, student, {}, start)]
    while len(fits) == 1 or fits[-1].bic < fits[-2].bic:
        fits.append(maximise(returns, len(fits) + 1, student, {}, start))
    return fits[-2], [float(fit.bic) for fit in fits]


def parameter_covariance(returns: LogSquares, estimate: Estimate) -> Array:
    """Return the covariance of the free parameters, by the delta method."""
    values = estimate.extras["sets"][0]
    n_factors, student = len(values) // 3, has_nu(values)
    own = labels(n_factors, True, student)
    fixed = {name: estimate.params[name] for name in estimate.fixed if name in own}
    space = _SearchSpace(returns, n_factors, student, fixed)
    point, moving = space.to_point(values), np.isin(own, estimate.free)
    outer = space.loss.derivatives(point)[2][np.ix_(moving, moving)]
    hessian, jacobian = np.empty((2, *outer.shape))
    # Central differences of the gradient, at about a thousandth of a standard error.
    sizes = 1e-3 / np.sqrt(np.diag(outer).clip(1))
    for i, step in enumerate(np.eye(len(point))[moving] * sizes[:, None]):
        above, below = (space.loss.derivatives(point + s)[1] for s in (step, -step))
        hessian[:, i] = (above - below)[moving] / (2 * sizes[i])
        above, below = (space.loss.to_set(point + s) for s in (step, -step))
        jacobian[:, i] = (above - below)[moving] / (2 * sizes[i])
    inner = covariance(hessian, outer, estimate.extras["cov_type"])
    return jacobian @ inner @ jacobian.T
