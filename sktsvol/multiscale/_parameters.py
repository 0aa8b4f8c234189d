"""The parameters: their labels, their order in an array, and their starting values.

A *parameter set* is an array of mu, then each phi, each sigma and each rho; rho is zero
without leverage. Under t errors nu comes last. ``param_sets`` has one set per row: the
estimate alone, or draws from the posterior. A fit saves it as ``extras["sets"]``.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from .._utils import Array, Mask
from ..base import Range

#: The model's support, within which all of its arithmetic is safe.
MAX_ATANH_PHI = 8.0
LOG_SIGMA_RANGE = (-20.0, 3.0)

_T = TypeVar("_T", Array, Mask)


def labels(n_factors: int, leverage: bool = False, student: bool = False) -> list[str]:
    """Name the parameters in the order of a set."""
    stems = ["phi", "sigma", "rho"] if leverage else ["phi", "sigma"]
    names = [f"{stem}[{k + 1}]" for stem in stems for k in range(n_factors)]
    return ["mu", *names, *["nu"] * student]


def count_factors(params: Mapping[str, Any]) -> int:
    """Return the number of factors that labelled parameters describe."""
    return sum(name.startswith("phi") for name in params)


def to_param_sets(params: Mapping[str, Any], student: bool) -> Array:
    """Turn labelled numbers, or labelled arrays of draws, into sets.

    Unless ``student``, a ``nu`` among them belongs to a second stage and is left out.
    """
    zero = np.zeros(np.shape(params["mu"]))
    names = labels(count_factors(params), True, student)
    return np.array([np.ravel(params.get(name, zero)) for name in names]).T


def split(param_sets: _T) -> tuple[_T, _T, _T, _T]:
    """Return views of mu, phi, sigma and rho, or of flags for them."""
    k = param_sets.shape[-1] // 3
    phi, sigma, rho = (param_sets[..., 1 + i * k : 1 + (i + 1) * k] for i in range(3))
    return param_sets[..., 0], phi, sigma, rho


def has_nu(param_sets: Array) -> bool:
    """Say whether the errors of these sets are a t's."""
    return param_sets.shape[-1] % 3 == 2  # mu and nu, beside three numbers per factor


def long_run_variance(param_sets: Array) -> Array:
    """Return the stationary variance of each factor."""
    _, phi, sigma, _ = split(param_sets)
    return sigma**2 / ((1 - phi) * (1 + phi))


def parameter_ranges(n_factors: int, leverage: bool, student: bool) -> dict[str, Range]:
    """Return the model's support; beyond it in phi, a factor is not stationary."""
    most, (low, high) = math.tanh(MAX_ATANH_PHI), LOG_SIGMA_RANGE
    ranges = {
        "mu": Range(-600, 600, "[]"),
        "phi": Range(-most, most, "[]"),
        "sigma": Range(math.exp(low), math.exp(high), "[]"),
        "rho": Range(-1, 1, "[]"),
        "nu": Range(2, 1e6, "(]"),
    }
    return {
        name: ranges[name.partition("[")[0]]
        for name in labels(n_factors, leverage, student)
    }


def read_fixed(fixed: Mapping[str, float], n_factors: int) -> dict[str, float]:
    """Return the fixed parameters in order, if they can hold together."""
    names = labels(n_factors, True, True)
    for slow, fast in pairwise(k for k in names[1 : 1 + n_factors] if k in fixed):
        if fixed[slow] < fixed[fast]:
            raise ValueError(
                f"fixed_params must put the slowest factor first; got {slow}="
                f"{fixed[slow]!r} below {fast}={fixed[fast]!r}."
            )
    total = sum(value**2 for name, value in fixed.items() if name.startswith("rho"))
    if total >= 1:
        raise ValueError(
            f"The squares of the rho in fixed_params must sum to less than 1; got "
            f"{total:g}."
        )
    return {name: fixed[name] for name in names if name in fixed}


def starting_values(
    mu: float,
    n_factors: int,
    student: bool,
    slowest: float = 0.98,
    fastest: float = 0.3,
) -> Array:
    """Return a set whose factors span the time scales between two values of phi."""
    nu = [15.0] * student
    if n_factors == 1:
        return np.array([mu, 0.95, 0.2, 0.0, *nu])
    phi = np.tanh(np.linspace(math.atanh(slowest), math.atanh(fastest), n_factors))
    sigma = np.sqrt(0.6 / n_factors * (1 - phi**2))  # they share a variance of 0.6
    return np.concatenate([[mu], phi, sigma, np.zeros(n_factors), nu])


def apply_fixed(guess: Array, fixed: Mapping[str, float]) -> Array:
    """Put the fixed values into a set, and move free phi that they put out of order."""
    n_factors, guess = len(guess) // 3, guess.copy()
    names = labels(n_factors, True, True)
    for name, value in fixed.items():
        guess[names.index(name)] = value
    phi = split(guess)[1]
    if fixed and (np.diff(phi) >= 0).any():
        known = [k for k in range(n_factors) if names[1 + k] in fixed]
        most = math.tanh(MAX_ATANH_PHI)
        ends = [most, *phi[known], -most]
        phi[:] = np.interp(range(n_factors), [-1, *known, n_factors], ends)
    return guess
