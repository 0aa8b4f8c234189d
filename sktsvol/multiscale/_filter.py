"""The causal filter over returns, under one parameter set or many."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._utils import Array, State
from . import _kernels
from ._parameters import long_run_variance, split

#: Rows times sets in one call of the kernel, so that memory stays flat.
_CHUNK = 2**17


@dataclass(frozen=True, slots=True)
class LogSquares:
    """Returns less their mean, as the log of the square and the sign.

    ``log_squares`` is NaN where a row is stepped over; ``signs`` is None without
    leverage.
    """

    log_squares: Array
    signs: Array | None = None

    @classmethod
    def read(cls, y: Array, mean: float, leverage: bool) -> "LogSquares":
        """Remove the mean; a return equal to it has no log and is stepped over."""
        centred = y - mean
        size = np.abs(centred)
        size[size == 0] = np.nan
        return cls(2 * np.log(size), np.sign(centred) if leverage else None)

    @property
    def observed(self) -> Array:
        """The log squares of the rows that are not stepped over."""
        return self.log_squares[~np.isnan(self.log_squares)]

    @property
    def rough_mu(self) -> float:
        """A moment estimate of mu: E log(eps^2) is -1.27."""
        return float(self.observed.mean()) + 1.27036


def stationary(param_sets: Array) -> State:
    """Return the state before any row: each factor's long-run law under each set."""
    variance = long_run_variance(param_sets)
    cov = variance[:, :, None] * np.eye(variance.shape[1])
    return {"mean": np.zeros(variance.shape), "cov": cov}


def _chunks(
    returns: LogSquares, param_sets: Array, state: State
) -> Iterator[tuple[Array, State]]:
    """Yield the kernel's output for runs of rows, and the state after each."""
    step = max(_CHUNK // len(param_sets), 1)
    for first in range(0, max(len(returns.log_squares), 1), step):
        span = slice(first, first + step)
        signs = None if returns.signs is None else returns.signs[span]
        out, mean, cov = _kernels.run_filter(
            returns.log_squares[span], signs, param_sets, state["mean"], state["cov"]
        )
        state = {"mean": mean, "cov": cov}
        yield out, state


def predict(
    returns: LogSquares, param_sets: Array, state: State
) -> tuple[Array, Array, State]:
    """Return the mean and variance of each row's log variance, and the next state.

    Several sets are draws from a posterior. The two moments are then those of their
    mixture, so they carry the uncertainty about the parameters.
    """
    centres, variances, last = [], [], state
    for (m, s, _), after in _chunks(returns, param_sets, state):
        if len(param_sets) == 1:  # averaging would cost more than filtering a row
            centres.append(m.flatten())  # a copy, which lets the chunk go
            variances.append(s.flatten())
        else:
            centres.append(m.mean(axis=1))
            variances.append(s.mean(axis=1) + m.var(axis=1))
        last = after
    return np.concatenate(centres), np.concatenate(variances), last


def row_logliks(returns: LogSquares, param_sets: Array) -> Iterator[Array]:
    """Yield the log likelihood of each row under each set, in runs of rows."""
    for out, _ in _chunks(returns, param_sets, stationary(param_sets)):
        yield out[2]


def log_likelihood(returns: LogSquares, param_sets: Array) -> Array:
    """Return the log likelihood of the observed rows under each set."""
    sums = [terms.sum(axis=0) for terms in row_logliks(returns, param_sets)]
    return np.sum(sums, axis=0)


def smooth(returns: LogSquares, param_sets: Array) -> Array:
    """Return the mean and variance, given all rows, of each factor and their sum.

    The result has the shape (2, factors + 1, rows), and is that of the first set.
    """
    _, phi, sigma, rho = split(param_sets[0].copy())
    # Per row: three moments of the update, and the factors' mean and covariance.
    trace = np.empty((len(returns.log_squares), 3 + len(phi) * (1 + len(phi))))
    state = stationary(param_sets)
    _kernels.run_filter(
        returns.log_squares,
        returns.signs,
        param_sets,
        state["mean"],
        state["cov"],
        trace,
    )
    return _kernels.smooth(trace, phi, sigma * rho)
