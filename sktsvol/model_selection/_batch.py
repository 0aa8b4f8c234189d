"""One-step forecasts of many fits, whose intervals and risk are worked out together.

With a refit on every row, each window has one forecast, and a dozen NumPy calls on
arrays of one number would cost as much as the fit.
"""

from itertools import groupby

import numpy as np

from .._utils import Columns
from ..base import Fitted, Forecaster, Rows, VolatilityForecaster
from ..distributions import Distribution, Normal
from ..metrics._outcomes import ForecastRequest, Positions
from ._schedule import Window

#: The columns that a batch can make.
_COLUMNS = {
    *("actual", "mean", "volatility", "lower", "upper", "std_error", "score"),
    *("value_at_risk", "expected_shortfall", "es_threshold"),
}


class OneStepBatch:
    """Filtered rows of volatility models whose density is the contract's default.

    That default is the fitted distribution at each row's mean and spread.
    """

    def __init__(self, request: ForecastRequest) -> None:
        self.request = request
        self.names: list[str] = []  # its columns; none until it is enabled
        self.entries: list[tuple[int, Distribution, tuple[float, ...]]] = []

    def enable_for(self, fitted: Fitted, columns: Columns) -> None:
        """Start to take windows if the batch could have made these ``columns``."""
        usual = not self.request.cumulative and _has_default_density(type(fitted.model))
        if usual and columns.keys() <= _COLUMNS:
            self.names = list(columns)

    def filter(self, fitted: Fitted, row: Rows, window: Window) -> bool:
        """Forecast the one ``row`` after a window; add it if it is an ordinary one."""
        found = fitted.filter(row, fitted.state)[0]
        if found.share is not None or not 0 < found.volatility[0] < np.inf:
            return False
        values = found.actual[0], found.mean[0], found.volatility[0], found.spread[0]
        self.add(window, fitted.estimate.distribution, *values)
        return True

    def add(self, window: Window, distribution: Distribution, *values: float) -> None:
        """Keep a row's actual value, and its mean, volatility and spread."""
        self.entries.append((window.first_forecast, distribution, values))

    def finish(self) -> tuple[Positions, Columns] | None:
        """Return the backtest's rows that were added, if any, and their columns."""
        if not self.entries:
            return None
        request = self.request
        rows, distributions, values = zip(*self.entries, strict=True)
        actual, mean, volatility, spread = np.array(values).T.copy()
        tail = 1 - request.es_level
        probabilities = np.array([*request.band, 1 - request.level, tail])
        with np.errstate(over="ignore"):
            z = (actual - mean) / spread
        # Shape (rows, 6): four quantiles, the tail mean and the log density, all of the
        # standardised return.
        standard, done = np.empty((len(z), 6)), 0
        # Each fit has its own distribution, but all normal ones are alike.
        for _, same in groupby(distributions, lambda d: type(d) is Normal or id(d)):
            distribution = distributions[done]
            span = slice(done, done := done + len(list(same)))
            standard[span, :4] = distribution.ppf(probabilities)
            standard[span, 4] = distribution.tail_mean(tail)
            standard[span, 5] = distribution.logpdf(z[span])
        lower, upper, quantile, threshold, tail_mean = mean + spread * standard.T[:5]
        columns = {
            "actual": actual,
            "mean": mean,
            "volatility": volatility,
            "lower": lower,
            "upper": upper,
            "std_error": spread,
            "score": standard[:, 5] - np.log(spread),
            "value_at_risk": -quantile,
            "expected_shortfall": -tail_mean,
            "es_threshold": -threshold,
        }
        return np.array(rows), {name: columns[name] for name in self.names}


def _has_default_density(model: type) -> bool:
    return (
        issubclass(model, VolatilityForecaster)
        and model.predictive_density is Forecaster.predictive_density
        and model.score_rows is VolatilityForecaster.score_rows
    )
