"""Every process of ``arch`` as one recursion, on returns of unit variance.

``arch``'s filters take their start and their bounds from all the data that they are
given, and cannot step over a missing row or follow paths that another model draws.

Let h be the volatility s to the process's power, or the log variance under EGARCH. Let
the size of an error e be ``|e|`` to that power, or ``|e| / s`` under EGARCH. Then h is
omega plus, for each lag, five weights times: the size if e is positive; the size if e
is negative; ``e s``; h; and 1. ``pending[j]`` is what the rows so far add to h of the
row j steps after the next one, so the state does not grow with the rows.
"""

import math
from collections.abc import Generator, Mapping
from typing import NamedTuple, Self

import numpy as np

from .._utils import Array, State
from . import _arch_kernels
from ._arch_spec import mean_lags


class ArchRecursion(NamedTuple):
    """A model at given parameters. A ``power`` of 0 stands for EGARCH's logarithm."""

    constant: float
    ar: Array  # the mean's weights on lags 1, 2, ...
    omega: float
    power: float
    weights: Array  # (5, lags)
    presample: Array  # each lag's weight on the start-up value

    @classmethod
    def build(cls, options: State, params: Mapping[str, float]) -> Self:
        """Read the parameters by ``arch``'s labels."""
        vol, power = options["vol"], params.get("delta", options["power"])
        omega = params["sigma2" if vol == "constant" else "omega"]
        if vol in ("figarch", "fiaparch"):
            alpha = _fractional_weights(params, options["truncation"])
            gamma, beta = np.full(len(alpha), params.get("gamma", 0.0)), 0 * alpha
            omega /= 1 - params.get("beta", 0.0)
        else:
            asymmetry = "theta" if vol == "ngarch" else "gamma"
            alpha, gamma, beta = _by_lag(params, ["alpha", asymmetry, "beta"])
        if vol == "harch":
            alpha = _spread_over_lags(alpha)
        weights = np.zeros((5, len(alpha)))
        weights[:2], weights[3], presample = alpha, beta, alpha + beta
        if vol == "garch":
            weights[1] += gamma
            presample += gamma / 2
        elif vol in ("aparch", "fiaparch"):
            weights[:2] *= np.array([1 - gamma, 1 + gamma]) ** power
        elif vol == "ngarch":  # alpha (e - theta s)^2, multiplied out
            weights[2], weights[3] = -2 * alpha * gamma, beta + alpha * gamma**2
            presample += alpha * gamma**2
        elif vol == "egarch":
            weights[:2] += [gamma, -gamma]
            weights[4], power, presample = -alpha * math.sqrt(2 / math.pi), 0.0, beta
        ar = np.zeros(max(mean_lags(options), default=0))
        for lag in mean_lags(options):
            ar[lag - 1] = params[f"{options['mean']}[{lag}]"]
        if options["mean"] == "har":
            ar = _spread_over_lags(ar)
        constant = params.get("mu", params.get("const", 0.0))
        return cls(constant, ar, omega, power, weights, presample)

    def persistence(self, moments: list[float]) -> float:
        """Return the sum over the lags of what a unit of h adds, on average."""
        rise, fall, _, beta, _ = self.weights.sum(axis=1)
        news = moments[0] * rise + moments[1] * fall if self.power else 0.0
        return float(beta + news)

    def start(self, h: float) -> Array:
        """Return ``pending`` if every earlier row stood at the start-up value ``h``."""
        return np.append(h * np.cumsum(self.presample[::-1])[::-1], 0.0)

    def filter_mean(self, lags: Array, y: Array) -> tuple[Array, Array]:
        """Return each row's mean, and ``lags`` then ``y`` with the mean for a NaN."""
        filled, mean = np.concatenate([lags, y]), np.empty(len(y))
        _arch_kernels.filter_mean(self.constant, self.ar, filled, mean)
        return mean, filled

    def squared_response(self, n: int) -> Array:
        """Return the squared weights of an error on its own row and the next ones."""
        pulse = np.zeros(len(self.ar) + n - 1)
        pulse[len(self.ar) - 1], pulse[len(self.ar) :] = 1.0, np.nan
        _arch_kernels.filter_mean(0.0, self.ar, pulse, np.empty(n - 1))
        return pulse[len(self.ar) - 1 :] ** 2

    def follow_paths(
        self, lags: Array, pending: Array, horizon: int, n_paths: int
    ) -> Generator[tuple[Array, Array], Array, None]:
        """Yield the mean and volatility of each path's row, and be sent its error."""
        rise, fall, cross, beta, offset = self.weights
        # The part of each row's h that all paths share.
        known = np.zeros(horizon + len(pending))
        known[: len(pending)] = pending
        known += self.omega + np.append(0, offset.cumsum()).take(
            range(len(known)), mode="clip"
        )
        means = self.filter_mean(lags, np.full(horizon + 1, np.nan))[0]
        sizes, falls, crosses, memories, surprises = (
            _LaggedSum(w[:horizon], n_paths)
            for w in (rise, fall - rise, cross, beta, self.ar)
        )
        for row in range(horizon + 1):
            h = np.full(n_paths, known[row])
            for term in (sizes, falls, crosses, memories):
                term.add_to(h)
            surprise = surprises.add_to(np.zeros(n_paths if len(self.ar) else 1))
            if self.power:
                volatility = np.maximum(h, 0, out=h) ** (1 / self.power)
            else:
                volatility = np.exp(h / 2)
            error = yield means[row] + surprise, volatility
            size = (
                np.abs(error) ** self.power if self.power else abs(error) / volatility
            )
            sizes.push(size)
            memories.push(h)
            if falls.depth:
                falls.push(size * (error < 0))
            if crosses.depth:
                crosses.push(error * volatility)
            if surprises.depth:
                surprises.push(surprise + error)


