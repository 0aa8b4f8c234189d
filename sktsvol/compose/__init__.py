"""Estimators made of estimators."""

from ._auto import AutoVolatility
from ._combination import Combination
from ._deseasonalized import Deseasonalized
from ._pipeline import Pipeline, make_pipeline

__all__ = [
    "AutoVolatility",
    "Combination",
    "Deseasonalized",
    "Pipeline",
    "make_pipeline",
]
