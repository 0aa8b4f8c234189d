"""The contract of every model: predict, score, forecast, simulate and summarise."""

import copy
from abc import abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._time import Rows, make_frame, name_index
from .._utils import (
    Array,
    Data,
    Seed,
    State,
    check_int,
    check_probabilities,
    check_real,
    check_rng,
    warn,
)
from ..exceptions import DataWarning
from ._covariance import numerical_equations, stacked_covariance
from ._densities import Density, LocationScale
from ._estimator import CausalEstimator
from ._mistakes import warn_of_target
from ._paths import check_paths
from ._records import Estimate, Future, PathStep, Prediction, Report, Traits
from ._scan import find_range

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from ._results import Results


class Forecaster(CausalEstimator):
    """A model that forecasts each row, a level or a curve, from the rows before it.

    A subclass writes :meth:`estimate_params`, :meth:`filter_rows` and
    :meth:`draw_paths`. The other hooks have defaults.

    Examples
    --------
    >>> from sktsvol import base
    >>> from sktsvol.baselines import Naive
    >>> isinstance(Naive(), base.Forecaster)
    True
    """

    _default_predicts: ClassVar[tuple[str, ...]] = ("mean",)

    #: How standard errors are computed, for a model without this setting.
    cov_type: str = "sandwich"

    # What a model supplies

    @abstractmethod
    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        """Yield each row of ``future``, simulated from ``state`` for all paths."""

    # What a model may replace

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        """Forecast the rows after ``state``; by default, filter them as missing."""
        return self.filter_rows(estimate, future.rows, state)[0]

    def future_times(
        self, estimate: Estimate, state: State, horizon: int
    ) -> pd.Index | None:
        """Return the times of the next rows after irregular ones, if they are known."""
        return None

    def predictive_density(
        self, estimate: Estimate, prediction: Prediction
    ) -> Density | None:
        """Return an object with ``logpdf``, ``quantile`` and ``tail_mean`` by row.

        By default it is the estimate's distribution at the prediction's mean and
        spread, or None if the prediction has no spread.
        """
        if not len(prediction.spread):
            return None
        return LocationScale(estimate.distribution, prediction.mean, prediction.spread)

    def score_rows(self, estimate: Estimate, prediction: Prediction) -> Array:
        """Return each filtered row's score: minus its mean squared error, or NaN."""
        errors = prediction.actual - prediction.mean
        errors = errors.reshape(len(errors), -1)
        with np.errstate(invalid="ignore"):
            return -np.nansum(errors**2, axis=1) / (~np.isnan(errors)).sum(axis=1)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        """Return the modelled columns of a new series; by default, one path."""
        steps = self.draw_paths(estimate, estimate.initial, future, 1, rng)
        values = np.array([next(steps).values[0] for _ in range(future.horizon)])
        return values.reshape(future.horizon, -1)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        """Describe the fit to the training ``rows``, given their forecasts."""
        return Report()

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        """Return each row's term of each parameter's equation, and its residual.

        The terms of a parameter sum to zero at its estimate, as a likelihood's scores
        do; the residuals are standardised. By default the terms are the numerical
        derivatives of the Gaussian quasi-likelihood.
        """
        return numerical_equations(self, estimate, rows)

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        """Return the covariance of ``estimate.free``, NaN where there is none.

        By default it comes from :meth:`estimating_equations`. A replacement may leave
        out the last rows and columns, for a distribution that ``base`` fitted.
        """
        return stacked_covariance(self, estimate, rows, self._shape_labels(estimate))

    def posterior_draws(self, estimate: Estimate) -> dict[str, Array] | None:
        """Return a sampler's draws by label, (chains, draws), in place of z tests."""
        return None

    def _shape_labels(self, estimate: Estimate) -> list[str]:
        """Name the parameters of a distribution that ``base`` fitted."""
        return []

    def _feature_names(self) -> list[str]:
        fit = self.fitted_
        if fit.traits.takes != "curves" or fit.kind != "curve":
            return super()._feature_names()
        layout = fit.history.layout
        bins = layout.bins or layout.taken[: layout.n_modelled]
        return [f"mean[{label}]" for label in bins]

    def _check_target(self, rows: Rows, y: Any) -> None:
        warn_of_target(type(self).__name__, rows, y)

    def _check_sample(self, rows: Rows, traits: Traits) -> int:
        (low, high, n), name = find_range(rows.endog), type(self).__name__
        if n < traits.min_rows:
            raise ValueError(
                f"X is too short: {name} needs at least {traits.min_rows} observed "
                f"rows; got n_samples={n}."
            )
        if low == high:
            raise ValueError(f"X must vary, but is constant at {low:g}.")
        if max(-low, high) < 1e-100:
            raise ValueError(
                "X must hold a value of at least 1e-100 in size, or its squares "
                f"vanish; the largest is {max(-low, high):g}. Rescale it."
            )
        if n < traits.few_rows:
            warn(
                f"X has only {n} observed rows; with fewer than {traits.few_rows}, "
                f"the estimates of {name} are unreliable.",
                DataWarning,
            )
        return len(rows) - n

    # The contract

    def predict(self, X: Data, *, restart: bool = False) -> Data:
        """Forecast each row of ``X`` from earlier rows only, changing nothing.

        With dates, the earlier rows are those already seen that are stamped before
        the first of ``X``. Without dates, ``X`` follows the rows seen, unless it opens
        with a stretch of them that is too long to match by chance.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order, like those of ``fit``.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series, DataFrame or ndarray
            One row for each row of ``X``.
        """
        rows, prediction = self.fitted_.run(X, restart)
        columns = prediction.outputs()
        names = self._fit.traits.predicts or self._default_predicts
        if len(names) > 1:
            return rows.label(np.column_stack([columns[k] for k in names]), list(names))
        values = columns[names[0]]
        labels = names[0] if values.ndim == 1 else rows.layout.bins
        return rows.label(values, labels)

    def score_samples(self, X: Data, *, restart: bool = False) -> Data:
        """Score the forecast of each row of ``X``; higher is better.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series or ndarray
            NaN for a missing row. A volatility model gives the log predictive
            density of the row's return; others give minus the squared error.
        """
        rows, prediction = self.fitted_.run(X, restart)
        return rows.label(self._fit.scores(prediction), "score")

    def score(
        self,
        X: Data,
        y: Any = None,
        *,
        restart: bool = False,
        sample_weight: Any = None,
    ) -> float:
        """Return the mean of :meth:`score_samples` over the observed rows.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        y : None
            Ignored.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.
        sample_weight : array-like, optional
            A weight for each row.

        Returns
        -------
        float
            Higher is better.
        """
        scores = np.asarray(self.score_samples(X, restart=restart))
        seen = ~np.isnan(scores)
        if not seen.any():
            raise ValueError("X must have an observed row to score, but has none.")
        if sample_weight is None:
            return float(scores[seen].mean())
        weights = np.asarray(sample_weight, dtype=float)
        if weights.shape != scores.shape or not (
            weights.min() >= 0 and 0 < weights[seen].sum() < np.inf
        ):
            raise ValueError(
                f"sample_weight must hold {len(scores)} finite weights that are not "
                f"negative and not all zero; got shape {weights.shape}."
            )
        return float(np.average(scores[seen], weights=weights[seen]))

    def forecast(
        self,
        horizon: int = 1,
        *,
        index: Any = None,
        coverage: float = 0.9,
        exog: Data = None,
    ) -> pd.DataFrame:
        """Forecast the rows after the last one seen.

        Parameters
        ----------
        horizon : int, default=1
            Number of rows.
        index : sequence of labels, optional
            Their dates. By default a regular index is continued; after any other,
            such as trading days, the rows are numbered from 1.
        coverage : float, default=0.9
            Probability between the ``lower`` and ``upper`` columns. Curves have no
            such columns, and refuse another value.
        exog : DataFrame, dict or array-like, optional
            The regressors of those rows, if the model has any: by name, or in an array
            in the order of the settings. Its dates, if it has any, must be those of
            the forecast, and stand for ``index`` after irregular rows.

        Returns
        -------
        DataFrame
            One row per step: ``mean``, ``lower`` and ``upper``, or for curves one
            column per bin.
        """
        fit, coverage = self.fitted_, check_real("coverage", coverage, 0, 1)
        future = fit.future(horizon, index, exog)
        ahead, labels = fit.forecast(fit.state, future), future.rows.index
        if ahead.mean.ndim == 1:
            return make_frame(fit.columns(ahead, coverage), labels)
        if coverage != 0.9:
            raise ValueError(
                f"coverage={coverage!r} has no effect on a forecast of curves, which "
                "has one column per bin; use forecast_quantiles or forecast_bands."
            )
        return pd.DataFrame(ahead.mean, labels, fit.history.layout.bins)

    def forecast_paths(
        self,
        horizon: int,
        n_paths: int = 10_000,
        *,
        random_state: Seed = None,
        index: Any = None,
        exog: Data = None,
    ) -> Array:
        """Simulate the rows after the last one seen, from the current state.

        Parameters
        ----------
        horizon : int
            Number of rows.
        n_paths : int, default=10_000
            Number of paths.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.
        index, exog
            As in :meth:`forecast`.

        Returns
        -------
        ndarray of shape (n_paths, horizon) or (n_paths, horizon, bins)
            What :meth:`forecast` forecasts: returns, levels or curves.
        """
        fit = self.fitted_
        future = fit.future(horizon, index, exog)
        n_paths = check_paths(n_paths, horizon * self._row_size(), "path values")
        steps = fit.paths(fit.state, future, n_paths, check_rng(random_state))
        first = next(steps).values
        paths = np.empty((horizon, *first.shape))
        paths[0] = first
        for row, step in zip(paths[1:], steps, strict=True):
            row[...] = step.values
        return paths.swapaxes(0, 1)

    def forecast_quantiles(
        self,
        horizon: int,
        q: Any,
        *,
        index: Any = None,
        exog: Data = None,
        n_paths: int | None = None,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Forecast quantiles of each of the rows after the last one seen.

        They are exact where the model has a closed form, as a volatility model has
        for the first row, and otherwise come from seeded paths.

        Parameters
        ----------
        horizon : int
            Number of rows.
        q : float or sequence of float
            Probabilities between 0 and 1.
        index, exog
            As in :meth:`forecast`.
        n_paths : int, optional
            Number of paths. By default 100,000, or as few as 2,000 where a path holds
            many values.
        random_state : int or numpy.random.Generator, default=0
            Fixes the draws.

        Returns
        -------
        DataFrame
            One row per step and one column per entry of ``q``; for curves, (q, bin)
            columns.
        """
        fit, q = self.fitted_, check_probabilities("q", q)
        future = fit.future(horizon, index, exog)
        size = horizon * self._row_size()
        if n_paths is None:
            n_paths = min(max(2_000_000 // size, 2_000), 100_000)
        n_paths = check_paths(n_paths, size, "path steps")
        found = fit.quantiles(fit.state, future, q, n_paths, check_rng(random_state))
        columns = pd.Index(q)
        if found.ndim == 3:
            bins = fit.history.layout.bins or range(found.shape[2])
            columns = pd.MultiIndex.from_product([q, bins])
        return pd.DataFrame(found.reshape(horizon, -1), future.rows.index, columns)

    def _row_size(self) -> int:
        fit = self.fitted_
        return fit.history.layout.n_modelled if fit.traits.takes == "curves" else 1

    def simulate(self, n: int, random_state: Seed = None, *, exog: Data = None) -> Data:
        """Draw a new series from the fitted model.

        It does not continue the rows seen; :meth:`forecast_paths` does.

        Parameters
        ----------
        n : int
            Number of rows.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.
        exog : DataFrame, dict or array-like, optional
            ``n`` rows of the regressors, if the model has any.

        Returns
        -------
        Series, DataFrame or ndarray
            The columns that the model uses, shaped like the training data and
            numbered from 0.
        """
        fit = self.fitted_
        n = check_int("n", n, limit="simulated rows")
        rows = Rows(fit.blank_rows("n", n, exog)[0], fit.history.layout)
        future, rng = Future(rows, fit), check_rng(random_state)
        rows.endog[:] = fit.model.simulate_rows(fit.estimate, future, rng)
        return rows.layout.wrap(rows.values)

    def summary(self) -> "Summary":
        """Return the estimates, their errors and residual tests as tables.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return self.results_.summary()

    @property
    def params_(self) -> pd.Series:
        """The parameters by label, in the units of the data."""
        params = self.fitted_.estimate.params
        return pd.Series(
            np.array([*params.values()], float),
            name_index(params),
            name="params",
            copy=False,
        )

    @property
    def converged_(self) -> bool:
        """Whether the fit converged."""
        return not self.fitted_.estimate.failure

    @property
    def results_(self) -> "Results":
        """The statsmodels results of the fit; ``update`` does not change them."""
        cache = self.fitted_.cache
        if "results" not in cache:
            from ._results import Results  # statsmodels is slow to import

            cache["results"] = Results(copy.copy(self))
        return cache["results"]
