"""The conditional log likelihood of any model, its gradient and its scores.

Every pre-sample squared error and variance is the mean squared error, which moves
with the parameters. A missing row has no term, and counts at its expected square.
"""

import math

import numpy as np
from scipy import special

from .._utils import Array
from ..distributions import StudentT
from ._kernels import carry_back, carry_forward, variance_path
from ._residuals import Residuals
from ._sample import Sample

#: A row's squared error, downside square and variance, as shares of its variance.
EXPECTED = np.array([1.0, 0.5, 1.0])


def start_up(level: float, order: int) -> Array:
    """Return the past of ``variance_path`` before the first row."""
    return np.repeat(level * EXPECTED[:, None], order, axis=1)


class Likelihood:
    """The objective of conditional sum of squares, on an optimiser's points."""

    def __init__(self, sample: Sample, residuals: Residuals | None = None) -> None:
        self.spec, self.n_observed = sample.spec, sample.n_observed
        self.residuals = residuals or Residuals(sample)
        self._design = sample.variance_design
        self._missing = self.residuals.missing.view(np.uint8)
        self._point: Array | None = None
        self._value = math.nan

    def value(self, point: Array) -> float:
        """Return the log likelihood, keeping what its derivatives need."""
        if self._point is point and self.residuals.point is point:
            return self._value
        spec, gaps, n = self.spec, self.residuals.gaps, self.n_observed
        e = self.residuals(point)
        self._coefs = spec.garch_coefs(point)
        past = start_up(float(e @ e) / n, spec.garch_order)
        intercept = point[spec.intercept]
        if spec.form.variance_exog:
            intercept = intercept @ self._design
        marked = np.where(self.residuals.missing, np.nan, e) if len(gaps) else e
        self._path = variance_path(marked, intercept, self._coefs, past)
        h = self._path[2, spec.garch_order :]
        self._precision = 1 / h
        self._ratio = e * e * self._precision
        logs = np.log(h)
        logs[gaps] = 0.0
        if spec.form.student:
            nu = 1 / point[-1]
            self._tails = np.log1p(self._ratio * (1 / (nu - 2))).sum()
            constant = 2 * special.betaln(nu / 2, 0.5) + math.log(nu - 2)
            misfit = n * constant + (nu + 1) * self._tails
        else:
            misfit = n * math.log(2 * math.pi) + self._ratio.sum()
        self._point, self._value = point, float(-0.5 * (misfit + logs.sum()))
        return self._value

    def gradient(self, point: Array) -> Array:
        """Return the gradient, by one pass backwards through the variance."""
        spec, order, n = self.spec, self.spec.garch_order, self.residuals.n
        by_variance, by_error = self._slopes(point)
        e, gradient = self.residuals.errors, np.empty(spec.size)
        if spec.form.student:
            nu = 1 / point[-1]
            constant = self.n_observed * 2 * StudentT(nu).scores(np.zeros(1))[0, 0]
            by_nu = (constant - self._tails - (by_error @ e) / (nu - 2)) / 2
            gradient[-1] = -nu * nu * by_nu
        total = carry_back(by_variance, self._missing, self._carry())
        gradient[spec.intercept] = self._design @ total[:n]
        for i, lagged in self._lagged_path():
            gradient[i] = lagged @ total[:n]
        if spec.omega:
            for lag in range(1, spec.form.garch[0] + 1):
                by_error += self._news_slope(lag) * total[lag : lag + n]
            by_level = total[:order] @ self._start_weights()
            by_error += (2 * by_level / self.n_observed) * e
            gradient[: spec.omega] = self.residuals.gradient(by_error)
        return gradient

    def scores(self, point: Array) -> Array:
        """Return the derivative of each row's term, a row for each parameter."""
        spec, order, n = self.spec, self.spec.garch_order, self.residuals.n
        by_variance, by_error = self._slopes(point)
        e, jacobian = self.residuals.errors, self.residuals.jacobian()
        scores = np.zeros((spec.size, n))
        mean = scores[: spec.omega]
        levels = 2 * (jacobian @ e) / self.n_observed
        mean[:, :order] = np.outer(levels, self._start_weights())
        for lag in range(1, spec.form.garch[0] + 1):
            slope = self._news_slope(lag)[:-lag]
            for row, change in zip(mean, jacobian, strict=True):
                row[lag:] += slope * change[:-lag]
        scores[spec.intercept] = self._design
        for i, lagged in self._lagged_path():
            scores[i] = lagged
        if spec.form.garch[0]:
            carry_forward(scores[: spec.nu.start], self._missing, self._carry())
        scores *= by_variance
        jacobian *= by_error
        mean += jacobian
        if spec.form.student:
            nu = 1 / point[-1]
            scores[-1] = -nu * nu * StudentT(nu).scores(np.sqrt(self._ratio))[:, 0]
            scores[-1, self.residuals.gaps] = 0.0
        return scores

    def information(self, point: Array) -> Array:
        """Return the outer product of the scores."""
        scores = self.scores(point)
        return scores @ scores.T

    def _slopes(self, point: Array) -> tuple[Array, Array]:
        """Return the derivatives of each term in its own variance and error."""
        self.value(point)
        weight: Array | float = 1.0
        if self.spec.form.student:
            nu = 1 / point[-1]
            weight = (nu + 1) / (nu - 2 + self._ratio)
        by_variance = (weight * self._ratio - 1) * (0.5 * self._precision)
        by_variance[self.residuals.gaps] = 0.0
        return by_variance, -weight * self._precision * self.residuals.errors

    def _carry(self) -> Array:
        return np.array([self._coefs[2], EXPECTED @ self._coefs])

    def _start_weights(self) -> Array:
        """Return the weight of the start-up level in each of the first variances."""
        return np.cumsum((EXPECTED @ self._coefs)[::-1])[::-1]

    def _news_slope(self, lag: int) -> Array:
        """Return the direct effect of each error on the variance ``lag`` rows later."""
        e, (alpha, gamma, _) = self.residuals.errors, self._coefs[:, lag - 1]
        return 2 * alpha * e + 2 * gamma * np.minimum(e, 0) if gamma else 2 * alpha * e

    def _lagged_path(self) -> list[tuple[int, Array]]:
        """Return each alpha, gamma and beta's place, and the series that it weighs."""
        spec, n = self.spec, self.residuals.n
        return [
            (i, self._path[row, spec.garch_order - lag :][:n])
            for row, where in enumerate((spec.alpha, spec.gamma, spec.beta))
            for lag, i in enumerate(range(where.start, where.stop), 1)
        ]
