"""Pictures of models and forecasts. Each takes ``ax`` and returns it.

matplotlib is imported on first use; the ``plot`` extra brings it.
"""

from ._backtests import (
    plot_intervals,
    plot_loss_differences,
    plot_var_breaches,
    plot_volatility,
)
from ._curves import plot_curves, plot_eigenfunctions, plot_kernel, plot_scores
from ._posterior import plot_factors, plot_posterior, plot_trace
from ._series import plot_fan, plot_forecast, plot_residuals, plot_spectrum

__all__ = [
    "plot_curves",
    "plot_eigenfunctions",
    "plot_factors",
    "plot_fan",
    "plot_forecast",
    "plot_intervals",
    "plot_kernel",
    "plot_loss_differences",
    "plot_posterior",
    "plot_residuals",
    "plot_scores",
    "plot_spectrum",
    "plot_trace",
    "plot_var_breaches",
    "plot_volatility",
]
