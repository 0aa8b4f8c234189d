"""One estimator, rolled through time."""

from typing import Any

from .._utils import Data, Seed
from ._backtest import Backtest
from ._engine import execute, start_run, time_source
from ._proxy import check_variance_units, drop_proxy, read_proxy
from ._schedule import Schedule, check_request, check_used
from ._spans import Length
from ._time_axis import TimeAxis


def rolling_forecast(
    estimator: Any,
    X: Data,
    *,
    window: Length,
    horizon: Length = 1,
    step: Length = 1,
    refit_every: Length | None = 1,
    expanding: bool = False,
    coverage: float = 0.9,
    level: float = 0.99,
    es_level: float = 0.975,
    warm_start: bool = True,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
    cumulative: bool = False,
    quantiles: Any = None,
    proxy: Any = None,
    n_paths: int | None = None,
    random_state: Seed = 0,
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
        Length of the training rows: a count, or such as ``"730D"`` or ``"4Y"``. The
        first origin is the end of the first window.
    horizon : int or time span, default=1
        Rows to forecast from each origin, as far as the data go. If this and ``step``
        are both spans of days, such as ``"1D"``, each origin is the last row of a day
        on the local clock, and a day of 23 or 25 hours is forecast whole.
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
    cumulative : bool, default=False
        Forecast the return summed from the origin to each target, as ``forecast_risk``
        does, and score the sums over the whole ``horizon``.
    quantiles : sequence of float, optional
        Probabilities of quantiles to forecast at every horizon. They add the pinball
        loss of those quantiles, and the CRPS of the whole distribution.
    proxy : column name or Series, optional
        A realised variance, in the squared units of the returns, to score variance
        forecasts against in place of the squared errors.
    n_paths : int, optional
        Paths at each origin, where there is no closed form. By default 10,000 with
        ``cumulative``, and otherwise 2,000.
    random_state : int or numpy.random.Generator, default=0
        Fixes those paths.

    Returns
    -------
    Backtest
        With ``forecasts``, ``losses``, ``failures``, ``params`` and ``summary()``.

    See Also
    --------
    compare : The same backtest for several models, with a ranking.
    Backtest : The result, with its scores and tests.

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
    request = check_request(
        coverage, level, es_level, quantiles, cumulative, n_paths, random_state
    )
    run = start_run(
        "estimator", estimator, X, request, warm_start, drop_proxy(X, proxy)
    )
    axis = TimeAxis(time_source(X, [run]))
    schedule = Schedule(axis, window, horizon, step, refit_every, expanding)
    variance = read_proxy(proxy, X, schedule, request.cumulative)

    def check() -> None:
        check_used(request, run.columns, variance is not None)

    execute([run], schedule, n_jobs, progress, check)
    finished = run.finish(schedule, variance)
    check()
    if variance is not None:
        check_variance_units(variance, run.columns, "proxy")
    return Backtest(finished)
