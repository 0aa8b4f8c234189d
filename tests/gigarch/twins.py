"""The model written out row by row from its formulas, sharing no code with it."""

import re

import numpy as np
from arch.univariate import SkewStudent
from scipy import signal, stats


def gegenbauer(periods, d, n):
    """Coefficients of prod (1 - 2 cos(2 pi / period) B + B^2)^d, by recurrence."""
    product = np.eye(1, n)[0]
    for period, power in zip(periods, d, strict=True):
        u, c = np.cos(2 * np.pi / period), np.zeros(n + 1)
        c[:2] = 1, -2 * power * u
        for j in range(2, n):
            c[j] = 2 * u * ((-power - 1) / j + 1) * c[j - 1]
            c[j] -= (2 * (-power - 1) / j + 1) * c[j - 2]
        product = signal.convolve(product, c)[:n]
    return product


def by_lag(params, name):
    found = (re.fullmatch(rf"{name}\[(\d+)\]", label) for label in params)
    return {int(match[1]): params[match[0]] for match in found if match}


def weights(params, n, periods=(), ar=(), ma=(), inverse=False):
    """The weights from series to errors, or back; ``ar`` and ``ma`` list factors."""
    sides = []
    for name, sign, factors in [("ar", -1, ar), ("ma", 1, ma)]:
        side = np.ones(1)
        for lags in factors:
            factor = np.eye(1, max(lags) + 1)[0]
            factor[lags] = [sign * params[f"{name}[{lag}]"] for lag in lags]
            side = np.convolve(side, factor)
        sides.append(side)
    d = np.array([params[f"d[{period:g}]"] for period in periods])
    if inverse:
        return signal.lfilter(sides[1], sides[0], gegenbauer(periods, -d, n))
    return signal.lfilter(*sides, gegenbauer(periods, d, n))


def run(params, y, explained=0.0, driven=0.0, n_train=None, start=None, **form):
    """Return the conditional means and variances, and the log likelihood."""
    params, n = dict(params), len(y)
    pi = weights(params, n, **form)
    level = params.get("mu", 0.0) + explained + np.zeros(n)
    x, mean = y - level, np.empty(n)
    for t in range(n):
        mean[t] = -pi[1 : t + 1] @ x[:t][::-1]
        if np.isnan(x[t]):
            x[t] = mean[t]
    mean += level
    e = y - mean
    start = start or np.nanmean(e[:n_train] ** 2)
    h = params.get("omega", params.get("sigma2")) + driven + np.zeros(n)
    alpha, gamma, beta = (by_lag(params, k) for k in ("alpha", "gamma", "beta"))
    for t in range(n):
        for lag in {*alpha, *beta}:
            s = t - lag
            before = start if s < 0 else h[s]
            known = s >= 0 and not np.isnan(e[s])
            square, down = (e[s] ** 2, e[s] < 0) if known else (before, 0.5)
            h[t] += (alpha.get(lag, 0) + gamma.get(lag, 0) * down) * square
            h[t] += beta.get(lag, 0) * before
    if "lambda" in params:
        shape = [params["nu"], params["lambda"]]
        terms = SkewStudent().loglikelihood(shape, e, h, individual=True)
    elif nu := params.get("nu"):
        terms = stats.t.logpdf(e, nu, scale=np.sqrt(h * (nu - 2) / nu))
    else:
        terms = stats.norm.logpdf(e, scale=np.sqrt(h))
    return mean, h, np.nansum(terms)


def draw(params, n, seed, driven=0.0, **form):
    """Simulate with GJR-GARCH(1,1) errors, after as many rows of burn-in."""
    rng, nu = np.random.default_rng(seed), params.get("nu")
    z = (
        rng.standard_t(nu, 2 * n) * np.sqrt(1 - 2 / nu)
        if nu
        else rng.normal(size=2 * n)
    )
    omega = np.tile(params["omega"] + driven + np.zeros(n), 2)
    alpha, gamma, beta = (params.get(f"{k}[1]", 0) for k in ("alpha", "gamma", "beta"))
    errors, e, h = [], 0.0, omega[0] / (1 - alpha - gamma / 2 - beta)
    for shock, intercept in zip(z.tolist(), omega.tolist(), strict=True):
        h = intercept + (alpha + gamma * (e < 0)) * e * e + beta * h
        e = shock * h**0.5
        errors.append(e)
    psi = weights(params, 2 * n, **form, inverse=True)
    return params.get("mu", 0.0) + signal.fftconvolve(psi, errors)[n : 2 * n]
