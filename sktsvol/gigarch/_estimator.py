"""The GIGARCH estimator."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from .._utils import (
    Array,
    State,
    public,
    warn,
)
from ..base import (
    Estimate,
    Future,
    PathFilter,
    PathStep,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ..base._refit import Refitter
from ..distributions import SkewT, StudentT
from ..exceptions import DataWarning
from ._filters import spectral_shape
from ._fitting import (
    drop_shapes,
    estimate_covariance,
    estimate_model,
    parameter_ranges,
    plain_refitter,
)
from ._paths import add_gap_errors, follow_paths
from ._process import Process
from ._settings import likelihood_law, read_seasons, read_settings
from ._spec import saved_spec

Order = int | Sequence[int] | Sequence[Sequence[int]]
Names = str | int | Sequence[str | int] | None


@public("sktsvol")
class GIGARCH(VolatilityForecaster):
    r"""ARMA-GARCH, with long memory in the mean at any number of periods.

    By default this is GARCH(1,1) with a constant mean and Student t errors. In
    general, with ``B`` the lag operator and ``x`` the series less its regressors,
    after any seasonal difference::

        Phi(B) prod_i (1 - 2 cos(2 pi / period_i) B + B^2)^d_i (x - mu) = Theta(B) e
        h[t] = omega + sum_i (alpha[i] + gamma[i] (e[t-i] < 0)) e[t-i]^2
                     + sum_j beta[j] h[t-j]

    where ``h`` is the conditional variance of ``e``. ``Phi`` is a product of factors
    ``1 - sum ar[l] B^l``, and ``Theta`` of factors ``1 + sum ma[l] B^l``. The
    long-memory filter is not truncated. Before the first row, ``x - mu`` and ``e``
    are zero, and ``e^2`` and ``h`` are ``initial_variance``. The
    :doc:`guide </gigarch>` says how missing rows, bad ticks and breaks are treated.

    Parameters
    ----------
    periods : sequence of float, default=()
        Periods of the long-memory factors, in rows; each is at least 2. ``inf`` is
        frequency 0, where ``d`` is half of ARFIMA's.
    n_factors : int, optional
        Detect this many periods, besides any that ``periods`` gives.
    ar, ma : int, list of int or list of lists of int, default=0
        An order; the lags of one factor, as in ``[1, 24]``; or the lags of several
        factors to multiply, as in ``[[1, 2], [24]]``.
    seasonal_diff : int, optional
        Model ``y[t] - y[t - seasonal_diff]``, of which ``mu`` is then the mean.
        Forecasts are still of ``y``; the first season has none.
    garch : (int, int), default=(1, 1)
        The number of ``alpha`` and of ``beta`` terms. ``(0, 0)`` is a constant
        variance, labelled ``sigma2``.
    leverage : bool, default=False
        Add a ``gamma`` to each ``alpha`` (GJR-GARCH).
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised errors. The first three are fitted together
        with the rest; ``"empirical"`` is that of the residuals of a fit under the t.
    mean : {"constant", "zero"}, default="constant"
        Whether there is a ``mu``.
    method : {"css", "whittle"}, default="css"
        Maximise the conditional likelihood ("conditional sum of squares"), or
        Whittle's likelihood in two steps. Whittle is noisier.
    exog, variance_exog : str, int or list of them, optional
        Columns of ``X`` that are regressors in the mean, and terms added to
        ``omega``. A row's forecast uses that row's regressors, so they must be known
        in advance: lag any that are not.
    column : str or int, optional
        The series, if ``X`` has other columns that are not regressors.
    fixed_params : dict, optional
        Parameters to hold, by label, such as ``{"nu": 3}``.
    max_persistence : float, default=1.0
        Upper limit of ``sum(alpha + gamma / 2 + beta)``; ``inf`` lifts it.
    cov_type : {"sandwich", "hessian", "opg"}, default="sandwich"
        The kind of standard errors.
    warm_start : bool, default=False
        Start from the previous fit.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.
    initial_variance : float, optional
        The variance before the first row, which arch calls the backcast. By default
        it is the mean squared error.

    Attributes
    ----------
    params_ : Series
        ``mu``, ``exog[name]``, ``d[period]``, ``ar[lag]``, ``ma[lag]``, ``omega``,
        ``variance_exog[name]``, ``alpha[lag]``, ``gamma[lag]``, ``beta[lag]``,
        ``nu`` and ``lambda``, as far as the model has them.
    periods_ : ndarray
        The periods, given or detected.
    persistence_, half_life_, long_run_volatility_ : float
        How much of a shock to the variance is left a row later, the rows in which it
        halves, and the volatility to which forecasts tend.
    converged_ : bool
        Whether the fit converged.
    n_missing_ : int
        Number of missing training rows.
    results_ : statsmodels LikelihoodModelResults
        Standard errors, tests and the summary.

    See Also
    --------
    IntervalMLE : Volatility from each bar's high and low as well as its close.
    sktsvol.baselines.ArchModel : arch's other processes, under the same contract.

    References
    ----------
    Diongue, A. K., Guégan, D. and Vignal, B., "A k-factor GIGARCH process: estimation
    and application on electricity market spot prices".

    Examples
    --------
    >>> from sktsvol import GIGARCH
    >>> from sktsvol.datasets import load_sp500
    >>> returns = 100 * load_sp500()["close"].pct_change()
    >>> model = GIGARCH(dist="normal").fit(returns)
    >>> model.params_.round(2).to_dict()
    {'mu': 0.06, 'omega': 0.02, 'alpha[1]': 0.1, 'beta[1]': 0.89}
    >>> list(model.forecast(10).columns)
    ['mean', 'volatility', 'lower', 'upper', 'std_error']
    """

    def __init__(
        self,
        periods: Sequence[float] = (),
        *,
        n_factors: int | None = None,
        ar: Order = 0,
        ma: Order = 0,
        seasonal_diff: int | None = None,
        garch: tuple[int, int] = (1, 1),
        leverage: bool = False,
        dist: str = "t",
        mean: str = "constant",
        method: str = "css",
        exog: Names = None,
        variance_exog: Names = None,
        column: str | int | None = None,
        fixed_params: Mapping[str, float] | None = None,
        max_persistence: float = 1.0,
        cov_type: str = "sandwich",
        warm_start: bool = False,
        zeros: str = "auto",
        initial_variance: float | None = None,
    ) -> None:
        self.periods = periods
        self.n_factors = n_factors
        self.ar = ar
        self.ma = ma
        self.seasonal_diff = seasonal_diff
        self.garch = garch
        self.leverage = leverage
        self.dist = dist
        self.mean = mean
        self.method = method
        self.exog = exog
        self.variance_exog = variance_exog
        self.column = column
        self.fixed_params = fixed_params
        self.max_persistence = max_persistence
        self.cov_type = cov_type
        self.warm_start = warm_start
        self.zeros = zeros
        self.initial_variance = initial_variance

    @classmethod
    def hourly(cls, **settings: Any) -> Self:
        """Return the model for hourly electricity prices.

        It has long memory at frequency 0 and at a week, a day and half a day; AR
        factors at lags 1, 24 and 168; and MA factors at 24 and 168.

        Parameters
        ----------
        **settings
            Any settings of :class:`GIGARCH`; they replace the preset's.

        Returns
        -------
        GIGARCH
            An estimator that is not fitted yet.

        Examples
        --------
        >>> from sktsvol import GIGARCH
        >>> GIGARCH.hourly(dist="normal").periods
        (inf, 168, 24, 12)
        """
        preset: dict[str, Any] = {
            "periods": (math.inf, 168, 24, 12),
            "ar": [[1], [24], [168]],
            "ma": [[24], [168]],
        }
        return cls(**preset | settings)

    @property
    def periods_(self) -> Array:
        """The periods of the long-memory factors, given or detected."""
        return np.array(saved_spec(self.fitted_.estimate.extras).form.periods)

    @property
    def persistence_(self) -> float:
        """The sum of ``alpha + gamma / 2 + beta`` over the lags."""
        return Process.of(self.fitted_.estimate).persistence

    @property
    def long_run_volatility_(self) -> float:
        """The volatility to which forecasts tend; ``inf`` at a persistence of 1.

        Variance regressors are taken at their means over the training rows.
        """
        fit, room = self.fitted_, 1 - self.persistence_
        if room < 1e-10:
            return math.inf
        intercept = Process.of(fit.estimate).intercept(fit.history.training().values)
        return math.sqrt(np.nanmean(intercept) / room)

    def spectral_density(self, frequencies: Any) -> Array:
        """Return the spectral density of the series less its regressors.

        Its integral from -pi to pi is the variance, taking the mean squared training
        error for that of the errors. After a seasonal difference it is the
        pseudo-spectrum of the levels.

        Parameters
        ----------
        frequencies : float or array-like
            In radians per row, from 0 to pi: a period ``p`` is ``2 * pi / p``.

        Returns
        -------
        ndarray
            The density at each; ``inf`` at the frequency of a factor with ``d > 0``.
        """
        estimate = self.fitted_.estimate
        points = np.asarray(frequencies)
        if points.dtype.kind not in "iuf":
            raise TypeError(f"frequencies must be real numbers; got {frequencies!r}.")
        if (bad := ~((points >= 0) & (points <= math.pi * (1 + 1e-12)))).any():
            raise ValueError(
                f"frequencies must lie in [0, pi]; got {points[bad].flat[0]:g}."
            )
        mean_square: float = estimate.extras["mean_squared_error"]
        variance = estimate.params.get("sigma2", mean_square)
        process, points = Process.of(estimate), points.astype(float)
        shape = spectral_shape(process.spec, process.params, points)
        if season := process.spec.form.seasonal_diff:
            with np.errstate(divide="ignore", invalid="ignore"):
                shape = shape / (2 * np.sin(season * points / 2)) ** 2
        # Where a factor's zero meets a root of the difference, the root is stronger.
        shape = np.where(np.isnan(shape), np.inf, shape)
        return variance / (2 * math.pi) * shape

    # The hooks of the contract

    def traits(self) -> Traits:
        return Traits(
            predicts=("mean",),
            regressors={"exog": self.exog, "variance_exog": self.variance_exog},
            joint=("t", "normal")
            if self.method == "whittle"
            else ("t", "normal", "skewt"),
            seasons=read_seasons(self),
        )

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        ranges = parameter_ranges(read_settings(self, rows), rows)
        if self.dist != likelihood_law(self) or self.dist == "normal":
            return ranges
        return ranges | (StudentT if self.dist == "t" else SkewT).ranges

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        estimate = estimate_model(read_settings(self, rows), dict(fixed), rows, start)
        return drop_shapes(estimate) if self.dist == "empirical" else estimate

    def _refitter(self, estimate: Estimate) -> Refitter | None:
        is_joint = self.dist in ("t", "normal")
        return plain_refitter(estimate) if is_joint and not self.n_factors else None

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        process = Process.of(estimate)
        _warn_if_floored(process, rows)
        found, after = process.filter(rows.values, state)
        spread = process.std_error(rows.values, found, state)
        latent = {"error": found.errors}
        return Prediction(
            found.mean, found.volatility, std_error=spread, latent=latent
        ), after

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        process = Process.of(estimate)
        _warn_if_floored(process, rows)
        return process.filter(rows.values, state)[1]

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        process = Process.of(estimate)
        _warn_if_floored(process, future.rows)
        mean, volatility, std_error = process.forecast(future.rows.values, state)
        exact = self.dist == "normal" and not process.spec.form.garch[0]
        return Prediction(mean, volatility, std_error=std_error, exact=exact)

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        return follow_paths(Process.of(estimate), future.rows.values, state, n_paths)

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        steps = super().draw_paths(estimate, state, future, n_paths, rng)
        if "gaps" not in state:
            return steps
        process, law = Process.of(estimate), estimate.distribution
        return add_gap_errors(steps, process, state, future.horizon, law, rng)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        """Draw a series; after a seasonal difference, from the last training season."""
        process = Process.of(estimate)
        _warn_if_floored(process, future.rows)
        return process.simulate(future.rows.values, estimate, rng)[:, None]

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        return estimate_covariance(estimate, rows)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        process, extras = Process.of(estimate), estimate.extras
        form = process.spec.form
        initial = extras.get("initial_variance")
        start = "mean squared error" if initial is None else f"variance {initial:.6g}"
        facts = {"Start-up": start + ", zero past" * process.spec.has_dynamics}
        if form.seasonal_diff:
            facts["Seasonal difference"] = str(form.seasonal_diff)
        notes, persistence = [], process.persistence
        if form.garch[0]:
            facts["Persistence"] = f"{persistence:.4f}"
            if estimate.at_bound and persistence > extras["max_persistence"] - 1e-10:
                notes.append("The persistence is at its limit, max_persistence.")
        if extras["detected"]:
            notes.append(
                "The periods were detected; standard errors take them as known."
            )
        if idle := extras.get("idle"):
            notes.append(
                "Held at 0, since the dummy is constant or repeats other columns in "
                f"these rows: {', '.join(idle)}."
            )
        first, stop = extras.get("estimated_rows", (0, len(rows)))
        if first or stop < len(rows):
            notes.append(
                f"The volatility breaks at row {first or stop}, so the estimates use "
                f"only the rows {'from there on' if first else 'before it'}."
            )
        errors, volatility = prediction.latent["error"], prediction.volatility
        if extras.get("guarded") and (
            count := np.isnan(errors).sum() - np.isnan(rows.values[:, 0]).sum()
        ):
            facts["Outliers"] = f"{count} (left out of the likelihood)"
        # The likelihood gives each row its own variance, also after missing rows.
        std_resid, seen = errors / volatility, ~np.isnan(errors)
        terms = estimate.distribution.logpdf(std_resid[seen]) - np.log(volatility[seen])
        # Format 1 saved True where all the periods were detected.
        detected = (
            len(form.periods) if extras["detected"] is True else extras["detected"]
        )
        whittle = extras["method"] == "whittle"
        return Report(
            "Two-step Whittle" if whittle else "Conditional likelihood (CSS)",
            llf=float(terms.sum()),
            resid=errors,
            std_resid=std_resid,
            n_params=len(estimate.params) - len(estimate.fixed) + detected,
            facts=facts,
            notes=notes,
        )


def _warn_if_floored(process: Process, rows: Rows) -> None:
    """Warn where the variance regressors go so far that the intercept is negative."""
    if process.spec.form.variance_exog and (
        (bad := process.intercept(rows.values) < 0).any()
    ):
        warn(
            "variance_exog is beyond its training range, and makes the intercept of "
            f"the variance negative, in {rows.describe(bad)}; the least intercept of "
            "the training rows is used there.",
            DataWarning,
        )
