"""One estimator, rolled through time."""

from typing import Any

from .._utils import Data
from ._backtest import Backtest
from ._engine import Run, execute
from ._plan import Plan, Settings
from ._timeline import Length, Timeline


def rolling_forecast(
    estimator: Any,
    X: Data,
    *,
    window: Length,
    horizon: int = 1,
    step: Length = 1,
    refit_every: Length | None = 1,
    expanding: bool = False,
    coverage: float = 0.9,
    level: float = 0.99,
    es_level: float = 0.975,
    warm_start: bool = True,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> Backtest:
    """Forecast ``X`` out of sample from each origin in turn.

    At a refit, a copy of the estimator is fitted to the window that ends at the
    origin; between refits it is updated. If a window raises, the last good fit
    stands in, the run goes on, and one warning points to ``failures``.

    Parameters
    ----------
    estimator : estimator
        A sktsvol model, or a Pipeline or a search that ends in one. Every step is
        fitted again in each window. The object itself is not changed.
    X : array-like, Series or DataFrame
        Rows in time order, as ``fit`` takes them.
    window : int or time span
        Length of the training rows: a count, or such as ``"730D"`` or
        ``pd.DateOffset(years=4)``. The first origin is the end of the first window.
    horizon : int, default=1
        Rows to forecast from each origin, as far as the data go.
    step : int or time span, default=1
        Distance between origins.
    refit_every : int, time span or None, default=1
        Number of origins, or time, between refits; ``"MS"`` refits as each month
        starts. None fits once.
    expanding : bool, default=False
        Train on all earlier rows; ``window`` is then the first length.
    coverage : float, default=0.9
        Probability between the ``lower`` and ``upper`` columns.
    level, es_level : float, default=0.99 and 0.975
        Confidence levels of value at risk and of expected shortfall.
    warm_start : bool, default=True
        Start a refit from the last one's estimates, where the model can.
    n_jobs : int, optional
        Number of joblib workers; -1 for all cores. The result does not depend on it.
    progress : "auto" or bool, default="auto"
        Show a progress bar: by default on a long run in a terminal or a notebook.

    Returns
    -------
    Backtest
        With ``forecasts``, ``losses``, ``failures``, ``params`` and ``summary()``.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.model_selection import rolling_forecast
    >>> run = rolling_forecast(
    ...     sv.IntervalMLE(), load_sp500(), window=1000, horizon=2, refit_every=500
    ... )
    >>> run.forecasts[["origin", "target", "horizon"]].head(3)
          origin     target  horizon
    0 2002-12-24 2002-12-26        1
    1 2002-12-24 2002-12-27        2
    2 2002-12-26 2002-12-27        1
    """
    settings = Settings(horizon, coverage, level, es_level, warm_start)
    plan = Plan(Timeline(X), settings, window, step, refit_every, expanding)
    run = Run("estimator", estimator, X, plan)
    execute([run], n_jobs, progress, lambda: settings.check_used(run.columns))
    return Backtest(run)
