"""The default rule: a least-mean-squares step towards the squared return."""

import math
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np

from .._optimize import Constraints, Optimum, best_of, solve
from .._utils import Array, State
from . import _kernels
from ._likelihood import QuasiLikelihood
from ._returns import TimedReturns
from ._rule import MIN_DIAGNOSED, ChosenParams, Params, UpdateRule

_NAMES = ("step_size", "leak", "leverage")

#: The search runs on *rates*, -log(1 - setting) for step_size and leak, which add up
#: over time. The first bound is on the rate over the mean gap. The second is on that
#: over one time unit, beyond which the setting is too close to 1 for a float to hold.
_MAX_RATE, _MAX_RATE_PER_UNIT = 5.0, 25.0

#: Starts of the search: step and leak rates over the mean gap, and leverage.
_STARTS = (
    (0.08, 0.01, 0.0),
    (0.02, 0.001, 0.0),
    (0.002, 0.0001, 0.0),
    (0.3, 0.03, 0.0),
    (1.0, 1.0, 0.0),
)

#: Where the best fit gains less than this on a constant variance (in twice the log
#: likelihood), the surface is flat and has several minima, so more starts are tried.
_WEAK_GAIN = 30.0
_MORE_STARTS = tuple(
    (step, leak, leverage)
    for step, leak in ((0.05, 0.15), (0.005, 0.01), (0.02, 1.0), (0.001, 0.0))
    for leverage in (-1.0, 1.0)
)


class SquaredRule(UpdateRule):
    """The tracker is ``{"variance": v}``."""

    track = staticmethod(_kernels.track_squared)
    step = staticmethod(_kernels.step_squared)
    simulate = staticmethod(_kernels.simulate_squared)
    step_paths = staticmethod(_kernels.paths_squared)
    path_state = ("variance",)

    def start(self, volatility: float) -> State:
        return {"variance": volatility * volatility}

    def mean(self, params: Params, spot: Array) -> Array:
        return np.broadcast_to(params["mu"], np.shape(spot))

    def choose(
        self, sample: TimedReturns, given: Params, first: float, warm: Params | None
    ) -> ChosenParams:
        if all(name in given for name in _NAMES):
            return ChosenParams(given)
        # The search runs in units of the long-run volatility and of the mean gap.
        unit, span = given["long_run_volatility"], sample.mean_span
        elapsed = None if sample.elapsed is None else sample.elapsed / span
        loss = QuasiLikelihood(
            sample.errors(given["mu"]) / unit, elapsed, (first / unit) * (first / unit)
        )
        max_rate = min(_MAX_RATE, _MAX_RATE_PER_UNIT * span)
        constraints = _constraints(max_rate, _to_search(given, span))
        starts = [*_STARTS, *([_to_search(warm, span)] if warm else [])]
        best = _minimise(loss, starts, constraints, 1e-12 * max(len(sample), 1000))
        x, at_bound, failure = best.x.tolist(), best.at_bound.tolist(), best.failure
        if x[0] == 0:  # no return moves the variance, so the others may not matter
            for j in [1, 2] if first == unit else [2]:
                x[j], at_bound[j] = 0.0, True
        if max_rate < _MAX_RATE and max_rate in x[:2]:
            failure = (
                "the time unit is so much longer than the gaps between rows that "
                "step_size or leak rounds to 1; give a shorter time_unit"
            )
        found = (-math.expm1(-x[0] / span), -math.expm1(-x[1] / span), x[2])
        params = dict(zip(_NAMES, found, strict=True)) | given
        bounded = [name for name in compress(_NAMES, at_bound) if name not in given]
        return ChosenParams(params, bounded, failure)

    def diagnose(
        self, params: Params, sample: TimedReturns, first: float, length: int
    ) -> list[str]:
        if sample.elapsed is None or sample.n_observed() < MIN_DIAGNOSED:
            return []
        squares = sample.errors(params["mu"]) ** 2
        seen = ~np.isnan(squares)
        variance = squares[seen].mean()
        by_time = np.average(squares[seen], weights=sample.elapsed[seen])
        if variance <= 5 * by_time:
            return []
        return [
            f"the variance per time unit is {variance / by_time:.3g} times as high in "
            "the average row as over the whole sample, so short gaps hold far more "
            "than their share of it (a bid-ask bounce does this); resample X or use "
            "clock='rows'"
        ]


def _minimise(
    loss: QuasiLikelihood, starts: list[Any], constraints: Constraints, tol: float
) -> Optimum:
    """Search from the best starting point, and from all if that gains little."""

    def project(points: Any) -> Array:
        inside = np.clip(points, constraints.low, constraints.high)
        return np.where(constraints.free, inside, constraints.held)

    first = min(project(starts), key=loss.value)
    best = solve(loss, [first], constraints, tol=tol)
    if best.converged and best.value < loss.value(np.zeros(3)) - _WEAK_GAIN:
        return best
    others = np.unique(project([*starts, *_MORE_STARTS]), axis=0)
    rest = solve(loss, others, constraints, tol=tol, try_all=True, tie=1e-6)
    return best_of([best, rest], tie=1e-6)


@lru_cache(maxsize=16)
def _constraints(max_rate: float, held: tuple[float | None, ...]) -> Constraints:
    bounds = [(0.0, max_rate), (0.0, max_rate), (-1.0, 1.0)]
    return Constraints(bounds, held=np.array(held, dtype=float))


def _to_search(params: Params, span: float) -> tuple[float | None, ...]:
    """Return the search's coordinates of those parameters that are given."""
    rates = [
        -math.log1p(-params[name]) * span if name in params else None
        for name in ("step_size", "leak")
    ]
    return *rates, params.get("leverage")
