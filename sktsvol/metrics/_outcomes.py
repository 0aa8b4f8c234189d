"""One-step forecasts of any model under the contract, beside what then happened."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._utils import Columns
from ..base import Forecaster, Prediction, Rows, VolatilityForecaster

#: Where the low and the high stand in the rows of a model of bars.
_LOW, _HIGH = 2, 1


def split_steps(estimator: Any) -> tuple[list[Any], Any]:
    """Return the transformers and the last step, through pipelines and searches.

    A search that is not fitted yet has no best estimator, and is itself the last.
    """
    estimator = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(estimator, Pipeline):
        return [], estimator
    steps: list[Any] = []
    for _, step in estimator.steps:
        if step is not None and not isinstance(step, str):
            before, last = split_steps(step)
            steps += [*before, last]
    return steps[:-1], steps[-1] if steps else estimator


def check_forecaster(model: Any, name: str = "estimator") -> Forecaster:
    """Return ``model``, the last step of what the user gave, if it can forecast."""
    if not isinstance(model, Forecaster):
        found = (
            f"the class {model.__name__}" if isinstance(model, type) else repr(model)
        )
        raise TypeError(
            f"{name} must be a sktsvol model, or a Pipeline or a search with "
            f"refit=True that ends in one; got {found}."
        )
    return model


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
