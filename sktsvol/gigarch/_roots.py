"""The roots of a sparse ARMA factor, which must stay outside the unit circle."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._utils import Array
from ._kernels import is_stable
from ._spec import Factor

#: An estimate keeps log |root| above this, over the degree of the factor.
_MARGIN = 1e-4


def powers_of(factor: Factor) -> NDArray[np.intp]:
    """Return the lags over their common divisor, which stability does not depend on."""
    return factor.lags // np.gcd.reduce(factor.lags)


def polynomial_of(factor: Factor, coefs: Array) -> Array:
    """Return the factor's coefficients at every one of those powers."""
    powers = powers_of(factor)
    polynomial = np.eye(1, powers[-1] + 1)[0]
    polynomial[powers] = factor.sign * coefs
    return polynomial


def has_stable_roots(factor: Factor, coefs: Array) -> bool:
    """Tell whether all roots lie outside the unit circle."""
    return np.abs(coefs).sum() < 1 or is_stable(polynomial_of(factor, coefs))


def near_roots(factor: Factor, coefs: Array) -> tuple[Array, Array]:
    """Return the slack of each complex root near the unit circle, and its gradient.

    The slack, of shape (roots,), is the factor's degree times log |root|, less the
    margin. The gradient in the coefficients has the shape (roots, lags). The roots are
    found by Newton's method from the local minima of the factor's gain, since all the
    roots of a yearly lag would take minutes.
    """
    powers = powers_of(factor)
    if np.abs(coefs).sum() < 0.5:  # the gain is then above 1/2 on the whole circle
        return np.zeros(0), np.zeros((0, len(coefs)))
    size = fft.next_fast_len(max(32 * int(powers[-1]), 1024), real=True)
    gain = np.abs(fft.rfft(polynomial_of(factor, coefs), size))
    dips = 1 + np.flatnonzero((gain[1:-1] <= gain[:-2]) & (gain[1:-1] < gain[2:]))
    logs = 2j * np.pi / size * dips
    with np.errstate(all="ignore"):
        for _ in range(12):  # in the log of the root
            waves = factor.sign * np.exp(np.outer(logs, powers))
            value, slope = 1 + waves @ coefs, waves @ (coefs * powers)
            logs = logs - value / slope
        found = (np.abs(value) < 1e-9) & (np.abs(np.sin(logs.imag)) > 1e-7)
    gradient = -(waves[found] / slope[found, None]).real * powers[-1]
    return logs.real[found] * powers[-1] - _MARGIN, gradient


def push_out(factor: Factor, coefs: Array) -> Array:
    """Scale all roots alike, so that the near ones respect the margin."""
    powers, depth = powers_of(factor), near_roots(factor, coefs)[0].min(initial=0.0)
    return coefs * np.exp(depth * powers / powers[-1])
