"""A Portfolio of 50 GJR-t margins beside multiarch and pymgarch, and their agreement.

Each peer runs at its quickest for this work: a Gaussian likelihood of neighbouring
pairs, no standard errors, and numba's kernels already compiled.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import sktsvol as sv
from sktsvol.datasets import load_nasdaq, load_sp500

from .harness import ratio, verdict


def simulate_book(n, k, a=0.02, b=0.96, seed=0):
    """Return percent returns with GJR margins, a DCC and multivariate t(8) shocks."""
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.4, 0.8, k)
    Q = target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    draws = rng.standard_normal((n, k)) * np.sqrt(6 / rng.chisquare(8, (n, 1)))
    variance = np.ones(k)
    for t in range(n):
        z = np.linalg.cholesky(Q) @ draws[t] / np.sqrt(np.diag(Q))
        Q = (1 - a - b) * target + a * np.outer(z, z) + b * Q
        draws[t] = e = z * np.sqrt(variance)
        variance = 0.02 + (0.04 + 0.08 * (e < 0)) * e**2 + 0.9 * variance
    names = [f"s{i}" for i in range(k)]
    return pd.DataFrame(draws, pd.bdate_range("2000-01-03", periods=n), names)


def ours(X):
    return sv.Portfolio(sv.GIGARCH(leverage=True)).fit(X)


def by_multiarch(X, **options):
    import multiarch

    model = multiarch.DCC(X, vol="gjr", dist="t", corr_dist="normal", **options)
    return model.fit(se=None)


def by_pymgarch(X, **options):
    import pymgarch

    margins = pymgarch.UnivariateSpec(vol="GARCH", p=1, o=1, q=1, dist="t")
    return pymgarch.DCC().fit(X, margins, compute_se=False, **options)


def gaussian_llf(errors, covariances):
    """Return the joint Gaussian log likelihood of each row of errors (n, k)."""
    white = np.linalg.solve(root := np.linalg.cholesky(covariances), errors[..., None])
    return (stats.norm.logpdf(white[..., 0]) - np.log(np.einsum("tii->ti", root))).sum(
        1
    )


def agreement(name, X):
    """Check a, b, every correlation and the joint likelihood against multiarch's."""
    model, peer = ours(X), by_multiarch(X)
    k = X.shape[1]
    R = model.predict_correlation(X).to_numpy().reshape(-1, k, k)
    features = [margin.transform(X[i]) for i, margin in model.estimators_.items()]
    mean, sd = np.array(features).T
    llf = gaussian_llf(X.to_numpy() - mean, R * sd[:, :, None] * sd[:, None])
    errors = np.asarray(peer.std_resid) * np.asarray(peer.conditional_volatility)
    theirs = gaussian_llf(errors, peer.conditional_covariance)
    found, expected = model.params_[["a", "b"]].to_numpy(), peer.params.to_numpy()[-2:]
    gap = np.abs(R - peer.conditional_correlation)
    verdict(
        f"agreement with multiarch on {name}",
        f"a, b {found.round(5)} against {expected.round(5)}; correlations differ by "
        f"{gap.mean():.5f} on average and {gap.max():.4f} at most; log likelihood "
        f"{llf.sum():,.2f} against {theirs.sum():,.2f}. After the start-up, the first "
        f"100 rows: {gap[100:].max():.4f} at most, and {llf[100:].sum():,.2f} against "
        f"{theirs[100:].sum():,.2f}",
        np.allclose(found, expected, atol=1e-3) and abs((llf - theirs).mean()) < 1e-3,
    )


def time_once(fit, X):
    """Return a fit and its seconds; the peers take too long for repeats."""
    fit(X.iloc[:500, :6])  # imports, and numba's compilation
    with threadpool_limits(1):
        start = time.perf_counter()
        return fit(X), time.perf_counter() - start


def main():
    warnings.simplefilter("ignore", RuntimeWarning)  # the peers' trial steps
    closes = pd.DataFrame({"sp": load_sp500()["close"], "nq": load_nasdaq()["close"]})
    agreement("the S&P 500 and Nasdaq", 100 * np.log(closes).diff().dropna())
    agreement("5 simulated series", simulate_book(5000, 5))
    X = simulate_book(5000, 50)
    model, seconds = time_once(ours, X)
    peer, first = time_once(
        partial(by_multiarch, estimator="composite", pairs="adjacent"), X
    )
    second = time_once(partial(by_pymgarch, method="composite"), X)[1]
    print(f"      multiarch {first:.2f} s, pymgarch {second:.2f} s")
    ratio("Portfolio of 50 GJR-t margins", seconds, min(first, second), 5)
    found, expected = model.params_[["a", "b"]].to_numpy(), peer.params.to_numpy()[-2:]
    figure = f"{found.round(5)} against multiarch's {expected.round(5)}"
    verdict("its a and b", figure, np.allclose(found, expected, atol=1e-3))
