"""From prices, bars and events to what the models take."""

from ._log_returns import LogReturns

__all__ = [
    "LogReturns",
]
