"""The two-step Whittle estimator: the mean's spectrum, then that of squared errors."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from .._optimize import Optimum, PythonObjective, best_of, covariance, solve
from .._utils import Array
from ..distributions import StudentT
from ._filters import convolve, log_gain, spectral_shape, weights
from ._likelihood import ConditionalLikelihood, start_up
from ._mean_starts import least_squares, other_mean_starts
from ._region import LEAST_OMEGA, Region
from ._residuals import Residuals
from ._sample import ScaledSample
from ._spec import Spec
from ._variance import variance_path

#: The spectrum of squared errors needs a persistence below 1.
MOST_PERSISTENCE = 0.999


def periodogram(x: Array, with_pi: bool = False) -> tuple[Array, Array]:
    """Return the Fourier frequencies between 0 and pi, and |DFT|^2 / n at each."""
    n = len(x)
    transform = fft.rfft(x)[1 : (n + 1 + with_pi) // 2]
    power = (transform.real**2 + transform.imag**2) / n
    return 2 * math.pi / n * np.arange(1, len(power) + 1, dtype=float), power


class WhittleLikelihood:
    """Whittle's log likelihood of a spectral shape, with the scale profiled out.

    The log of the shape is ``-point[spec.d] @ gains``, plus ``sign * log |P|^2`` for
    each polynomial P = 1 + sum_i point[where[i]] * side * z ** lags[i]. ``gains`` has
    the shape (periods, frequencies). The ordinate at each pole is left out, since the
    spectrum is infinite there.
    """

    def __init__(
        self, spec: Spec, x: Array, of_squares: bool = False, padded: bool = False
    ) -> None:
        """Take the periodogram; if ``padded``, on a grid twice as fine."""
        x = np.append(x, np.zeros(len(x))) if padded else x
        frequencies, power = periodogram(x)
        poles = spec.frequencies[: 0 if of_squares else None]
        clear = (np.abs(frequencies - poles[:, None]) > math.pi / len(x)).all(axis=0)
        self._spec, self._step = spec, math.pi / len(x)
        self._dropped = frequencies[~clear], power[~clear]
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

    def objective(self) -> PythonObjective:
        """Return what the solver minimises."""
        return PythonObjective(self._size, self.loss, information=self.information)

    def loss(self, point: Array) -> tuple[float, Array]:
        """Return minus the log likelihood, less a constant, and its gradient."""
        shape, self._values = np.ones(len(self._power)), []
        for sign, where, cosines, sines in self._parts:
            real = np.dot(point[where], cosines) + 1
            imaginary = np.dot(point[where], sines)
            square = real * real + imaginary * imaginary
            shape = shape * square if sign > 0 else shape / square
            self._values.append((real, imaginary, square))
        logs = np.log(shape) - np.dot(point[self._d], self._gains)
        ratio = self._power * np.exp(-logs)
        self._scale = ratio.sum() / len(ratio)
        excess, gradient = ratio / self._scale - 1, np.zeros(self._size)
        gradient[self._d] = self._gains @ excess
        for (sign, where, cosines, sines), (real, imaginary, square) in zip(
            self._parts, self._values, strict=True
        ):
            weight = excess / square
            weighted = cosines @ (real * weight) + sines @ (imaginary * weight)
            gradient[where] -= 2 * sign * weighted
        return float(len(ratio) * np.log(self._scale) + logs.sum()), gradient

    def misses_a_cycle(self, point: Array) -> bool:
        """Tell whether an ordinate left out at a pole is far above the fitted spectrum.

        Over whole seasons a stable cycle is all in that one ordinate. Under the model
        it is at most exponential about the spectrum's mean over its cell, which is the
        value at the edge over 1 - 2d; 12 times that mean has a chance of 6e-6.
        """
        self.loss(point)
        frequencies, power = self._dropped
        nearest = np.abs(frequencies[:, None] - self._spec.frequencies).argsort(axis=1)
        for poles, ordinate in zip(nearest, power, strict=True):
            edge = np.array([abs(self._spec.frequencies[poles[0]] - self._step)])
            mean = self._scale * spectral_shape(self._spec, point, edge)[0]
            if ordinate > 12 * mean / max(1 - 2 * point[self._d][poles[0]], 0.2):
                return True
        return False

    def information(self, point: Array) -> Array:
        """Return the information of a Gaussian series with the last spectrum."""
        scores = np.zeros((self._size, len(self._power)))  # of the log spectrum
        scores[self._d] = -self._gains
        for (sign, where, cosines, sines), (real, imaginary, square) in zip(
            self._parts, self._values, strict=True
        ):
            scores[where] += (cosines * real + sines * imaginary) * (2 * sign / square)
        # Centring them profiles out the scale.
        scores -= scores.sum(axis=1, keepdims=True) / len(self._power)
        return scores @ scores.T


def first_step(
    residuals: Residuals,
    region: Region,
    guess: Array | None = None,
    rough: bool = False,
) -> Optimum:
    """Estimate the mean equation; a ``rough`` estimate is only a start for CSS.

    Missing rows are interpolated at first, and then stand at their forecasts.
    """
    spec, gaps = region.spec, residuals.gaps
    point, deviations = least_squares(residuals, region)
    if not region.free[spec.dynamics].any():
        return Optimum(point, 0.0, np.zeros(spec.size, dtype=bool))
    region = region.restricted(spec.dynamics, point)
    usual = point.copy()
    usual[spec.d] = 0.1
    for name, _, lags, where in spec.factors:
        usual[where.start] = 0.5 if name == "ar" else -0.3 * (lags[0] > 1)
    guesses = [usual, point] if guess is None else [guess, usual, point]
    if len(gaps):
        seen = np.flatnonzero(~residuals.missing)
        deviations[gaps] = np.interp(gaps, seen, deviations[seen])
    if rough:
        return solve(
            WhittleLikelihood(spec, deviations).objective(), [usual], region, tol=1.0
        )
    for padded in (False, True):  # the finer grid sees a cycle that sits on a pole
        whittle = WhittleLikelihood(spec, deviations, padded=padded)
        objective = whittle.objective()
        best = solve(objective, guesses, region)
        others = other_mean_starts(spec, best.x)
        best = best_of([best, *(solve(objective, [x], region) for x in others)])
        if padded or not whittle.misses_a_cycle(best.x):
            break
    for _ in range(50 if len(gaps) else 0):
        residuals(best.x)
        forecasts = residuals.filled - residuals.explained(point)
        deviations[gaps], before = forecasts[gaps], best.x
        best = solve(
            WhittleLikelihood(spec, deviations, padded=padded).objective(),
            [before],
            region,
        )
        if np.abs(best.x - before).max() < 1e-5:
            break
    return best


def fit_whittle(sample: ScaledSample, region: Region, guess: Array | None) -> Optimum:
    """Run both steps; nu is then the likelihood's best for the standardised errors."""
    spec, residuals = sample.spec, Residuals(sample)
    first = first_step(residuals, region, guess)
    point, failure = first.x.copy(), first.failure
    errors = np.where(residuals.missing, np.nan, residuals(point))
    mean_square = float(np.nanmean(errors**2))
    inner = region.restricted(slice(spec.alpha.start, spec.beta.stop), point)
    if len(inner.slots):
        squares = np.nan_to_num(errors**2 - mean_square)
        objective, optima = (
            WhittleLikelihood(spec, squares, of_squares=True).objective(),
            [],
        )
        for alpha, beta in [(0.09, 0.81), (0.25, 0.25)]:
            point[spec.alpha] = alpha / spec.form.garch[0]
            point[spec.beta] = beta / max(spec.form.garch[1], 1)
            optima.append(solve(objective, [point], inner))
        second = best_of(optima)
        point, failure = second.x.copy(), failure or second.failure
    if region.free[spec.omega]:
        persistence = float(spec.persistence @ point)
        point[spec.omega] = max(mean_square * (1 - persistence), LEAST_OMEGA)
    if region.free[spec.nu].any():
        given = sample.initial_variance
        past = start_up(mean_square if math.isnan(given) else given, spec.garch_order)
        path = variance_path(
            errors, point[spec.intercept], spec.garch_coefs(point), past
        )
        point[spec.nu] = (
            1 / StudentT.fit(errors / np.sqrt(path[2, spec.garch_order :])).nu
        )
    return replace(first, x=point, at_bound=region.on_bound(point), failure=failure)


