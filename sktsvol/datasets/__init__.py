"""Real sample data, and simulators with known truth."""

from ._samples import load_nasdaq, load_sp500

__all__ = [
    "load_nasdaq",
    "load_sp500",
]
