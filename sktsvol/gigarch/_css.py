"""Conditional sum of squares: the starts of the search, and the covariance."""

import math
from collections.abc import Iterator

import numpy as np

from .._optimize import covariance, information
from .._utils import Array
from ._likelihood import Likelihood
from ._plain import plain_fit
from ._region import LEAST_OMEGA, Region
from ._residuals import Residuals
from ._sample import Sample
from ._search import ROUGH, Peak, climb, climb_until_converged, highest
from ._spec import spec_of
from ._whittle import first_step, regress, rival_starts

#: (alpha, beta) on either side of the likelihood's two modes on hourly prices.
_MODES = ((0.05, 0.93), (0.3, 0.4))


def fit_css(sample: Sample, region: Region, guess: Array | None) -> Peak:
    """Maximise the likelihood, from each likely mode of the variance and the mean."""
    objective = Likelihood(sample)
    residuals = objective.residuals
    if guess is None:
        mean = first_step(residuals, region, rough=True).point
        guess = _Variances(residuals, region, mean).best()
    peaks = [climb(objective, region, region.enter(guess), ROUGH)]
    for start in _Variances(residuals, region, peaks[0].point).others():
        peaks.append(climb(objective, region, start, ROUGH, rival=highest(peaks)))
    for start in rival_starts(sample.spec, highest(peaks).point):
        start = region.enter(start)
        peaks.append(climb(objective, region, start, ROUGH, rival=highest(peaks)))
    best = highest(
        climb(objective, region, peak.point, curvature=peak.curvature)
        for peak in peaks
        if peak.value >= highest(peaks).value - 2
    )
    if best.converged:
        return best
    plain = _Variances(residuals, region, regress(residuals, region)[0]).best()
    return highest(
        [best, climb_until_converged(objective, region, [best.point, plain])]
    )


def css_covariance(
    sample: Sample, point: Array, directions: Array, cov_type: str
) -> Array:
    """Return the covariance of the estimates along ``directions``."""
    objective = Likelihood(sample)

    def scores(move: Array) -> Array:
        return objective.scores(point + directions @ move).T @ directions

    with np.errstate(all="ignore"):
        parts = information(scores, np.zeros(directions.shape[1]))
    return covariance(*parts, cov_type)


class _Variances:
    """Starts that keep a mean equation, from GARCH(1,1) fits to its errors."""

    def __init__(self, residuals: Residuals, region: Region, point: Array) -> None:
        self.region, self.point, spec = region, point, region.spec
        errors = np.where(residuals.missing, np.nan, residuals(point))
        self.level = max(float(np.nanmean(errors**2)), 2 * LEAST_OMEGA)
        self.errors = errors / math.sqrt(self.level)
        form = spec.form._replace(periods=(), ar=(), ma=(), exog=(), variance_exog=())
        garch = (1, min(form.garch[1], 1))
        self.nested = spec_of(form._replace(garch=garch, constant=False))
        held = np.full(self.nested.size, np.nan)
        held[self.nested.nu] = region.held[spec.nu]
        self.fit = plain_fit(self.nested, held, min(region.cap, 1.0))

    def best(self) -> Array:
        """Return the start at the highest mode."""
        if self.region.spec.form.garch[0]:
            return self._complete(self.fit(self.errors)[0], slice(1))
        point, spec = self.point.copy(), self.region.spec
        point[spec.omega :] = 0.0
        point[spec.omega], point[spec.nu] = self.level, 1 / 8
        return point

    def others(self) -> Iterator[Array]:
        """Yield a start at each mode but the point's own, and each way to spread it."""
        spec, nested = self.region.spec, self.nested
        betas = [float(self.point[spec.beta].sum())]
        for alpha, beta in _MODES[: 2 * spec.form.garch[1]]:
            if spec.garch_order == 1 and not _is_new(beta, betas):
                continue
            guess = np.zeros(nested.size)
            guess[nested.omega], guess[nested.nu] = (
                1 - alpha - beta,
                self.point[spec.nu],
            )
            guess[nested.alpha], guess[nested.beta] = alpha, beta
            mode = self.fit(self.errors, guess, scan=False)[0]
            if _is_new(mode[nested.beta][0], betas):
                betas.append(mode[nested.beta][0])
                yield self._complete(mode, slice(1))
            if spec.garch_order > 1:
                yield self._complete(guess, slice(None))

    def _complete(self, mode: Array, lags: slice) -> Array:
        """Return the point with a nested fit's coefficients spread over ``lags``."""
        point, spec, nested = self.point.copy(), self.region.spec, self.nested
        point[spec.omega :] = 0.0
        point[spec.omega] = self.level * mode[nested.omega]
        point[spec.nu] = mode[nested.nu]
        for name in ("alpha", "gamma", "beta"):
            coefs = point[getattr(spec, name)][lags]
            coefs[:] = mode[getattr(nested, name)] / max(len(coefs), 1)
        return self.region.enter(point)


def _is_new(beta: float, others: list[float]) -> bool:
    """Tell whether the memory 1 / (1 - beta) differs twofold from each other's."""
    return all(abs(math.log((1.002 - beta) / (1.002 - x))) > 0.7 for x in others)
