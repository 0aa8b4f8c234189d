"""Conditional sum of squares: the starts of the search, and the covariance."""

import math
from collections.abc import Iterator

import numpy as np

from .._optimize import Optimum, best_of, covariance, solve
from .._utils import Array
from ._garch11 import Garch11
from ._likelihood import ConditionalLikelihood
from ._mean_starts import least_squares, other_mean_starts
from ._plain import plain_fit
from ._region import LEAST_OMEGA, Region
from ._residuals import Residuals
from ._sample import ScaledSample
from ._spec import spec_of
from ._whittle import first_step

#: (alpha, beta) on either side of the likelihood's two modes on hourly prices.
_MODES = ((0.05, 0.93), (0.3, 0.4))

#: Below this beta, over half of a shock's effect falls in the next two rows.
_SMALL_BETA = 0.7

#: Tolerances, in squared standard errors. A search that meets the precise one takes one
#: more Newton step, which squares its error. The rough one is enough to rank the modes.
_PRECISE, _ROUGH = 1e-6, 1e-1


def fit_css(sample: ScaledSample, region: Region, guess: Array | None) -> Optimum:
    """Maximise the likelihood, from each likely mode of the variance and the mean."""
    likelihood = ConditionalLikelihood(sample)
    objective, residuals = likelihood.objective(), likelihood.residuals

    # Along a curved edge the steps converge only linearly.
    precise = _PRECISE / 1000 if region.curved else _PRECISE

    def try_start(best: Optimum, start: Array) -> Optimum:
        """Search roughly from ``start``, and finish only if that may beat ``best``."""
        least = best.value if best.converged else math.inf
        found = solve(objective, [start], region, tol=_ROUGH, rival=least)
        is_same = best.converged and np.abs(found.x - best.x).max() < 0.01
        if found.value > least + 1 or (is_same and found.value > least - 0.01):
            return best
        return best_of([best, solve(objective, [found.x], region, tol=precise)])

    if guess is None:
        mean = _mean_start(residuals, region)
        guess = _VarianceStarts(residuals, region, mean).best()
    best = solve(objective, [guess], region, tol=precise)
    for start in _VarianceStarts(residuals, region, best.x).others():
        best = try_start(best, start)
    for start in other_mean_starts(sample.spec, best.x):
        best = try_start(best, start)
    if best.converged:
        return best
    mean = least_squares(residuals, region)[0]
    plain = _VarianceStarts(residuals, region, mean).best()
    return best_of([best, solve(objective, [best.x, plain], region, tol=precise)])


def css_covariance(
    sample: ScaledSample, point: Array, directions: Array, cov_type: str
) -> Array:
    """Return the covariance of the estimates along ``directions``."""
    likelihood = ConditionalLikelihood(sample)
    likelihood.loss(point)
    hessian, scores = likelihood.hessian(), likelihood.scores()
    outer = directions.T @ (scores @ scores.T) @ directions
    return covariance(directions.T @ hessian @ directions, outer, cov_type)


def _mean_start(residuals: Residuals, region: Region) -> Array:
    """Return least squares for a plain autoregression, and else Whittle's estimate."""
    spec = region.spec
    is_plain = len(spec.factors) == 1 and not (residuals.uses_fft or spec.form.ma)
    if is_plain and region.free[spec.dynamics].all():
        point, deviations = least_squares(residuals, region)
        lags = spec.factors[0].lags.tolist()
        past = np.zeros((len(lags), residuals.n))
        for row, lag in zip(past, lags, strict=True):
            row[lag:] = deviations[:-lag]
        gram = past @ past.T + 1e-9 * np.eye(len(lags))
        point[spec.dynamics] = np.linalg.solve(gram, past @ deviations)
        if region.is_stable(point):
            return point
    return first_step(residuals, region, rough=True).x


class _VarianceStarts:
    """Starts that keep a mean equation, from GARCH(1,1) fits to its errors."""

    def __init__(self, residuals: Residuals, region: Region, point: Array) -> None:
        self.region, self.point, spec = region, point, region.spec
        errors, n = residuals(point), residuals.n - len(residuals.gaps)
        self.variance = max(float(errors @ errors) / n, 2 * LEAST_OMEGA)
        errors = errors * (1 / math.sqrt(self.variance))
        errors[residuals.gaps] = np.nan
        self.loss = Garch11(errors, spec.form.student)
        form = spec.form._replace(periods=(), ar=(), ma=(), exog=(), variance_exog=())
        garch = (1, min(form.garch[1], 1))
        self.nested = spec_of(form._replace(garch=garch, constant=False, skewed=False))
        held = np.full(self.nested.size, np.nan)
        held[self.nested.nu] = region.held[spec.nu]
        self.fit = plain_fit(self.nested, held, min(region.cap, 1.0))

    def best(self) -> Array:
        """Return the start at the highest mode."""
        if self.region.spec.form.garch[0]:
            return self._complete(self.fit.rough(self.loss), slice(1))
        point, spec = self.point.copy(), self.region.spec
        point[spec.omega :] = 0.0
        point[spec.omega], point[spec.nu] = self.variance, 1 / 8
        return point

    def others(self) -> Iterator[Array]:
        """Yield a start at each mode that differs from the point's own.

        A model of higher order also gets starts with equal coefficients at all lags,
        and with all of beta at its last lag. Later alphas can take the place of a small
        beta, so there is then a start with no beta too.
        """
        spec, nested = self.region.spec, self.nested
        betas = [float(self.point[spec.beta].sum())]
        for alpha, beta in _MODES[: 2 * spec.form.garch[1]]:
            if spec.garch_order == 1 and not _is_new(beta, betas):
                continue
            guess = np.zeros(nested.size)
            guess[nested.omega] = 1 - alpha - beta
            guess[nested.nu] = self.point[spec.nu]
            guess[nested.alpha], guess[nested.beta] = alpha, beta
            mode = self.fit.other_mode(self.loss, guess, betas[0])
            if is_new := _is_new(mode[nested.beta][0], betas):
                betas.append(mode[nested.beta][0])
                yield self._complete(mode, slice(1))
            if spec.form.garch[1] > 1:
                yield self._complete(guess, slice(None))
                yield self._complete(mode, slice(None), slice(-1, None))
            elif spec.garch_order > 1 and (is_new or beta > 0.5):
                yield self._complete(mode, slice(None))
        if spec.form.garch[0] > 1 and 0 < betas[0] < _SMALL_BETA:
            mode = np.zeros(nested.size)
            mode[nested.omega], mode[nested.alpha] = 0.7, 0.3
            mode[nested.nu] = self.point[spec.nu]
            yield self._complete(mode, slice(None))

    def _complete(self, mode: Array, lags: slice, betas: slice | None = None) -> Array:
        """Return the point with a nested fit's coefficients spread over ``lags``."""
        point, spec, nested = self.point.copy(), self.region.spec, self.nested
        point[spec.omega : spec.nu.start] = 0.0
        point[spec.omega] = self.variance * mode[nested.omega]
        point[spec.nu] = mode[nested.nu]
        for name, where in [("alpha", lags), ("gamma", lags), ("beta", betas or lags)]:
            coefs = point[getattr(spec, name)][where]
            coefs[:] = mode[getattr(nested, name)] / max(len(coefs), 1)
        return point


def _is_new(beta: float, others: list[float]) -> bool:
    """Tell whether the memory, 1 / (1 - beta), differs twofold from all the others."""
    return all(abs(math.log((1.002 - beta) / (1.002 - x))) > 0.7 for x in others)
