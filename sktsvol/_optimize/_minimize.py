"""Constrained minimisation from several starts, and the record of what it finds."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._utils import Array, Mask
from ._constraints import Constraints
from ._newton import Objective, PythonObjective, Solver, improves

NOT_CONVERGED = "the optimiser did not converge from any starting value"
NOT_FINITE = "the likelihood is not finite at any starting value"


@dataclass(frozen=True, slots=True)
class Optimum:
    """The best point found and its loss; ``failure`` is empty if it is a minimum."""

    x: Array
    value: float
    at_bound: Mask
    failure: str = ""

    @property
    def converged(self) -> bool:
        """Whether the search converged."""
        return not self.failure

    @classmethod
    def at(
        cls, constraints: Constraints, x: Array, value: float, converged: bool
    ) -> "Optimum":
        """Return the record of a search that ended at ``x``."""
        failure = NOT_CONVERGED if math.isfinite(value) else NOT_FINITE
        return cls(x, value, constraints.on_bound(x), "" if converged else failure)


def best_of(optima: Iterable[Optimum], tie: float = 1e-3) -> Optimum:
    """Return the lowest loss, but prefer a converged search within ``tie`` of it."""
    best, *others = optima
    for other in others:
        if improves(other.value, other.converged, best.value, best.converged, tie):
            best = other
    return best


def solve(
    objective: Objective,
    starts: Iterable[Array],
    constraints: Constraints,
    *,
    tol: float = 1e-8,
    try_all: bool = False,
    rival: float = math.inf,
    tie: float = 1e-3,
    max_steps: int = 300,
) -> Optimum:
    """Minimise minus a log likelihood, or another loss on that scale.

    Each start is first made feasible. Later ``starts`` are used only while the best
    search has not converged, unless ``try_all``. A search converges when a Newton step
    would move less than ``tol`` squared standard errors. It is given up, as a failure,
    once it nears a minimum well above the least loss known so far: that of an earlier
    start, or ``rival``.
    """
    solver, found = Solver(objective, constraints, tol, max_steps), []
    solver.rival = rival
    with np.errstate(all="ignore"):  # a trial step may overflow; it is then refused
        for start in starts:
            found.append(Optimum.at(constraints, *solver.run(constraints.enter(start))))
            if (best := best_of(found, tie)).converged:
                if not try_all:
                    break
                solver.rival = min(rival, best.value)
    return best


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
    """Minimise a mean loss within bounds, by BFGS; ``objective`` adds its gradient.

    Later ``starts`` are used only if the earlier ones fail, unless ``try_all``.
    Entries that are not ``free`` keep their starting value, bounds or not. ``scale``
    is a step in each entry that changes the loss by about one half.
    """
    bounds = np.asarray(bounds, dtype=float)
    free = np.ones(len(bounds), dtype=bool) if free is None else free
    step = np.ones(len(bounds)) if scale is None else np.where(free, scale, 1.0)
    step = 2.0 ** np.round(np.log2(step))  # so that scaling a bound does not round it

    def scaled(z: Array) -> tuple[float, Array]:
        value, gradient = objective(z * step)
        return value, gradient * step

    loss, found = PythonObjective(len(bounds), scaled), []
    for start in starts:
        z = np.asarray(start, dtype=float) / step
        box = Constraints(bounds / step[:, None], held=np.where(free, np.nan, z))
        found.append(solve(loss, [z], box, tol=tol))
        if (best := best_of(found, tie=1e-6)).converged and not try_all:
            break
    return replace(best, x=best.x * step)
