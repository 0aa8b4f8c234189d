from .._optimize import Constraints, Objective
from .._utils import Array

class Garch11(Objective):
    """Minus the log likelihood of ``y`` at (mu, omega, alpha, gamma, beta, 1/nu).

    An ``initial_variance`` of NaN stands for the mean squared error.
    """

    def __init__(
        self, y: Array, student: bool, initial_variance: float = ...
    ) -> None: ...
    def derivatives(self, x: Array) -> tuple[float, Array, Array]:
        """Return the loss, its gradient and its Hessian."""

    def fit(
        self,
        constraints: Constraints,
        starts: Array | None,
        first: Array | None,
        tol: float = ...,
        avoided_beta: float = ...,
    ) -> tuple[Array, float, bool]:
        """Search from ``first``, eight ``starts`` or both, which must be feasible.

        Returns the point, its loss, and whether the search converged. A Newton step
        squares the error, so the default ``tol`` of 1e-6 is ample. The search stops
        once its memory is near that of ``avoided_beta``.
        """

    def last_row(
        self, x: Array, jump: float, surprise: float
    ) -> tuple[float, tuple[float, float, float], int]:
        """Return the mean squared error, and the last column of ``variance_path``.

        The third result counts the errors beyond ``jump`` times the root of that mean
        and ``surprise`` times their own volatility.
        """
