"""The public estimator: its settings, and all that it says beyond the contract."""

from collections.abc import Sequence

from .. import base
from ._model import CurveModel


@base.public("sktsvol")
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
