"""scikit-learn's Pipeline, with the whole contract of its last step."""

import copy
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from sklearn import get_config, pipeline
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._steps import (
    all_or_nothing,
    join_rows,
    members,
    pass_through,
    split_steps,
    update_steps,
)
from .._utils import Array, Data, Seed, check_bool, public
from ..base import CausalEstimator
from ._pipeline_memory import (
    as_rows,
    check_follows,
    earlier_rows,
    future_regressors,
    makes_regressors,
    needs_memory,
)

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


def _model_has(method: str) -> Any:
    """Offer a method only if the last step has it, as scikit-learn does."""
    return available_if(lambda self: bool(getattr(split_steps(self)[1], method)))


@public("sktsvol.compose")
class Pipeline(pipeline.Pipeline):
    """Transformers and then a model, used as that model is.

    It is scikit-learn's ``Pipeline``, and takes part in searches in the same way. It
    adds ``update``, every forecasting and risk method of the last step, and that
    step's fitted attributes, such as ``params_``. Every method takes rows as ``fit``
    took them, and answers in the units that the last step sees.

    An ordinary scikit-learn step has no memory of the rows before those that it is
    given. A pipeline that holds one therefore keeps the rows that it has seen and
    passes them along too, so that a difference or a rolling mean is right from the
    first new row. The time of a call then grows with the rows seen.

    Parameters
    ----------
    steps : list of (str, estimator)
        The steps in order. Each must return a row for each row.
    transform_input, memory, verbose
        As in :class:`sklearn.pipeline.Pipeline`.

    See Also
    --------
    make_pipeline : The same, with the steps named by their classes.

    Notes
    -----
    :doc:`/backtesting` describes pipelines.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.compose import Pipeline
    >>> from sktsvol.preprocessing import LogReturns
    >>> bars = sv.datasets.load_sp500()
    >>> pipe = Pipeline([("returns", LogReturns()), ("model", sv.GIGARCH())])
    >>> pipe.fit(bars[:-1]).update(bars[-1:]).forecast_risk().columns.tolist()
    ['volatility', 'value_at_risk', 'expected_shortfall']
    """

    #: The user's rows so far, if a step has no memory or the model has regressors.
    _rows_seen: Data = None

    # Learning

    def fit(self, X: Data, y: Any = None, **params: Any) -> Self:
        """Fit each step in turn; if one raises, all are left as they were.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        y : array-like, optional
            For steps that take it.
        **params
            As in scikit-learn.

        Returns
        -------
        self
            The fitted pipeline.
        """
        with all_or_nothing(self):
            super().fit(X, y, **params)
            self._remember(X)
        return self

    @_model_has("transform")
    def fit_transform(self, X: Data, y: Any = None, **params: Any) -> Data:
        """Fit each step in turn, and return the last one's output for ``X``.

        Parameters
        ----------
        X, y, **params
            As in :meth:`fit`.

        Returns
        -------
        Series, DataFrame or ndarray
            One row for each row of ``X``.
        """
        with all_or_nothing(self):
            output = super().fit_transform(X, y, **params)
            self._remember(X)
        return output

    def update(self, X: Data) -> Self:
        """Give new rows to every step, without refitting any.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows that come after all of those seen.

        Returns
        -------
        self
            The pipeline. If the call raises, every step is left as it was.
        """
        check_is_fitted(self)
        seen = self._rows_seen
        X = as_rows(X, seen)
        if seen is not None:
            check_follows(self, seen, X)
        with all_or_nothing(self):
            update_steps(self, X, seen)
            if seen is not None:
                self._rows_seen = join_rows(seen, X)
        return self

    # Rows that have happened

    def model_input(self, X: Data, *, restart: bool = False) -> Data:
        """Return the rows of ``X`` as the last step is given them.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series, DataFrame or ndarray
            The output of the step before the last.
        """
        return self._through(split_steps(self)[0], X, restart)

    @_model_has("transform")
    def transform(self, X: Data, *, restart: bool = False, **params: Any) -> Data:
        """Return the last step's features of each row.

        Parameters
        ----------
        X, restart
            As in :meth:`model_input`.
        **params
            Metadata to route, as in scikit-learn.

        Returns
        -------
        Series, DataFrame or ndarray
            One row for each row of ``X``.
        """
        if params and not restart and self._rows_seen is None:
            return super().transform(X, **params)
        params = self._route("transform", params)
        return self._on_rows("transform", X, restart=restart, **params)

    @_model_has("predict")
    def predict(self, X: Data, *, restart: bool = False, **params: Any) -> Data:
        """Forecast each row of ``X`` from earlier rows only.

        Parameters
        ----------
        X, restart, **params
            As in :meth:`transform`.

        Returns
        -------
        Series, DataFrame or ndarray
            What the last step's ``predict`` gives.
        """
        if params and not restart and self._rows_seen is None:
            return super().predict(X, **params)
        params = self._route("predict", params)
        return self._on_rows("predict", X, restart=restart, **params)

    @_model_has("score")
    def score(
        self,
        X: Data,
        y: Any = None,
        sample_weight: Any = None,
        *,
        restart: bool = False,
        **params: Any,
    ) -> float:
        """Return the last step's score of ``X``; higher is better.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        y, sample_weight
            For a last step that takes them.
        restart, **params
            As in :meth:`transform`.

        Returns
        -------
        float
            The mean over the observed rows.
        """
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        is_search = hasattr(self[-1], "scoring")
        if (params or is_search) and not restart and self._rows_seen is None:
            return super().score(X, y, **params)
        params = self._route("score", params)
        if is_search and not restart:  # which scores by its own rule
            rows = self._through(members(self)[:-1], X, restart)
            return self[-1].score(rows, y, **params)
        return self._on_rows("score", X, y, restart=restart, **params)

    @_model_has("score_samples")
    def score_samples(self, X: Data, *, restart: bool = False) -> Data:
        """Score the forecast of each row of ``X``; higher is better.

        Parameters
        ----------
        X, restart
            As in :meth:`model_input`.

        Returns
        -------
        Series or ndarray
            NaN for a missing row.
        """
        return self._on_rows("score_samples", X, restart=restart)

    @_model_has("predict_volatility")
    def predict_volatility(self, X: Data, **options: Any) -> Data:
        """Forecast the standard deviation of each row's return.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        **options
            Those of the last step: ``periods_per_year`` and ``restart``.

        Returns
        -------
        Series or ndarray
            Volatility, not variance.
        """
        return self._on_rows("predict_volatility", X, **options)

    @_model_has("predict_quantiles")
    def predict_quantiles(self, X: Data, q: Any, *, restart: bool = False) -> Data:
        """Forecast quantiles of each row's return.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        q : float or sequence of float
            Probabilities between 0 and 1.
        restart : bool, default=False
            As in :meth:`model_input`.

        Returns
        -------
        Series, DataFrame or ndarray
            One column for each entry of a sequence ``q``.
        """
        return self._on_rows("predict_quantiles", X, q, restart=restart)

    @_model_has("value_at_risk")
    def value_at_risk(
        self, X: Data, level: float = 0.99, *, restart: bool = False
    ) -> Data:
        """Forecast the loss that each row exceeds with probability ``1 - level``.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        level : float, default=0.99
            Confidence level.
        restart : bool, default=False
            As in :meth:`model_input`.

        Returns
        -------
        Series or ndarray
            Losses are positive.
        """
        return self._on_rows("value_at_risk", X, level, restart=restart)

    @_model_has("expected_shortfall")
    def expected_shortfall(
        self, X: Data, level: float = 0.975, *, restart: bool = False
    ) -> Data:
        """Forecast each row's mean loss, given that it exceeds the value at risk.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        level : float, default=0.975
            Confidence level of that value at risk.
        restart : bool, default=False
            As in :meth:`model_input`.

        Returns
        -------
        Series or ndarray
            Losses are positive.
        """
        return self._on_rows("expected_shortfall", X, level, restart=restart)

    # Rows to come

    @_model_has("forecast")
    def forecast(self, horizon: int = 1, **options: Any) -> pd.DataFrame:
        """Forecast the rows after the last one seen.

        Parameters
        ----------
        horizon : int, default=1
            Number of rows.
        **options
            Those of the last step. ``exog`` holds future values of columns of ``X``,
            which pass through the steps as they did in ``fit``.

        Returns
        -------
        DataFrame
            One row per step.
        """
        return self._ahead("forecast", horizon, **options)

    @_model_has("forecast_paths")
    def forecast_paths(
        self, horizon: int, n_paths: int = 10_000, **options: Any
    ) -> Array:
        """Simulate the rows after the last one seen, from the current state.

        Parameters
        ----------
        horizon : int
            Number of rows.
        n_paths : int, default=10_000
            Number of paths.
        **options
            As in :meth:`forecast`.

        Returns
        -------
        ndarray of shape (n_paths, horizon) or (n_paths, horizon, bins)
            What :meth:`forecast` forecasts.
        """
        return self._ahead("forecast_paths", horizon, n_paths, **options)

    @_model_has("forecast_quantiles")
    def forecast_quantiles(self, horizon: int, q: Any, **options: Any) -> pd.DataFrame:
        """Forecast quantiles of each of the rows after the last one seen.

        Parameters
        ----------
        horizon : int
            Number of rows.
        q : float or sequence of float
            Probabilities between 0 and 1.
        **options
            As in :meth:`forecast`.

        Returns
        -------
        DataFrame
            One row per step and one column per entry of ``q``.
        """
        return self._ahead("forecast_quantiles", horizon, q, **options)

    @_model_has("forecast_risk")
    def forecast_risk(self, horizon: int = 1, **options: Any) -> pd.DataFrame:
        """Forecast the risk of the return summed over the next 1 to ``horizon`` rows.

        Parameters
        ----------
        horizon : int, default=1
            The longest holding period, in rows.
        **options
            As in :meth:`forecast`.

        Returns
        -------
        DataFrame
            ``volatility``, ``value_at_risk`` and ``expected_shortfall``.
        """
        return self._ahead("forecast_risk", horizon, **options)

    # The model itself

    @_model_has("news_impact")
    def news_impact(self, shocks: Any = None, **options: Any) -> pd.Series:
        """Return the volatility that follows each shock.

        Parameters
        ----------
        shocks, **options
            Those of the last step, in the units that it sees.

        Returns
        -------
        Series
            The next row's volatility, indexed by the shock.
        """
        return split_steps(self)[1].news_impact(shocks, **options)

    @_model_has("simulate")
    def simulate(self, n: int, random_state: Seed = None, **options: Any) -> Data:
        """Draw a new series of what the last step models: returns, not prices.

        Parameters
        ----------
        n, random_state, **options
            Those of the last step.

        Returns
        -------
        Series, DataFrame or ndarray
            Rows like those of :meth:`model_input`.
        """
        return split_steps(self)[1].simulate(n, random_state, **options)

    @_model_has("summary")
    def summary(self) -> "Summary":
        """Return the last step's estimates, errors and residual tests.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return split_steps(self)[1].summary()

    def __getattr__(self, name: str) -> Any:
        """Offer the model's fitted attributes, and forecasts that only it makes."""
        model: Any = split_steps(self)[1] if "steps" in vars(self) else None
        # scikit-learn's own attributes describe X, and fitted_ takes the model's rows.
        own = hasattr(pipeline.Pipeline, name) or name.startswith(("_", "fitted_"))
        if not own and model is not self and hasattr(model, "forecast"):
            if name.endswith("_"):
                return getattr(model, name)
            if name.startswith("forecast_") and hasattr(model, name):
                return partial(self._ahead, name)
            if name.startswith("predict_") and hasattr(model, name):
                return partial(self._on_rows, name)
        raise AttributeError(f"This Pipeline has no attribute {name!r}.")

    def __copy__(self) -> Self:
        """Return a copy to refit or update on its own."""
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        twin.steps = [
            (k, (copy.copy if isinstance(v, CausalEstimator) else copy.deepcopy)(v))
            for k, v in self.steps
        ]
        return twin

    def _remember(self, X: Data) -> None:
        is_needed = needs_memory(self)
        self._rows_seen = copy.deepcopy(as_rows(X, None)) if is_needed else None

    def _route(self, method: str, params: dict[str, Any]) -> dict[str, Any]:
        """Return the metadata for the last step; no other step may ask for any."""
        if not params or not get_config()["enable_metadata_routing"]:
            return params
        routed, last = process_routing(self, method, **params), self.steps[-1][0]
        for name, methods in routed.items():
            if name != last and any(methods.values()):
                raise ValueError(
                    f"Metadata cannot be routed to the step {name!r} here, since the "
                    "pipeline restarts it or gives it earlier rows too."
                )
        return dict(routed.get(last, {}).get(method, {}))

    def _through(self, steps: list[Any], X: Data, restart: bool) -> Data:
        """Return what ``steps`` make of ``X``, after any earlier rows that are kept."""
        check_is_fitted(self)
        seen, earlier = self._rows_seen, None
        X = as_rows(X, seen)
        if not check_bool("restart", restart) and seen is not None:
            earlier = earlier_rows(self, seen, X)
        return pass_through(steps, X, earlier, restart)[-1]

    def _on_rows(
        self, method: str, X: Data, *args: Any, restart: bool = False, **options: Any
    ) -> Any:
        """Call a method of the last step on the rows that the others make of ``X``."""
        steps, model = split_steps(self)
        if isinstance(model, CausalEstimator) or hasattr(model, "forecast"):
            options |= {"restart": True} if restart else {}
        elif method == "transform" and self._rows_seen is not None and not restart:
            return self._through([*steps, model], X, restart)  # it has no memory either
        rows = self.model_input(X, restart=restart)
        return getattr(model, method)(rows, *args, **options)

    def _ahead(self, method: str, horizon: int = 1, *args: Any, **options: Any) -> Any:
        """Call a forecasting method of the last step; the others make its ``exog``."""
        if makes_regressors(self):
            exog, index = options.get("exog"), options.get("index")
            seen = self._rows_seen
            options["exog"] = future_regressors(self, seen, horizon, exog, index)
        return getattr(split_steps(self)[1], method)(horizon, *args, **options)


def make_pipeline(
    *steps: Any, memory: Any = None, transform_input: Any = None, verbose: bool = False
) -> Pipeline:
    """Return a :class:`Pipeline` whose steps are named by their classes.

    Parameters
    ----------
    *steps : estimators
        The steps in order.
    memory, transform_input, verbose
        As in :func:`sklearn.pipeline.make_pipeline`.

    Returns
    -------
    Pipeline
        Not yet fitted.

    See Also
    --------
    Pipeline : The same, with names that you choose.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.compose import make_pipeline
    >>> from sktsvol.preprocessing import LogReturns
    >>> list(make_pipeline(LogReturns(), sv.GIGARCH()).named_steps)
    ['logreturns', 'gigarch']
    """
    named = pipeline.make_pipeline(*steps).steps
    return Pipeline(
        named, memory=memory, transform_input=transform_input, verbose=verbose
    )
