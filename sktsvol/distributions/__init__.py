"""Distributions of a standardised return: its forecast error over its volatility."""

from ._base import Distribution
from ._empirical import Empirical
from ._parametric import Normal, SkewT, StudentT

__all__ = ["Distribution", "Empirical", "Normal", "SkewT", "StudentT"]
