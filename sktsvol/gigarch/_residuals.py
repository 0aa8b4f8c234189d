"""The errors of the mean equation over a sample, and their derivatives.

The filters commute, so the derivative in each d, AR or MA coefficient is a filter of
the errors themselves. A missing row stands at its forecast, so its error is zero.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from .._utils import Array
from ._filters import close_gaps, fft_length, gap_values, weights, whiten
from ._kernels import divide
from ._sample import Sample


class Residuals:
    """Call it at a point; ``gradient`` and ``jacobian`` are then at that point."""

    def __init__(self, sample: Sample) -> None:
        self.spec = spec = sample.spec
        self.missing = np.isnan(sample.y)
        self.gaps = np.flatnonzero(self.missing)
        self.y, self.design = np.where(self.missing, 0.0, sample.y), sample.design
        self.n, self._size = len(self.y), fft_length(len(self.y))
        self._fills = spec.has_dynamics and len(self.gaps) > 0
        self._by_fft = self._fills or bool(spec.form.periods)
        if self._by_fft:
            self._y_fft = fft.rfft(self.y, self._size)
            self._design_fft = fft.rfft(self.design, self._size)

    def __call__(self, point: Array) -> Array:
        """Return the errors."""
        spec, coefs = self.spec, point[self.spec.regression]
        if self._by_fft:
            self._kernel = weights(spec, point, self.n)
            self._kernel_fft = fft.rfft(self._kernel, self._size)
            deviations = self._y_fft - _combine(coefs, self._design_fft)
            deviations *= self._kernel_fft
            errors = self._to_rows(deviations)
        else:
            errors = whiten(spec.factors, point, self.y - coefs @ self.design)
        if self._fills:
            self.filled = close_gaps(self._kernel, self.gaps, errors)
        errors[self.gaps] = 0.0
        self.point, self.errors = point, errors
        return errors

    def gradient(self, slopes: Array) -> Array:
        """Return ``jacobian() @ slopes`` in a few passes; ``slopes`` is 0 at gaps."""
        spec, gradient = self.spec, np.empty(self.spec.omega)
        if self._fills:  # the transpose of filling gaps is filling them backwards
            slopes, back = slopes.copy(), self.n - 1 - self.gaps[::-1]
            ahead = self._to_rows(fft.rfft(slopes[::-1], self._size) * self._kernel_fft)
            slopes[self.gaps[::-1]] = gap_values(self._kernel, back, -ahead[back])
        if self._by_fft:  # by Parseval's identity, with no transform back
            spectrum = fft.rfft(slopes, self._size)
            spectrum[1 : (self._size + 1) // 2] *= 2
            through = self._kernel_fft.conj()
            through *= spectrum
            gradient[spec.regression] = _inner(self._design_fft, through) / -self._size
            if spec.form.periods:
                spectrum *= fft.rfft(self.errors, self._size).conj()
                gradient[spec.d] = _inner(self._logs_fft, spectrum) / self._size
        else:
            back_slopes = whiten(spec.factors, self.point, slopes[::-1].copy())
            gradient[spec.regression] = -(self.design @ back_slopes[::-1].copy())
        for where, lags, quotient in self._quotients():
            gradient[where] = [-(slopes[lag:] @ quotient[:-lag]) for lag in lags]
        return gradient

    def jacobian(self) -> Array:
        """Return the derivative of each error, a row for each parameter of the mean."""
        spec, rows = self.spec, np.zeros((self.spec.omega, self.n))
        for i, regressor in enumerate(self.design):
            if not self._by_fft:
                rows[i] = -whiten(spec.factors, self.point, regressor)
            elif i < spec.mu.stop:
                rows[i] = -np.cumsum(self._kernel)
            else:
                rows[i] = -self._to_rows(self._design_fft[i] * self._kernel_fft)
        if spec.form.periods:
            spectrum = fft.rfft(self.errors, self._size)
            for row, log in zip(rows[spec.d], self._logs_fft, strict=True):
                row[:] = self._to_rows(log * spectrum)
        for where, lags, quotient in self._quotients():
            for row, lag in zip(rows[where], lags, strict=True):
                row[lag:] = -quotient[:-lag]
        if self._fills:
            for row in rows:
                close_gaps(self._kernel, self.gaps, row)
        rows[:, self.gaps] = 0.0
        return rows

    @cached_property
    def _logs_fft(self) -> Array:
        """The transform of each factor's log(1 - 2 cos(frequency) B + B^2)."""
        logs = np.empty((len(self.spec.frequencies), self._size // 2 + 1), complex)
        lags, series = np.arange(1.0, self.n), np.zeros(self.n)
        for row, frequency in zip(logs, self.spec.frequencies, strict=True):
            series[1:] = -2 * np.cos(frequency * lags) / lags
            row[:] = fft.rfft(series, self._size)
        return logs

    def _quotients(self) -> list[tuple[slice, list[int], Array]]:
        """Return the errors over each ARMA factor, with its place and lags."""
        point, errors = self.point, self.errors
        return [
            (where, lags.tolist(), divide(errors, lags, sign * point[where]))
            for _, sign, lags, where in self.spec.factors
        ]

    def _to_rows(self, spectrum: Array) -> Array:
        return fft.irfft(spectrum, self._size, overwrite_x=True)[: self.n]


def _inner(spectra: Array, other: Array) -> Array:
    """Return the real part of the inner product of each of ``spectra`` with one."""
    return spectra.view(float) @ other.view(float)


def _combine(coefs: Array, spectra: Array) -> Array:
    return np.dot(coefs, spectra.view(float)).view(complex)
