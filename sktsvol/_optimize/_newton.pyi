from collections.abc import Callable

from .._utils import Array
from ._constraints import Constraints

class Objective:
    """A loss for the solver. Compiled models subclass it; see ``_newton.pxd``."""

    size: int

class PythonObjective(Objective):
    """A loss written in Python, over points of length ``size``.

    ``function`` returns the loss and its gradient; NaN or inf refuses a point. Give the
    ``hessian``, or a positive semi-definite ``information`` matrix that BFGS corrects,
    or neither. They are called with the very array that ``function`` last received.
    """

    def __init__(
        self,
        size: int,
        function: Callable[[Array], tuple[float, Array]],
        hessian: Callable[[Array], Array] | None = ...,
        information: Callable[[Array], Array] | None = ...,
    ) -> None: ...

class Solver:
    """Descends one objective under one set of constraints, from any number of starts.

    A search converges at a decrement below ``tol``, and is given up near a minimum
    well above ``rival``. A solver owns its work space, so each thread needs its own.
    """

    tol: float
    rival: float
    max_steps: int

    def __init__(
        self,
        objective: Objective,
        constraints: Constraints,
        tol: float = ...,
        max_steps: int = ...,
    ) -> None: ...
    def run(self, start: Array) -> tuple[Array, float, bool]:
        """Return the point reached from a feasible start, its loss, and convergence."""

def improves(
    value: float, converged: bool, best: float, best_converged: bool, tie: float
) -> bool:
    """Tell whether a search beats the best so far.

    Where the losses differ by less than ``tie``, one that converged is preferred.
    """
