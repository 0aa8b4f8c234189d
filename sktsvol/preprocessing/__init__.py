"""From prices, bars and events to what the models take."""

from ._log_returns import LogReturns
from ._range_volatility import RangeVolatility

__all__ = [
    "LogReturns",
    "RangeVolatility",
]
