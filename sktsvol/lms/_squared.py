"""The default rule: a least-mean-squares step towards the squared return."""

import math

import numpy as np

from .._utils import Array, State
from . import _kernels
from ._rule import EVIDENCE, Choice, Params, Rule
from ._search import QuasiLikelihood
from ._time import Sample

_NAMES = ("step_size", "leak", "leverage")

#: Bounds on -log(1 - setting): over the mean gap, and over one time unit, beyond
#: which the setting is too close to 1 for a float to hold it.
_FASTEST, _FASTEST_PER_UNIT = 5.0, 25.0

#: Starts of the search: step and leak rates over the mean gap, and leverage.
_STARTS = (
    (0.08, 0.01, 0.0),
    (0.02, 0.001, 0.0),
    (0.002, 0.0001, 0.0),
    (0.3, 0.03, 0.0),
    (1.0, 1.0, 0.0),
)

#: Where the best fit gains less than this on a constant variance (in twice the log
#: likelihood), the surface is flat and has several hollows, so more starts are tried.
_WEAK_GAIN = 30.0
_MORE_STARTS = tuple(
    (step, leak, leverage)
    for step, leak in ((0.05, 0.15), (0.005, 0.01))
    for leverage in (-1.0, 1.0)
)


class SquaredRule(Rule):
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
        self, sample: Sample, given: Params, first: float, warm: Params | None
    ) -> Choice:
        if all(name in given for name in _NAMES):
            return Choice(given)
        level, span = given["long_run_volatility"], sample.mean_span
        errors = sample.errors(given["mu"]) / level
        loss = QuasiLikelihood(
            errors, sample.elapsed, (first / level) * (first / level)
        )
        fastest = min(_FASTEST / span, _FASTEST_PER_UNIT)
        low, high = [0.0, 0.0, -1.0], [fastest, fastest, 1.0]
        held = _to_search({name: given.get(name, 0.0) for name in _NAMES})
        for j, name in enumerate(_NAMES):
            if name in given:
                low[j] = high[j] = held[j]
        _, x, converged = _search(
            loss, span, low, high, _to_search(warm) if warm else None
        )
        ends = [x[j] in (low[j], high[j]) for j in range(3)]
        if x[0] == 0:  # no return moves the variance, so the others may not matter
            for j in [1, 2] if first == level else [2]:
                x[j], ends[j] = 0.0, True
        failure = "" if converged else "no start led to a level quasi-likelihood"
        if _FASTEST_PER_UNIT in x[:2]:
            failure = (
                "the time unit is so much longer than the gaps between rows that "
                "step_size or leak rounds to 1; give a shorter time_unit"
            )
        found = (-math.expm1(-x[0]), -math.expm1(-x[1]), x[2])
        return Choice(
            dict(zip(_NAMES, found, strict=True)) | given,
            [k for k, end in zip(_NAMES, ends, strict=True) if end and k not in given],
            failure,
        )

    def doubts(
        self, params: Params, sample: Sample, first: float, length: int
    ) -> list[str]:
        if sample.elapsed is None or sample.n_observed() < EVIDENCE:
            return []
        squares = sample.errors(params["mu"]) ** 2
        seen = ~np.isnan(squares)
        variance = squares[seen].mean()
        by_time = np.average(squares[seen], weights=sample.elapsed[seen])
        if variance <= 5 * by_time:
            return []
        return [
            f"the variance per time unit is {variance / by_time:.3g} times higher over "
            "the mean row than over the whole sample, so short gaps hold far more than "
            "their share (a bid-ask bounce does this); resample X or use clock='rows'"
        ]


def _search(
    loss: QuasiLikelihood,
    span: float,
    low: list[float],
    high: list[float],
    warm: list[float] | None,
) -> tuple[float, list[float], bool]:
    """Descend from the most promising start, and from all if that ends in doubt."""

    def place(start: tuple[float, ...], per: float = span) -> tuple[float, ...]:
        x = (start[0] / per, start[1] / per, start[2])
        return tuple(map(min, map(max, x, low), high))

    def rank(found: tuple[float, list[float], bool]) -> float:
        return math.inf if math.isnan(found[0]) else found[0] - 1e-6 * found[2]

    starts = [*map(place, _STARTS), *([place(tuple(warm), 1.0)] if warm else [])]
    first = min(starts, key=lambda x: loss.evaluate(x)[0])
    best = loss.descend(first, low, high)
    if best[2] and best[0] < loss.evaluate((0, 0, 0))[0] - _WEAK_GAIN:
        return best
    others = dict.fromkeys([*starts, *map(place, _MORE_STARTS)])
    return min(best, *(loss.descend(x, low, high) for x in others), key=rank)


def _to_search(params: Params) -> list[float]:
    rates = [-math.log1p(-params[name]) for name in ("step_size", "leak")]
    return [*rates, params["leverage"]]
