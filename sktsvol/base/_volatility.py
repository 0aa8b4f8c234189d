"""What the volatility models add: one predictive density, and all that it gives.

Signs are fixed here. Value at risk and expected shortfall are losses, so positive
for any ordinary return, and ``level`` is the probability of *no* breach.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._time import Rows
from .._utils import (
    Array,
    Data,
    Seed,
    State,
    annualise,
    check_choice,
    check_level,
    check_probabilities,
    check_rng,
    warn,
)
from ..distributions import Distribution, Normal
from ..exceptions import DataWarning
from . import _stale
from ._densities import DISTRIBUTIONS, Density
from ._fitted import Fitted, filter_rows
from ._forecaster import Forecaster
from ._paths import TrainingShocks, check_paths, draw_steps
from ._records import Estimate, Future, PathFilter, PathStep, Prediction, Traits


class VolatilityForecaster(Forecaster):
    """A forecaster of the distribution of each row's return.

    A subclass writes :meth:`estimate_params`; :meth:`filter_rows`, which gives a mean
    and a volatility; and :meth:`filter_paths`. It then has every risk figure under
    every ``dist``. A subclass with settings of its own lists those of the following
    that it wants in its constructor.

    Parameters
    ----------
    dist : {"normal", "t", "skewt", "empirical"}, default="normal"
        Distribution of the standardised returns, fitted after the model.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price. "auto" takes it so where
        zeros are common or come in a long run, and forecasts the chance of a move.
    column : str or int, optional
        The returns, if ``X`` has several columns.
    fixed_params : dict, optional
        Values to hold, by the labels of ``params_``.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol import base
    >>> isinstance(sv.GIGARCH(), base.VolatilityForecaster)
    True
    """

    _default_predicts: ClassVar[tuple[str, ...]] = ("volatility",)
    _default_features: ClassVar[tuple[str, ...]] = ("mean", "volatility")

    dist: str = "normal"
    zeros: str = "auto"

    def __init__(
        self,
        *,
        dist: str = "normal",
        zeros: str = "auto",
        column: Any = None,
        fixed_params: Mapping[str, float] | None = None,
    ) -> None:
        self.dist = dist
        self.zeros = zeros
        self.column = column
        self.fixed_params = fixed_params

    # What a model supplies

    @abstractmethod
    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        """Follow many paths from ``state`` at once, as a generator.

        It yields the next row's mean and volatility, as numbers or as arrays with an
        entry per path, and is sent the :class:`PathStep` that was drawn with them.
        The receiver is done with those arrays by then, so they may be overwritten.
        """

    # What a model may replace

    def measure_rows(self, estimate: Estimate, rows: Rows) -> Array | None:
        """Return what else the filter reads in each row, in the units of its return.

        Paths draw these together with the return. For bars they are the log of the
        high, the low and the close over the open; a series of returns has none.
        """
        if rows.layout.holds != "bars":
            return None
        return np.log(rows.values[:, 1:4] / rows.values[:, :1])

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        """Draw each row from the distribution, at :meth:`filter_paths`' volatility."""
        model = self.filter_paths(estimate, state, future, n_paths)
        shocks = _training_shocks(future.fit)
        return draw_steps(model, estimate.distribution, shocks, n_paths, rng)

    def score_rows(self, estimate: Estimate, prediction: Prediction) -> Array:
        """Return the log predictive density of each filtered row, or NaN."""
        density = self.predictive_density(estimate, prediction)
        assert density is not None
        return density.logpdf(prediction.actual)

    # Stale prices and the distribution

    def _stale_rule(self, rows: Rows) -> State | None:
        return _stale.choose_rule(self.zeros, rows)

    def _check_stale_sample(self, rows: Rows, n_missing: int, traits: Traits) -> int:
        name, n = type(self).__name__, int((~np.isnan(rows.endog)).any(axis=1).sum())
        if n < traits.min_rows:
            raise ValueError(
                f"X is too short: {name} needs at least {traits.min_rows} returns that "
                f"are neither missing nor zero; got {n}."
            )
        if n < traits.few_rows <= len(rows) - n_missing:
            warn(
                f"X has only {n} returns that are not zero; with fewer than "
                f"{traits.few_rows}, the estimates of {name} are unreliable.",
                DataWarning,
            )
        return len(rows) - n

    def _estimate(self, rows: Rows, traits: Traits, start: Estimate | None) -> Estimate:
        """Estimate the model and then, unless it has done so, its distribution."""
        if isinstance(self.dist, str) and self.dist in traits.joint:
            return super()._estimate(rows, traits, start)
        family = DISTRIBUTIONS[check_choice("dist", self.dist, DISTRIBUTIONS)]
        own = self.parameter_ranges(rows) if family.ranges else {}
        # The model may have a parameter of the same name, with another meaning.
        labels = {k: f"dist_{k}" if k in own else k for k in family.ranges}
        fixed = self._read_fixed(rows, {labels[k]: family.ranges[k] for k in labels})
        shape = {k: fixed[label] for k, label in labels.items() if label in fixed}
        held = {k: value for k, value in fixed.items() if k not in labels.values()}
        estimate = self.estimate_params(rows, held, start)
        estimate.fixed = list(dict.fromkeys([*estimate.fixed, *fixed]))
        if family is Normal:
            return estimate
        z = estimate.std_resid
        if z is None:
            found, estimate.final = filter_rows(self, estimate, rows)
            z = (found.actual - found.mean) / found.spread
        estimate.distribution = law = family.fit(z[np.isfinite(z)], shape)
        estimate.params = dict(estimate.params)
        for name, value in law.params.items():
            label = f"dist_{name}" if name in estimate.params else labels[name]
            estimate.params[label] = value
            if name not in shape and value in law.bounds[name]:
                estimate.at_bound = [*estimate.at_bound, label]
        return estimate

    def _shape_labels(self, estimate: Estimate) -> list[str]:
        count = (
            0 if self.dist in self.traits().joint else len(estimate.distribution.params)
        )
        return list(estimate.params)[len(estimate.params) - count :]

    def _densities(self, X: Data, restart: bool) -> tuple[Rows, Density]:
        rows, prediction = self.fitted_.run(X, restart)
        density = self._fit.density(prediction)
        assert density is not None
        return rows, density

    # The contract

    def predict_volatility(
        self, X: Data, *, periods_per_year: float | None = None, restart: bool = False
    ) -> Data:
        """Forecast the standard deviation of each row's return from earlier rows.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order. For bars, the return is the close-to-close log return.
        periods_per_year : float, optional
            Annualise by the square root of this. By default the result is per row.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series or ndarray
            Volatility, not variance, in the units of the return.
        """
        rows, prediction = self.fitted_.run(X, restart)
        return rows.label(
            annualise(prediction.volatility, periods_per_year), "volatility"
        )

    def predict_quantiles(self, X: Data, q: Any, *, restart: bool = False) -> Data:
        """Forecast quantiles of each row's return from earlier rows.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        q : float or sequence of float
            Probabilities between 0 and 1.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series, DataFrame or ndarray
            One column for each entry of a sequence ``q``; 1-D for a single number.
        """
        levels = check_probabilities("q", q)
        rows, density = self._densities(X, restart)
        if np.ndim(q) == 0:
            return rows.label(density.quantile(levels[0]), levels[0])
        return rows.label(np.column_stack([*map(density.quantile, levels)]), levels)

    def value_at_risk(
        self, X: Data, level: float = 0.99, *, restart: bool = False
    ) -> Data:
        """Forecast the loss that each row exceeds with probability ``1 - level``.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        level : float, default=0.99
            Confidence level, at least 0.5.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series or ndarray
            Minus the ``1 - level`` quantile of the return: losses are positive.
        """
        tail = 1 - check_level("level", level)
        rows, density = self._densities(X, restart)
        return rows.label(-density.quantile(tail), "value_at_risk")

    def expected_shortfall(
        self, X: Data, level: float = 0.975, *, restart: bool = False
    ) -> Data:
        """Forecast each row's mean loss, given that it exceeds the value at risk.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        level : float, default=0.975
            Confidence level, at least 0.5, of that value at risk.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series or ndarray
            Losses are positive.
        """
        tail = 1 - check_level("level", level)
        rows, density = self._densities(X, restart)
        return rows.label(-density.tail_mean(tail), "expected_shortfall")

    def forecast(
        self,
        horizon: int = 1,
        *,
        index: Any = None,
        coverage: float = 0.9,
        exog: Data = None,
        periods_per_year: float | None = None,
    ) -> pd.DataFrame:
        """Forecast each of the rows after the last one seen.

        Parameters
        ----------
        horizon : int, default=1
            Number of rows.
        index : sequence of labels, optional
            Their dates. By default a regular index is continued; after any other,
            such as trading days, the rows are numbered from 1.
        coverage : float, default=0.9
            Probability between the ``lower`` and ``upper`` columns.
        exog : DataFrame, dict or array-like, optional
            The regressors of those rows, if the model has any: by name, or in an array
            in the order of the settings. Its dates, if it has any, must be those of
            the forecast, and stand for ``index`` after irregular rows.
        periods_per_year : float, optional
            Annualise the ``volatility`` column, and no other, by the root of this.

        Returns
        -------
        DataFrame
            One row per step: ``mean``; ``volatility``, the root of the expected
            variance of that row's own shock; ``lower`` and ``upper``; and then the
            model's own columns. Among those, ``std_error`` adds the errors of the rows
            in between, and sets the width of the interval.

        See Also
        --------
        forecast_risk : The risk of the return summed over the rows.
        """
        frame = super().forecast(horizon, index=index, coverage=coverage, exog=exog)
        if periods_per_year is not None:
            frame["volatility"] = annualise(frame["volatility"], periods_per_year)
        return frame

    def forecast_risk(
        self,
        horizon: int = 1,
        *,
        level: float = 0.99,
        es_level: float = 0.975,
        periods_per_year: float | None = None,
        n_paths: int = 100_000,
        random_state: Seed = 0,
        index: Any = None,
        exog: Data = None,
    ) -> pd.DataFrame:
        """Forecast the risk of the return summed over the next 1 to ``horizon`` rows.

        The first row is exact, and the others come from simulated paths.

        Parameters
        ----------
        horizon : int, default=1
            The longest holding period, in rows.
        level : float, default=0.99
            Confidence level of the value at risk.
        es_level : float, default=0.975
            Confidence level of the expected shortfall.
        periods_per_year : float, optional
            Give ``volatility``, and no other column, per year of this many rows. It is
            then the term structure of volatility.
        n_paths : int, default=100_000
            Number of paths.
        random_state : int or numpy.random.Generator, default=0
            Fixes the draws.
        index, exog
            As in :meth:`forecast`.

        Returns
        -------
        DataFrame
            Rows 1 to ``horizon``, with the columns ``volatility``, ``value_at_risk``
            and ``expected_shortfall``. Losses are positive.
        """
        fit = self.fitted_
        tails = [1 - check_level("level", level), 1 - check_level("es_level", es_level)]
        year = annualise(np.ones(1), periods_per_year)
        future = fit.future(horizon, index, exog)
        n_paths = check_paths(
            n_paths, horizon, "path steps", min(tails) if horizon > 1 else 1
        )
        rng = check_rng(random_state)
        volatility, quantiles, means = fit.risk(fit.state, future, tails, n_paths, rng)
        labels = pd.RangeIndex(1, horizon + 1, name="horizon")
        if periods_per_year is not None:
            volatility *= year / np.sqrt(labels.to_numpy())
        values = np.column_stack([volatility, 0 - quantiles[:, 0], 0 - means[:, 1]])
        return pd.DataFrame(
            values, labels, ["volatility", "value_at_risk", "expected_shortfall"]
        )

    def news_impact(self, shocks: Any = None, *, exog: Data = None) -> pd.Series:
        """Return the news impact curve: the volatility that follows each shock.

        The model starts from its state before the training rows, which is at or near
        its long-run level. A model of bars sees the training bars that had shocks of
        about that size, and the curve is the root of their mean variance.

        Parameters
        ----------
        shocks : array-like, optional
            Returns less their mean, in the units of the data. By default 81 of them,
            within four times the starting volatility.
        exog : DataFrame, dict or array-like, optional
            Two rows of the regressors, if the model has any.

        Returns
        -------
        Series
            The next row's volatility, indexed by the shock.
        """
        fit = self.fitted_
        rows = Rows(fit.blank_rows("n", 2, exog)[0], fit.history.layout)
        future, training = Future(rows, fit), _training_shocks(fit)
        size = float(
            fit.model.forecast_rows(
                fit.estimate, fit.estimate.initial, future
            ).volatility[0]
        )
        if shocks is None:
            shocks = size * np.linspace(-4, 4, 81)
        shocks = np.array(shocks, dtype=float, ndmin=1)
        if shocks.ndim > 1 or not len(shocks) or not np.isfinite(shocks).all():
            raise ValueError(
                f"shocks must be a list of finite numbers; got {shocks!r}."
            )
        shifts = np.zeros(1, int) if training is None else np.arange(-25, 26)
        errors = np.repeat(shocks, len(shifts))
        model = fit.model.filter_paths(
            fit.estimate, fit.estimate.initial, future, len(errors)
        )
        mean, volatility = next(model)
        measures = None
        if training is not None:
            measures = training.match_measures(
                errors / size, size, np.tile(shifts, len(shocks))
            )
        after = model.send(PathStep(mean + errors, volatility, measures))[1]
        variance = np.broadcast_to(after, errors.shape).reshape(len(shocks), -1) ** 2
        labels = pd.Index(shocks, name="shock")
        return pd.Series(np.sqrt(variance.mean(axis=1)), labels, name="volatility")

    @property
    def distribution_(self) -> Distribution:
        """The fitted distribution of the standardised returns."""
        return self.fitted_.estimate.distribution

    @property
    def half_life_(self) -> float:
        """Rows in which a shock to the variance halves, if there is a persistence."""
        persistence = abs(self.persistence_)
        if persistence >= 1:
            return math.inf
        return math.log(0.5) / math.log(persistence) if persistence else 0.0


