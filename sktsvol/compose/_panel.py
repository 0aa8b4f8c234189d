"""``Panel``: one kept model for each of many series."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from .._steps import check_estimator, split_steps
from .._utils import Array, Data, Seed, State, check_rng, public, warn
from .._utils._each import (
    SeriesOutcome,
    failure_table,
    pass_on_warnings,
    run_each,
    series_index,
    show_names,
    warn_of_failures,
)
from .._utils._many import ManySeries, read_many, refuse_one_instrument
from .._utils._plain import decode, encode
from ..base import CausalEstimator
from ..base._saving import FORMAT
from ..exceptions import ConvergenceWarning, DataWarning
from ._auto import AutoVolatility
from ._panel_calls import (
    call_each,
    failed_on_all,
    forecast_each,
    stack_rows,
    stack_steps,
)
from ._panel_series import (
    PanelSeries,
    fit_series,
    latest_time,
    update_series,
    with_update,
)


def _model_has(method: str) -> Any:
    """Offer a method only if the model has it; a search has yet to choose its model."""

    def check(self: "Panel") -> bool:
        model = split_steps(self.estimator)[1]
        return model is None or hasattr(model, "cv") or bool(getattr(model, method))

    return available_if(check)


@public("sktsvol")
class Panel(MetaEstimatorMixin, BaseEstimator):
    """One model for each of many series, fitted, updated and saved together.

    ``X`` is a wide table with one series per column; two-level columns of prices by
    ticker, as yfinance gives; a long table, such as one with the columns
    ``unique_id``, ``ds`` and ``y``; or a mapping from names to whatever the estimator
    takes. Every method is that of the estimator, and its result is indexed by series
    first. A series that fails is listed in ``failures_`` and stops no other.

    A series that has been missing for more than 20 rows has ended. It is forecast from
    its last observed row, with a warning, until it resumes. Read more in
    :doc:`/portfolio`.

    Parameters
    ----------
    estimator : estimator, optional
        A sktsvol model, or a pipeline or a search that ends in one. By default
        :class:`AutoVolatility`.
    n_jobs : int, optional
        Number of joblib workers for fits and simulations; -1 for all cores. No result
        depends on it. Other work is quicker than sending a model to a worker.

    Attributes
    ----------
    estimators_ : dict
        The fitted estimator of each series that has one; of a search, the best.
    failures_ : DataFrame
        A row for each ``series`` that has no model, did not converge or failed in its
        last update, with the ``reason``.
    origins_ : Series
        The label of the row from which each series is forecast.
    params_ : DataFrame
        The estimates, with one row per series.

    See Also
    --------
    Portfolio : The risk of a weighted sum of the series.
    sktsvol.model_selection.forecast_many : The same forecasts, keeping no model.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_nasdaq, load_sp500
    >>> panel = sv.Panel().fit({"sp500": load_sp500(), "nasdaq": load_nasdaq()})
    >>> panel.forecast_risk().index.tolist()
    [('sp500', 1), ('nasdaq', 1)]
    """

    _template: Any
    _series: dict[Any, PanelSeries]

    def __init__(self, estimator: Any = None, n_jobs: int | None = None) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs

    # Learning

    def fit(self, X: Data, y: Any = None) -> Self:
        """Fit a copy of the estimator to each series, forgetting any seen before.

        Parameters
        ----------
        X : DataFrame, array-like or mapping
            The series, each in time order. NaN is a missing observation.
        y : None
            Not used: the series to model are in ``X``.

        Returns
        -------
        self
            The panel. If every series fails, the call raises and changes nothing.
        """
        given = AutoVolatility() if self.estimator is None else self.estimator
        template = with_update(check_estimator(given))
        many = refuse_one_instrument(read_many(X))
        if y is not None:
            warn("y is ignored: the series to model are those in X.", DataWarning)
        job = partial(fit_series, template)
        outcomes = run_each(job, list(many), _loader(template, many), self.n_jobs)
        series = {k: x.value or PanelSeries(error=x.error) for k, x in outcomes.items()}
        if all(x.model is None for x in series.values()):
            raise failed_on_all({name: x.error for name, x in series.items()})
        _warn_of_outcomes(series, outcomes, [k for k in series if series[k].reason])
        self._template, self._series = template, series
        return self

    def update(self, X: Data) -> Self:
        """Take in new rows without refitting; one by one equals all at once.

        A series that ``X`` lacks is left as it is. A new series that brings at least
        100 rows of history is fitted to them. One that starts now waits in
        ``failures_``, and is fitted once it has 100 observed rows.

        Parameters
        ----------
        X : DataFrame, array-like or mapping
            For each series, rows that come after those seen.

        Returns
        -------
        self
            The panel. A series that fails is left as it was. If all fail, the call
            raises and changes nothing.
        """
        old, many = self._fitted_series(), self._read(X)
        load = _loader(self._template, many)
        latest = latest_time(x.origin for x in self._modelled().values())
        outcomes = run_each(
            partial(update_series, self._template, latest),
            list(many),
            lambda name: (old.get(name, PanelSeries()), load(name)),
            1 if all(name in old for name in many) else self.n_jobs,
        )
        errors = {name: x.error for name, x in outcomes.items() if x.error}
        if len(errors) == len(outcomes):
            raise failed_on_all(errors)
        series = dict(old)
        for name, outcome in outcomes.items():
            before = old.get(name, PanelSeries())
            series[name] = outcome.value or replace(before, error=outcome.error)
        # A reason that has been given before is not given again every evening.
        failed = [
            name
            for name in outcomes
            if series[name].reason
            and (
                name in errors
                or name not in old
                or series[name].reason != old[name].reason
            )
        ]
        _warn_of_outcomes(series, outcomes, failed)
        self._series = series
        return self

    # Rows that have happened

    def predict(self, X: Data, *, restart: bool = False) -> Data:
        """Forecast each row of each series from its earlier rows.

        Parameters
        ----------
        X : DataFrame, array-like or mapping
            Rows of some or all of the series.
        restart : bool, default=False
            Treat them as other series, with no rows before them.

        Returns
        -------
        Series or DataFrame
            Indexed by series and then by row.
        """
        return self._on_rows("predict", X, restart=restart)

    @_model_has("predict_volatility")
    def predict_volatility(
        self, X: Data, *, periods_per_year: float | None = None, restart: bool = False
    ) -> pd.Series:
        """Forecast the standard deviation of each row's return from earlier rows.

        Parameters
        ----------
        X, restart
            As in :meth:`predict`.
        periods_per_year : float, optional
            Annualise by the square root of this.

        Returns
        -------
        Series
            Indexed by series and then by row.
        """
        options = {"periods_per_year": periods_per_year, "restart": restart}
        return self._on_rows("predict_volatility", X, **options)

    @_model_has("predict_quantiles")
    def predict_quantiles(self, X: Data, q: Any, *, restart: bool = False) -> Data:
        """Forecast quantiles of each row from earlier rows.

        Parameters
        ----------
        X, restart
            As in :meth:`predict`.
        q : float or sequence of float
            Probabilities between 0 and 1.

        Returns
        -------
        Series or DataFrame
            Indexed by series and then by row.
        """
        return self._on_rows("predict_quantiles", X, q=q, restart=restart)

    @_model_has("value_at_risk")
    def value_at_risk(
        self, X: Data, level: float = 0.99, *, restart: bool = False
    ) -> pd.Series:
        """Forecast the loss that each row exceeds with probability ``1 - level``.

        Parameters
        ----------
        X, restart
            As in :meth:`predict`.
        level : float, default=0.99
            Confidence level, at least 0.5.

        Returns
        -------
        Series
            Indexed by series and then by row. Losses are positive.
        """
        return self._on_rows("value_at_risk", X, level=level, restart=restart)

    @_model_has("expected_shortfall")
    def expected_shortfall(
        self, X: Data, level: float = 0.975, *, restart: bool = False
    ) -> pd.Series:
        """Forecast each row's mean loss, given that it exceeds the value at risk.

        Parameters
        ----------
        X, restart
            As in :meth:`predict`.
        level : float, default=0.975
            Confidence level, at least 0.5, of that value at risk.

        Returns
        -------
        Series
            Indexed by series and then by row. Losses are positive.
        """
        return self._on_rows("expected_shortfall", X, level=level, restart=restart)

    def transform(self, X: Data, *, restart: bool = False) -> pd.DataFrame:
        """Return the estimator's features of each row, none from a later row.

        Parameters
        ----------
        X, restart
            As in :meth:`predict`.

        Returns
        -------
        DataFrame
            Indexed by series and then by row.
        """
        return self._on_rows("transform", X, restart=restart)

    def score_samples(self, X: Data, *, restart: bool = False) -> pd.Series:
        """Score the forecast of each row; higher is better.

        Parameters
        ----------
        X, restart
            As in :meth:`predict`.

        Returns
        -------
        Series
            Indexed by series and then by row; NaN for a missing row.
        """
        return self._on_rows("score_samples", X, restart=restart)

    def score(self, X: Data, y: Any = None, *, restart: bool = False) -> float:
        """Return the mean score of the observed rows of all the series.

        Parameters
        ----------
        X, restart
            As in :meth:`predict`.
        y : None
            Ignored.

        Returns
        -------
        float
            Higher is better.
        """
        scores = self.score_samples(X, restart=restart)
        if not scores.count():
            raise ValueError("X must have an observed row to score, but has none.")
        return float(scores.mean())

    # Rows to come

    def forecast(
        self, horizon: int = 1, *, exog: Data = None, **options: Any
    ) -> pd.DataFrame:
        """Forecast the rows after each series' origin.

        Parameters
        ----------
        horizon : int, default=1
            Number of rows.
        exog : DataFrame, array-like or mapping, optional
            The regressors of those rows: one table for all the series, or a long table
            or a mapping with one for each.
        **options
            The other arguments of the estimator's method, such as ``coverage``.

        Returns
        -------
        DataFrame
            Indexed by series and then by step. Steps have dates if they have them in
            every series, and are otherwise numbered from 1.
        """
        return stack_steps(self._ahead("forecast", exog, horizon=horizon, **options))

    def forecast_quantiles(
        self, horizon: int, q: Any, *, exog: Data = None, **options: Any
    ) -> pd.DataFrame:
        """Forecast quantiles of the rows after each series' origin.

        Parameters
        ----------
        horizon, exog, **options
            As in :meth:`forecast`.
        q : float or sequence of float
            Probabilities between 0 and 1.

        Returns
        -------
        DataFrame
            Indexed by series and then by step, with a column for each of ``q``.
        """
        options |= {"horizon": horizon, "q": q}
        return stack_steps(self._ahead("forecast_quantiles", exog, **options))

    @_model_has("forecast_risk")
    def forecast_risk(
        self, horizon: int = 1, *, exog: Data = None, **options: Any
    ) -> pd.DataFrame:
        """Forecast the risk of each series' return summed over 1 to ``horizon`` rows.

        Parameters
        ----------
        horizon, exog
            As in :meth:`forecast`.
        **options
            The other arguments of the estimator's method, such as ``level``.

        Returns
        -------
        DataFrame
            Indexed by series and horizon, with the columns ``volatility``,
            ``value_at_risk`` and ``expected_shortfall``.
        """
        return stack_rows(
            self._ahead("forecast_risk", exog, horizon=horizon, **options)
        )

    def forecast_paths(
        self,
        horizon: int,
        n_paths: int = 10_000,
        *,
        random_state: Seed = None,
        exog: Data = None,
        **options: Any,
    ) -> dict[Any, Array]:
        """Simulate each series from its current state, independently of the others.

        Parameters
        ----------
        horizon, exog, **options
            As in :meth:`forecast`.
        n_paths : int, default=10_000
            Number of paths of each series.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.

        Returns
        -------
        dict
            For each series, an array of shape (n_paths, horizon).
        """
        options |= {"horizon": horizon, "n_paths": n_paths}
        rng = check_rng(random_state)
        return self._ahead("forecast_paths", exog, random_state=rng, **options)

    # What was fitted

    @property
    def estimators_(self) -> dict[Any, Any]:
        """The fitted estimator of each series that has one."""
        return {name: x.current() for name, x in self._modelled().items()}

    @property
    def failures_(self) -> pd.DataFrame:
        """Each ``series`` that failed or did not converge, with the ``reason``."""
        series = self._fitted_series()
        return failure_table({k: x.reason for k, x in series.items() if x.reason})

    @property
    def origins_(self) -> pd.Series:
        """The label of the row from which each series is forecast."""
        origins = {name: x.origin for name, x in self._modelled().items()}
        return pd.Series([*origins.values()], series_index(origins), name="origin")

    @property
    def params_(self) -> pd.DataFrame:
        """The estimates, with one row per series."""
        series = self._modelled()
        fits = [split_steps(x.model)[1].fitted_ for x in series.values()]
        params = [fit.estimate.params for fit in fits]
        return pd.DataFrame(params, series_index(series), dtype=float)

    # One method on every series

    def _fitted_series(self) -> dict[Any, PanelSeries]:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This Panel is not fitted yet; call fit first.")
        return self._series

    def _modelled(self) -> dict[Any, PanelSeries]:
        return {k: x for k, x in self._fitted_series().items() if x.model is not None}

    def _read(self, X: Data) -> ManySeries:
        many = refuse_one_instrument(read_many(X))
        if many.form == "array" and list(many) != list(self._fitted_series()):
            raise ValueError(
                f"X is an array of {len(many)} column(s), but the panel's series are "
                f"{show_names(self._series)}; pass a table or a mapping with names."
            )
        return many

    def _on_rows(self, method: str, X: Data, **options: Any) -> Data:
        series, many = self._fitted_series(), self._read(X)
        if unknown := [name for name in many if name not in series]:
            raise ValueError(
                f"X must hold series that the panel has seen, but has "
                f"{show_names(unknown)}; add them with update."
            )
        load = _loader(self._template, many)
        asked = {name: series[name] for name in many}
        return stack_rows(
            call_each(method, asked, lambda name: options | {"X": load(name)}, 1)
        )

    def _ahead(self, method: str, exog: Data, **options: Any) -> dict[Any, Any]:
        return forecast_each(method, self._modelled(), exog, options, self.n_jobs)

    # scikit-learn and pickle

    def __sklearn_is_fitted__(self) -> bool:
        return "_series" in self.__dict__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> State:
        settings = dict(vars(self))
        series = settings.pop("_series", None)
        # Pairs, since a series may be named by what no key of a saved dict can be.
        pairs = series and [[name, x.to_plain()] for name, x in series.items()]
        return encode({"format": FORMAT, "settings": settings, "series": pairs})

    def __setstate__(self, saved: State) -> None:
        if saved.get("format") not in range(1, FORMAT + 1):
            raise ValueError(
                f"This Panel was saved in format {saved.get('format')!r}, and this "
                f"version of sktsvol reads formats up to {FORMAT}; upgrade sktsvol."
            )
        saved = decode(saved)
        self.__dict__.update(saved["settings"])
        if saved["series"]:
            self._series = {k: PanelSeries.from_plain(x) for k, x in saved["series"]}


def _loader(template: Any, many: ManySeries) -> Callable[[Any], Data]:
    """Return what cuts out a series; scikit-learn's transformers want a table."""
    steps = split_steps(template)[0]
    as_table = steps and not isinstance(steps[0], CausalEstimator)
    return many.get_table if as_table else many.__getitem__


def _warn_of_outcomes(
    series: Mapping[Any, PanelSeries],
    outcomes: Mapping[Any, SeriesOutcome],
    failed: list[Any],
) -> None:
    """Give one warning for the series that ``failed``, and one for other warnings."""
    is_data_fault = any(series[k].error or series[k].model is None for k in failed)
    warn_of_failures(
        {name: series[name].reason for name in failed},
        len(outcomes),
        "failures_",
        DataWarning if is_data_fault else ConvergenceWarning,
    )
    pass_on_warnings(outcomes)
