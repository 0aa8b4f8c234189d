"""One-step forecasts of many fits, whose intervals and risk are worked out together.

With a refit on every row, each window has one forecast, and a dozen NumPy calls on
arrays of one number would cost as much as the fit.
"""

from itertools import groupby

import numpy as np

from .._utils import Columns
from ..base import Fitted, Forecaster, Prediction, Rows, VolatilityForecaster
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
        self.names: list[str] = []
        self.entries: list[tuple[Distribution, Prediction, int]] = []

    def learn(self, fitted: Fitted, columns: Columns) -> None:
        """Start to take windows if it could have made these ``columns``."""
        if columns.keys() <= _COLUMNS and _has_default_density(type(fitted.model)):
            self.names = list(columns)

    def add(self, fitted: Fitted, rows: Rows, window: Window) -> bool:
        """Take a window of one forecast, of ``rows``, if it is an ordinary one."""
        filtered = fitted.filter(rows, fitted.state)[0]
        if filtered.share is not None or not 0 < filtered.volatility[0] < np.inf:
            return False
        self.entries.append((fitted.estimate.distribution, filtered, window.first))
        return True

    def finish(self) -> tuple[Positions, Columns]:
        """Return the backtest's rows that were taken, and their columns."""
        request, (laws, filtered, rows) = self.request, zip(*self.entries, strict=True)
        actual, mean, volatility, spread = (
            np.concatenate([getattr(entry, name) for entry in filtered])
            for name in ("actual", "mean", "volatility", "spread")
        )
        tail = 1 - request.es_level
        probabilities = np.array([*request.band, 1 - request.level, tail])
        with np.errstate(over="ignore"):
            z = (actual - mean) / spread
        # Four quantiles, the tail mean and the log density of each standardised return.
        standard, done = np.empty((len(z), 6)), 0
        # Each fit has a law of its own, but all normal ones are alike.
        for _, same in groupby(laws, lambda law: type(law) is Normal or id(law)):
            law, span = laws[done], slice(done, done := done + len(list(same)))
            standard[span, :4] = law.ppf(probabilities)
            standard[span, 4] = law.tail_mean(tail)
            standard[span, 5] = law.logpdf(z[span])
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
