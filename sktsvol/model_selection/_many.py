"""One estimator over many series."""

import html
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._steps import check_estimator, overrides, require_model, split_steps, take_rows
from .._utils import Array, Data, Table, check_int, check_real, public
from .._utils._each import (
    failure_table,
    pass_on_warnings,
    run_each,
    series_index,
    warn_of_failures,
)
from .._utils._many import (
    LONGEST_GAP,
    count_trailing,
    observed_rows,
    read_many,
    with_dates,
)
from ..base import CausalEstimator
from ..exceptions import ConvergenceWarning, DataWarning


@public("sktsvol.model_selection")
@dataclass(frozen=True, eq=False, repr=False)
class ManyForecasts:
    """The forecasts of many series; :func:`forecast_many` makes it.

    Attributes
    ----------
    forecasts : DataFrame
        Indexed by ``series`` and ``horizon``: the ``origin``, which is the label of
        the series' last row, and the columns of the model's ``forecast``. A series
        whose last 21 rows or more are missing has ended, and its origin is its last
        observed row.
    params : DataFrame
        The estimates, with one row per series that was fitted.
    failures : DataFrame
        One row per ``series`` that raised or did not converge, with the ``reason``.
        One that did not converge still has forecasts.

    See Also
    --------
    forecast_many : Makes these forecasts.
    sktsvol.Panel : Keeps the fitted models, so that they can be updated.

    Examples
    --------
    >>> import numpy as np
    >>> import sktsvol as sv
    >>> from sktsvol.model_selection import forecast_many
    >>> returns = np.random.default_rng(0).standard_normal((500, 3))
    >>> forecast_many(sv.LMSVolatility(), returns, horizon=2)
    <ManyForecasts: 3 series forecast, 0 failures>
    """

    forecasts: pd.DataFrame
    params: pd.DataFrame
    failures: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"<ManyForecasts: {len(self.params):,} series forecast, "
            f"{len(self.failures):,} failures>"
        )

    def _repr_html_(self) -> str:
        tables = [self.forecasts, *[self.failures] * (len(self.failures) > 0)]
        heading = f"<p>{html.escape(repr(self)[1:-1])}</p>"
        return "\n".join([heading, *(table.to_html(max_rows=30) for table in tables)])


def forecast_many(
    estimator: Any,
    X: Data,
    *,
    horizon: int = 1,
    coverage: float = 0.9,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> ManyForecasts:
    """Fit a copy of one estimator to each of many series, and forecast each.

    A series that raises is listed in ``failures``, one warning says so, and the rest
    finish. No fitted model is kept, so memory does not grow with the series' length.

    Parameters
    ----------
    estimator : estimator
        A sktsvol model, or a Pipeline or a search that ends in one.
    X : DataFrame, array-like of shape (n_rows, n_series), or mapping
        One series per column; two-level columns of prices by ticker, as yfinance
        gives; a long table; or a mapping from names to whatever ``fit`` takes. A
        mapping is read a few series at a time, so it may load them on demand.
    horizon : int, default=1
        Rows to forecast after the last of each series.
    coverage : float, default=0.9
        Probability between the ``lower`` and ``upper`` columns.
    n_jobs : int, optional
        Number of joblib workers; -1 for all cores. The result does not depend on it.
    progress : "auto" or bool, default="auto"
        Show a progress bar: by default on a long run in a terminal or a notebook.

    Returns
    -------
    ManyForecasts
        With ``forecasts``, ``params`` and ``failures``.

    See Also
    --------
    sktsvol.Panel : Keeps the models, to update them and to forecast risk.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_nasdaq, load_sp500
    >>> from sktsvol.model_selection import forecast_many
    >>> markets = {"sp500": load_sp500(), "nasdaq": load_nasdaq()}
    >>> result = forecast_many(sv.IntervalMLE(), markets, horizon=5)
    >>> result.forecasts["volatility"].unstack("series").shape
    (5, 2)
    """
    template = check_estimator(estimator)
    horizon = check_int("horizon", horizon, limit="horizon")
    coverage = check_real("coverage", coverage, 0, 1)
    many, steps = read_many(X), split_steps(template)[0]
    # scikit-learn's own transformers want two dimensions.
    as_table = bool(steps) and not isinstance(steps[0], CausalEstimator)
    load = many.get_table if as_table else many.__getitem__
    job = partial(_forecast_one, template, horizon, coverage)
    outcomes = run_each(job, list(many), load, n_jobs, progress)
    done = {name: x.value for name, x in outcomes.items() if not x.error}
    reasons = {
        name: x.error or f"The fit did not converge: {x.value.failure}."
        for name, x in outcomes.items()
        if x.error or x.value.failure
    }
    if not done:
        name = next(iter(reasons))
        raise ValueError(
            f"estimator failed on every series. On {name!r}: {reasons[name]}"
        )
    category = DataWarning if len(done) < len(many) else ConvergenceWarning
    warn_of_failures(reasons, len(many), "failures", category)
    pass_on_warnings(outcomes)
    labels, ahead = series_index(done), pd.RangeIndex(1, horizon + 1, name="horizon")
    return ManyForecasts(
        _stack(list(done.values()), horizon).set_axis(
            pd.MultiIndex.from_product([labels, ahead])
        ),
        pd.DataFrame([one.params for one in done.values()], labels, dtype=float),
        failure_table(reasons),
    )


class _SeriesForecast(NamedTuple):
    """One series' forecast, kept as an array: a frame of it takes ten times the room.

    ``failure`` says why the fit did not converge, if it did not.
    """

    origin: Any
    columns: pd.Index
    values: Array
    params: dict[str, float]
    failure: str


def _stack(forecasts: list[_SeriesForecast], horizon: int) -> pd.DataFrame:
    """Return the forecasts one below another, each with its origin."""
    frames = []
    for _, alike in groupby(forecasts, lambda one: tuple(one.columns)):
        _, columns, values, _, _ = zip(*alike, strict=True)
        frames.append(pd.DataFrame(np.vstack(values), columns=columns[0]))
    table = pd.concat(frames, ignore_index=True).infer_objects()
    origins = pd.Series([one.origin for one in forecasts]).repeat(horizon)
    table.insert(0, "origin", origins.set_axis(table.index))
    return table


def _forecast_one(
    template: Any, horizon: int, coverage: float, data: Data
) -> _SeriesForecast:
    column = getattr(split_steps(template)[1], "column", None)
    gap = count_trailing(observed_rows(with_dates(data), column))
    if LONGEST_GAP < gap < len(data):
        data = take_rows(data, 0, len(data) - gap)
    estimator = clone(template).fit(data)
    model = require_model(split_steps(estimator)[1])
    # A pipeline's own forecast is the model's, unless a subclass has replaced it.
    outer = getattr(estimator, "best_estimator_", estimator)
    deployed = outer if "forecast" in overrides(outer) else model
    frame = deployed.forecast(horizon, coverage=coverage)
    if not np.isfinite(np.asarray(frame.get("volatility", frame))).any():
        raise ArithmeticError("the fitted model's forecast is not finite.")
    times, estimate = Table(data).times, model.fitted_.estimate
    origin = len(data) - 1 if times is None else times[-1]
    return _SeriesForecast(
        origin, frame.columns, frame.to_numpy(), estimate.params, estimate.failure
    )
