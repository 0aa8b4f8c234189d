import numpy as np
from numpy.typing import NDArray

from .._utils import Array

def step_variance(
    errors: Array,
    ahead: Array,
    row: int,
    intercept: float,
    coefs: Array,
    volatility: Array,
) -> None:
    """Take in the ``errors`` of ``row``, and write the next row's ``volatility``.

    ``ahead`` is a ring of shape (order, paths): the variance of ``row``, and the parts
    of later variances that earlier rows settle. ``coefs`` has the rows alpha, gamma and
    beta, and ``intercept`` is that of the next row.
    """

def add_lagged(
    total: Array, ring: Array, row: int, lags: NDArray[np.intp], coefs: Array
) -> None:
    """Add coef * ring[(row - lag) % len(ring)] for each lag that is at most ``row``."""
