"""The unscented Kalman filter that Lahalle, Baili and Oksman compare with."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils import State, check_real, public, warn
from ..base import (
    Estimate,
    Future,
    PathFilter,
    Prediction,
    Report,
    Rows,
    VolatilityForecaster,
)
from ..exceptions import DataWarning


@public("sktsvol.baselines")
class UnscentedVolatility(VolatilityForecaster):
    """An unscented Kalman filter of the log price and its volatility.

    The volatility ``s`` is a random walk, and a log return is normal with mean
    ``drift - s**2 / 2`` and variance ``s**2``. A Kalman update is linear in the return,
    so it learns of ``s`` only through that mean: it needs the true drift and plain log
    returns, and on real prices it hardly moves. It is a baseline for simulations.

    Read more in the :doc:`guide </baselines>`.

    Parameters
    ----------
    drift : float, default=0.0
        The drift of the price per row.
    diffusion : float, default=0.005
        The standard deviation of the volatility's step, as a share of its start. At 0
        the estimate never moves.
    initial_volatility : float, optional
        The start; by default the standard deviation of the training returns.
    dist, zeros, column
        As for :class:`~sktsvol.base.VolatilityForecaster`.

    See Also
    --------
    sktsvol.LMSVolatility : The method that it is a rival to.

    References
    ----------
    Julier, S. J. and Uhlmann, J. K. (1997). A new extension of the Kalman filter to
    nonlinear systems. 11th International Symposium on Aerospace/Defense Sensing,
    Simulation and Control.

    Examples
    --------
    >>> from sktsvol.baselines import UnscentedVolatility
    >>> from sktsvol.datasets import make_constant_volatility
    >>> returns = make_constant_volatility(1000, random_state=0)["return"]
    >>> model = UnscentedVolatility(drift=0.015).fit(returns)
    >>> round(model.forecast()["volatility"].item(), 1)
    0.2
    """

    def __init__(
        self,
        *,
        drift: float = 0.0,
        diffusion: float = 0.005,
        initial_volatility: float | None = None,
        dist: str = "normal",
        zeros: str = "auto",
        column: Any = None,
    ) -> None:
        self.drift = drift
        self.diffusion = diffusion
        self.initial_volatility = initial_volatility
        self.dist = dist
        self.zeros = zeros
        self.column = column

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        y = rows.values[~np.isnan(rows.values)]
        if self.initial_volatility is None:
            first = float(y.std())
        else:
            first = check_real("initial_volatility", self.initial_volatility, 0, 1e50)
        params = {
            "drift": check_real("drift", self.drift, -1e50, 1e50),
            "diffusion": check_real("diffusion", self.diffusion, 0, 1, "[]"),
            "initial_volatility": first,
        }
        implied = 2 * (params["drift"] - y.mean())
        if abs(implied - y.var()) > max(8 * y.std() / len(y) ** 0.5, y.var() / 2):
            warn(
                "UnscentedVolatility cannot track these data: drift and the mean "
                f"return imply a variance of {implied:.3g}, but X has {y.var():.3g}. "
                "It needs the true drift and plain log returns, not percent.",
                DataWarning,
            )
        initial = {"volatility": params["initial_volatility"], "uncertainty": 0.0}
        return Estimate(params, initial, fixed=list(params))

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        s, p, path = state["volatility"], state["uncertainty"], []
        for r in rows.values[:, 0].tolist():
            path.append(s * s + p)
            s, p = _update(estimate.params, s, p, r)
        variance = np.array(path)
        found = Prediction(estimate.params["drift"] - variance / 2, np.sqrt(variance))
        return found, {"volatility": float(s), "uncertainty": float(p)}

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        s, p = state["volatility"], state["uncertainty"]
        while True:
            step = yield estimate.params["drift"] - (s * s + p) / 2, (s * s + p) ** 0.5
            s, p = _update(estimate.params, s, p, step.values)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        return Report("unscented Kalman filter, at given settings")


def _update(params: Mapping[str, float], s: Any, p: Any, r: Any) -> tuple[Any, Any]:
    """Return the volatility's mean ``s`` and variance ``p`` after the return ``r``.

    The price is seen exactly, so only the volatility's sigma points, ``s`` and
    ``s +- sqrt(3 p)``, matter. Their moments have closed forms, used here.
    """
    is_missing = isinstance(r, float) and r != r  # an array of paths has no NaN
    if not is_missing:
        share = p / (s * s + p)  # terms are over the return's variance: none overflows
        gain = -s * share / (1 + s * s * share + p * share / 2)
        s, p = s + gain * (r - params["drift"] + (s * s + p) / 2), p * (1 + gain * s)
    return s, p + (params["diffusion"] * params["initial_volatility"]) ** 2
