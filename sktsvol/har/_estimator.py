"""``HAR``: the filter and the regression under the contract."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._time import Layout
from .._utils import (
    Array,
    Data,
    State,
    Table,
    check_real,
    fit_variance_ratio,
    public,
    variance_ratio_equation,
)
from ..base import (
    Estimate,
    Future,
    PathFilter,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ._kernels import pad_paths, run_filter, run_path, step_paths
from ._measures import (
    assemble_series,
    check_measure,
    choose_measure,
    draw_series,
    measured_volatility,
    row_measures,
    source_of,
)
from ._pooled import POOLED
from ._regression import correction, fit_regressor, fit_slopes, residual_terms

_SOURCES = {
    "bars": "opening gap and range",
    "returns": "absolute return",
    "realized": "realised variance",
}


class Filtered(NamedTuple):
    """One pass of the filter. All but ``returns`` is in units of the training rows."""

    returns: Array
    target: Array
    log_variance: Array
    features: Array
    news: Array
    state: State


@public("sktsvol")
class HAR(VolatilityForecaster):
    """Log variance regressed on averages of past volatility over several time scales.

    This is a heterogeneous autoregression with exponential averages, and with terms for
    the direction and the size of the recent trend. Its slopes are shrunk towards those
    of a panel of assets, so it needs little data. The mean return is taken as zero.

    ``X`` holds bars, a column of prices called ``close``, or returns. Read more in
    :doc:`/auto`.

    Parameters
    ----------
    column : str or int, optional
        The returns or the closes, if ``X`` has other columns.
    measure : str or int, optional
        A column of each row's realised variance, in any units. By default a row's
        volatility is measured by its bar or, failing that, by its return.
    regressor : scikit-learn regressor, optional
        It is fitted to the same features, which use earlier rows only, and learns the
        factor by which to multiply the linear forecast, between 1/4 and 4.
    dist : {"skewt", "t", "normal", "empirical"}, default="skewt"
        Distribution of the standardised returns, fitted after the slopes.
    penalty : float, optional
        Weight of the squared distance between the slopes and ``prior``, beside the
        summed loss. By default 100, or 15 with ``measure``; 0 fits the slopes freely.
    prior : dict, optional
        Slopes to shrink towards, by label, in place of the pooled ones.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.
    fixed_params : dict, optional
        Values to hold, by the labels of ``params_``.

    Attributes
    ----------
    params_ : Series
        ``const``; the slopes, each with its half-life in rows in brackets; the factor
        ``c`` that gives standardised returns unit variance; and their shape.
    regressor_ : scikit-learn regressor
        The fitted copy of ``regressor``, if there is one.

    See Also
    --------
    AutoVolatility : Combines this model with others.
    sktsvol.preprocessing.realized_variance : Makes the column for ``measure``.

    References
    ----------
    Corsi (2009). A simple approximate long-memory model of realized volatility.
    Journal of Financial Econometrics 7(2).

    Bollerslev, Hood, Huss and Pedersen (2018). Risk everywhere: modeling and managing
    volatility. Review of Financial Studies 31(7).

    Examples
    --------
    >>> import sktsvol as sv
    >>> model = sv.HAR().fit(sv.datasets.load_sp500())
    >>> bool(model.params_["leverage[2]"] < 0)  # falls raise volatility
    True
    >>> list(model.forecast_risk(10).columns)
    ['volatility', 'value_at_risk', 'expected_shortfall']
    """

    def __init__(
        self,
        column: Any = None,
        measure: Any = None,
        regressor: Any = None,
        dist: str = "skewt",
        *,
        penalty: float | None = None,
        prior: Mapping[str, float] | None = None,
        zeros: str = "auto",
        fixed_params: Mapping[str, float] | None = None,
    ) -> None:
        self.column = column
        self.measure = measure
        self.regressor = regressor
        self.dist = dist
        self.penalty = penalty
        self.prior = prior
        self.zeros = zeros
        self.fixed_params = fixed_params

    def predict_measure(self, X: Data, *, restart: bool = False) -> Data:
        """Forecast each row's realised variance from earlier rows.

        It differs from the variance of the return by a constant factor, since realised
        variance often leaves out the night.

        Parameters
        ----------
        X : array-like or DataFrame
            Rows in time order.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series or ndarray
            In the units of the column ``measure``.
        """
        if self.fitted_.model.measure is None:
            raise ValueError("predict_measure needs a fit with measure=; got None.")
        rows, prediction = self.fitted_.run(X, restart)
        return rows.label(prediction.columns["measure"], "measure")

    @property
    def regressor_(self) -> Any:
        """The fitted copy of ``regressor``."""
        extras = self.fitted_.estimate.extras
        if "learnt" not in extras:
            raise AttributeError("regressor_ needs a fit with a regressor.")
        return extras["learnt"]["regressor"]

    # The hooks of the contract

    def traits(self) -> Traits:
        return Traits("any", second_stage=("c",), few_rows=50)

    def _select(self, table: Table, traits: Traits) -> Layout:
        if self.measure is None:
            return super()._select(table, traits)
        return choose_measure(table, traits, self.column, self.measure)

    def _check_rows(self, rows: Rows) -> Rows:
        return rows if self.measure is None else check_measure(rows, self.measure)

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        labels = POOLED[source_of(rows.layout)].labels
        return dict.fromkeys(["const", *labels], Range(-50, 50)) | {"c": Range(0)}

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        extras = _find_units(rows, self.traits().min_rows)
        prior, penalty = self._shrinkage(extras["source"])
        prior |= {label: fixed[label] for label in prior if label in fixed}
        free = np.array([label not in fixed for label in prior])
        means = np.array([1.0] * 5 + [0.0] * 2)
        initial = {"close": np.nan, "means": means, "cov": np.zeros((7, 7))}
        estimate = Estimate(dict(prior), initial, extras)

        # Missing rows are filled by the model itself, so many call for a second round.
        found = _filter(estimate, rows, initial)
        seen = ~np.isnan(found.returns)
        for _ in range(1 if seen.mean() > 0.98 else 2):
            design = np.column_stack([np.ones(len(rows)), found.features])[seen]
            beta, converged = fit_slopes(
                design, found.target[seen], np.array([*prior.values()]), penalty, free
            )
            estimate.params = dict(zip(prior, beta.tolist(), strict=True))
            extras["moments"] = _news_moments(found.news[seen], design @ beta)
            found = _filter(estimate, rows, initial)

        if self.regressor is not None:
            parts = (found.features, found.log_variance, found.target)
            extras["learnt"] = fit_regressor(self.regressor, *(x[seen] for x in parts))
        z = found.returns / np.sqrt(_variance(extras, found))
        c = estimate.params["c"] = fixed.get("c") or fit_variance_ratio(z)
        estimate.final, estimate.std_resid = found.state, z / np.sqrt(c)
        estimate.failure = "" if converged else "its regression ran out of iterations"
        is_prices = rows.layout.holds != "values"  # whose first row has no return
        estimate.n_missing = int((~seen).sum()) - is_prices
        return estimate

    def _shrinkage(self, source: str) -> tuple[dict[str, float], Array]:
        """Return the value that each coefficient is shrunk towards, and its penalty."""
        pooled = POOLED[source]
        prior = dict(zip(pooled.labels, pooled.slopes, strict=True))
        if not (self.prior is None or hasattr(self.prior, "items")):
            raise TypeError(f"prior must map slopes to numbers; got {self.prior!r}.")
        for label, value in ({} if self.prior is None else self.prior).items():
            if label not in prior:
                raise ValueError(
                    f"prior names {label!r}, but the slopes are {', '.join(prior)}."
                )
            prior[label] = check_real(f"prior[{label!r}]", value, -50, 50)
        penalty = pooled.penalty if self.penalty is None else self.penalty
        penalty = check_real("penalty", penalty, 0, ends="[)")
        return {"const": 0.0} | prior, np.array([0.0] + [penalty] * len(prior))

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        extras, found = estimate.extras, _filter(estimate, rows, state)
        variance = _variance(extras, found)
        volatility = np.sqrt(estimate.params["c"] * variance)
        prediction = Prediction(np.zeros(len(rows)), volatility, found.returns)
        if extras["source"] == "realized":
            ratio = (extras["measure_rms"] / extras["return_rms"]) ** 2
            prediction.columns = {"measure": ratio * variance}
        return prediction, found.state

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return _filter(estimate, rows, state).state

    def measure_rows(self, estimate: Estimate, rows: Rows) -> Array | None:
        return row_measures(rows)

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        extras, beta = estimate.extras, _coefficients(estimate)
        rates, learnt = POOLED[extras["source"]].rates, "learnt" in extras
        size = np.sqrt(estimate.params["c"]) * extras["return_rms"]
        first = self.filter_rows(estimate, future.rows[:1], state)[0]
        step = yield 0.0, first.volatility[0]
        width = pad_paths(n_paths)
        states, rows = state["means"][:, None].repeat(width, 1), np.zeros((2, width))
        features = np.empty((len(beta) - 1, width)) if learnt else None
        log_variance = np.empty(width)
        while True:
            np.divide(step.values, extras["return_rms"], out=rows[0, :n_paths])
            rows[1, :n_paths] = _scale_measures(extras, step.values, step.measures)
            step_paths(rows, beta, rates, states, features, log_variance)
            volatility = size * np.exp(log_variance[:n_paths] / 2)
            if features is not None:
                factors = correction(extras["learnt"], features.T, log_variance)
                volatility *= np.sqrt(factors[:n_paths])
            step = yield 0.0, volatility

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        extras, start = estimate.extras, estimate.initial
        if "learnt" in extras:
            return draw_series(self.draw_paths(estimate, start, future, 1, rng), future)
        # The first rows of many paths are independent shocks, which one path can use.
        shocks = next(self.draw_paths(estimate, start, future, future.horizon, rng))
        unit = np.sqrt(estimate.params["c"]) * extras["return_rms"] / shocks.volatility
        sizes = unit * run_path(
            unit * shocks.values / extras["return_rms"],
            unit * _scale_measures(extras, shocks.values, shocks.measures),
            _coefficients(estimate),
            POOLED[extras["source"]].rates,
            start["means"].copy(),
        )
        measures = None if shocks.measures is None else sizes[:, None] * shocks.measures
        return assemble_series(sizes * shocks.values, measures, future)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        source = estimate.extras["source"]
        penalty = self._shrinkage(source)[1][-1]
        facts = {
            "Measure": _SOURCES[source],
            "Penalty": f"{penalty:g}",
            "Start-up": "the training means",
        }
        if self.regressor is not None:
            facts["Regressor"] = type(self.regressor).__name__
        notes = [
            "The slopes are shrunk, and their standard errors are those of the shrunk "
            "estimates: they leave out its bias. Use penalty=0 for tests."
        ]
        return Report(
            "ridge gamma regression", facts=facts, notes=notes if penalty else []
        )

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        extras, found = estimate.extras, _filter(estimate, rows, estimate.initial)
        prior, penalty = self._shrinkage(extras["source"])
        design = np.column_stack([np.ones(len(rows)), found.features])
        residuals = residual_terms(found.target * np.exp(-found.log_variance))
        # Each observed row bears an equal part of the penalty.
        pull = 2 * penalty * (_coefficients(estimate) - [*prior.values()])
        terms = design * residuals[:, None] - pull / np.isfinite(residuals).sum()
        z, c = found.returns / np.sqrt(_variance(extras, found)), estimate.params["c"]
        equations = dict(zip(prior, terms.T, strict=True))
        return equations | {"c": variance_ratio_equation(z, c)}, z / np.sqrt(c)


def _find_units(rows: Rows, min_rows: int) -> State:
    """Return the sizes of the training returns and measures, on which all is scaled."""
    returns, source = rows.returns()[0], source_of(rows.layout)
    seen = ~np.isnan(returns)
    if seen.sum() < min_rows - 1:
        raise ValueError(
            f"X is too short: HAR needs at least {min_rows} rows with a return or a "
            f"close; got {seen.sum()} returns."
        )
    if not returns[seen].any():
        raise ValueError("The returns or closes of X must vary, but are constant.")
    extras: State = {"source": source}
    measures = measured_volatility(returns, row_measures(rows))[seen]
    measures = measures[~np.isnan(measures)]
    if not measures.any():
        if source == "realized":
            raise ValueError(
                "The column measure of X must hold a positive value beside a return, "
                "but has none."
            )
        measures = np.abs(returns[seen])
    for name, sizes in (("return", np.abs(returns[seen])), ("measure", measures)):
        rms = extras[f"{name}_rms"] = float(np.sqrt(fit_variance_ratio(sizes)))
        extras[f"{name}_mean"] = float(np.minimum(sizes, 10 * rms).mean())
    # Until the news has been seen, it is taken to be just what the forecast says.
    return extras | {"moments": np.array([[1.0, 1.0, 0.0], *np.zeros((3, 3))])}


def _scale_measures(extras: State, returns: Array, measures: Array | None) -> Array:
    """Return the measure over its training mean; where it is missing, the return's."""
    scaled = measured_volatility(returns, measures) / extras["measure_mean"]
    if measures is not None and (missing := np.isnan(scaled)).any():
        scaled[missing] = np.abs(returns[missing]) / extras["return_mean"]
    return scaled


