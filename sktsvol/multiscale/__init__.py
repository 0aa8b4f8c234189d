"""Stochastic volatility with factors on several time scales."""

from ._estimator import MultiscaleSV as MultiscaleSV
