"""The two-step Whittle estimator: the mean's spectrum, then that of squared errors."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from .._optimize import covariance
from .._utils import Array
from ..distributions import StudentT
from ._filters import convolve, log_gain, weights
from ._kernels import variance_path
from ._likelihood import start_up
from ._region import LEAST_OMEGA, Region
from ._residuals import Residuals
from ._sample import Sample
from ._search import ROUGH, Peak, climb, climb_until_converged, highest
from ._spec import Spec

#: The spectrum of squared errors needs a persistence below 1.
MOST_PERSISTENCE = 0.999


def periodogram(x: Array, with_pi: bool = False) -> tuple[Array, Array]:
    """Return the Fourier frequencies between 0 and pi, and |DFT|^2 / n at each."""
    n = len(x)
    transform = fft.rfft(x)[1 : (n + 1 + with_pi) // 2]
    power = (transform.real**2 + transform.imag**2) / n
    return 2 * math.pi / n * np.arange(1, len(power) + 1, dtype=float), power


class Whittle:
    """Whittle's log likelihood of a spectral shape, with the scale profiled out.

    The log of the shape is ``-point[spec.d] @ gains``, plus ``sign * log |P|^2`` for
    each polynomial P = 1 + sum_i point[where[i]] * side * z ** lags[i].
    """

    def __init__(self, spec: Spec, x: Array, of_squares: bool = False) -> None:
        frequencies, power = periodogram(x)
        poles = spec.frequencies[: 0 if of_squares else None]
        clear = (np.abs(frequencies - poles[:, None]) > math.pi / len(x)).all(axis=0)
        frequencies, self._power = frequencies[clear], power[clear]
        self._size, self._d = spec.size, slice(spec.d.start, spec.d.start + len(poles))
        self._gains = np.zeros((len(poles), len(frequencies)))
        for row, pole in zip(self._gains, poles, strict=True):
            row[:] = log_gain(frequencies, pole)
        places = np.arange(spec.size)
        if of_squares:  # squared errors are ARMA: alpha + beta over beta
            arch, garch = (np.arange(1, order + 1) for order in spec.form.garch)
            both = np.append(places[spec.alpha], places[spec.beta])
            parts = [(-1.0, -1.0, np.append(arch, garch), both)]
            parts += [(1.0, -1.0, garch, places[spec.beta])] * (len(garch) > 0)
        else:
            parts = [(f.sign, f.sign, f.lags, places[f.where]) for f in spec.factors]
        self._parts = []
        for sign, side, lags, where in parts:
            angles = np.outer(lags, frequencies)
            waves = side * np.cos(angles), side * np.sin(angles)
            self._parts.append((sign, where, *waves))
        self._point: Array | None = None

    def value(self, point: Array) -> float:
        """Return the log likelihood, less a constant."""
        if point is not self._point:
            shape, self._values = np.ones(len(self._power)), []
            for sign, where, cosines, sines in self._parts:
                real = np.dot(point[where], cosines) + 1
                imaginary = np.dot(point[where], sines)
                square = real * real + imaginary * imaginary
                shape = shape * square if sign > 0 else shape / square
                self._values.append((real, imaginary, square))
            logs = np.log(shape) - np.dot(point[self._d], self._gains)
            ratio = self._power * np.exp(-logs)
            scale = ratio.sum() / len(ratio)
            self._excess = ratio / scale - 1
            self._value = float(-len(ratio) * np.log(scale) - logs.sum())
            self._point = point
        return self._value

    def gradient(self, point: Array) -> Array:
        """Return the gradient."""
        self.value(point)
        gradient = np.zeros(self._size)
        gradient[self._d] = -(self._gains @ self._excess)
        for (sign, where, cosines, sines), (real, imaginary, square) in zip(
            self._parts, self._values, strict=True
        ):
            weight = self._excess / square
            slopes = cosines @ (real * weight) + sines @ (imaginary * weight)
            gradient[where] += 2 * sign * slopes
        return gradient

    def information(self, point: Array) -> Array:
        """Return the information of a Gaussian series with this spectrum."""
        self.value(point)
        slopes = np.zeros((self._size, len(self._power)))
        slopes[self._d] = -self._gains
        for (sign, where, cosines, sines), (real, imaginary, square) in zip(
            self._parts, self._values, strict=True
        ):
            slopes[where] += (cosines * real + sines * imaginary) * (2 * sign / square)
        slopes -= slopes.sum(axis=1, keepdims=True) / len(self._power)
        return slopes @ slopes.T


def regress(residuals: Residuals, region: Region) -> tuple[Array, Array]:
    """Fit the constant and regressors by least squares; return a point and the rest.

    The point has no dynamics and a unit variance, unless they are fixed otherwise.
    """
    spec, seen = region.spec, ~residuals.missing
    point = np.zeros(spec.size)
    point[spec.omega], point[spec.nu] = 1.0, 1 / 8
    point = region.enter(point)
    coefs, free = point[spec.regression], region.free[spec.regression]
    rest = residuals.y - coefs @ residuals.design
    if free[spec.exog].any() or (free.any() and not free.all()):
        design = residuals.design[free]
        coefs[free] = np.linalg.lstsq(design[:, seen].T, rest[seen])[0]
        rest -= coefs[free] @ design
    return point, np.where(seen, rest, 0.0)


def rival_starts(spec: Spec, point: Array) -> Iterator[Array]:
    """Yield ``point`` with its persistence explained in the other usual ways.

    Long memory and a first AR lag compete, so the likelihood often has a mode for
    each. With AR and MA terms at lag 1, it has modes where their roots nearly cancel.
    """
    first = {f.name: f.where for f in spec.factors if f.lags[0] == 1}
    if "ar" in first and spec.form.periods:
        rival, short = point.copy(), point[first["ar"]].sum() > 0.5
        shift = (0.3 if short else -0.3) / len(spec.frequencies)
        rival[spec.d] += shift * np.cos(spec.frequencies)
        rival[first["ar"]] = 0.0
        rival[first["ar"].start] = 0.1 if short else 0.9
        yield rival
    for root in (0.9, -0.9) if len(first) == 2 else ():
        rival = point.copy()
        rival[first["ar"]] = rival[first["ma"]] = 0.0
        rival[first["ar"].start], rival[first["ma"].start] = root, -0.95 * root
        yield rival


def first_step(
    residuals: Residuals,
    region: Region,
    guess: Array | None = None,
    rough: bool = False,
) -> Peak:
    """Estimate the mean equation; a ``rough`` estimate is only a start for CSS.

    Missing rows are interpolated at first, and then stand at their forecasts.
    """
    spec, gaps = region.spec, residuals.gaps
    point, deviations = regress(residuals, region)
    region = region.restricted(spec.dynamics, point)
    if not len(region.slots):
        return Peak(point, 0.0, True)
    usual = point.copy()
    usual[spec.d] = 0.1
    for name, _, lags, where in spec.factors:
        usual[where.start] = 0.5 if name == "ar" else -0.3 * (lags[0] > 1)
    guesses = [usual, point] if guess is None else [guess, usual, point]
    if len(gaps):
        seen = np.flatnonzero(~residuals.missing)
        deviations[gaps] = np.interp(gaps, seen, deviations[seen])
    objective = Whittle(spec, deviations)
    if rough:
        return climb(objective, region, region.enter(usual), 10 * ROUGH)
    peak = climb_until_converged(objective, region, guesses)
    for rival in rival_starts(spec, peak.point):
        peak = highest([peak, climb(objective, region, region.enter(rival))])
    for _ in range(50 if len(gaps) else 0):
        residuals(peak.point)
        forecasts = residuals.filled - point[spec.regression] @ residuals.design
        deviations[gaps], before = forecasts[gaps], peak.point
        peak = climb(Whittle(spec, deviations), region, before)
        if np.abs(peak.point - before).max() < 1e-5:
            break
    return peak


def fit_whittle(sample: Sample, region: Region, guess: Array | None) -> Peak:
    """Run both steps; nu is then the likelihood's best for the standardised errors."""
    spec, residuals = sample.spec, Residuals(sample)
    first = first_step(residuals, region, guess)
    point, converged = first.point.copy(), first.converged
    errors = np.where(residuals.missing, np.nan, residuals(point))
    level = float(np.nanmean(errors**2))
    inner = region.restricted(slice(spec.alpha.start, spec.beta.stop), point)
    if len(inner.slots):
        objective = Whittle(spec, np.nan_to_num(errors**2 - level), of_squares=True)
        peaks = []
        for alpha, beta in [(0.09, 0.81), (0.25, 0.25)]:
            point[spec.alpha] = alpha / spec.form.garch[0]
            point[spec.beta] = beta / max(spec.form.garch[1], 1)
            peaks.append(climb(objective, inner, inner.enter(point)))
        second = highest(peaks)
        point, converged = second.point.copy(), converged and second.converged
    if region.free[spec.omega]:
        persistence = float(spec.persistence @ point)
        point[spec.omega] = max(level * (1 - persistence), LEAST_OMEGA)
    if spec.form.student and region.free[-1]:
        past, coefs = start_up(level, spec.garch_order), spec.garch_coefs(point)
        path = variance_path(errors, point[spec.intercept], coefs, past)
        point[-1] = 1 / StudentT.fit(errors / np.sqrt(path[2, spec.garch_order :])).nu
    return Peak(point, first.value, converged)


