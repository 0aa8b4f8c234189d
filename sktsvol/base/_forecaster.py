"""The contract of every model: predict, score, forecast, simulate and summarise."""

import copy
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._time import Rows, check_same_clock, read_clock
from .._utils import (
    Array,
    Columns,
    Data,
    Seed,
    State,
    check_int,
    check_real,
    check_rng,
    warn,
)
from ..exceptions import DataWarning
from ._estimator import CausalEstimator
from ._records import Estimate, Future, Report

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from ._results import Results


class Forecaster(CausalEstimator):
    """A model that forecasts each row from the rows before it.

    Besides its forecasts, ``_filter`` returns the column ``"actual"``: what they are
    scored against, NaN where that is missing.
    """

    #: What is forecast: "volatility" (a density of one number), "level" or "curve".
    _kind: ClassVar[str]

    #: The columns of ``_filter`` that ``predict`` returns.
    _predicts: ClassVar[tuple[str, ...]]

    #: With fewer observed rows than these, ``fit`` raises, and warns.
    _min_rows: ClassVar[int] = 10
    _few_rows: ClassVar[int] = 100

    # What a model supplies

    def _forecast(self, estimate: Estimate, state: State, future: Future) -> Columns:
        """Return the columns of ``forecast`` for the rows that follow ``state``."""
        raise NotImplementedError

    def _simulate(self, estimate: Estimate, n: int, rng: np.random.Generator) -> Array:
        """Return ``n`` new rows of the model's columns, of shape (n, k)."""
        raise NotImplementedError

    def _report(self, estimate: Estimate, rows: Rows) -> Report:
        """Describe the fit to the training ``rows``."""
        raise NotImplementedError

    def _covariance(self, estimate: Estimate, rows: Rows) -> Array:
        """Return the covariance of ``estimate.free``, NaN where there is none."""
        raise NotImplementedError

    # What a model may replace

    def _score_rows(self, estimate: Estimate, columns: Columns) -> Array:
        """Return each filtered row's score: minus its mean squared error, or NaN."""
        errors = columns["actual"] - columns["mean"]
        errors = errors.reshape(len(errors), -1)
        with np.errstate(invalid="ignore"):
            return -np.nansum(errors**2, axis=1) / (~np.isnan(errors)).sum(axis=1)

    def _modelled(self, rows: Rows) -> Array:
        """Return the columns that are forecast, without regressors."""
        return rows.values

    def _feature_names(self) -> list[str]:
        if self._kind != "curve":
            return super()._feature_names()
        layout = self._fitted.history.layout
        return [f"mean[{label}]" for label in layout.taken_labels or layout.taken]

    def _check_sample(self, rows: Rows) -> int:
        values, name = self._modelled(rows), type(self).__name__
        low, high, n = values.min(), values.max(), len(rows)
        if np.isnan(low):
            low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
            n -= int(np.isnan(values).all(axis=1).sum())
        if n < self._min_rows:
            raise ValueError(
                f"X is too short: {name} needs at least {self._min_rows} observed "
                f"rows; got n_samples={n}."
            )
        if low == high:
            raise ValueError(f"X must vary, but is constant at {low:g}.")
        if max(-low, high) < 1e-100:
            raise ValueError(
                "X must hold a value of at least 1e-100 in size, or its squares "
                f"vanish; the largest is {max(-low, high):g}. Rescale it."
            )
        if n < self._few_rows:
            warn(
                f"X has only {n} observed rows; with fewer than {self._few_rows}, "
                f"the estimates of {name} are unreliable.",
                DataWarning,
            )
        return len(rows) - n

    # The contract

    def predict(self, X: Data, *, restart: bool = False) -> Data:
        """Forecast each row of ``X`` from earlier rows only, changing nothing.

        With a date or period index, the earlier rows are those already seen that
        are stamped before the first of ``X``. Without one, ``X`` follows the rows
        seen, unless it repeats the training rows from their start.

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
        rows, columns = self._run(X, restart)
        names = self._predicts
        if len(names) > 1:
            return rows.label(np.column_stack([columns[k] for k in names]), list(names))
        values = columns[names[0]]
        labels = names[0] if values.ndim == 1 else rows.layout.taken_labels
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
        rows, columns = self._run(X, restart)
        return rows.label(self._score_rows(self._fit.estimate, columns), "score")

    def score(self, X: Data, y: Any = None, *, restart: bool = False) -> float:
        """Return the mean of :meth:`score_samples` over the observed rows.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        y : None
            Ignored.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        float
            Higher is better.
        """
        scores = np.asarray(self.score_samples(X, restart=restart))
        scores = scores[~np.isnan(scores)]
        if not len(scores):
            raise ValueError("X must have an observed row to score, but has none.")
        return float(scores.mean())

    def forecast(
        self, horizon: int = 1, *, index: Any = None, coverage: float = 0.9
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

        Returns
        -------
        DataFrame
            One row a step. A volatility model gives ``mean``, ``volatility``,
            ``lower`` and ``upper``, then columns of its own. A model of curves gives
            one column a bin.
        """
        future, labels = self._future(horizon, index, coverage)
        return self._label_forecast(self._forecast_ahead(future), future, labels)

    def simulate(self, n: int, random_state: Seed = None) -> Data:
        """Draw a new series from the fitted model.

        Parameters
        ----------
        n : int
            Number of rows.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.

        Returns
        -------
        Series, DataFrame or ndarray
            The columns that the model uses, shaped like the training data and
            numbered from 0.
        """
        fit = self._fitted
        n = check_int("n", n, limit="simulated rows")
        values = self._simulate(fit.estimate, n, check_rng(random_state))
        return fit.history.layout.wrap(values)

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
        return pd.Series(self._fitted.estimate.params, dtype=float, name="params")

    @property
    def converged_(self) -> bool:
        """Whether the fit converged."""
        return not self._fitted.estimate.failure

    @property
    def results_(self) -> "Results":
        """The statsmodels results of the fit; ``update`` does not change them."""
        fit = self._fitted
        if fit.results is None:
            from ._results import Results  # statsmodels is slow to import

            fit.results = Results(copy.copy(self))
        return fit.results

    # Forecasting without labels, as backtests do

    def _forecast_ahead(self, future: Future) -> Columns:
        fit = self._fitted
        return self._forecast(fit.estimate, fit.state, future)

    def _label_forecast(
        self, columns: Columns, future: Future, labels: pd.Index
    ) -> pd.DataFrame:
        if self._kind != "curve":
            return pd.DataFrame(columns, labels)
        if future.coverage != 0.9:
            raise ValueError(
                f"coverage={future.coverage!r} has no effect on a forecast of curves, "
                "which has one column a bin; use FunctionalAR.forecast_bands."
            )
        bins = self._fitted.history.layout.taken_labels
        return pd.DataFrame(columns["mean"], labels, bins)

    def _future(
        self, horizon: int, index: Any, coverage: float
    ) -> tuple[Future, pd.Index]:
        """Check the arguments of a forecast; return them and its row labels."""
        history = self._fitted.history
        horizon = check_int("horizon", horizon, limit="horizon")
        coverage = check_real("coverage", coverage, 0, 1)
        if index is None:
            index = history.future_index(horizon)
            if index is None:
                labels = pd.RangeIndex(1, horizon + 1, name="horizon")
                return Future(horizon, coverage), labels
        elif not pd.api.types.is_list_like(index):
            raise TypeError(f"index must be a sequence of labels; got {index!r}.")
        labels = pd.Index(index)
        if len(labels) != horizon:
            raise ValueError(
                f"index must have horizon={horizon} labels; got {len(labels)}."
            )
        stamps, clock = read_clock(labels, self._ticks, "the forecast")
        if stamps is None or history.stamps is None:
            return Future(horizon, coverage), labels
        check_same_clock(clock, history.clock, "index")
        history.check_after(stamps[0], self._ticks, "index")
        return Future(horizon, coverage, stamps), labels
