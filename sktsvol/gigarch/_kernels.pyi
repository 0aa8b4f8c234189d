import numpy as np
from numpy.typing import NDArray

from .._utils import Array

def gegenbauer(frequencies: Array, d: Array, n: int) -> Array:
    """Return n coefficients of the product of (1 - 2 cos(frequency) B + B^2)^d."""

def multiply(x: Array, lags: NDArray[np.intp], coefs: Array) -> Array:
    """Return (1 + sum coef B^lag) x, with zeros before the first row."""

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

def spread_gaps(
    variances: Array,
    kinds: NDArray[np.uint8],
    pi: Array,
    psi: Array,
    season: int,
    memory: int,
    first: int,
    effects: Array | None = ...,
) -> Array:
    """Return what unknown errors add to the forecast variance of rows from ``first``.

    ``kinds`` is 0 where a row's error is known, 1 where only its level is, and 2 where
    neither is. Only the unknown errors among the first ``len(variances)`` rows count,
    each until ``memory`` known ones have passed. ``pi`` and ``psi`` are the weights of
    ``weights``. Each row of ``effects`` receives the effect of one standardised error.
    """

def standardise(y: Array, centred: bool) -> tuple[Array, int, float, float]:
    """Return ``y`` at a mean square of 1, from its first observed row.

    The other results are the count of observed rows, the centre and the unit.
    """

def reach_over_spread(y: Array) -> float:
    """Return the farthest value's distance in interquartile ranges, roughly.

    The quartiles are those of about 50 evenly spaced rows.
    """
