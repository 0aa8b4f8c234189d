"""Conditional sum of squares: the starts of the search, and the covariance."""

import math
from collections.abc import Iterator

import numpy as np

from ..base import Array, covariance, information
from ._likelihood import Likelihood
from ._plain import plain_fit
from ._region import LEAST_OMEGA, Region
from ._residuals import Residuals
from ._sample import Sample
from ._search import ROUGH, Peak, climb, climb_until_converged, highest
from ._spec import spec_of
from ._whittle import first_step, regress

#: (alpha, beta) on either side of the likelihood's two modes on hourly prices.
_MODES = ((0.05, 0.93), (0.3, 0.4))


def fit_css(sample: Sample, region: Region, guess: Array | None) -> Peak:
    """Maximise the likelihood, from each mode of the variance that the errors show."""
    objective = Likelihood(sample)
    residuals = objective.residuals
    if guess is None:
        mean = first_step(residuals, region, tol=ROUGH).point
        starts = _starts(residuals, region, mean)
    else:
        guess = region.enter(guess)
        starts = [guess, *_starts(residuals, region, guess, besides=guess)]
    peaks: list[Peak] = []
    for start in starts:
        if peaks:  # the mean equation is much the same at each mode
            start[: sample.spec.omega] = highest(peaks).point[: sample.spec.omega]
        peaks.append(climb(objective, region, start, ROUGH))
    best = highest(peaks)
    best = climb(objective, region, best.point, curvature=best.curvature)
    if best.converged:
        return best
    others = _other_starts(residuals, region, best.point)
    return highest([best, climb_until_converged(objective, region, others)])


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


def _other_starts(residuals: Residuals, region: Region, last: Array) -> Iterator[Array]:
    yield last
    yield from _starts(residuals, region, regress(residuals, region)[0])


def _starts(
    residuals: Residuals, region: Region, mean: Array, besides: Array | None = None
) -> list[Array]:
    """Complete the mean equation ``mean`` with each variance worth a search."""
    spec, (arch, garch) = region.spec, region.spec.form.garch
    errors = np.where(residuals.missing, np.nan, residuals(mean))
    level = max(float(np.nanmean(errors**2)), 2 * LEAST_OMEGA)
    point = mean.copy()
    point[spec.omega :] = 0.0
    point[spec.omega], point[spec.nu] = level, 1 / 8
    if not arch:
        return [region.enter(point)] if besides is None else []

    # The compiled optimiser fits the nested GARCH(1,1) to these errors.
    nested = spec_of(
        spec.form._replace(
            periods=(),
            ar=(),
            ma=(),
            garch=(1, min(garch, 1)),
            constant=False,
            exog=(),
            variance_exog=(),
        )
    )
    held = np.full(nested.size, np.nan)
    held[nested.nu] = region.held[spec.nu]
    fit, errors = (
        plain_fit(nested, held, min(region.cap, 1.0)),
        errors / math.sqrt(level),
    )
    modes = [fit(errors)[0]]
    for alpha, beta in _MODES[: 2 * garch]:
        if _is_new(beta, [mode[nested.beta].sum() for mode in modes]):
            guess = np.full(nested.size, 1 / 8)
            guess[nested.omega], guess[nested.gamma] = 1 - alpha - beta, 0.0
            guess[nested.alpha], guess[nested.beta] = alpha, beta
            modes.append(fit(errors, guess, scan=False)[0])

    starts, betas = [], [] if besides is None else [besides[spec.beta].sum()]
    for mode in modes:
        if not _is_new(mode[nested.beta].sum(), betas):
            continue
        betas.append(mode[nested.beta].sum())
        point[spec.omega], point[spec.nu] = level * mode[nested.omega], mode[nested.nu]
        for spread in (False, True)[: 1 + (spec.garch_order > 1)]:
            for name in ("alpha", "gamma", "beta"):
                coefs, total = point[getattr(spec, name)], mode[getattr(nested, name)]
                coefs[:] = 0.0
                chosen = coefs if spread else coefs[:1]
                chosen[:] = total / max(len(chosen), 1)
            starts.append(region.enter(point))
    return starts


def _is_new(beta: float, others: list[float]) -> bool:
    """Tell whether the memory 1 / (1 - beta) differs twofold from each other's."""
    return all(abs(math.log((1.002 - beta) / (1.002 - x))) > 0.7 for x in others)
