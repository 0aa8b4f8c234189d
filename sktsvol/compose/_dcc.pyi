from .._utils import Array

def filter_correlation(
    z: Array,
    intercept: Array,
    a: float,
    b: float,
    Q: Array,
    loadings: Array,
    variances: Array,
    correlations: Array,
) -> None: ...
def pair_likelihood(
    z: Array, target: Array, a: float, b: float, scores: Array
) -> float: ...
def full_likelihood(
    z: Array, target: Array, a: float, b: float, scores: Array
) -> float: ...