def _coefficients(estimate: Estimate) -> Array:
    labels = ["const", *POOLED[estimate.extras["source"]].labels]
    return np.array([estimate.params[label] for label in labels])


def _filter(estimate: Estimate, rows: Rows, state: State) -> Filtered:
    extras = estimate.extras
    pooled = POOLED[extras["source"]]
    returns, close = rows.returns(state["close"])
    scaled = returns / extras["return_rms"]
    measures = _scale_measures(extras, returns, row_measures(rows))
    means, cov = state["means"].copy(), state["cov"].copy()
    beta, moments = _coefficients(estimate), extras["moments"]
    found = run_filter(scaled, measures, beta, pooled.rates, moments, means, cov)
    with np.errstate(over="ignore"):
        measured = (measures * (extras["measure_mean"] / extras["measure_rms"])) ** 2
        target = pooled.share * measured + (1 - pooled.share) * scaled**2
    return Filtered(
        returns, target, *found, {"close": close, "means": means, "cov": cov}
    )


def _variance(extras: State, found: Filtered) -> Array:
    """Return the forecast of the target, in the units of the squared return."""
    variance = extras["return_rms"] ** 2 * np.exp(found.log_variance)
    if "learnt" in extras:
        variance *= correction(extras["learnt"], found.features, found.log_variance)
    return variance


def _news_moments(news: Array, log_variance: Array) -> Array:
    """Return the mean, and under it the covariance, of the news over its forecast.

    The mean return is taken as zero, whatever it was in training.
    """
    sigma = np.exp(log_variance / 2)
    squares = news[:, 1] / sigma**2
    shocks = np.array([news[:, 0] / sigma, squares, np.sign(news[:, 2]) * squares**0.5])
    return np.vstack([shocks.mean(axis=1) * [1, 1, 0], np.cov(shocks)])
