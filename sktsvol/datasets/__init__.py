"""Real sample data, and simulators with known truth."""

from ._samples import load_nasdaq, load_sp500
from ._volatility_paths import (
    make_constant_volatility,
    make_periodic_volatility,
    make_step_volatility,
    make_vasicek_volatility,
)

__all__ = [
    "load_nasdaq",
    "load_sp500",
    "make_constant_volatility",
    "make_periodic_volatility",
    "make_step_volatility",
    "make_vasicek_volatility",
]
