"""The public estimator: its settings, and all that it says beyond the contract."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils import (
    Array,
    Columns,
    Data,
    Mask,
    Seed,
    check_bool,
    check_int,
    check_real,
    check_rng,
    public,
)
from ._dynamics import Dynamics
from ._functionals import NAMES, Functionals
from ._model import CurveModel
from ._outlook import Bands, Outlook
from ._today import read_today


@public("sktsvol")
class FunctionalAR(CurveModel):
    """Functional autoregression: tomorrow's curve from the curves before it.

    Each row of ``X`` is one day on equal bins, as
    :func:`~sktsvol.preprocessing.to_curves` makes them. A day is smoothed, a seasonal
    baseline is taken off, and the leading principal components of what is left follow
    a vector autoregression. The specification of Laukaitis and Račkauskas (2002) is
    ``FunctionalAR(n_components=4, baseline_weight=1, method="moments")``.

    Dated rows are placed by their dates: an absent date is a missing day, and shifts
    no weekday. Missing bins are filled from earlier days and the bins beside them.
    Forecasts are cut at zero for as long as no negative value has been seen.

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

    Attributes
    ----------
    params_ : Series
        ``ar[q][u,v]``, the effect of component v, q rows earlier, on component u.
    n_components_ : int
        Components in the autoregression.
    baseline_weight_, penalty_ : float
        The values given or chosen.
    eigenvalues_ : Series
        Variance along every component, kept or not.
    eigenfunctions_ : DataFrame of shape (bins, components)
        The components kept.
    kernel_ : ndarray of shape (lags, bins, bins)
        The kernel of each lag, in rising order; the earlier day's time comes first.
    n_missing_ : int
        Days with no observed bin, and dates absent from the index.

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

        Returns
        -------
        DataFrame
            One row a day, with the training columns.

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
            frame[:] = self._outlook(horizon, index, today)[0].forecast()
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
    ) -> Bands:
        """Return bootstrap bands for the bins of the days ahead.

        The paths draw whole days of out-of-sample errors, rescaled to the size of
        the recent ones. A band always holds the forecast.

        Parameters
        ----------
        horizon, index, today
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
        outlook, labels = self._outlook(horizon, index, today)
        coverage = check_real("coverage", coverage, 0, 1)
        n_paths = check_int("n_paths", n_paths, 20)
        edges = outlook.bands(coverage, simultaneous, n_paths, check_rng(random_state))
        bins = self.fitted_.history.layout.taken_labels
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
    ) -> pd.DataFrame:
        """Forecast the figures of :meth:`functionals`, with bootstrap intervals.

        Parameters
        ----------
        horizon, index, today
            As in :meth:`forecast`.
        coverage : float, default=0.9
            Chance that a figure lies within its interval.
        n_paths, random_state
            As in :meth:`forecast_bands`.

        Returns
        -------
        DataFrame
            One row a day. Under each figure's name are ``forecast``, which is that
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
        outlook, labels = self._outlook(horizon, index, today)
        coverage = check_real("coverage", coverage, 0, 1)
        n_paths = check_int("n_paths", n_paths, 20)
        figures = outlook.functionals(coverage, n_paths, check_rng(random_state))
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
        columns = prediction.latent
        values = self._smooth_bins(columns)
        return rows.label(values, rows.layout.taken_labels)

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
        columns = prediction.latent
        whole = np.where(np.isnan(rows.values), self._smooth_bins(columns), rows.values)
        measure = Functionals(Dynamics(self._fit.estimate))
        figures = measure(columns["coordinates"], whole.sum(axis=1), _cut(columns))
        return rows.label(figures, NAMES)

    def _smooth_bins(self, columns: Columns) -> Array:
        model = Dynamics(self._fit.estimate)
        values = columns["coordinates"] @ model.smoother.on_bins
        return model.unlink(values, _cut(columns))

    def _outlook(
        self, horizon: int, index: Any, today: Data
    ) -> tuple[Outlook, pd.Index]:
        fit, rows = self.fitted_, None
        if today is not None:
            layout = fit.history.layout
            rows = read_today(today, layout.taken_labels, len(layout.taken))
        future = fit.future(horizon, index)
        return Outlook(fit.state["model"], future, rows), future.rows.index


def _cut(columns: Columns) -> Mask:
    """Flag the filtered rows up to which no value is negative."""
    return columns["nonnegative"][:, None] > 0
