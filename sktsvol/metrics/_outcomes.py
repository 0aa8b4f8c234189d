"""One-step forecasts of any model under the contract, beside what then happened."""

import numpy as np

from .._steps import require_model as check_forecaster  # noqa: F401
from .._steps import split_steps  # noqa: F401
from .._utils import Columns
from ..base import Forecaster, Prediction, Rows, VolatilityForecaster

#: Where the low and the high stand in the rows of a model of bars.
_LOW, _HIGH = 2, 1


def actuals(rows: Rows, filtered: Prediction) -> Columns:
    """Return what the forecasts of ``rows`` are scored against."""
    found = {"actual": filtered.actual}
    if filtered.low is not None and rows.layout.holds == "bars":
        found["actual_low"] = rows.values[:, _LOW]
        found["actual_high"] = rows.values[:, _HIGH]
    return found


def one_step(
    model: Forecaster,
    filtered: Prediction,
    quantiles: dict[str, float],
    level: float,
    es_level: float | None = None,
) -> Columns:
    """Return the score of filtered rows and, from a density, quantiles and risk."""
    fit = model.fitted_
    found, density = {"score": fit.scores(filtered)}, fit.density(filtered)
    if isinstance(model, VolatilityForecaster) and density is not None:
        found |= {name: density.quantile(p) for name, p in quantiles.items()}
        found["value_at_risk"] = np.negative(density.quantile(1 - level))
        if es_level is not None:
            found["expected_shortfall"] = np.negative(density.tail_mean(1 - es_level))
            found["es_threshold"] = np.negative(density.quantile(1 - es_level))
    return found
