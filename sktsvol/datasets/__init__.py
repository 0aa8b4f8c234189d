"""Real sample data, and simulators with known truth."""

from ._bars import make_bars
from ._multiscale import make_multiscale_returns
from ._power import make_power_prices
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
    "make_bars",
    "make_constant_volatility",
    "make_multiscale_returns",
    "make_periodic_volatility",
    "make_power_prices",
    "make_step_volatility",
    "make_vasicek_volatility",
]
