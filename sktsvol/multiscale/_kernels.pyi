from .._utils import Array

def run_filter(
    log_squares: Array,
    signs: Array | None,
    params: Array,
    mean: Array,
    cov: Array,
    trace: Array | None = None,
    level: int = 2,
) -> tuple[Array, Array, Array]: ...
def smooth(trace: Array, phi: Array, b: Array) -> Array: ...
def lower_tail(spread: Array, p: float, normal: float) -> Array: ...
