"""Distributions of a standardised return: its forecast error over its volatility."""

from ._base import Distribution
from ._empirical import Empirical
from ._generalized_error import GeneralizedError
from ._parametric import Normal, SkewT, StudentT

__all__ = [
    "Distribution",
    "Empirical",
    "GeneralizedError",
    "Normal",
    "SkewT",
    "StudentT",
]
