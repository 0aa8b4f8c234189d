"""The smallest whole model. The manual shows it as the pattern to follow."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from sktsvol import base


class Smoother(base.VolatilityForecaster):
    """Variance as an exponentially weighted mean of squared returns."""

    def parameter_ranges(self, rows):
        return {"decay": base.Range(0, 1)}

    def estimate_params(self, rows, fixed, start):
        y = rows.values[:, 0]
        initial = {"variance": float(np.nanmean(y**2))}

        def loss(decay):  # minus twice the Gaussian log likelihood
            trial = base.Estimate({"decay": decay}, initial)
            sd = self.filter_rows(trial, rows, initial)[0].volatility
            return np.nansum(2 * np.log(sd) + (y / sd) ** 2)

        decay = fixed.get("decay") or minimize_scalar(loss, bounds=(0.5, 0.999)).x
        return base.Estimate({"decay": float(decay)}, initial)

    def filter_rows(self, estimate, rows, state):
        y, decay = rows.values[:, 0], estimate.params["decay"]
        seen = ~np.isnan(y)  # a missing row leaves the variance as it is
        news = np.append(state["variance"], (1 - decay) * y[seen] ** 2)
        variance = lfilter([1], [1, -decay], news)
        before = np.sqrt(variance[np.cumsum(seen) - seen])
        return base.Prediction(np.zeros(len(y)), before), {"variance": variance[-1]}

    def filter_paths(self, estimate, state, future, n_paths):
        variance, decay = state["variance"], estimate.params["decay"]
        while True:
            step = yield 0.0, np.sqrt(variance)
            variance = decay * variance + (1 - decay) * step.values**2
