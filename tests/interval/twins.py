"""Plain versions of the kernels, from the textbook series and nothing shared."""

import numpy as np
from scipy.stats import norm


def log_density(u, l, x, v, terms=25):
    """The image series as published; accurate unless the bar is narrow."""
    k, w = np.arange(-terms, terms + 1), u - l

    def curvature(z):
        return (z * z / v - 1) / v * norm.pdf(z, scale=np.sqrt(v))

    return np.log(
        np.sum(4 * k * k * curvature(x + 2 * k * w))
        - np.sum(4 * k * (k + 1) * curvature(2 * u - x + 2 * k * w))
    )


def recursion(moves, returns, theta, density):
    """Return the log likelihood and the log variance before each bar and after."""
    omega, rho, kappa, gamma = theta
    levels, total = [omega], 0.0
    for move, r in zip(moves, returns, strict=True):
        f, score = levels[-1], 0.0
        if not np.isnan(move).any():
            term, score = density(move, np.exp(f))
            total += term
        z = 0.0 if np.isnan(r) else np.clip(r / np.exp(f / 2), -20, 20)
        f = omega + rho * (f - omega) + kappa * np.clip(score, -20, 20) - gamma * z
        levels.append(np.clip(f, omega - 15, omega + 15))
    return total, np.array(levels)


def thin(ranges):
    flags, seen = [], []
    for w in ranges:
        flags.append(w <= 0.1 * (np.median(seen[-21:]) if seen else 0))
        seen += [w] if w > 0 else []
    return np.array(flags, dtype=bool)


def volatility(variances, errors, closes, least_ratio, means):
    (c, m, share), path = means, []
    for v, e, close in zip(variances, errors, closes, strict=True):
        weight = np.clip(10 * (share - 0.03), 0, (1 + share) / 2)
        path.append((1 - weight) * c * v + weight * max(m, c * v / 100))
        if not np.isnan(e):
            c = max(least_ratio, 0.995 * c + 0.005 * min(e * e / v, 25 * c))
            m = 0.97 * m + 0.03 * min(e * e, 25 * m)
            share = 0.9885 * share + 0.0115 * np.isnan(close)
    return np.sqrt(path)


def stay_above(l, u, x):
    """P(low > l | high, close) at unit variance."""
    k, w, z = np.arange(-40, 41), u - l, 2 * u - x
    p, q = z + 2 * k * w, x + 2 * k * w
    return np.sum((k + 1) * p * norm.pdf(p) - k * q * norm.pdf(q)) / (z * norm.pdf(z))
