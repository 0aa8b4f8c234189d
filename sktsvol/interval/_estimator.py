"""``IntervalMLE``: the forms of the bar likelihood under the contract."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial import chebyshev

from .._optimize import COV_TYPES
from .._utils import (
    ANCHORS,
    Array,
    Data,
    State,
    check_bool,
    check_choice,
    check_int,
    check_level,
    fit_variance_ratio,
    public,
    variance_ratio_equation,
    warn,
)
from ..base import (
    BarForecaster,
    Estimate,
    Future,
    PathFilter,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
)
from ..exceptions import DataWarning
from ._forms import FORMS, Form, Params, Path
from ._kernels import drift_ratio, step_paths
from ._sample import LIKELIHOODS, Sample, read_sample
from ._simulate import simulate_model

#: The dynamic form's ratio c moves this share of the way to each day's own, which
#: counts for at most 25 times c: a bad tick moves it by 12% at the most.
_RATIO_RATE, _RATIO_MOST = 0.005, 25.0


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
        Bars left out of the likelihood: incomplete, flat, or at most a tenth as
        wide as the median of the 21 before.
    results_ : statsmodels results
        Its ``llf`` is that of the bars, not of the returns.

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
            form, params = _unpack(estimate)
            low = -form.high_quantile(params, level, -params["mu"], sigma)
            high = form.high_quantile(params, level, params["mu"], sigma)
        else:
            train, found = fit.in_sample()
            past = found.latent
            highs, lows = np.log(train.values.T[1:3] / past["anchor"]) / past["sigma"]
            low = sigma * np.nanquantile(lows, 1 - level)
            high = sigma * np.nanquantile(highs, level)
        bounds = columns["anchor"][:, None] * np.exp(np.column_stack([low, high]))
        return rows.label(bounds, ["low", "high"])

    def traits(self) -> Traits:
        return Traits("bars", second_stage=("c",), sees_open=self.anchor == "open")

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        form = FORMS[check_choice("volatility", self.volatility, FORMS)]
        drift = {"mu": Range()} if check_bool("drift", self.drift) else {}
        return {**form.domains, **drift, "c": Range(0)}

    def _settings(self) -> State:
        steps = self.steps_per_bar
        if steps is not None and self.volatility != "constant":
            raise ValueError(
                "steps_per_bar needs volatility='constant'; got "
                f"volatility={self.volatility!r}."
            )
        return {
            "volatility": check_choice("volatility", self.volatility, FORMS),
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
        form = FORMS[extras["volatility"]](extras)
        names = list(self.parameter_ranges(rows))
        blank = {"close": np.nan, "ranges": np.empty(0)}
        sample = read_sample(rows.values, blank, extras)
        self._check_usable(rows, sample)

        warm = start and list(start.params)[: len(names)] == names
        fit = form.estimate(
            sample,
            fixed if self.drift else {**fixed, "mu": 0.0},
            _unpack(start)[1] if start and warm else None,
        )
        params, level = fit.params, form.first_level(fit.params)
        path = form.path(sample, params, level)
        by_bar = (sample.returns - params["mu"]) * np.exp(-path.levels / 2)
        c = params["c"] = fixed.get("c") or fit_variance_ratio(by_bar)
        ratios = _ratios(by_bar, path, c, c)
        extras["last_close"] = sample.after["close"]
        if path.shocks is not None:
            extras["shock_growth"] = _fit_growth(path.shocks[sample.usable])
        return Estimate(
            params={name: params[name] for name in names},
            initial={**blank, "level": level, "c": c},
            extras=extras,
            final={**sample.after, "level": path.next_level, "c": float(ratios[-1])},
            n_missing=int((sample.thin | np.isnan(rows.values.sum(axis=1))).sum()),
            failure=fit.failure,
            at_bound=fit.at_bound,
            std_resid=by_bar / np.sqrt(ratios[:-1]),
        )

    def _check_usable(self, rows: Rows, sample: Sample) -> None:
        usable = int(sample.usable.sum()) + 1  # the dynamic form spends the first
        if usable < (least := self.traits().min_rows):
            raise ValueError(
                f"X must have at least {least} complete bars with a high "
                f"above the low; it has {usable - 1} that can be used."
            )
        if sample.thin.any():
            warn(
                f"X has flat or very thin bars in {rows.describe(sample.thin, 3)}. "
                "Their ranges are treated as missing; their returns are still used.",
                DataWarning,
            )

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        form, params = _unpack(estimate)
        sample = read_sample(rows.values, state, estimate.extras)
        path = form.path(sample, params, state["level"])
        sigma = np.exp(path.levels / 2)
        by_bar = (sample.returns - params["mu"]) / sigma
        ratios = _ratios(by_bar, path, state["c"], params["c"])
        found = _describe(form, params, sigma, ratios[:-1], sample.anchors)
        found.actual = sample.returns
        found.latent = {"sigma": sigma, "anchor": sample.anchors}
        after = {**sample.after, "level": path.next_level, "c": float(ratios[-1])}
        return found, after

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        form, params = _unpack(estimate)
        steps = np.arange(future.horizon)
        levels = np.full(future.horizon, state["level"])
        if "shock_growth" in estimate.extras and future.horizon > 1:
            omega, decay = params["omega"], params["rho"] ** steps
            growth = decay * chebyshev.chebval(
                2 * decay - 1, estimate.extras["shock_growth"]
            )
            swing = decay * (levels - omega) + np.cumsum(growth) - growth
            levels[1:] = omega + np.clip(swing[1:], -15, 15)
        with np.errstate(over="ignore"):
            opens = state["close"] * np.exp(params["mu"] * steps)
        ahead = _describe(form, params, np.exp(levels / 2), state["c"], opens)
        ahead.exact = "rho" not in params
        return ahead

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        params = _unpack(estimate)[1]
        mu, volatility = params["mu"], np.sqrt(state["c"] * np.exp(state["level"]))
        while "rho" not in params:
            yield mu, volatility
        theta = np.array([params[k] for k in ("omega", "rho", "kappa", "gamma", "mu")])
        which = LIKELIHOODS.index(self.likelihood)
        drift = np.array([_RATIO_RATE, _RATIO_MOST, params["c"] / 100])
        paths = np.repeat([[state["level"]], [state["c"]], [volatility]], n_paths, 1)
        while True:
            step = yield mu, paths[2]
            assert step.measures is not None
            step_paths(theta, which, drift, 0, 0, step.values, step.measures, paths)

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
        steps = min(int(30 / (1 - rho)), 100_000)
        return float(fit.forecast(fit.state, fit.future(steps)).volatility[-1])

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
        form, params = _unpack(estimate)
        sample = read_sample(rows.values, estimate.initial, estimate.extras)
        return Report(
            llf=form.scores(sample, params)[0],
            nobs=int(sample.usable.sum()),
            method="maximum likelihood of bars",
            n_params=len({*self.parameter_ranges(rows)} - {"c", *estimate.fixed}),
            facts={
                "Volatility": estimate.extras["volatility"],
                "Likelihood": estimate.extras["likelihood"],
                "Start-up": form.start_up,
            },
            notes=[
                "c and the distribution are fitted afterwards, to the close-to-close "
                "returns, and are not in the log-likelihood, AIC or BIC."
            ],
        )

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        form, params = _unpack(estimate)
        sample = read_sample(rows.values, estimate.initial, estimate.extras)
        path = form.path(sample, params, form.first_level(params))
        by_bar, c = (
            (sample.returns - params["mu"]) * np.exp(-path.levels / 2),
            params["c"],
        )
        scores = form.scores(sample, params)[1].T
        equations = dict(zip([*form.domains, "mu"], scores, strict=True))
        equations["c"] = variance_ratio_equation(by_bar, c)
        return equations, by_bar / np.sqrt(_ratios(by_bar, path, c, c)[:-1])


def _unpack(estimate: Estimate) -> tuple[Form, Params]:
    """Return the form and its parameters, ``mu`` always among them."""
    extras = estimate.extras
    return FORMS[extras["volatility"]](extras), {"mu": 0.0, **estimate.params}


def _ratios(by_bar: Array, path: Path, first: float, mean: float) -> Array:
    """Return c before each bar and after the last; it moves if the level does."""
    rate = 0.0 if path.shocks is None else _RATIO_RATE
    return drift_ratio(by_bar * by_bar, first, rate, _RATIO_MOST, mean / 100)


def _describe(
    form: Form, params: Params, sigma: Array, c: Array | float, anchors: Array
) -> Prediction:
    """Return the forecasts of bars whose standard deviation is ``sigma``."""
    mu = params["mu"]
    return Prediction(
        np.full(len(sigma), mu),
        sigma * np.sqrt(c),
        low=anchors * np.exp(-form.expected_high(params, -mu, sigma)),
        high=anchors * np.exp(form.expected_high(params, mu, sigma)),
    )


def _fit_growth(shocks: Array) -> Array:
    """Return log(mean(exp(a * shocks))) / a on 0 < a < 1 as a Chebyshev series.

    A shock that has decayed to the share ``a`` raises the log of the expected
    variance by ``a`` times this, so forecasts need not keep the shocks themselves.
    """
    nodes = chebyshev.chebpts1(8)
    a = (nodes + 1) / 2
    growth = np.log(np.exp(np.outer(a, shocks)).mean(axis=1)) / a
    return chebyshev.chebvander(nodes, 7).T @ growth * np.append(1, [2] * 7) / 8
