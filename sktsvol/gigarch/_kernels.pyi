import numpy as np
from numpy.typing import NDArray

from .._utils import Array

def gegenbauer(frequencies: Array, d: Array, n: int) -> Array:
    """Return n coefficients of the product of (1 - 2 cos(frequency) B + B^2)^d."""

def divide(x: Array, lags: NDArray[np.intp], coefs: Array) -> Array:
    """Return x / (1 + sum coef B^lag), with zeros before the first row."""

def is_stable(polynomial: Array) -> bool:
    """Tell whether all roots of 1 + a_1 z + ... lie outside the unit circle."""

def solve_gaps(weights: Array, gaps: NDArray[np.intp], target: Array) -> Array:
    """Solve sum_j weights[gaps[i] - gaps[j]] x[j] = target[i], if weights[0] = 1."""

def arma_filter(
    values: Array,
    errors: Array,
    n: int,
    ar_lags: NDArray[np.intp],
    ar: Array,
    ma_lags: NDArray[np.intp],
    ma: Array,
) -> Array:
    """Forecast the last n ``values``, where (1 + ar(B)) values = (1 + ma(B)) errors.

    Writes the last n ``errors``, and the forecast in place of each NaN value.
    """

def fill_levels(levels: Array, changes: Array) -> None:
    """Replace each NaN level by that of a season before plus its forecast change."""

def variance_path(
    errors: Array, intercept: Array, coefs: Array, past: Array, standardised: bool = ...
) -> Array:
    """Extend ``past``: rows of squared errors, downside squares and variances.

    ``coefs`` has the rows alpha, gamma and beta. ``intercept`` has one entry, or one
    a row. A NaN error counts at its expected square. ``standardised`` errors are
    first multiplied by their volatility.
    """

def carry_forward(changes: Array, missing: NDArray[np.uint8], carry: Array) -> None:
    """Add to each row of changes in the variance what they do to later variances.

    ``carry`` holds the weights of an observed and of a missing row's variance, by lag.
    """

def carry_back(slopes: Array, missing: NDArray[np.uint8], carry: Array) -> Array:
    """Apply the transpose of ``carry_forward``; a zero for each lag follows."""
