from .._utils import Array

def run_filter(
    returns: Array,
    measures: Array,
    beta: Array,
    rates: Array,
    moments: Array,
    state: Array,
    cov: Array,
) -> tuple[Array, Array, Array]: ...
def step_paths(
    returns: Array,
    measures: Array,
    beta: Array,
    rates: Array,
    states: Array,
    features: Array,
    log_variance: Array,
) -> None: ...
def run_path(
    returns: Array, measures: Array, beta: Array, rates: Array, state: Array
) -> Array: ...
