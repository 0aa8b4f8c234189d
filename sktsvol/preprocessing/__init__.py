"""From prices, bars and events to what the models take."""

from ._check_bars import BarReport, check_bars
from ._log_returns import LogReturns
from ._range_volatility import RangeVolatility
from ._realized import realized_variance
from ._to_curves import to_curves

__all__ = [
    "BarReport",
    "LogReturns",
    "RangeVolatility",
    "check_bars",
    "realized_variance",
    "to_curves",
]
