"""Returns with multi-factor stochastic volatility, and the truth behind them."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils import Seed, check_int, check_limit, check_real, check_rng
from ..multiscale._paths import simulate


def make_multiscale_returns(
    n: int = 1500,
    *,
    mu: float = -1.5,
    phi: Any = (0.98, 0.3),
    sigma: Any = (0.2, 0.8),
    rho: Any = None,
    random_state: Seed = None,
    nu: float | None = None,
) -> pd.DataFrame:
    """Simulate the model of :class:`~sktsvol.MultiscaleSV` from its long-run law.

    Parameters
    ----------
    n : int, default=1500
        Number of rows.
    mu : float, default=-1.5
        Mean of the log variance.
    phi : float or sequence of float, default=(0.98, 0.3)
        Persistence of each factor, between -1 and 1.
    sigma : float or sequence of float, default=(0.2, 0.8)
        Standard deviation of each factor's shock.
    rho : float or sequence of float, optional
        Correlation of a return with each factor's next shock; their squares must sum
        to less than 1. By default there is none.
    random_state : int or numpy.random.Generator, optional
        Fixes the draws.
    nu : float, optional
        Degrees of freedom of t errors of unit variance. By default they are normal.

    Returns
    -------
    DataFrame
        ``return``, and the true ``volatility``, ``factor[1]``, ``factor[2]`` and so on.

    Examples
    --------
    >>> from sktsvol.datasets import make_multiscale_returns
    >>> list(make_multiscale_returns(100, random_state=0))
    ['return', 'volatility', 'factor[1]', 'factor[2]']
    """
    phi, sigma = (
        _check_each("phi", phi, -1, 1, "()"),
        _check_each("sigma", sigma, 0, 20, "[]"),
    )
    rho = [0.0] * len(phi) if rho is None else _check_each("rho", rho, -1, 1, "()")
    if not 0 < len(phi) == len(sigma) == len(rho):
        raise ValueError(
            "phi, sigma and rho must each have one entry per factor; got "
            f"{len(phi)}, {len(sigma)} and {len(rho)}."
        )
    if np.dot(rho, rho) >= 1:
        raise ValueError(f"The squares of rho must sum to less than 1; got {rho}.")
    n = check_int("n", n)
    check_limit("n times the number of factors", n * len(phi), "simulated rows")
    tail = [] if nu is None else [check_real("nu", nu, 2)]
    values = np.array([check_real("mu", mu, -600, 600), *phi, *sigma, *rho, *tail])
    return pd.DataFrame(simulate(values, n, check_rng(random_state)))


def _check_each(
    name: str, values: Any, low: float, high: float, ends: str
) -> list[float]:
    entries = np.atleast_1d(values).tolist()
    return [check_real(name, value, low, high, ends) for value in entries]
