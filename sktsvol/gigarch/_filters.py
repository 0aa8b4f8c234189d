"""Linear filters of the mean, untruncated, with zeros before the first row."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._utils import Array
from ._kernels import divide, gegenbauer, multiply, solve_gaps
from ._spec import Factor, Spec

#: Up to this many gaps are solved for directly, in time that grows as their square.
_DIRECT_GAPS = 1024


def whiten(
    factors: list[Factor], point: Array, x: Array, inverse: bool = False
) -> Array:
    """Multiply ``x`` by the AR factors and divide it by the MA factors, or undo it."""
    for factor in factors:
        step = multiply if (factor.name == "ar") != inverse else divide
        x = step(x, factor.lags, factor.sign * point[factor.where])
    return x


def expand(
    spec: Spec, point: Array, name: str, season: int = 0
) -> tuple[NDArray[np.intp], Array]:
    """Multiply out the "ar" or the "ma" factors, and 1 - B^season if there is one.

    Returns the lags and the coefficients of all the terms after the leading 1.
    """
    factors = [factor for factor in spec.factors if factor.name == name]
    if not (factors or season):
        return np.empty(0, np.intp), np.empty(0)
    if len(factors) == 1 and not season:
        return factors[0].lags, factors[0].sign * point[factors[0].where]
    product = np.zeros(1 + season + (spec.ar_order if name == "ar" else spec.ma_order))
    product[season], product[0] = -1.0, 1.0
    for factor in factors:
        product = multiply(product, factor.lags, factor.sign * point[factor.where])
    lags = np.flatnonzero(product)[1:]
    return lags, product[lags]


def weights(spec: Spec, point: Array, n: int, inverse: bool = False) -> Array:
    """Return n weights that turn the series into its errors, or errors into it."""
    d = -point[spec.d] if inverse else point[spec.d]
    return whiten(spec.factors, point, gegenbauer(spec.frequencies, d, n), inverse)


def fft_length(n: int) -> int:
    """Return a length at which two series of n rows convolve without wrapping."""
    return fft.next_fast_len(2 * n - 1, real=True)


def convolve(kernel: Array, x: Array, skip: int = 0) -> Array:
    """Return sum_j kernel[j] x[t - j] for each t from ``skip`` to the end of ``x``."""
    n = len(x)
    if n - skip <= 64:  # so few sums are quicker than a transform
        padded = np.concatenate([np.zeros(n - skip - 1), x])
        return np.convolve(padded, kernel[:n], "valid")
    size = fft.next_fast_len(2 * n - 1 - skip, real=True)
    product = fft.rfft(kernel[:n], size)
    product *= fft.rfft(x, size)
    return fft.irfft(product, size, overwrite_x=True)[skip:n].copy()


def gap_values(kernel: Array, gaps: NDArray[np.intp], target: Array) -> Array:
    """Return the inputs at the rows ``gaps`` that ``kernel`` turns into ``target``.

    The system is lower triangular. A large one is solved in two halves, and the effect
    of the first on the second is one convolution.
    """
    if len(gaps) <= _DIRECT_GAPS:
        return solve_gaps(kernel, gaps, target)
    gaps, half = gaps - gaps[0], len(gaps) // 2
    early = np.zeros(gaps[-1] + 1)
    early[gaps[:half]] = gap_values(kernel, gaps[:half], target[:half])
    effect = convolve(kernel, early, gaps[half])[gaps[half:] - gaps[half]]
    late = gap_values(kernel, gaps[half:], target[half:] - effect)
    return np.concatenate([early[gaps[:half]], late])


def close_gaps(kernel: Array, gaps: NDArray[np.intp], errors: Array) -> Array:
    """Change the filter's input at ``gaps`` so that ``errors`` are zero there.

    That is to put each missing row at its forecast. ``errors`` is changed in place,
    and the change to the input is returned.
    """
    change = np.zeros(len(errors))
    change[gaps] = gap_values(kernel, gaps, -errors[gaps])
    if len(gaps) < len(errors) - gaps[0]:
        errors[gaps[0] :] += convolve(kernel, change[gaps[0] :])
    errors[gaps] = 0.0
    return change


def log_gain(frequencies: Array, pole: float) -> Array:
    """Return log |1 - 2 cos(pole) z + z^2|^2 on the unit circle; -inf at the pole."""
    # As a product of sines, the difference of two cosines does not cancel near a pole.
    halves = np.sin((frequencies - pole) / 2) * np.sin((frequencies + pole) / 2)
    with np.errstate(divide="ignore"):
        return 2 * np.log(np.abs(4 * halves))


def spectral_shape(spec: Spec, point: Array, frequencies: Array) -> Array:
    """Return the squared gain from the errors to the series, after any difference."""
    logs = np.zeros(frequencies.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        for pole, d in zip(spec.frequencies, point[spec.d], strict=True):
            if d:
                logs -= d * log_gain(frequencies, pole)
        for _, sign, lags, where in spec.factors:
            waves = np.exp(-1j * frequencies[..., None] * lags)
            logs += 2 * sign * np.log(np.abs(1 + sign * waves @ point[where]))
    return np.exp(logs)