class BarForecaster(VolatilityForecaster):
    """A volatility model of bars, whose ``predict`` is each bar's low and high.

    Its rows are open, high, low and close. Its :class:`Prediction` has ``low`` and
    ``high`` in prices, and as ``actual`` the close-to-close log return, which
    :meth:`Rows.returns` gives.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol import base
    >>> isinstance(sv.IntervalMLE(), base.BarForecaster)
    True
    """

    _default_predicts: ClassVar[tuple[str, ...]] = ("low", "high")
    _default_features: ClassVar[tuple[str, ...]] = ("mean", "volatility", "low", "high")

    def traits(self) -> Traits:
        """Say that the model takes bars."""
        return Traits("bars")


def _training_shocks(fit: Fitted) -> TrainingShocks | None:
    """Return the training rows that paths resample, for a model that has measures."""
    if "shocks" not in fit.cache:
        shocks = None
        if fit.model.measure_rows(fit.estimate, fit.history.head(1)) is not None:
            rows, found = fit.in_sample()
            measures = fit.model.measure_rows(fit.estimate, rows)
            shocks = TrainingShocks.rank(
                (found.actual - found.mean) / found.volatility,
                measures / found.volatility[:, None],
                fit.estimate.distribution,
            )
        fit.cache["shocks"] = shocks
    return fit.cache["shocks"]
