"""Plain twins of the kernels, exact grid filters, and the series that tests share."""

import numpy as np
from scipy import special, stats

from sktsvol import MultiscaleSV

from .. import samples


def ksc():
    return samples.shared_csv("ksc_gbpusd.csv")["ret"].to_numpy()


def west():
    prices = samples.shared_csv("west_fx.csv")["GBP"].to_numpy()
    return 100 * np.diff(np.log(prices))


def labelled(mu, phi, sigma, rho=(), nu=None):
    params = {"mu": mu}
    for stem, values in [("phi", phi), ("sigma", sigma), ("rho", rho)]:
        params |= {f"{stem}[{k}]": value for k, value in enumerate(values, 1)}
    return params | ({} if nu is None else {"nu": nu})


def held(*values, **settings):
    """Return a model whose parameters are all fixed; a fifth value is nu."""
    settings = {"method": "ml", "leverage": len(values) > 3} | settings
    settings = {"dist": "t" if len(values) > 4 else "normal"} | settings
    return MultiscaleSV(len(values[1]), fixed_params=labelled(*values), **settings)


def simulate(n, mu, phi, sigma, rho=None, nu=None, seed=0):
    rng = np.random.default_rng(seed)
    phi, sigma = np.array(phi), np.array(sigma)
    rho = np.zeros(len(phi)) if rho is None else np.array(rho)
    h, y = sigma / np.sqrt(1 - phi**2) * rng.standard_normal(len(phi)), np.empty(n)
    for t in range(n):
        v = rng.standard_normal(len(phi))
        eps = rho @ v + np.sqrt(1 - rho @ rho) * rng.standard_normal()
        if nu is not None:
            eps *= np.sqrt((nu - 2) / rng.chisquare(nu))
        y[t] = np.exp((mu + h.sum()) / 2) * eps
        h = phi * h + sigma * v
    return y


def _lambert(S, log_k):
    size = np.logaddexp(0, np.log(S) + log_k + S / 2)
    return size * (1 - np.log1p(size) / (2 + size))


def _t_mode(S, log_k, nu):
    """Return the filter's mode plus S / 2, and the curvature there times S."""
    most = S * (nu + 1) / 2
    W = 1 / (1 / _lambert(most, log_k + (S - most) / 2) + 1 / most)
    for _ in range(2):
        share = special.expit(log_k + S / 2 - W)
        curvature = most * share * (1 - share)
        W += (most * share - W) / (1 + curvature)
    return W, curvature


def density_filter(y, mu, phi, sigma, rho, nu=None):
    """Return m, S and the log likelihood of each row."""
    nodes, weights = special.roots_hermitenorm(5)
    weights = weights / weights.sum()
    a, P, b = 0 * phi, np.diag(sigma**2 / (1 - phi**2)), sigma * rho
    out = np.zeros((3, len(y)))
    for t, value in enumerate(y):
        c = P.sum(axis=1)
        S, m = c.sum(), mu + a.sum()
        out[:2, t] = m, S
        a, P, c = phi * a, np.outer(phi, phi) * P + np.diag(sigma**2), phi * c
        if np.isnan(value):
            continue
        log_k = np.log(value**2 / (2 if nu is None else nu - 2)) - m
        W, curvature = [_lambert(S, log_k)] * 2 if nu is None else _t_mode(S, log_k, nu)
        x = W - S / 2 + nodes * np.sqrt(S / (1 + curvature))
        eps = z = value * np.exp(-(m + x) / 2)
        heights, squares = -(z**2 + np.log(2 * np.pi)) / 2, z**2
        if nu is not None:  # eps^2 / z^2 is gamma, of this shape and rate
            shape, rate = (nu + 1) / 2, (nu - 2 + z**2) / 2
            heights = stats.t.logpdf(z, nu, scale=np.sqrt(1 - 2 / nu))
            eps, squares = z * special.poch(shape, 0.5) / rate**0.5, z**2 * shape / rate
        logs = np.log(weights) + nodes**2 / 2 - (m + x) / 2 + heights - x**2 / (2 * S)
        p = special.softmax(logs)
        out[2, t] = special.logsumexp(logs) - np.log1p(curvature) / 2
        V, cov = np.cov(x, eps, aweights=p, bias=True)[0]
        var = p @ squares - (p @ eps) ** 2
        a = a + c * (p @ x) / S + b * (p @ eps)
        P = P - np.outer(c, c) * (S - V) / S**2 + np.outer(b, b) * (var - 1)
        P = P + cov / S * (np.outer(c, b) + np.outer(b, c))
    return out


def _grid(phi, sigma, step, reach):
    sd = sigma / np.sqrt(1 - phi**2)
    h = np.arange(-reach * sd, reach * sd, step * min(sigma, 0.3))
    move = special.softmax(-((h - phi * h[:, None]) ** 2) / (2 * sigma**2), axis=1)
    return h, special.softmax(-(h**2) / (2 * sd**2)), move


def grid_filter(y, mu, phi, sigma, nu=None):
    """Return the exact log likelihood and forecast variances; at most two factors."""
    second = _grid(phi[1], sigma[1], 1, 7) if len(phi) == 2 else (0, 1, np.eye(1))
    (h1, p1, move1), (h2, p2, move2) = _grid(phi[0], sigma[0], 1, 7), second
    variance, p = np.exp(mu + h1[:, None] + h2), np.outer(p1, p2)
    total, forecasts, height = 0.0, [], 1 / np.sqrt(2 * np.pi * variance)
    for value in y:
        forecasts.append((p * variance).sum())
        if not np.isnan(value):
            if nu is None:
                p = p * height * np.exp(-(value**2) / (2 * variance))
            else:
                p = p * stats.t.pdf(value, nu, scale=np.sqrt(variance * (1 - 2 / nu)))
            total, p = total + np.log(p.sum()), p / p.sum()
        p = move1.T @ p @ move2
    return total, np.array(forecasts)


def grid_smoother(y, mu, phi, sigma, rho=0.0, step=0.3, reach=6):
    """Return one factor's exact log likelihood, a grid, and each row's law on it."""
    h, p, move = _grid(phi, sigma, step, reach)
    sd, total, filtered, moves = np.exp((mu + h) / 2), 0.0, [], []
    for value in y:
        moves.append(move)
        if not np.isnan(value):
            p = p * np.exp(-0.5 * (value / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
            total, p = total + np.log(p.sum()), p / p.sum()
            if rho:
                gaps = h - (phi * h + sigma * rho * value / sd)[:, None]
                moves[-1] = special.softmax(
                    -(gaps**2) / (2 * sigma**2 * (1 - rho**2)), 1
                )
        filtered.append(p)
        p = p @ moves[-1]
    laws = [filtered[-1]]
    for p, move in zip(filtered[-2::-1], moves[-2::-1], strict=True):
        laws.append(p * (move @ (laws[-1] / np.maximum(p @ move, 1e-300))))
    return total, h, np.array(laws[::-1])


def factor_covariances(n, phi, sigma):
    lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return [s**2 / (1 - f**2) * f**lags for f, s in zip(phi, sigma, strict=True)]


def mixture_terms(r, components):
    weight, mean, variance = np.array(components).T
    return np.log(weight) + stats.norm.logpdf(r[:, None], mean, np.sqrt(variance))
