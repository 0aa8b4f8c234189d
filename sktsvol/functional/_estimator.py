"""The public estimator ``FunctionalAR``: its settings, methods and attributes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._time import Layout
from .._utils import (
    Array,
    Data,
    Seed,
    State,
    Table,
    check_bool,
    check_int,
    check_limit,
    check_real,
    check_rng,
    public,
)
from ..base import (
    Estimate,
    Fitted,
    Forecaster,
    Future,
    PathStep,
    Prediction,
    Report,
    Rows,
    Traits,
)
from . import _outputs, _report
from ._bootstrap import Bands, ForecastBootstrap
from ._dynamics import Dynamics
from ._fitting import estimate_model
from ._functionals import NAMES
from ._regressors import check_curves, warn_of_missing_regressors
from ._saved import upgrade_format_1
from ._settings import check_settings
from ._today import read_today


@public("sktsvol")
class FunctionalAR(Forecaster):
    """Functional autoregression: tomorrow's curve from the curves before it.

    Each row of ``X`` is one day on equal bins, as
    :func:`~sktsvol.preprocessing.to_curves` makes them. A day is smoothed, a seasonal
    baseline is taken off, and the leading principal components of what is left follow
    a vector autoregression. The specification of Laukaitis and Račkauskas (2002) is
    ``FunctionalAR(n_components=4, baseline_weight=1, method="moments")``.

    Dated rows are placed by their dates: an absent date is a missing day, and shifts
    no weekday. Missing bins are filled from earlier days and the bins beside them.
    Forecasts are cut at zero for as long as no negative value has been seen.
    Read more in :doc:`the guide </functional>`.

    Parameters
    ----------
    season : int, default=7
        Rows in a season; 1 for none. On dates that leave out some weekdays, as
        trading days do, 7 still means a week.
    n_components : {"fpe", "ex_post", "white_noise"}, int or float, default="fpe"
        A count, or a rule that keeps up to 8: the least functional final prediction
        error; the least error on the last fifth of the days; those before the first
        that passes Fisher's and Bartlett's tests at 5%; or, for a float in (0, 1),
        the fewest that explain this share of the variance.
    lags : sequence of int, default=(1,)
        Lags of the autoregression, in rows.
    basis : {"bspline", "fourier"}, default="bspline"
        Cubic B-splines, or sines and cosines, which make a day's two ends meet.
    n_basis : int, optional
        Size of the basis, odd under "fourier". By default the number of bins, up to
        32. A B-spline basis of fewer than 4 functions has a lower degree.
    penalty : float or "gcv", default=0.0
        Weight of the integrated squared second derivative in the smoothing, or
        "gcv" to choose it by generalised cross-validation.
    baseline_weight : float or "auto", default="auto"
        Weight of the newest day in the baseline of its weekday: 1 is the seasonal
        difference and 0 the running mean. "auto" takes the one of least final
        prediction error among 0, 0.1, 0.2, 0.3, 0.5, 0.7 and 1.
    link : {"identity", "sqrt", "log1p"}, default="identity"
        The scale that is modelled; outputs are in the units of the data. The last
        two suit large counts and forecast nearer the median than the mean. Results
        under "log1p" depend on the units.
    method : {"ols", "moments"}, default="ols"
        Least squares, or the paper's ratio of moments, which takes one lag.
    column : str, optional
        The series to model, where ``X`` has (series, bin) columns. By default, all
        the columns that are not regressors.
    exog : str, int or sequence of them, optional
        Regressors in ``X``. A name of (series, bin) columns is a curve, and any other
        column is one number per day. Each adds its value times a smooth effect to
        every bin. Pass their future values as ``exog=`` to the forecasting methods.

    Attributes
    ----------
    params_ : Series
        ``ar[q][u,v]``, the effect of component v, q rows earlier, on component u;
        and under each regressor's name, its effect averaged over the day.
    n_components_ : int
        Components in the autoregression.
    baseline_weight_, penalty_ : float
        The values given or chosen.
    eigenvalues_ : Series
        Variance along every component, kept or not.
    eigenfunctions_ : DataFrame of shape (bins, components)
        The components kept.
    scores_ : DataFrame of shape (days, components)
        Each training day's departure from its baseline, along those components.
    effects_ : DataFrame of shape (bins, regressors)
        What one unit of each regressor adds to each bin.
    lags_ : list of int
        The lags, in rising order.
    kernel_ : ndarray of shape (lags, bins, bins)
        The kernel of each lag, in rising order; the earlier day's time comes first.
    n_missing_ : int
        Days with no observed bin, and dates absent from the index.

    See Also
    --------
    DayAhead : More accurate a day ahead; it takes and gives rows.
    sktsvol.preprocessing.to_curves : Cuts a series, or events, into curves.

    References
    ----------
    Laukaitis, A. and Račkauskas, A. (2002). Functional data analysis of payment
    systems. Nonlinear Analysis: Modelling and Control 7.

    Aue, A., Dubart Norinho, D. and Hörmann, S. (2015). On the prediction of stationary
    functional time series. Journal of the American Statistical Association 110.

    Examples
    --------
    >>> from statsmodels.datasets import elnino
    >>> from sktsvol import FunctionalAR
    >>> years = elnino.load().data.drop(columns="YEAR")  # sea temperatures by month
    >>> model = FunctionalAR(season=1).fit(years)
    >>> model.forecast(2).shape
    (2, 12)
    """

    def __init__(
        self,
        *,
        season: int = 7,
        n_components: str | float = "fpe",
        lags: Sequence[int] = (1,),
        basis: str = "bspline",
        n_basis: int | None = None,
        penalty: str | float = 0.0,
        baseline_weight: str | float = "auto",
        link: str = "identity",
        method: str = "ols",
        column: str | None = None,
        exog: str | int | Sequence[str | int] | None = None,
    ) -> None:
        self.season = season
        self.n_components = n_components
        self.lags = lags
        self.basis = basis
        self.n_basis = n_basis
        self.penalty = penalty
        self.baseline_weight = baseline_weight
        self.link = link
        self.method = method
        self.column = column
        self.exog = exog

    # The hooks

    def traits(self) -> Traits:
        return Traits("curves", missing_regressors=True, few_rows=42)

    def _select(self, table: Table, traits: Traits) -> Layout:
        return check_curves(super()._select(table, traits))

    def _check_rows(self, rows: Rows) -> Rows:
        warn_of_missing_regressors(rows)
        return rows

    def _restore(self, fit: Fitted, saved_format: int) -> None:
        if saved_format == 1:
            upgrade_format_1(fit)

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        return estimate_model(rows, check_settings(self, rows.layout.n_modelled))

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return Dynamics(estimate).run(rows, state).state

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        return _outputs.filter_curves(Dynamics(estimate), rows, state)

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        return Prediction(_outputs.forecast_curves(Dynamics(estimate), state, future))

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        bootstrap = ForecastBootstrap(state, future)
        for row, day in enumerate(bootstrap.days(n_paths, rng)):
            yield PathStep(bootstrap.in_units(day.paths, row))

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        return _outputs.simulate_curves(Dynamics(estimate), future, rng)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        return _report.report(estimate, rows, rows.endog - prediction.mean)

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        return _report.covariance(estimate, rows)

    # Beyond the contract

    def forecast(
        self,
        horizon: int = 1,
        *,
        index: Any = None,
        coverage: float = 0.9,
        today: Data = None,
        exog: Data = None,
    ) -> pd.DataFrame:
        """Forecast the curves after the last one seen.

        Parameters
        ----------
        horizon : int, default=1
            Number of days.
        index : sequence of labels, optional
            Their dates. By default a regular index is continued; after any other,
            the rows are the next open days, numbered from 1.
        coverage : float, default=0.9
            Another value is refused: :meth:`forecast_bands` gives the bands.
        today : array-like, Series or one-row DataFrame, optional
            What has been seen of the first day: its first bins, or any bins by label
            or with NaN in the others. They come back as given, and correct the rest
            of that day and the days after it. The model does not keep them.
        exog : DataFrame, dict or array-like, optional
            The regressors of those days, if the model has any: one row per day, with
            their columns as in ``X``.

        Returns
        -------
        DataFrame
            One row per day, with the training columns.

        Examples
        --------
        >>> from statsmodels.datasets import elnino
        >>> from sktsvol import FunctionalAR
        >>> years = elnino.load().data.drop(columns="YEAR")
        >>> model = FunctionalAR(season=1).fit(years)
        >>> float(model.forecast(today=[24.5, 26.0]).loc[1, "FEB"])
        26.0
        """
        frame = super().forecast(horizon, index=index, coverage=coverage, exog=exog)
        if today is not None:
            frame[:] = self._bootstrap(horizon, index, today, exog)[0].forecast()
        return frame

    def forecast_bands(
        self,
        horizon: int = 1,
        *,
        index: Any = None,
        coverage: float = 0.9,
        simultaneous: bool = False,
        today: Data = None,
        n_paths: int = 1000,
        random_state: Seed = None,
        exog: Data = None,
    ) -> Bands:
        """Return bootstrap bands for the bins of the days ahead.

        The paths draw whole days of out-of-sample errors, rescaled to the size of
        the recent ones. A band always holds the forecast.

        Parameters
        ----------
        horizon, index, today, exog
            As in :meth:`forecast`.
        coverage : float, default=0.9
            Chance that a bin lies within the band.
        simultaneous : bool, default=False
            Make ``coverage`` the chance that all the bins of a day do.
        n_paths : int, default=1000
            Number of bootstrap paths.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.

        Returns
        -------
        lower, upper : DataFrame
            A named tuple of two frames like that of :meth:`forecast`.

        Examples
        --------
        >>> from statsmodels.datasets import elnino
        >>> from sktsvol import FunctionalAR
        >>> years = elnino.load().data.drop(columns="YEAR")
        >>> bands = FunctionalAR(season=1).fit(years).forecast_bands(random_state=0)
        >>> bool((bands.lower < bands.upper).all(axis=None))
        True
        """
        simultaneous = check_bool("simultaneous", simultaneous)
        bootstrap, labels = self._bootstrap(horizon, index, today, exog)
        coverage = check_real("coverage", coverage, 0, 1)
        n_paths = check_int("n_paths", n_paths, 20)
        edges = bootstrap.bands(
            coverage, simultaneous, n_paths, check_rng(random_state)
        )
        bins = self.fitted_.history.layout.bins
        return Bands(*(pd.DataFrame(edge, labels, bins) for edge in edges))

    def forecast_functionals(
        self,
        horizon: int = 1,
        *,
        index: Any = None,
        coverage: float = 0.9,
        today: Data = None,
        n_paths: int = 1000,
        random_state: Seed = None,
        exog: Data = None,
    ) -> pd.DataFrame:
        """Forecast the figures of :meth:`functionals`, with bootstrap intervals.

        Parameters
        ----------
        horizon, index, today, exog
            As in :meth:`forecast`.
        coverage : float, default=0.9
            Chance that a figure lies within its interval.
        n_paths, random_state
            As in :meth:`forecast_bands`.

        Returns
        -------
        DataFrame
            One row per day. Under each figure's name are ``forecast``, which is that
            figure of the forecast curve, ``lower`` and ``upper``.

        Examples
        --------
        >>> from statsmodels.datasets import elnino
        >>> from sktsvol import FunctionalAR
        >>> years = elnino.load().data.drop(columns="YEAR")
        >>> model = FunctionalAR(season=1).fit(years)
        >>> list(model.forecast_functionals(random_state=0)["peak"])
        ['forecast', 'lower', 'upper']
        """
        bootstrap, labels = self._bootstrap(horizon, index, today, exog)
        coverage = check_real("coverage", coverage, 0, 1)
        n_paths = check_int("n_paths", n_paths, 20)
        figures = bootstrap.functionals(coverage, n_paths, check_rng(random_state))
        columns = pd.MultiIndex.from_product([NAMES, ["forecast", "lower", "upper"]])
        return pd.DataFrame(figures.reshape(len(labels), -1), labels, columns)

    def smooth(self, X: Data, *, restart: bool = False) -> Data:
        """Return each day of ``X`` as its smooth curve, on the same bins.

        Parameters
        ----------
        X : array-like or DataFrame
            Curves in time order. Missing bins are filled; a missing day stays NaN.
        restart : bool, default=False
            Fill them as in another series, with no days before it.

        Returns
        -------
        DataFrame or ndarray
            Shaped like ``X``.

        Examples
        --------
        >>> from statsmodels.datasets import elnino
        >>> from sktsvol import FunctionalAR
        >>> years = elnino.load().data.drop(columns="YEAR")
        >>> FunctionalAR(season=1, n_basis=6).fit(years).smooth(years).shape
        (61, 12)
        """
        rows, prediction = self.fitted_.run(X, restart)
        values = _outputs.smooth_curves(Dynamics(self.fitted_.estimate), prediction)
        return rows.label(values, rows.layout.bins)

    def functionals(self, X: Data, *, restart: bool = False) -> Data:
        """Return the peak, time of peak, total and squared integral of each day.

        Parameters
        ----------
        X, restart
            As in :meth:`smooth`.

        Returns
        -------
        DataFrame or ndarray
            ``peak`` and ``peak_time`` of the smooth curve, the time as a share of
            the day from 0 to 1; ``total``, the sum of the bins; ``square_integral``
            of the smooth curve over that same interval.

        Examples
        --------
        >>> from statsmodels.datasets import elnino
        >>> from sktsvol import FunctionalAR
        >>> years = elnino.load().data.drop(columns="YEAR")
        >>> figures = FunctionalAR(season=1).fit(years).functionals(years)
        >>> int(12 * figures["peak_time"].median())  # March
        2
        """
        rows, prediction = self.fitted_.run(X, restart)
        model = Dynamics(self.fitted_.estimate)
        figures = _outputs.measure_curves(model, rows, prediction)
        return rows.label(figures, NAMES)

    def component_scores(self, X: Data, *, restart: bool = False) -> Data:
        """Return each day's departure from its baseline, along each component.

        Parameters
        ----------
        X, restart
            As in :meth:`smooth`.

        Returns
        -------
        DataFrame or ndarray
            One column per component kept. A missing day is NaN, as are the days of
            the first season, which have no baseline.

        Examples
        --------
        >>> from statsmodels.datasets import elnino
        >>> from sktsvol import FunctionalAR
        >>> years = elnino.load().data.drop(columns="YEAR")
        >>> model = FunctionalAR(season=1, n_components=2).fit(years[:-5])
        >>> model.component_scores(years[-5:]).shape
        (5, 2)
        """
        rows, prediction = self.fitted_.run(X, restart)
        return rows.label(prediction.latent["scores"], _numbered(self.n_components_))

    def _bootstrap(
        self, horizon: int, index: Any, today: Data, exog: Data
    ) -> tuple[ForecastBootstrap, pd.Index]:
        fit = self.fitted_
        rows = None if today is None else read_today(today, fit.history.layout)
        future = fit.future(horizon, index, exog)
        return ForecastBootstrap(fit.state["model"], future, rows), future.rows.index

    @property
    def n_components_(self) -> int:
        """Number of components in the autoregression; 0 is the baseline alone."""
        return self.fitted_.estimate.extras["eigenvectors"].shape[1]

    @property
    def lags_(self) -> list[int]:
        """The lags of the fit, in rising order."""
        return list(self.fitted_.estimate.extras["lags"])

    @property
    def scores_(self) -> pd.DataFrame:
        """The :meth:`component_scores` of the training days."""
        rows, prediction = self.fitted_.in_sample()
        columns = _numbered(self.n_components_)
        return pd.DataFrame(prediction.latent["scores"], rows.index, columns)

    @property
    def effects_(self) -> pd.DataFrame:
        """What a unit of each regressor adds to each bin, on the scale of ``link``."""
        model, bins = Dynamics(self.fitted_.estimate), self.fitted_.history.layout.bins
        return pd.DataFrame(model.effects.T, bins, list(model.groups), copy=True)

    @property
    def baseline_weight_(self) -> float:
        """Weight of the newest day in the baseline."""
        return self.fitted_.estimate.extras["baseline_weight"]

    @property
    def penalty_(self) -> float:
        """Weight of the roughness penalty in the smoothing."""
        return self.fitted_.estimate.extras["penalty"]

    @property
    def eigenvalues_(self) -> pd.Series:
        """Variance along every component, kept or not, numbered from 1."""
        values = self.fitted_.estimate.extras["eigenvalues"]
        return pd.Series(values.copy(), _numbered(len(values)), name="eigenvalue")

    @property
    def eigenfunctions_(self) -> pd.DataFrame:
        """The components kept, bins by components, each of unit L2 norm."""
        model = Dynamics(self.fitted_.estimate)
        values = model.smoother.on_bins.T @ model.eigenvectors
        bins = self.fitted_.history.layout.bins
        return pd.DataFrame(values, bins, _numbered(values.shape[1]))

    @property
    def kernel_(self) -> Array:
        """The operator's kernel by lag, earlier day's bin and forecast day's bin."""
        shapes = self.eigenfunctions_.to_numpy()
        operator = Dynamics(self.fitted_.estimate).operator
        size = len(operator) * len(shapes) ** 2
        check_limit("The size of kernel_", size, "curve values")
        return shapes @ operator.transpose(0, 2, 1) @ shapes.T


def _numbered(n: int) -> pd.Index:
    return pd.RangeIndex(1, n + 1, name="component")
