"""The classical range estimators of volatility, over a trailing window."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._utils import (
    Array,
    State,
    annualise,
    check_choice,
    check_int,
    check_real,
    previous_prices,
    public,
)
from ..base import CausalEstimator, Estimate, Prediction, Rows, Traits

_METHODS = (
    "yang_zhang",
    "parkinson",
    "garman_klass",
    "garman_klass_gap",
    "rogers_satchell",
    "close",
)


@public("sktsvol.preprocessing")
class RangeVolatility(CausalEstimator):
    """Volatility measured over the last ``window`` bars, the row's own included.

    This is a measurement, not a forecast: shift it by a row to use it as one. The
    window reaches back into earlier rows seen, by the rule of the models'
    ``predict``. It is NaN until the window is full, and at a bar with a missing
    price, which later windows step over. Read more in :doc:`/interval`.

    Parameters
    ----------
    method : str, default="yang_zhang"
        ``"parkinson"``, ``"garman_klass"`` and ``"rogers_satchell"`` measure the
        move from open to close, and **leave out the overnight gap**.
        ``"yang_zhang"`` and ``"garman_klass_gap"`` (Garman-Klass plus the squared
        gap) **include it**, as does ``"close"``, the sample deviation of the
        ``window - 1`` returns between the window's closes. All equal R's TTR.
    window : int, default=21
        Number of bars.
    periods_per_year : float, optional
        Annualise by the square root of this. By default the result is per bar.

    See Also
    --------
    sktsvol.IntervalMLE : Forecasts volatility from the same bars.

    References
    ----------
    Yang and Zhang (2000). Drift-independent volatility estimation based on high, low,
    open, and close prices. Journal of Business 73.

    Examples
    --------
    >>> from sktsvol.datasets import load_nasdaq
    >>> from sktsvol.preprocessing import RangeVolatility
    >>> measure = RangeVolatility("parkinson", window=10, periods_per_year=252)
    >>> measure.fit_transform(load_nasdaq()).loc["2008-10-15"].round(2).to_dict()
    {'volatility': 0.68}
    """

    def __init__(
        self,
        method: str = "yang_zhang",
        window: int = 21,
        *,
        periods_per_year: float | None = None,
    ) -> None:
        self.method = method
        self.window = window
        self.periods_per_year = periods_per_year

    def traits(self) -> Traits:
        return Traits("bars", features=("volatility",))

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        method = check_choice("method", self.method, _METHODS)
        periods = self.periods_per_year
        least = {"yang_zhang": 2, "close": 3}.get(method, 1)  # for a sample variance
        extras = {
            "method": method,
            "window": check_int("window", self.window, least, limit="lag"),
            "periods_per_year": None
            if periods is None
            else check_real("periods_per_year", periods, 0),
        }
        return Estimate({}, {"close": np.nan, "moves": np.empty((0, 4))}, extras)

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        extras, prices = estimate.extras, rows.values
        previous, close = previous_prices(prices[:, 3], state["close"])
        gap = np.log(prices[:, 0] / previous)
        complete = ~np.isnan(prices).any(axis=1)
        new = np.column_stack([gap, np.log(prices[:, 1:] / prices[:, :1])])[complete]
        moves = np.vstack([state["moves"], new])
        variance = np.full(len(rows), np.nan)
        measured = _variance(moves, extras["method"], extras["window"])
        variance[complete] = np.maximum(measured[len(state["moves"]) :], 0)
        volatility = annualise(np.sqrt(variance), extras["periods_per_year"])
        after = {"close": close, "moves": moves[-extras["window"] :].copy()}
        return Prediction(columns={"volatility": volatility}), after


def _variance(moves: Array, method: str, window: int) -> Array:
    """Return the variance over each window of log moves, which have shape (n, 4).

    The gap is the open over the previous close; the high, low and close are over the
    open. The formulas are those of Parkinson (1980), Garman and Klass (1980), Rogers
    and Satchell (1991) and Yang and Zhang (2000).
    """
    gap, high, low, close = moves.T

    def mean(values: Array) -> Array:
        return pd.Series(values).rolling(window).mean().to_numpy()

    def var(values: Array, size: int = window) -> Array:
        return pd.Series(values).rolling(size).var().to_numpy()

    if method == "close":
        return var(gap + close, window - 1)
    if method == "parkinson":
        return mean((high - low) ** 2) / (4 * np.log(2))
    if method.startswith("garman_klass"):
        day = (high - low) ** 2 / 2 - (2 * np.log(2) - 1) * close**2
        return mean(day if method == "garman_klass" else day + gap**2)
    rogers_satchell = mean(high * (high - close) + low * (low - close))
    if method == "rogers_satchell":
        return rogers_satchell
    # The weight that minimises the estimator's variance, by Yang and Zhang.
    k = 0.34 / (1.34 + (window + 1) / (window - 1))
    return var(gap) + k * var(close) + (1 - k) * rogers_satchell
