"""Curves with a known operator, and the two real series of the accuracy targets."""

import numpy as np

from sktsvol.preprocessing import to_curves

from .. import samples

OPERATOR = np.array([[0.5, 0.4, 0.0], [-0.1, 0.4, 0.3], [0.0, -0.2, 0.3]])
PAPER = {"n_components": 4, "baseline_weight": 1, "method": "moments"}


def shapes(bins=48):
    angle = 2 * np.pi * (np.arange(bins) + 0.5) / bins
    return np.array([0 * angle + 1, 2**0.5 * np.sin(angle), 2**0.5 * np.cos(angle)])


def true_kernel(bins=48):
    return shapes(bins).T @ OPERATOR.T @ shapes(bins)


def simulate(n, seed, bins=48, weekly=0.0):
    rng = np.random.default_rng(seed)
    scores = rng.standard_normal((n + 30, 3)) * [1, 0.7, 0.5]
    for i in range(1, len(scores)):
        scores[i] += OPERATOR @ scores[i - 1]
    scores = scores[30:] + weekly * np.cos(np.outer(np.arange(n) % 7, [1, 2, 3]))
    return scores @ shapes(bins) + 0.1 * rng.standard_normal((n, bins))


def taxi():
    return to_curves(samples.shared_csv("nyc_taxi.csv", parse_dates=["timestamp"]))


def bike():
    frame = samples.shared_csv("bike_hourly.csv", parse_dates=["timestamp"])
    return to_curves(frame, column="rentals", empty_bins="zero")
