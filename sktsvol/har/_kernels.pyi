from .._utils import Array

MAX_LOG_VARIANCE: float

def run_filter(
    returns: Array,
    measures: Array,
    beta: Array,
    rates: Array,
    moments: Array,
    state: Array,
    cov: Array,
) -> tuple[Array, Array, Array]: ...
def pad_paths(n_paths: int) -> int: ...
def step_paths(
    rows: Array,
    beta: Array,
    rates: Array,
    states: Array,
    features: Array | None,
    log_variance: Array,
) -> None: ...
def run_path(
    returns: Array, measures: Array, beta: Array, rates: Array, state: Array
) -> Array: ...
