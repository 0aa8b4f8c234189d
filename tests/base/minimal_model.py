"""The smallest whole model. doc/architecture.md shows it as the pattern to follow."""

import numpy as np
from scipy.signal import lfilter

from sktsvol._optimize import covariance, information, minimize
from sktsvol._utils import check_fixed
from sktsvol.base import Estimate, Report, VolatilityForecaster, central_interval


class Smoother(VolatilityForecaster):
    """Variance as an exponentially weighted mean of squared returns."""

    def __init__(self, column=None, fixed_params=None):
        self.column = column
        self.fixed_params = fixed_params

    def _estimate(self, rows, start):
        fixed = check_fixed(self.fixed_params, ["decay"])
        y = rows.values[:, 0]
        unit = np.sqrt(np.nanmean(y**2))

        def loss(x):
            terms, slopes = log_likelihood(y / unit, x[0], 1.0)
            return -terms.mean(), -slopes.mean(axis=0)

        first, free = np.array([fixed.get("decay", 0.9)]), np.array([not fixed])
        best = minimize(loss, [first], [(0.5, 0.999)], free=free)
        return Estimate(
            params={"decay": float(best.x[0])},
            initial={"variance": float(unit**2)},
            failure=best.failure,
            fixed=list(fixed),
            at_bound=["decay"] if best.at_bound[0] else [],
        )

    def _filter(self, estimate, rows, state):
        y = rows.values[:, 0]
        seen = ~np.isnan(y)
        path = smooth(y[seen] ** 2, estimate.params["decay"], state["variance"])
        volatility = np.sqrt(path[np.cumsum(seen) - seen])
        columns = {"actual": y, "mean": np.zeros(len(y)), "volatility": volatility}
        return columns, {"variance": float(path[-1])}

    def _forecast(self, estimate, state, future):
        volatility = np.full(future.horizon, np.sqrt(state["variance"]))
        columns = {"mean": np.zeros(future.horizon), "volatility": volatility}
        density = self._density(estimate, columns)
        return columns | central_interval(density, future.coverage)

    def _simulate(self, estimate, n, rng):
        z, decay = rng.standard_normal(n), estimate.params["decay"]
        growth = np.cumprod(np.append(1.0, decay + (1 - decay) * z[:-1] ** 2))
        return (z * np.sqrt(estimate.initial["variance"] * growth))[:, None]

    def _report(self, estimate, rows):
        columns, _ = self._filter(estimate, rows, estimate.initial)
        terms, y = self._score_rows(estimate, columns), columns["actual"]
        return Report(
            llf=np.nansum(terms),
            nobs=np.isfinite(terms).sum(),
            resid=y,
            std_resid=y / columns["volatility"],
            method="Gaussian likelihood",
            facts={"Start-up": "mean squared return"},
        )

    def _covariance(self, estimate, rows):
        y, first = rows.values[:, 0], estimate.initial["variance"]
        x = np.array([estimate.params["decay"]])
        parts = information(lambda x: log_likelihood(y, x[0], first)[1], x)
        return covariance(*parts)


def smooth(x, decay, first):
    """Return ``first``, then the weighted mean after each entry of ``x``."""
    return lfilter([1], [1, -decay], np.append(first, (1 - decay) * x))


def log_likelihood(y, decay, first):
    """Return each observed row's term, and its derivative in the decay."""
    y2 = y[~np.isnan(y)] ** 2
    v = smooth(y2, decay, first)[:-1]
    dv = smooth((v - y2) / (1 - decay), decay, 0.0)[:-1]
    return -(np.log(v) + y2 / v) / 2, ((y2 / v - 1) * dv / (2 * v))[:, None]
