"""Losses, scikit-learn scorers, and tests of forecasts and of risk measures."""

from ._accuracy_tests import diebold_mariano_test, model_confidence_set
from ._curves import mean_integrated_squared_error, mean_uniform_error
from ._interval import (
    coverage_rate,
    efficiency_rate,
    mean_distance_error,
    normalized_symmetric_difference,
)
from ._losses import crps, joint_loss, qlike, quantile_loss, variance_squared_error
from ._relative import (
    mean_relative_error,
    root_mean_squared_relative_error,
    theil_index,
)
from ._risk_tests import expected_shortfall_test, value_at_risk_test
from ._scorers import Scorer

__all__ = [
    "Scorer",
    "coverage_rate",
    "crps",
    "diebold_mariano_test",
    "efficiency_rate",
    "expected_shortfall_test",
    "joint_loss",
    "mean_distance_error",
    "mean_integrated_squared_error",
    "mean_relative_error",
    "mean_uniform_error",
    "model_confidence_set",
    "normalized_symmetric_difference",
    "qlike",
    "quantile_loss",
    "root_mean_squared_relative_error",
    "theil_index",
    "value_at_risk_test",
    "variance_squared_error",
]
