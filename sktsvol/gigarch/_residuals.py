"""The errors of the mean equation over a sample, and their derivatives.

The filters commute. So the derivative in each d, AR or MA coefficient is a filter L of
the errors themselves: the log of that d's quadratic, or -B^lag over that coefficient's
factor. A missing row stands at its forecast, so its error is zero.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from .._utils import Array
from ._filters import close_gaps, fft_length, gap_values, weights, whiten
from ._kernels import divide
from ._sample import ScaledSample


class Residuals:
    """The errors at a point, by a call; the other methods then use that point.

    ``error_gradient``, of shape (n,), is the derivative of some function, such as the
    log likelihood, in each error. It is 0 at gaps.
    """

    def __init__(self, sample: ScaledSample) -> None:
        self.spec = spec = sample.spec
        self.missing = np.isnan(sample.y)
        self.gaps = np.flatnonzero(self.missing)
        self.y = np.where(self.missing, 0.0, sample.y) if len(self.gaps) else sample.y
        self.design, self.n = sample.design, len(self.y)
        self._fills = spec.has_dynamics and len(self.gaps) > 0
        self.uses_fft = self._fills or bool(spec.form.periods)
        if self.uses_fft:
            self._size = fft_length(self.n)
            self._y_fft = fft.rfft(self.y, self._size)
            self._design_fft = fft.rfft(self.design, self._size)

    def __call__(self, point: Array) -> Array:
        """Return the errors."""
        spec, coefs = self.spec, point[self.spec.regression]
        if self.uses_fft:
            self._kernel = weights(spec, point, self.n)
            self._kernel_fft = fft.rfft(self._kernel, self._size)
            deviations = self._y_fft - _combine(coefs, self._design_fft)
            deviations *= self._kernel_fft
            errors = self._to_rows(deviations)
        else:
            errors = whiten(spec.factors, point, self.y - self.explained(point))
        if self._fills:
            self.filled = close_gaps(self._kernel, self.gaps, errors)
        elif len(self.gaps):
            errors[self.gaps] = 0.0
        if spec.form.periods:
            self._errors_fft = fft.rfft(errors, self._size)
        self.point, self.errors = point, errors
        return errors

    def explained(self, point: Array) -> Array | float:
        """Return the constant plus the regressors' terms."""
        if self.spec.form.exog:
            return point[self.spec.regression] @ self.design
        return point[0] if self.spec.form.constant else 0.0

    def gradient(self, error_gradient: Array) -> Array:
        """Return ``jacobian() @ error_gradient`` in a few passes, if ``uses_fft``."""
        spec, gradient = self.spec, np.empty(self.spec.omega)
        if self._fills:  # the transpose of filling gaps is filling them backwards
            error_gradient, back = error_gradient.copy(), self.n - 1 - self.gaps[::-1]
            ahead = self._to_rows(
                fft.rfft(error_gradient[::-1], self._size) * self._kernel_fft
            )
            error_gradient[self.gaps[::-1]] = gap_values(
                self._kernel, back, -ahead[back]
            )
        self._error_gradient, self._error_gradient_fft = (
            error_gradient,
            fft.rfft(error_gradient, self._size),
        )
        spectrum = (
            self._error_gradient_fft.copy()
        )  # Parseval's identity saves transforms back
        spectrum[1 : (self._size + 1) // 2] *= 2
        through = self._kernel_fft.conj()
        through *= spectrum
        gradient[spec.regression] = _inner(self._design_fft, through) / -self._size
        if spec.form.periods:
            spectrum *= self._errors_fft.conj()
            gradient[spec.d] = _inner(self._logs_fft, spectrum) / self._size
        for _, sign, lags, where in spec.factors:
            quotient = divide(self.errors, lags, sign * self.point[where])
            gradient[where] = [
                -(error_gradient[k:] @ quotient[:-k]) for k in lags.tolist()
            ]
        return gradient

    def jacobian(self, out: Array | None = None) -> Array:
        """Return the errors' derivatives, of shape (parameters of the mean, n)."""
        spec, point = self.spec, self.point
        rows = np.empty((spec.omega, self.n)) if out is None else out
        for i, regressor in enumerate(self.design):
            if not self.uses_fft:
                np.negative(whiten(spec.factors, point, regressor), out=rows[i])
            elif i < spec.mu.stop:
                rows[i] = -np.cumsum(self._kernel)
            else:
                rows[i] = -self._to_rows(self._design_fft[i] * self._kernel_fft)
        for i in range(len(spec.form.periods)):
            rows[spec.d.start + i] = self._to_rows(self._logs_fft[i] * self._errors_fft)
        for _, sign, lags, where in spec.factors:
            quotient = divide(self.errors, lags, sign * point[where])
            for i, lag in enumerate(lags.tolist(), where.start):
                rows[i, :lag] = 0.0
                np.negative(quotient[:-lag], out=rows[i, lag:])
        if self._fills:
            self._unfilled = rows[spec.dynamics].copy()
            for row in rows:
                close_gaps(self._kernel, self.gaps, row)
        elif len(self.gaps):
            rows[:, self.gaps] = 0.0
        return rows

    def hessian(self, error_gradient: Array, jacobian: Array) -> Array:
        """Return the errors' second derivatives, summed with ``error_gradient``.

        With J the Jacobian, the derivative in a and b is L_a J_b + L_b J_a plus
        (m - 2) L_a L_b e, with any gaps closed again. Here m is 0 within an AR factor,
        2 within an MA factor, and 1 otherwise. Each L_a is applied once, transposed,
        to ``error_gradient``. If ``uses_fft``, the one last given to ``gradient`` is
        used.
        """
        spec, dynamics = self.spec, self.spec.dynamics
        backwards = (self._error_gradient if self.uses_fft else error_gradient)[
            ::-1
        ].copy()
        adjoint = np.zeros((spec.omega - dynamics.start, self.n))
        for i in range(len(spec.form.periods)):
            adjoint[i] = self._to_rows(
                self._logs_fft[i].conj() * self._error_gradient_fft
            )
        for _, sign, lags, where in spec.factors:
            quotient = divide(backwards, lags, sign * self.point[where])[::-1]
            for i, lag in enumerate(lags.tolist(), where.start - dynamics.start):
                np.negative(quotient[lag:], out=adjoint[i, :-lag])
        half = np.zeros((spec.omega, spec.omega))
        half[dynamics] = adjoint @ jacobian.T
        twice = adjoint @ self._unfilled.T if self._fills else half[dynamics, dynamics]
        half[dynamics, dynamics] += self._half_excess * twice
        return half + half.T

    @cached_property
    def _half_excess(self) -> Array:
        """(m - 2) / 2 of ``hessian``, for each pair of d, AR and MA coefficients."""
        excess = np.full((self.spec.omega,) * 2, -0.5)
        for factor in self.spec.factors:
            excess[factor.where, factor.where] += factor.sign / 2
        return excess[self.spec.dynamics, self.spec.dynamics]

    @cached_property
    def _logs_fft(self) -> Array:
        """The transform of each factor's log(1 - 2 cos(frequency) B + B^2)."""
        logs = np.empty((len(self.spec.frequencies), self._size // 2 + 1), complex)
        lags, series = np.arange(1.0, self.n), np.zeros(self.n)
        for row, frequency in zip(logs, self.spec.frequencies, strict=True):
            series[1:] = -2 * np.cos(frequency * lags) / lags
            row[:] = fft.rfft(series, self._size)
        return logs

    def _to_rows(self, spectrum: Array) -> Array:
        return fft.irfft(spectrum, self._size, overwrite_x=True)[: self.n]


def _inner(spectra: Array, other: Array) -> Array:
    """Return the real part of the inner product of each of ``spectra`` with one."""
    return spectra.view(float) @ other.view(float)


def _combine(coefs: Array, spectra: Array) -> Array:
    """Return ``coefs @ spectra`` as a product of real arrays."""
    return np.dot(coefs, spectra.view(float)).view(complex)
