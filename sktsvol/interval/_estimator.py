"""``IntervalMLE``: the laws of a bar's variance under the contract."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._optimize import COV_TYPES
from .._utils import (
    ANCHORS,
    Array,
    Data,
    Seed,
    State,
    check_bool,
    check_choice,
    check_int,
    check_level,
    check_rng,
    fit_variance_ratio,
    public,
    variance_ratio_equation,
    warn,
)
from ..base import (
    BarForecaster,
    Estimate,
    Fitted,
    Future,
    PathFilter,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
)
from ..base._paths import check_paths
from ..exceptions import DataWarning
from ._dynamic import DynamicVariance
from ._extremes import summarise_extremes
from ._laws import ConstantVariance, InverseGammaVariance, Params, VarianceLaw
from ._sample import (
    LIKELIHOODS,
    BarSample,
    initial_screen_state,
    read_sample,
    read_training,
)
from ._screen import SPIKE_MULTIPLE
from ._simulate import simulate_model

_LAWS: dict[str, type[VarianceLaw]] = {
    "dynamic": DynamicVariance,
    "constant": ConstantVariance,
    "inverse_gamma": InverseGammaVariance,
}

#: A jump may be a bad tick, so the distribution is fitted with it clipped to this many
#: standard deviations, which is also the most that it counts for in c.
_MAX_JUMP = 10.0


@public("sktsvol")
class IntervalMLE(BarForecaster):
    """Volatility from the exact likelihood of open-high-low-close bars.

    Within a bar the log price is a Brownian motion, so its high, low and close hold
    about eight times as much information on the variance as its close alone.
    ``predict`` gives each bar's expected low and high in prices; the other methods
    describe the close-to-close log return.

    ``X`` has the columns open, high, low and close: by name in any case and order,
    or in that order in an array. Read more in :doc:`/interval`.

    Parameters
    ----------
    volatility : {"dynamic", "constant", "inverse_gamma"}, default="dynamic"
        The law of a bar's variance: a score-driven recursion with leverage, or one
        of the paper's two models, in which bars are independent.
    likelihood : {"ohlc", "high", "low"}, default="ohlc"
        Use the whole bar, or its close and one extreme.
    drift : bool, default=False
        Estimate the mean move ``mu`` of a bar. Otherwise it is zero.
    anchor : {"close", "open"}, default="close"
        Set the low and high around the previous close or, as in the paper, around
        the row's own open, which is known only once that bar has begun.
    steps_per_bar : int, optional
        Number of trades or quotes in a bar, to correct the extremes for being seen
        on a grid. Only with ``volatility="constant"``.
    fixed_params : dict, optional
        Values to hold, by the labels of ``params_``.
    cov_type : {"sandwich", "hessian", "opg"}, default="sandwich"
        The standard errors. Only the first holds if bars are not Brownian.
    warm_start : bool, default=False
        Start the search from the previous fit.
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised returns, fitted after the other parameters.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    Attributes
    ----------
    params_ : Series
        ``omega``, ``rho``, ``kappa`` and ``gamma``; or ``sigma2``; or ``alpha`` and
        ``beta``, all for log prices. Then ``mu`` if there is a drift, the ratio
        ``c`` of return variance to bar variance, and the return's ``nu``.
    converged_ : bool
        Whether the search converged.
    n_missing_ : int
        Bars left out of the likelihood: incomplete, flat, at most a tenth as wide
        as the median of the 21 before or, in the dynamic form, over 25 times as wide.
    results_ : statsmodels results
        Its ``llf`` is that of the bars, not of the returns.

    See Also
    --------
    sktsvol.baselines.CARR : The usual rival, a recursion of the range alone.
    sktsvol.preprocessing.RangeVolatility : Measures past volatility from bars.

    References
    ----------
    Lin and Sun (2019). Modeling financial interval time series. PLoS ONE 14(2).

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_sp500
    >>> bars = load_sp500()
    >>> model = sv.IntervalMLE().fit(bars[:"2008"])
    >>> print(model.params_["rho"].round(3))
    0.979
    >>> model.predict(bars["2009":]).shape
    (2516, 2)
    >>> list(model.forecast(5).columns)
    ['mean', 'volatility', 'lower', 'upper', 'low', 'high']
    """

    def __init__(
        self,
        volatility: str = "dynamic",
        *,
        likelihood: str = "ohlc",
        drift: bool = False,
        anchor: str = "close",
        steps_per_bar: int | None = None,
        fixed_params: Mapping[str, float] | None = None,
        cov_type: str = "sandwich",
        warm_start: bool = False,
        dist: str = "t",
        zeros: str = "auto",
    ) -> None:
        self.volatility = volatility
        self.likelihood = likelihood
        self.drift = drift
        self.anchor = anchor
        self.steps_per_bar = steps_per_bar
        self.fixed_params = fixed_params
        self.cov_type = cov_type
        self.warm_start = warm_start
        self.dist = dist
        self.zeros = zeros

    def predict_bounds(
        self,
        X: Data,
        level: float = 0.95,
        *,
        method: str = "empirical",
        restart: bool = False,
    ) -> Data:
        """Forecast prices that each bar's low stays above, and its high below.

        Parameters
        ----------
        X : array-like or DataFrame
            Bars in time order.
        level : float, default=0.95
            Probability that each of the two bounds holds; at least 0.5.
        method : {"empirical", "model"}, default="empirical"
            Take the quantiles of the training bars' standardised extremes, or the
            paper's, of the Brownian law. Those leave out gaps and jumps, so real
            lows break them too often.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        DataFrame or ndarray
            ``low`` and ``high``, in prices.
        """
        level = check_level("level", level)
        check_choice("method", method, ("empirical", "model"))
        fit = self.fitted_
        rows, prediction = fit.run(X, restart)
        estimate, columns = fit.estimate, prediction.latent
        sigma = columns["sigma"]
        if method == "model":
            (law, params), scale = _unpack(estimate), columns["scale"]
            unscaled, mu = sigma / scale, params["mu"]
            low = -scale * law.high_quantile(params, level, -mu, unscaled)
            high = scale * law.high_quantile(params, level, mu, unscaled)
        else:
            train, found = fit.in_sample()
            past = found.latent
            highs, lows = np.log(train.values.T[1:3] / past["anchor"]) / past["sigma"]
            low = sigma * np.nanquantile(lows, 1 - level)
            high = sigma * np.nanquantile(highs, level)
        bounds = columns["anchor"][:, None] * np.exp(np.column_stack([low, high]))
        return rows.label(bounds, ["low", "high"])

    def forecast_extremes(
        self,
        horizon: int = 5,
        *,
        level: float = 0.95,
        n_paths: int = 100_000,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Forecast the lowest and the highest price of the next 1 to ``horizon`` bars.

        With daily bars, row 5 is the low and high of the coming week, and row 21 that
        of the month. Every row comes from simulated paths, which have the gaps and the
        shapes of the training bars. Row 1 therefore differs a little from
        :meth:`forecast`, whose bars are Brownian and open at the last close.

        Parameters
        ----------
        horizon : int, default=5
            The longest stretch, in bars.
        level : float, default=0.95
            Probability that each of the two bounds holds; at least 0.5.
        n_paths : int, default=100_000
            Number of paths.
        random_state : int or numpy.random.Generator, default=0
            Fixes the draws.

        Returns
        -------
        DataFrame
            Rows 1 to ``horizon``, in prices. ``low`` and ``high`` are the expected
            extremes, averaged as log prices. The price stays above ``low_bound``, and
            below ``high_bound``, with probability ``level`` each.
        """
        fit, level = self.fitted_, check_level("level", level)
        future = fit.future(horizon)
        n_paths = check_paths(n_paths, horizon, "path steps", 1 - level)
        steps = fit.paths(fit.state, future, n_paths, check_rng(random_state))
        close = fit.history.head(fit.history.n_seen).returns()[1]
        return pd.DataFrame(
            close * np.exp(summarise_extremes(steps, level)),
            pd.RangeIndex(1, horizon + 1, name="horizon"),
            ["low", "high", "low_bound", "high_bound"],
        )

    def traits(self) -> Traits:
        return Traits("bars", second_stage=("c",), sees_open=self.anchor == "open")

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        law = _LAWS[check_choice("volatility", self.volatility, _LAWS)]
        drift = {"mu": Range()} if check_bool("drift", self.drift) else {}
        return {**law.ranges, **drift, "c": Range(0)}

    def _settings(self) -> State:
        steps = self.steps_per_bar
        if steps is not None and self.volatility != "constant":
            raise ValueError(
                "steps_per_bar needs volatility='constant'; got "
                f"volatility={self.volatility!r}."
            )
        return {
            "volatility": check_choice("volatility", self.volatility, _LAWS),
            "likelihood": check_choice("likelihood", self.likelihood, LIKELIHOODS),
            "anchor": check_choice("anchor", self.anchor, ANCHORS),
            "steps_per_bar": None
            if steps is None
            else check_int("steps_per_bar", steps, 10),
            "cov_type": check_choice("cov_type", self.cov_type, COV_TYPES),
        }

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        extras = self._settings()
        law = _LAWS[extras["volatility"]](extras)
        labels, names = list(self.parameter_ranges(rows)), [*law.ranges, "mu"]
        sample = read_training(rows.values, extras)
        self._check_usable(rows, sample)

        warm = start and list(start.params)[: len(labels)] == labels
        best = law.maximise(
            sample,
            fixed if self.drift else {**fixed, "mu": 0.0},
            _unpack(start)[1] if start and warm else None,
        )
        params = dict(zip(names, best.x.tolist(), strict=True))
        log_variances = law.training_log_variances(sample, params)
        variances = law.moments(sample, params, log_variances)[0]
        errors = sample.returns / sample.scales - params["mu"]
        params["c"] = fixed.get("c") or fit_variance_ratio(errors / np.sqrt(variances))

        seen = ~np.isnan(errors)
        initial = initial_screen_state() | {
            "level": law.initial_log_variance(params),
            "c": params["c"],
            "mean_square": fit_variance_ratio(errors),
            "thin_share": float(np.isnan(sample.moves[2][seen]).mean()),
        }
        volatility, means = law.volatility(sample, params, variances, errors, initial)
        extras["last_close"] = sample.after["close"]
        # The first bar of the dynamic form has no return, but nothing is wrong with it.
        missing = sample.thin | sample.spikes | np.isnan(rows.values @ np.ones(4))
        return Estimate(
            params={label: params[label] for label in labels},
            initial=initial,
            extras=extras,
            final=initial | sample.after | means | {"level": float(log_variances[-1])},
            n_missing=int(np.count_nonzero(missing)),
            failure=best.failure,
            at_bound=[k for k, on in zip(names, best.at_bound, strict=True) if on],
            std_resid=_clip_jumps(errors / volatility, sample),
        )

    def _check_usable(self, rows: Rows, sample: BarSample) -> None:
        usable = np.count_nonzero(sample.counted)
        if usable + 1 < (least := self.traits().min_rows):  # the first has no return
            raise ValueError(
                f"X must have at least {least} complete bars with a high "
                f"above the low; it has {usable} that can be used."
            )
        if sample.thin.any():
            warn(
                f"X has flat or very thin bars in {rows.describe(sample.thin, 3)}. "
                "Their ranges are treated as missing; their returns are still used.",
                DataWarning,
            )
        # A spike that comes with a jump already has base's warning of a large return.
        if (spikes := sample.spikes & ~sample.jumps).any():
            warn(
                f"X has a range of over {SPIKE_MULTIPLE:g} times the usual one in "
                f"{rows.describe(spikes, 3)}, which is left out of the likelihood. If "
                "it is a bad tick, mend it or set it to NaN.",
                DataWarning,
            )

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        law, params = _unpack(estimate)
        sample = read_sample(rows.values, state, estimate.extras)
        log_variances, mu = (
            law.log_variances(sample, params, state["level"]),
            params["mu"],
        )
        variances, sigma = law.moments(sample, params, log_variances)
        scales, anchors = sample.scales, sample.previous
        errors = sample.returns / scales - mu
        volatility, means = law.volatility(sample, params, variances, errors, state)
        up = down = scales * law.expected_high(params, mu, sigma)
        with np.errstate(over="ignore"):
            if mu:  # the missing bars before have each moved the price by the drift
                anchors = anchors * np.exp(mu * scales * sample.gaps)
                down = scales * law.expected_high(params, -mu, sigma)
            if self.anchor == "open":
                opens = rows.values[:, 0]
                anchors = np.where(np.isnan(opens), anchors, opens)
            low, high = anchors * np.exp(-down), anchors * np.exp(up)
        found = Prediction(
            mu * scales,
            volatility * scales,
            sample.returns,
            low=low,
            high=high,
            latent={
                "sigma": np.sqrt(variances) * scales,
                "scale": scales,
                "anchor": anchors,
            },
            exact=law.independent,
        )
        return found, state | sample.after | means | {"level": float(log_variances[-1])}

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        law, params = _unpack(estimate)
        sample = read_sample(rows.values, state, estimate.extras)
        log_variances = law.log_variances(sample, params, state["level"])
        variances = law.moments(sample, params, log_variances)[0]
        errors = sample.returns / sample.scales - params["mu"]
        means = law.volatility(sample, params, variances, errors, state)[1]
        return state | sample.after | means | {"level": float(log_variances[-1])}

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        law, params = _unpack(estimate)
        return law.filter_paths(params, state, n_paths)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        n = future.horizon
        return simulate_model(
            _unpack(estimate)[1], estimate.extras, estimate.distribution, n, rng
        )

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        law, params = _unpack(estimate)
        sample = read_training(rows.values, estimate.extras)
        # The density of a bar that was divided by a scale has that scale's Jacobian.
        # It has two dimensions under a one-sided likelihood, and otherwise three.
        jacobian = (2 if sample.likelihood_code else 3) * np.log(
            sample.scales[sample.counted]
        ).sum()
        return Report(
            llf=law.scores(sample, params)[0] - jacobian,
            nobs=int(sample.counted.sum()),
            method="maximum likelihood of bars",
            n_params=len({*self.parameter_ranges(rows)} - {"c", *estimate.fixed}),
            facts={
                "Volatility": estimate.extras["volatility"],
                "Likelihood": estimate.extras["likelihood"],
                "Start-up": law.start_up,
            },
            notes=[
                "c and the distribution are fitted afterwards, to the close-to-close "
                "returns, and are not in the log-likelihood, AIC or BIC."
            ],
        )

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        # The equations are differenced in every parameter, so the bars are read once.
        sample = read_training(rows.values, estimate.extras)
        prepared = replace(estimate, extras=estimate.extras | {"sample": sample})
        return super().parameter_covariance(prepared, rows)

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        (law, params), extras = _unpack(estimate), estimate.extras
        sample = extras.get("sample") or read_training(rows.values, extras)
        _, scores, log_variances = law.scores(sample, params)
        variances = law.moments(sample, params, log_variances)[0]
        errors, c = sample.returns / sample.scales - params["mu"], params["c"]
        equations = dict(zip([*law.ranges, "mu"], scores, strict=True))
        equations["c"] = variance_ratio_equation(errors / np.sqrt(variances), c)
        initial = estimate.initial | {"c": c}
        volatility = law.volatility(sample, params, variances, errors, initial)[0]
        return equations, _clip_jumps(errors / volatility, sample)

    def _restore(self, fit: Fitted, saved_format: int) -> None:
        """Format 1 knew no breaks or thin stretches, and kept settings in extras."""
        if saved_format > 1:
            return
        for name in ("volatility", "likelihood", "steps_per_bar"):
            setattr(self, name, fit.estimate.extras[name])
        self.drift = "mu" in fit.estimate.params
        for state in (fit.estimate.initial, fit.state["model"]):
            mean_square = float(state["c"] * np.exp(state["level"]))
            added = initial_screen_state() | {
                "mean_square": mean_square,
                "thin_share": 0.0,
            }
            state.update(added | state)

    @property
    def persistence_(self) -> float:
        """The share of a shock to the log variance that is left one bar later."""
        return self.fitted_.estimate.params.get("rho", 0.0)

    @property
    def long_run_volatility_(self) -> float:
        """The volatility that forecasts tend to, at the current ratio ``c``."""
        fit, rho = self.fitted_, self.persistence_
        if rho == 1:
            return np.inf
        steps = min(int(30 / (1 - rho)), 100_000)  # a shock is then down to exp(-30)
        return float(fit.forecast(fit.state, fit.future(steps)).volatility[-1])


def _unpack(estimate: Estimate) -> tuple[VarianceLaw, Params]:
    """Return the law and its parameters, ``mu`` always among them."""
    extras = estimate.extras
    return _LAWS[extras["volatility"]](extras), {"mu": 0.0, **estimate.params}


def _clip_jumps(z: Array, sample: BarSample) -> Array:
    if sample.jumps.any():
        z[sample.jumps] = z[sample.jumps].clip(-_MAX_JUMP, _MAX_JUMP)
    return z
