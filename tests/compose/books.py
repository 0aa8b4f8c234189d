"""Correlated series, and the DCC written out plainly."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats


def unit(Q):
    return Q / np.sqrt(np.outer(np.diag(Q), np.diag(Q)))


def draw_dcc(n, k, a, b, seed):
    """Return Gaussian DCC returns of unit variance."""
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.4, 0.8, k)
    Q = target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    z = rng.standard_normal((n, k))
    for t in range(n):
        z[t] = np.linalg.cholesky(unit(Q)) @ z[t]
        Q = (1 - a - b) * target + a * np.outer(z[t], z[t]) + b * Q
    return z


@cache
def _book(n, k, seed):
    z, variance = draw_dcc(n, k, 0.04, 0.92, seed), np.full(k, 1e-4)
    for t in range(n):
        z[t] *= np.sqrt(variance)
        variance = 3e-6 + (0.04 + 0.08 * (z[t] < 0)) * z[t] ** 2 + 0.89 * variance
    return pd.DataFrame(
        z, pd.bdate_range("2015-01-01", periods=n), list("cbadefghijklm"[:k])
    )


def book(n=700, k=3, seed=0):
    """Return GJR-GARCH returns with a dynamic correlation."""
    return _book(n, k, seed).copy()


def plain_correlations(z, a, b, target):
    """A row with NaN moves Q as its expectation does."""
    Q, found = target, []
    for row in z:
        found.append(unit(Q))
        news = Q if np.isnan(row).any() else np.outer(row, row)
        Q = (1 - a - b) * target + a * news + b * Q
    return np.array(found)


def plain_likelihood(z, a, b, target):
    return sum(
        stats.multivariate_normal(cov=R).logpdf(row) - stats.norm.logpdf(row).sum()
        for row, R in zip(z, plain_correlations(z, a, b, target), strict=True)
        if not np.isnan(row).any()
    )
