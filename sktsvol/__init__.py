"""Volatility and seasonal forecasting models as scikit-learn estimators."""

from .functional import FunctionalAR
from .gigarch import GIGARCH
from .interval import IntervalMLE
from .lms import LMSVolatility
from .multiscale import MultiscaleSV

__version__ = "0.1.0"

__all__ = [
    "GIGARCH",
    "FunctionalAR",
    "IntervalMLE",
    "LMSVolatility",
    "MultiscaleSV",
]
