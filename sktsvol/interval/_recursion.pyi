from collections.abc import Sequence

from .._utils import Array, Mask

class ScoreLikelihood:
    def __init__(
        self, moves: Array, returns: Array, counted: Mask, likelihood: int
    ) -> None: ...
    def recentre(self, theta: Array) -> None: ...
    def evaluate(
        self, theta: Array, trace: Array | None = None
    ) -> tuple[float, Array, Array]: ...

class ScorePaths:
    def __init__(
        self,
        n: int,
        theta: Array,
        likelihood: int,
        least_ratio: float,
        scale: float,
        f: float,
        means: Sequence[float],
    ) -> None: ...
    def step(
        self, returns: Array, moves: Array, convexity: float, next_convexity: float
    ) -> Array: ...

def filter_levels(
    moves: Array, returns: Array, theta: Array, f: float, likelihood: int
) -> Array: ...
def unseen_lifts(gaps: Array, rho: float, growth: Array) -> Array: ...
def filter_volatility(
    variances: Array,
    errors: Array,
    closes: Array,
    least_ratio: float,
    means: Sequence[float],
) -> tuple[Array, tuple[float, float, float]]: ...