def whittle_covariance(
    sample: ScaledSample, point: Array, directions: Array, cov_type: str
) -> Array:
    """Return the covariance along ``directions``, from the equations of all steps.

    Each estimate of the mean equation is, to first order, a weighted sum of the
    errors. The sandwich gives each error its own square; "hessian" gives all the
    same, as Whittle's formula does.

    The second step is, to first order, least squares of e^2 on h. Its sandwich is the
    paper's Theorem 3.3, 2 W^-1 + W^-1 V W^-1, written in the time domain: e^2 - h is a
    martingale difference, so the fourth cumulants in V reduce to one sum over the rows.
    """
    spec, likelihood = sample.spec, ConditionalLikelihood(sample)
    likelihood.loss(point)
    hessian, scores = likelihood.hessian(), likelihood.scores()
    residuals, kernel = likelihood.residuals, likelihood.kernel
    errors, seen, k = residuals.errors, ~residuals.missing, spec.omega
    # Each parameter has an estimating equation, a sum of one term per row. ``jacobian``
    # is minus their derivatives in the parameters, of shape (parameters, parameters).
    equations, jacobian = scores, np.zeros_like(hessian)
    jacobian[spec.nu] = hessian[spec.nu]

    regressors, dynamics = residuals.design * seen, -kernel.jacobian[spec.dynamics]
    # The regression is by ordinary least squares, so an error acts on it through all
    # the later rows that the error enters.
    response = weights(spec, point, len(errors), inverse=True)
    for i, row in enumerate(regressors):
        equations[i] = convolve(response, row[::-1].copy())[::-1]
    equations[spec.dynamics] = dynamics
    jacobian[spec.regression, spec.regression] = regressors @ regressors.T
    jacobian[spec.dynamics, spec.dynamics] = dynamics @ dynamics.T
    sigma = math.sqrt(errors @ errors / sample.n_observed)
    equations[:k] *= sigma if cov_type == "hessian" else np.where(seen, errors, sigma)

    own = slice(k, spec.nu.start)
    regressors = kernel.variance_jacobian[own] * seen
    equations[own] = regressors * (errors**2 - kernel.variance)
    jacobian[own, own] = regressors @ regressors.T
    outer = equations @ equations.T
    if cov_type == "hessian":
        outer[:k, k:], outer[k:, :k] = 0.0, 0.0
    jacobian, outer = (
        directions.T @ matrix @ directions for matrix in (jacobian, outer)
    )
    result = covariance(jacobian, outer)
    # A variance that is not identified leaves the errors of the mean as they are.
    mean = np.ix_(*[directions[:k].any(axis=0)] * 2)
    result[mean] = covariance(jacobian[mean], outer[mean])
    return result
