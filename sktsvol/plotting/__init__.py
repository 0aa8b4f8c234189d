"""Pictures of models and forecasts. Each takes ``ax`` and returns it.

matplotlib is imported on first use; ``pip install 'sktsvol[plot]'`` brings it.
"""

from ._backtests import (
    plot_intervals,
    plot_loss_differences,
    plot_var_breaches,
    plot_volatility,
)

__all__ = [
    "plot_intervals",
    "plot_loss_differences",
    "plot_var_breaches",
    "plot_volatility",
]
