"""Bounded minimisation from several starts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from .._utils import Array, Mask


@dataclass(frozen=True, slots=True)
class Optimum:
    """The best point found; ``failure`` is empty if the search converged there."""

    x: Array
    value: float
    at_bound: Mask
    failure: str = ""


def minimize(
    objective: Callable[[Array], tuple[float, Array]],
    starts: Iterable[Array],
    bounds: Sequence[tuple[float, float]] | Array,
    *,
    free: Mask | None = None,
    scale: Array | None = None,
    tol: float = 1e-10,
    try_all: bool = False,
) -> Optimum:
    """Minimise a mean loss that comes with its gradient.

    Later ``starts`` are used only if the earlier ones fail, unless ``try_all``.
    Entries that are not ``free`` keep their starting value, bounds or not. ``scale``
    is a step in each entry that changes the loss by about one half.
    """
    low, high = np.asarray(bounds, dtype=float).T
    free = np.ones(len(low), dtype=bool) if free is None else free
    step = np.ones(free.sum()) if scale is None else scale[free]
    low, high = low[free] / step, high[free] / step
    best: Optimum | None = None
    for start in starts:
        x, at_bound = np.array(start, dtype=float), np.zeros(len(free), dtype=bool)
        if not free.any():
            return Optimum(x, objective(x)[0], at_bound)

        def scaled(z: Array, x: Array = x) -> tuple[float, Array]:
            x[free] = z * step
            value, gradient = objective(x)
            if not (np.isfinite(value) and np.isfinite(gradient[free]).all()):
                return np.inf, np.zeros(len(z))
            return value, gradient[free] * step

        found = optimize.minimize(
            scaled,
            np.clip(x[free] / step, low, high),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(low, high),
            options={"ftol": tol, "maxiter": 300},
        )
        z = np.where(found.x - low < 1e-7, low, found.x)
        z = np.where(high - z < 1e-7, high, z)
        x[free], at_bound[free] = z * step, (z == low) | (z == high)
        failure = ""
        if not np.isfinite(found.fun):
            failure = "the likelihood is not finite at any start"
        elif not found.success:
            failure = "the optimiser did not converge from any starting value"
        candidate = Optimum(x, float(found.fun), at_bound, failure)
        if best is None or _rank(candidate) < _rank(best):
            best = candidate
        if not (best.failure or try_all):
            break
    assert best is not None
    return best


def _rank(optimum: Optimum) -> float:
    """Order by loss, preferring a converged search where the losses are as one."""
    return optimum.value + (1e-6 if optimum.failure else 0.0)
