"""The shaping filter, the off-line rival in Lahalle, Baili and Oksman's paper."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils import Array, Data, State, public
from ..base import (
    Estimate,
    Future,
    PathFilter,
    Prediction,
    Range,
    Report,
    Rows,
    VolatilityForecaster,
)

_NAMES = ("long_run_volatility", "rate", "signal", "noise")


@public("sktsvol.baselines")
class ShapingFilter(VolatilityForecaster):
    """Take squared returns for an Ornstein-Uhlenbeck variance plus noise.

    Over its mean, the variance has the autocovariance ``signal * exp(-rate * lag)``,
    which ``fit`` matches to that of the squared returns by least squares. Forecasts
    come from the steady-state Kalman filter; :meth:`smooth` also uses later rows.

    Read more in the :doc:`guide </baselines>`.

    Parameters
    ----------
    dist, zeros, column, fixed_params
        As for :class:`~sktsvol.base.VolatilityForecaster`.

    Attributes
    ----------
    params_ : Series
        ``long_run_volatility``, ``rate``, ``signal`` and ``noise``, the variance of
        the rest of a squared return over its mean. Only the first has a standard
        error.

    See Also
    --------
    sktsvol.LMSVolatility : The method that it is a rival to.

    References
    ----------
    Baili, H. (2006). Uncertainty management for estimation in dynamical systems.
    IEEE Asia Pacific Conference on Circuits and Systems.

    Examples
    --------
    >>> from sktsvol.baselines import ShapingFilter
    >>> from sktsvol.datasets import make_step_volatility
    >>> returns = make_step_volatility(random_state=0)["return"]
    >>> path = ShapingFilter().fit(returns).smooth(returns)
    >>> path.iloc[[5_000, 15_000]].round(1).tolist()
    [0.1, 0.2]
    """

    def smooth(self, X: Data) -> Data:
        """Estimate each row's volatility from all of ``X``, later rows included.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            A whole series of returns, in time order.

        Returns
        -------
        Series or ndarray
            At least a tenth of the long-run volatility. It is not a forecast.
        """
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        rows, params = self.fitted_.read(X), self.fitted_.estimate.params
        unit, phi = params["long_run_volatility"], math.exp(-params["rate"])
        x = (rows.values[:, 0] / unit) ** 2 - 1
        model = SARIMAX(x, order=(1, 0, 0), measurement_error=True)
        values = [phi, params["noise"], params["signal"] * (1 - phi**2)]
        variance = 1 + model.smooth(values, return_ssm=True).smoothed_state[0]
        return rows.label(unit * np.sqrt(np.maximum(variance, 0.01)), "volatility")

    @property
    def persistence_(self) -> float:
        """The share of a shock to the variance that is left one row later."""
        return math.exp(-self.fitted_.estimate.params["rate"])

    @property
    def long_run_volatility_(self) -> float:
        """The root mean square of the training returns."""
        return self.fitted_.estimate.params["long_run_volatility"]

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        return dict.fromkeys(_NAMES, Range(1e-100, 1e100, "[]"))

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        from statsmodels.tsa.stattools import acovf

        y = rows.values[:, 0]
        unit = fixed.get("long_run_volatility", math.sqrt(np.nanmean(y * y)))
        found = acovf((y / unit) ** 2, missing="conservative")[: len(y) // 10 + 1]
        rates = np.geomspace(0.1 / len(y), 1, 100)
        rates = np.array([fixed["rate"]]) if "rate" in fixed else rates
        # Lag 0 holds the noise too, so the curve is fitted to the later lags.
        curves = np.exp(-np.outer(rates, np.arange(1, len(found))).clip(max=300))
        overlap, size, total = curves @ found[1:], (curves**2).sum(1), found[0] + 1e-12
        signals = np.clip(overlap / size, 1e-9 * total, 0.9 * total)
        signals[:] = fixed.get("signal", signals)
        # Each rate has its least-squares signal; this is its loss, less a constant.
        best = np.argmin(signals * (signals * size - 2 * overlap))
        params = {
            "long_run_volatility": unit,
            "rate": float(rates[best]),
            "signal": float(signals[best]),
            "noise": float(max(total - signals[best], 0.1 * total)),
        }
        return Estimate(params | dict(fixed), {"variance": unit * unit})

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        (omega, alpha, beta), path = _as_garch(estimate.params), [state["variance"]]
        for r in rows.values[:, 0].tolist():
            v = path[-1]
            path.append(omega + alpha * (r * r if r == r else v) + beta * v)
        found = Prediction(np.zeros(len(rows)), np.sqrt(path[:-1]))
        return found, {"variance": path[-1]}

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        omega, alpha, beta = _as_garch(estimate.params)
        variance: Any = state["variance"]
        while True:
            step = yield 0.0, np.sqrt(variance)
            variance = omega + alpha * step.values**2 + beta * variance

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        return Report("least squares on the autocovariances")

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        unit, rate, signal, noise = (estimate.params[name] for name in _NAMES)
        # base adds the block of the distribution's parameters.
        cov = np.full((len({*_NAMES} & {*estimate.free}),) * 2, np.nan)
        if "long_run_volatility" in estimate.free:  # from the sum of autocovariances
            n = np.count_nonzero(~np.isnan(rows.values))
            cov[0, 0] = unit**2 * (noise + signal / math.tanh(rate / 2)) / (4 * n)
        return cov


def _as_garch(params: Mapping[str, float]) -> tuple[float, float, float]:
    """Return the steady-state filter as the omega, alpha and beta of a GARCH(1,1)."""
    # The AR(1) coefficient, and the innovations' share 1 - phi^2 of the signal.
    phi, share = math.exp(-params["rate"]), -math.expm1(-2 * params["rate"])
    ratio = params["signal"] / params["noise"]
    # The Riccati equation p = phi^2 p / (1 + p) + ratio share, in units of the noise.
    half = share * (1 - ratio) / 2
    p = math.sqrt(half * half + ratio * share) - half
    omega = -math.expm1(-params["rate"]) * params["long_run_volatility"] ** 2
    return omega, phi * p / (1 + p), phi / (1 + p)
