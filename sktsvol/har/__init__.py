"""The heterogeneous autoregression of variance, shrunk towards pooled coefficients."""

from ._estimator import HAR

__all__ = ["HAR"]
