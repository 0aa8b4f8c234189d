"""Rolling backtests, model comparison, and forecasts of many series."""

from ._backtest import Backtest
from ._compare import compare
from ._comparison import Comparison
from ._many import ManyForecasts, forecast_many
from ._panel_comparison import PanelComparison
from ._rolling import rolling_forecast
from ._split import RollingWindowSplit

__all__ = [
    "Backtest",
    "Comparison",
    "ManyForecasts",
    "PanelComparison",
    "RollingWindowSplit",
    "compare",
    "forecast_many",
    "rolling_forecast",
]
