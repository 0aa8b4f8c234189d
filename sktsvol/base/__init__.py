"""The contract: the abstract forecasters, and the records that their hooks exchange.

Subclass one of the forecasters to write a model, and try it with
:func:`sktsvol.testing.check_forecaster`.
"""

from .._time import Rows
from .._utils import Block, Range
from ._estimator import CausalEstimator
from ._fitted import Fitted
from ._forecaster import Forecaster
from ._records import Estimate, Future, PathStep, Prediction, Report, Traits
from ._records import PathFilter as PathFilter
from ._volatility import BarForecaster, VolatilityForecaster

__all__ = [
    "BarForecaster",
    "Block",
    "CausalEstimator",
    "Estimate",
    "Fitted",
    "Forecaster",
    "Future",
    "PathStep",
    "Prediction",
    "Range",
    "Report",
    "Rows",
    "Traits",
    "VolatilityForecaster",
]
