"""Stochastic volatility with factors on several time scales."""

from ._model import MultiscaleSV as MultiscaleSV
