from .._utils import Array, Mask

class Bars:
    n: int
    which: int
    def __init__(self, moves: Array, which: int) -> None: ...
    def density(self, variance: Array, mu: float) -> Array: ...
    def mixture(
        self, mu: float, alpha: float, beta: float, digamma: float
    ) -> Array: ...
    def recurse(
        self, returns: Array, theta: Array, f: float, trace: Array | None = None
    ) -> tuple[float, Array, float]: ...

def flag_thin(ranges: Array, recent: Array) -> tuple[Mask, Array]: ...
def drift_ratio(
    squares: Array, c: float, rate: float, most: float, least: float
) -> Array: ...
def draw_bars(drift: Array, noise: Array) -> Array: ...
def draw_dynamic(theta: Array, noise: Array, z: Array, which: int) -> Array: ...
def step_paths(
    theta: Array,
    which: int,
    drift: Array,
    lift: float,
    next_lift: float,
    returns: Array,
    moves: Array,
    state: Array,
) -> None: ...
