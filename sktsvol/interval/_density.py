"""The public log density of a bar."""

from typing import Any

import numpy as np
from scipy import special

from .._utils import Array, check_choice, check_real, describe_rows
from ._kernels import log_densities, mixture_log_densities
from ._sample import LIKELIHOODS


def bar_log_density(
    high: Any,
    low: Any,
    close: Any,
    *,
    mu: float = 0.0,
    sigma2: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    likelihood: str = "ohlc",
) -> Array:
    """Return the log density of a Brownian motion's high, low and close.

    Parameters
    ----------
    high, low, close : array-like
        Log prices less the log open, broadcast together.
    mu : float, default=0.0
        Drift over one bar.
    sigma2 : float, optional
        Variance over one bar.
    alpha, beta : float, optional
        In place of ``sigma2``: the shape and scale of an inverse-gamma variance.
    likelihood : {"ohlc", "high", "low"}, default="ohlc"
        The joint density of all three, or of the close and one extreme.

    Returns
    -------
    ndarray
        Minus infinity where the density is zero: a flat bar, or an open and a close
        both at one extreme. NaN where an input is NaN.

    Examples
    --------
    >>> from sktsvol.interval import bar_log_density
    >>> print(bar_log_density(0.7, -0.3, 0.5, sigma2=1.0).round(6))
    -0.514111
    """
    code = LIKELIHOODS.index(check_choice("likelihood", likelihood, LIKELIHOODS))
    mu = check_real("mu", mu)
    moves = np.stack(np.broadcast_arrays(high, low, close), axis=-1).astype(float)
    shape, moves = moves.shape[:-1], moves.reshape(-1, 3)
    top, bottom, x = moves.T
    bad = (top < np.maximum(x, 0)) | (bottom > np.minimum(x, 0))
    if (bad := bad | np.isinf(moves).any(axis=1)).any():
        raise ValueError(
            "high, low and close must be finite, and both close and the open, which "
            "is 0, must lie between low and high; this fails in "
            f"{describe_rows(None, bad)}."
        )
    if (sigma2 is None) == (alpha is None and beta is None):
        raise ValueError("Give either sigma2, or alpha and beta.")
    moves = np.ascontiguousarray(moves)
    if sigma2 is not None:
        terms = log_densities(moves, code, mu, check_real("sigma2", sigma2, 0))
    else:
        alpha, beta = check_real("alpha", alpha, 0), check_real("beta", beta, 0)
        digamma = special.digamma(alpha + 1.5)
        terms = mixture_log_densities(moves, code, mu, alpha, beta, digamma)
    return terms[:, 0].reshape(shape)
