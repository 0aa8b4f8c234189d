"""Estimators made of estimators."""

from ._auto import AutoVolatility as AutoVolatility
from ._combination import Combination
from ._deseasonalized import Deseasonalized
from ._panel import Panel as Panel
from ._pipeline import Pipeline, make_pipeline
from ._portfolio import Portfolio as Portfolio

__all__ = [
    "Combination",
    "Deseasonalized",
    "Pipeline",
    "make_pipeline",
]