def whittle_covariance(
    sample: Sample, point: Array, directions: Array, cov_type: str
) -> Array:
    """Return the covariance along ``directions``; NaN for those of the second step.

    Each estimate of the mean equation is, to first order, a weighted sum of the
    errors. The sandwich gives each error its own square; "hessian" gives all the
    same, as Whittle's formula does.
    """
    spec, residuals = sample.spec, Residuals(sample)
    errors, seen = residuals(point), ~residuals.missing
    fitted = directions[spec.regression].any(axis=0)
    dynamic = directions[spec.dynamics].any(axis=0)
    regressors = directions[spec.regression, fitted].T @ residuals.design * seen
    response = weights(spec, point, len(errors), inverse=True)
    exposure = [convolve(response, row[::-1].copy())[::-1] for row in regressors]
    slopes = -directions[: spec.omega, dynamic].T @ residuals.jacobian()
    equations = np.vstack([*exposure, slopes])
    spread = np.abs(errors)
    if cov_type == "hessian":
        spread = np.full(len(errors), math.sqrt(errors @ errors / sample.n_observed))
    spread[residuals.gaps] = math.sqrt(errors @ errors / sample.n_observed)
    equations *= spread
    count = len(regressors)
    hessian = np.zeros((len(equations),) * 2)
    hessian[:count, :count] = regressors @ regressors.T
    hessian[count:, count:] = slopes @ slopes.T
    result = np.full((directions.shape[1],) * 2, np.nan)
    known = np.flatnonzero(fitted | dynamic)
    result[np.ix_(known, known)] = covariance(hessian, equations @ equations.T)
    return result
