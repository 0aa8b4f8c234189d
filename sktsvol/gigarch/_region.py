"""Where the parameters may lie: linear constraints, and stable ARMA factors."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._optimize import TIGHT, Constraints
from .._utils import Array, Mask
from ..distributions import SkewT, StudentT
from ._roots import has_stable_roots, near_roots, polynomial_of, powers_of, push_out
from ._spec import Factor, Spec

#: The least intercept of the variance, over the variance of the series.
LEAST_OMEGA = 1e-10

_STABLE = "each factor of ar and ma has its roots outside the unit circle"
_BOTH_SIGNS = np.array([[1.0], [-1.0]])


class LinearRule(NamedTuple):
    """The constraint ``weights @ point[where] <= limit``, and its meaning.

    An estimate keeps ``margin`` clear of the limit; a fixed value need not.
    """

    where: slice | list[int]
    weights: Array | Sequence[float] | float
    limit: float
    margin: float
    text: str


class Region(Constraints):
    """The constraints on a model's points.

    ``held`` is a point with the fixed values, and NaN for the others. ``cap`` is the
    limit on the persistence. ``regressors`` has a row for each set of values that the
    constant and the regressors of the variance take; the intercept is positive at all.
    """

    def __init__(
        self, spec: Spec, held: Array, cap: float, regressors: Array | None = None
    ) -> None:
        self.spec, self.cap, self._regressors = spec, cap, regressors
        free, known, blocks, limits = np.isnan(held), np.nan_to_num(held), [], []
        self._texts: list[str] = []
        for rule in _rules(spec, cap, regressors):
            weights = np.atleast_2d(rule.weights)
            rows = np.zeros((len(weights), spec.size))
            rows[:, rule.where] = weights
            room, moves = rule.limit - rows @ known, rows[:, free].any(axis=1)
            if (room[~moves] < -1e-12).any():
                raise ValueError(f"fixed_params break the rule that {rule.text}.")
            blocks.append(rows)
            limits += [rule.limit - rule.margin] * len(rows)
            if moves.any() and rows[:, ~free].any():
                self._texts.append(rule.text)
        unbounded = [(-math.inf, math.inf)] * spec.size
        super().__init__(unbounded, np.vstack(blocks), limits, held)
        self._centre: Array | None = None
        self._curved = [
            factor
            for factor in spec.factors
            if powers_of(factor)[-1] > 2 and self.free[factor.where].any()
        ]
        self.curved = bool(self._curved)

    def linearise(self, point: Array) -> tuple[Array, Array]:
        """Return all constraints, as linear at ``point``, and the slack in each."""
        rows, slack = [self.A], [self.slack(point)]
        for factor in self._curved:
            room, gradient = near_roots(factor, point[factor.where])
            block = np.zeros((len(room), self.spec.size))
            block[:, factor.where] = -gradient
            rows.append(block[:, self.slots])
            slack.append(room)
        if not self._curved:
            return self.A, slack[0]
        return np.ascontiguousarray(np.vstack(rows)), np.concatenate(slack)

    def restore(self, point: Array) -> Array:
        """Move back to any curved edge that is crossed; NaN if that fails."""
        for factor in self._curved:
            if not np.nan_to_num(self.held[factor.where]).any():
                point[factor.where] = push_out(factor, point[factor.where])
        return point if self.is_stable(point) else point * np.nan

    def is_stable(self, point: Array) -> bool:
        """Tell whether each ARMA factor has its roots outside the unit circle."""
        return all(has_stable_roots(f, point[f.where]) for f in self.spec.factors)

    def enter(self, guess: Array) -> Array:
        """Return a point of the region near ``guess``, with the fixed values."""
        point = np.where(self.free, guess, self.held)
        slack = self.slack(point)
        if np.count_nonzero(outside := slack < -TIGHT):
            # Only the parameters that share a constraint with a broken one move.
            moving = self.A[outside].any(axis=0)
            for _ in range(2):
                moving = self.A[self.A[:, moving].any(axis=1)].any(axis=0)
            centre = point.copy()
            centre[self.slots[moving]] = self._inner_point()[moving]
            room = np.maximum(self.slack(centre)[outside], 0)
            # Go from the centre towards the guess, 95% of the way to the first edge.
            share = 0.95 * (room / (room - slack[outside])).min()
            point = centre + share * (point - centre)
        if self.spec.factors and not self.is_stable(point):
            arma = slice(self.spec.d.stop, self.spec.omega)
            point[arma] = np.where(self.free, 0.0, self.held)[arma]
            if not self.is_stable(point) or (self.slack(point) < -TIGHT).any():
                point = self._stabilise(point)
        return point

    def restricted(self, where: slice, point: Array) -> "Region":
        """Return the region in which only the entries ``where`` leave ``point``."""
        held = point.copy()
        held[where] = self.held[where]
        return Region(self.spec, held, self.cap, self._regressors)

    def _inner_point(self) -> Array:
        """Find free entries with slack in every constraint that allows any."""
        if self._centre is None:
            p, m = self.A.shape[1], len(self.b)
            found = optimize.linprog(
                np.append(np.zeros(p), -1.0),
                np.column_stack([self.A, np.ones(m)]),
                self.b,
                bounds=[(None, None)] * p + [(0, 0.1)],
            )
            if not found.success:
                raise ValueError(
                    "fixed_params leave no room for the other parameters under the "
                    f"rules that {'; '.join(dict.fromkeys(self._texts))}."
                )
            self._centre = found.x[:p]
        return self._centre

    def _stabilise(self, point: Array) -> Array:
        """Move the free lags of partly fixed factors until the roots are outside."""
        for factor in self.spec.factors:
            coefs, free = point[factor.where], self.free[factor.where]
            if free.any() and not free.all() and powers_of(factor)[-1] <= 200:
                found = optimize.minimize(
                    _largest_root, coefs[free], (factor, coefs, free), "Nelder-Mead"
                )
                coefs[free] = found.x
        if not self.is_stable(point) or (self.slack(point) < -TIGHT).any():
            raise ValueError(f"fixed_params break the rule that {_STABLE}.")
        return point


def region_of(spec: Spec, held: Array, cap: float) -> Region:
    """Return the region of a model with no variance regressors, made once for a run."""
    return _cached(spec, held.tobytes(), cap)


@lru_cache(maxsize=128)
def _cached(spec: Spec, held: bytes, cap: float) -> Region:
    return Region(spec, np.frombuffer(held), cap)


def _largest_root(x: Array, factor: Factor, coefs: Array, free: Mask) -> float:
    """Return the size of the largest inverse root, with ``x`` for the free lags."""
    coefs = coefs.copy()
    coefs[free] = x
    return np.abs(np.roots(polynomial_of(factor, coefs))).max()


def _rules(spec: Spec, cap: float, regressors: Array | None) -> Iterator[LinearRule]:
    for i, period in enumerate(spec.form.periods, spec.d.start):
        # The limit of stationarity, halved where the factor's two roots coincide.
        limit = 0.25 if period in (2, math.inf) else 0.5
        text = f"|d[{period:g}]| is at most {limit}"
        yield LinearRule([i], _BOTH_SIGNS, limit, limit / 500, text)
    for factor in spec.factors:
        # No root at 1 or -1, and the last coefficient below 1: for one lag or two
        # in a row that is all of stability, and ``linearise`` adds complex roots.
        powers = powers_of(factor)
        rows = -factor.sign * np.array([np.ones(len(powers)), (-1.0) ** powers])
        yield LinearRule(factor.where, rows, 1.0, 1e-4, _STABLE)
        if len(powers) > 1:
            yield LinearRule([factor.where.stop - 1], _BOTH_SIGNS, 1.0, 1e-4, _STABLE)
    if regressors is None:
        yield LinearRule([spec.omega], -1.0, 0.0, LEAST_OMEGA, "omega is not negative")
    else:
        text = "omega plus the variance regressors' terms is negative in no row"
        yield LinearRule(spec.intercept, -regressors, 0.0, LEAST_OMEGA, text)
    for lag, i in enumerate(range(spec.alpha.start, spec.alpha.stop), 1):
        yield LinearRule([i], -1.0, 0.0, 0.0, f"alpha[{lag}] is not negative")
        if spec.form.leverage:
            text = f"alpha[{lag}] + gamma[{lag}] is not negative"
            yield LinearRule(
                [i, spec.gamma.start + lag - 1], [-1.0, -1.0], 0.0, 0.0, text
            )
    for lag, i in enumerate(range(spec.beta.start, spec.beta.stop), 1):
        yield LinearRule([i], -1.0, 0.0, 0.0, f"beta[{lag}] is not negative")
    if cap > 1:
        text = "the sum of beta is at most 1"
        yield LinearRule(spec.beta, np.ones(spec.form.garch[1]), 1.0, 0.0, text)
    if cap < math.inf:
        text = f"alpha + gamma / 2 + beta is at most max_persistence={cap:g}"
        yield LinearRule(slice(None), spec.persistence, cap, 0.0, text)
    if spec.form.student:
        text = "nu is above 2"  # a point holds 1 / nu
        low, high = StudentT.bounds["nu"]
        yield LinearRule(spec.nu, 1.0, 0.5, 0.5 - 1 / low, text)
        yield LinearRule(spec.nu, -1.0, 0.0, 1 / high, text)
    if spec.form.skewed:
        margin = 1 - SkewT.bounds["lambda"][1]
        yield LinearRule(spec.skew, _BOTH_SIGNS, 1.0, margin, "|lambda| is below 1")
