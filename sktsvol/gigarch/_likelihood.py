"""The conditional log likelihood of any model, with its exact derivatives.

Every pre-sample squared error and variance is the given start-up variance, or else the
mean squared error, which moves with the parameters. A missing row has no term, and
counts at its expected square.
"""

import numpy as np

from .._optimize import PythonObjective
from .._utils import Array
from ._residuals import Residuals
from ._sample import ScaledSample
from ._variance import GarchLikelihood

#: A row's squared error, downside square and variance, as shares of its variance.
_EXPECTED = np.array([[1.0], [0.5], [1.0]])


def start_up(variance: float, order: int) -> Array:
    """Return the past of ``variance_path`` before the first row."""
    return (variance * _EXPECTED).repeat(order, axis=1)


class ConditionalLikelihood:
    """Joins the errors of the mean equation to the compiled variance equation.

    ``hessian`` and ``scores`` are at the point that ``loss`` was last given.
    """

    def __init__(self, sample: ScaledSample) -> None:
        self.spec = spec = sample.spec
        self.residuals = Residuals(sample)
        self.kernel = GarchLikelihood(
            self.residuals.missing,
            sample.variance_design,
            spec.omega,
            spec.form.garch,
            spec.form.leverage,
            spec.size - spec.nu.start,
            sample.initial_variance,
        )
        if not spec.has_dynamics:  # the errors are linear in the parameters
            self.residuals(np.zeros(spec.size))
            self.residuals.jacobian(self.kernel.jacobian)

    def objective(self) -> PythonObjective:
        """Return what the solver minimises."""
        return PythonObjective(self.spec.size, self.loss, hessian=self.hessian)

    def loss(self, point: Array) -> tuple[float, Array]:
        """Return minus the log likelihood, and its gradient."""
        kernel, residuals = self.kernel, self.residuals
        value, gradient = kernel.evaluate(residuals(point), point)
        if residuals.uses_fft:  # the Jacobian is dear, and this point may be refused
            gradient[: self.spec.omega] = residuals.gradient(kernel.error_gradient)
        elif self.spec.omega:
            if self.spec.has_dynamics:
                residuals.jacobian(kernel.jacobian)
            gradient[: self.spec.omega] = kernel.jacobian @ kernel.error_gradient
        return -value, -gradient

    def hessian(self, point: Array | None = None) -> Array:
        """Return the Hessian of the loss."""
        kernel, residuals, k = self.kernel, self.residuals, self.spec.omega
        if residuals.uses_fft:
            residuals.jacobian(kernel.jacobian)
        hessian = kernel.hessian()
        if self.spec.has_dynamics:
            hessian[:k, :k] += residuals.hessian(kernel.error_gradient, kernel.jacobian)
        return -hessian

    def scores(self) -> Array:
        """Return the derivatives of each row's term, of shape (parameters, rows)."""
        if self.residuals.uses_fft:
            self.residuals.jacobian(self.kernel.jacobian)
        return self.kernel.scores()