class _LaggedSum:
    """A weighted sum of each path's latest values, which it keeps in a ring."""

    def __init__(self, weights: Array, n_paths: int) -> None:
        self.depth = int(np.flatnonzero(weights).max(initial=-1)) + 1
        self.weights, self.count = weights, 0
        self.ring = np.empty((self.depth, n_paths))

    def push(self, values: Array) -> None:
        if self.depth:
            self.ring[self.count % self.depth] = values
            self.count += 1

    def add_to(self, total: Array) -> Array:
        if filled := min(self.count, self.depth):
            ages = (self.count - 1 - np.arange(filled)) % self.depth
            total += self.weights[ages].dot(self.ring[:filled])
        return total


def _by_lag(params: Mapping[str, float], names: list[str]) -> Array:
    """Return a row for each name, in which column j - 1 is the parameter name[j]."""
    found = [
        (names.index(name), int(lag[:-1]) - 1, params[f"{name}[{lag}"])
        for name, _, lag in (label.partition("[") for label in params)
        if name in names
    ]
    table = np.zeros((len(names), max([0, *(entry[1] for entry in found)]) + 1))
    for row, column, value in found:
        table[row, column] = value
    return table


def _spread_over_lags(weights: Array) -> Array:
    """Turn weights on the means of the last 1, 2, ... rows into weights on rows."""
    return np.cumsum((weights / np.arange(1, len(weights) + 1))[::-1])[::-1].copy()


def _fractional_weights(params: Mapping[str, float], n: int) -> Array:
    """Return FIGARCH's weights, 1 - (1 - phi L) (1 - L)^d / (1 - beta L), to lag n."""
    from scipy.signal import lfilter

    lag = np.arange(1, n + 1)
    difference = np.append(1.0, np.cumprod((lag - 1 - params["d"]) / lag))
    phi, beta = params.get("phi", 0.0), params.get("beta", 0.0)
    return -lfilter([1.0, -phi], [1.0, -beta], difference)[1:]
