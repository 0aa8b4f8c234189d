"""The recursions as the manual writes them, in plain Python."""

import math

import numpy as np


def squared(returns, spans, v, mu, step_size, leak, leverage, level):
    """Return the variance before each row, and after the last."""
    path = [v]
    for r, span in zip(returns, spans, strict=True):
        if span > 0:
            if not math.isnan(r):
                e = r - mu * span
                target = (1 - leverage * np.sign(e)) * e * e / span
                v += (1 - (1 - step_size) ** span) * (target - v)
            v += (1 - (1 - leak) ** span) * (level**2 - v)
        path.append(v)
    return np.array(path)


def paper(returns, spans, s, mu, step_size):
    """Return the volatility before each row, and after the last."""
    path, p, e = [s], s, 0.0
    for r, span in zip(returns, spans, strict=True):
        if span > 0 and not math.isnan(r):
            p *= 1 - step_size * e * span
            e = r - mu * span + span / 4 * (s * s + p * p)
            s *= 1 - step_size * e * span
        path.append(s)
    return np.array(path)


def quasi_loss(returns, spans, first, step_size, leak, leverage, level=1.0):
    v = squared(returns, spans, first, 0.0, step_size, leak, leverage, level)[:-1]
    return np.nansum(np.log(v) + returns**2 / spans / v)
