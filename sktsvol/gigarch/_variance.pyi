from .._utils import Array, Mask

def variance_path(
    errors: Array, intercept: Array, coefs: Array, past: Array, standardised: bool = ...
) -> Array:
    """Extend ``past``: rows of squared errors, downside squares and variances.

    ``coefs`` has the rows alpha, gamma and beta. ``intercept`` has one entry, or one
    per row. A NaN error counts at its expected square. ``standardised`` errors are
    first multiplied by their volatility.
    """

class GarchLikelihood:
    """The log likelihood of errors under any GARCH equation, and its derivatives.

    The errors depend on ``n_mean`` parameters, which come first in every result. The
    others are the coefficients of the rows of ``design``, then alpha, gamma, beta and
    the ``n_shapes`` of 1/nu and lambda. ``initial_variance`` is NaN where the start-up
    is the mean squared error.

    Attributes
    ----------
    error_gradient : ndarray of shape (n,)
        The derivative of the log likelihood in each error, written by ``evaluate``.
    jacobian : ndarray of shape (n_mean, n)
        The errors' derivatives, which the caller writes before ``hessian``.
    variance, variance_jacobian : ndarray of shape (n,) and (parameters, n)
        ``evaluate`` writes the first. ``hessian`` and ``scores`` write the second,
        which has no rows for the shapes.
    """

    error_gradient: Array
    jacobian: Array
    variance: Array
    variance_jacobian: Array

    def __init__(
        self,
        missing: Mask,
        design: Array,
        n_mean: int,
        garch: tuple[int, int],
        leverage: bool,
        n_shapes: int,
        initial_variance: float,
    ) -> None: ...
    def evaluate(self, errors: Array, point: Array) -> tuple[float, Array]:
        """Return the log likelihood and its gradient, which is 0 for the mean.

        ``errors`` are 0 at missing rows.
        """

    def hessian(self) -> Array:
        """Return the Hessian, but for the errors' own second derivatives."""

    def scores(self) -> Array:
        """Return the derivatives of each row's term, of shape (parameters, n)."""
