import numpy as np
from numpy.typing import NDArray

from .._utils import Array

TIGHT: float

def newton_step(H: Array, g: Array, A: Array, slack: Array) -> tuple[Array, float]:
    """Maximise g'd - d'Hd/2 with A d <= slack; return d and g'd, or -1 on failure."""

def garch11_likelihood(y: Array, x: Array, student: bool) -> tuple[float, Array, Array]:
    """Return the log likelihood, its gradient and minus its Hessian.

    ``x`` is (mu, omega, alpha, gamma, beta, 1/nu).
    """

def garch11_fit(
    y: Array,
    starts: Array | None,
    first: Array | None,
    student: bool,
    slots: NDArray[np.intp],
    A: Array,
    b: Array,
) -> tuple[list[float], bool, float, tuple[float, float, float]]:
    """Maximise over the entries at ``slots``, under A x[slots] <= b.

    The search is from ``first``, from eight ``starts``, or both. Returns the point,
    whether it converged, the start-up variance, and the last row's squared error,
    downside square and variance.
    """
