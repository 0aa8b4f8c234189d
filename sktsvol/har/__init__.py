"""The heterogeneous autoregression of variance, shrunk towards pooled coefficients."""

from ._estimator import HAR
from ._measures import (
    check_measure,
    choose_measure,
    draw_series,
    measured_volatility,
    row_measures,
)

__all__ = [
    "HAR",
    "check_measure",
    "choose_measure",
    "draw_series",
    "measured_volatility",
    "row_measures",
]
