"""GARCH(1,1), GJR and ARCH(1) about a constant mean, wholly in compiled code."""

from functools import lru_cache

import numpy as np

from .._optimize import Constraints, Optimum
from .._utils import Array
from ._garch11 import Garch11
from ._outliers import JUMP, SURPRISE
from ._region import Region
from ._sample import ScaledSample
from ._spec import Spec

#: The (alpha, beta) that are scanned, from long memory to none. The last must have a
#: constant variance: the others are measured against it.
_STARTS = (
    (0.015, 0.982),
    (0.05, 0.94),
    (0.10, 0.88),
    (0.15, 0.78),
    (0.05, 0.80),
    (0.35, 0.35),
    (0.20, 0.0),
    (0.0, 0.0),
)


class PlainFit:
    """All of a compiled fit that does not depend on the data."""

    def __init__(self, spec: Spec, held: Array, cap: float) -> None:
        form = spec.form
        self.region = region = Region(spec, held, cap)
        present = [
            form.constant,
            True,
            True,
            form.leverage,
            form.garch[1],
            form.student,
        ]
        self._places = np.flatnonzero(present)  # in the kernel's point of six
        rows = np.zeros((len(region.b), 6))
        rows[:, self._places[region.slots]] = region.A
        unbounded = [(-np.inf, np.inf)] * 6
        self._constraints = Constraints(unbounded, rows, region.b, self.widen(held))
        self._starts = np.zeros((len(_STARTS), 6))
        for start, (alpha, beta) in zip(self._starts, _STARTS, strict=True):
            news = [alpha / 3, 4 * alpha / 3] if form.leverage else [alpha, 0.0]
            guess = np.array([0.0, 0.0, *news, beta, 1 / 8])[self._places]
            guess[spec.omega] = 1.0
            point = region.enter(guess)
            if region.free[spec.omega]:  # aim at the variance of the sample
                point[spec.omega] = max(1 - float(spec.persistence @ point), 0.002)
            start[self._places] = point

    def __call__(self, loss: Garch11, guess: Array | None = None) -> Optimum:
        """Search from ``guess``, if there is one, and from the promising starts."""
        first = None if guess is None else self.widen(self.region.enter(guess))
        x, value, converged = loss.fit(self._constraints, self._starts, first)
        return Optimum.at(self.region, x[self._places], value, converged)

    def estimate(
        self, sample: ScaledSample, guess: Array | None
    ) -> tuple[Optimum, float, Array | None]:
        """Return the optimum and, in the units of the data, what it leaves.

        That is the mean squared error, and the past of ``variance_path`` after the last
        row. The past is None if the rows hold a jump, which only the filter follows.
        """
        loss = Garch11(sample.y, sample.spec.form.student, sample.initial_variance)
        best, scale = self(loss, guess), sample.unit**2
        mean_square, last, jumps = loss.last_row(self.widen(best.x), JUMP, SURPRISE)
        past = None if jumps else np.array(last)[:, None] * scale
        return best, mean_square * scale, past

    def rough(self, loss: Garch11) -> Array:
        """Return a point near the highest mode, as a start for a larger model."""
        return loss.fit(self._constraints, self._starts, None, 1.0)[0][self._places]

    def other_mode(self, loss: Garch11, guess: Array, beta: float) -> Array:
        """Search from ``guess`` alone, and stop on coming near the known ``beta``."""
        first = self.widen(self.region.enter(guess))
        return loss.fit(self._constraints, None, first, 0.01, beta)[0][self._places]

    def widen(self, point: Array) -> Array:
        """Return a model's point as the kernel's, with 0 for what the model lacks."""
        wide = np.zeros(6)
        wide[self._places] = point
        return wide


def plain_fit(spec: Spec, held: Array, cap: float) -> PlainFit:
    """Return the ``PlainFit`` of these settings, made once for a rolling run."""
    return _cached(spec, held.tobytes(), cap)


@lru_cache(maxsize=128)
def _cached(spec: Spec, held: bytes, cap: float) -> PlainFit:
    return PlainFit(spec, np.frombuffer(held), cap)
