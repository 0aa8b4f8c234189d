from .._utils import Array

WIDEST_RATIO: float
LEAST_VARIANCE: float

def filter_mean(constant: float, weights: Array, y: Array, mean: Array) -> None: ...
def filter_variance(
    omega: float,
    power: float,
    weights: Array,
    mean_rise: float,
    mean_fall: float,
    resid: Array,
    pending: Array,
    recent: float,
    variance: Array,
) -> tuple[float, int]: ...
