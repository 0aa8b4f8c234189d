"""The default rule: a least-mean-squares step towards the squared return."""

import itertools
import math

import numpy as np

from ..base import Array, State, minimize
from . import _kernels
from ._rule import Choice, Params, Rule
from ._time import Sample

_NAMES = ("step_size", "leak", "leverage")

#: Bounds on -log(1 - setting): over the mean gap, and over one time unit, beyond
#: which the setting is too close to 1 for a float to hold it.
_FASTEST, _FASTEST_PER_UNIT = 5.0, 25.0

#: The search starts from the best of these step rates (per mean gap), each with a
#: leak of a small and of a large share of it.
_STEP_RATES = (0.3, 0.08, 0.02, 0.004, 0.0005)
_LEAK_SHARES = (0.1, 2.0)


class SquaredRule(Rule):
    """The tracker is ``{"variance": v}``."""

    track = staticmethod(_kernels.track_squared)
    step = staticmethod(_kernels.step_squared)
    simulate = staticmethod(_kernels.simulate_squared)

    def start(self, volatility: float) -> State:
        return {"variance": volatility * volatility}

    def mean(self, params: Params, spot: Array) -> Array:
        return np.broadcast_to(params["mu"], spot.shape)

    def choose(
        self, sample: Sample, given: Params, first: float, warm: Params | None
    ) -> Choice:
        free = np.array([name not in given for name in _NAMES])
        if not free.any():
            return Choice(given)
        level, n = given["long_run_volatility"], len(sample)
        errors, variance = sample.errors(given["mu"]) / level, (first / level) ** 2

        def evaluate(x: list[float]) -> tuple[float, list[float], list[float]]:
            return _kernels.quasi_loss(errors, sample.elapsed, variance, *x)

        def objective(x: Array) -> tuple[float, Array]:
            loss, gradient, _ = evaluate(x.tolist())
            return loss / n, np.array(gradient) / n

        span = sample.mean_span
        fastest = min(_FASTEST / span, _FASTEST_PER_UNIT)
        held = _to_search({name: given.get(name, 0.0) for name in _NAMES})
        guesses = [
            [min(rate / span, fastest), min(share * rate / span, fastest), 0.0]
            for rate, share in itertools.product(_STEP_RATES, _LEAK_SHARES)
        ]
        if warm is not None and warm["step_size"] > 0:
            guesses.append(_to_search(warm))
        starts = np.where(free, guesses, held).tolist()
        tried = sorted((evaluate(x), x) for x in starts)
        curvature = np.array(tried[0][0][2]) / n
        widths = np.array([fastest, fastest, 2.0])
        best = minimize(
            objective,
            (np.array(x) for _, x in tried),
            [(0, fastest), (0, fastest), (-1, 1)],
            free=free,
            scale=1 / np.sqrt(np.fmax(curvature, widths**-2)),
        )
        x, at_bound = best.x, best.at_bound
        if x[0] == 0:  # no return moves the variance, so the others may not matter
            idle = free & [False, variance == 1, True]
            x, at_bound = np.where(idle, 0.0, x), at_bound | idle
        found = (-math.expm1(-x[0]), -math.expm1(-x[1]), float(x[2]))
        failure = best.failure
        if fastest == _FASTEST_PER_UNIT and np.isclose(x[:2], fastest).any():
            failure = (
                "the time unit is so much longer than the gaps between rows that "
                "step_size or leak rounds to 1; give a shorter time_unit"
            )
        return Choice(
            dict(zip(_NAMES, found, strict=True)) | given,
            [*itertools.compress(_NAMES, at_bound)],
            failure,
        )

    def doubts(self, params: Params, sample: Sample, variance: float) -> list[str]:
        if sample.elapsed is None:
            return []
        squares = sample.errors(params["mu"]) ** 2
        seen = ~np.isnan(squares)
        by_time = np.average(squares[seen], weights=sample.elapsed[seen])
        if variance <= 5 * by_time:
            return []
        return [
            f"the variance per time unit is {variance / by_time:.3g} times higher over "
            "the mean row than over the whole sample, so short gaps hold far more than "
            "their share (a bid-ask bounce does this); resample X or use clock='rows'"
        ]


def _to_search(params: Params) -> list[float]:
    rates = [-math.log1p(-params[name]) for name in ("step_size", "leak")]
    return [*rates, params["leverage"]]
