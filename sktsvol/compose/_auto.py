"""``AutoVolatility``: one fixed recipe over HAR, combinations and daily patterns."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._time import Layout
from .._utils import Array, State, Table, check_choice, collect_warnings, public, warn
from ..base import (
    Estimate,
    Forecaster,
    Future,
    PathFilter,
    PathStep,
    Prediction,
    Report,
    Rows,
    Traits,
)
from ..base._densities import DISTRIBUTIONS, Density
from ..exceptions import DataWarning
from ..gigarch import GIGARCH
from ..har import HAR
from ..har._measures import check_measure, choose_measure
from ..interval import IntervalMLE
from ._combination import Combination
from ._daily_pattern import is_intraday
from ._deseasonalized import Deseasonalized
from ._wrapper import Wrapper, adopt_estimate

#: With fewer returns that are not zero, only HAR is fitted, as its slopes are shrunk.
#: So few returns say little about the tails, whose shape is then held at its median
#: over the series that HAR's slopes are pooled from.
_MIN_RETURNS_TO_COMBINE = 400
_POOLED_TAILS = {"skewt": {"nu": 5.8, "lambda": -0.055}, "t": {"nu": 5.8}}

#: With fewer rows, a fit warns.
_FEW_ROWS = 50


@public("sktsvol")
class AutoVolatility(Wrapper):
    """The volatility model to use if you do not want to choose one.

    It follows one recipe, and ``recipe_`` says what that came to.

    - Bars get a combination of :class:`HAR` on the bars, :class:`IntervalMLE`, and
      :class:`HAR` on the closes, which takes over where the bars are poor.
    - Closes or returns get a combination of :class:`HAR` and GJR-GARCH.
    - Rows with a ``measure`` get :class:`HAR` alone. So do fewer than 400 rows, with
      the shape of the tails held at that of a typical asset.
    - Intraday rows first have their daily pattern taken out.

    ``X`` holds bars, a column of prices called ``close``, or returns. Read more in
    :doc:`/auto`.

    Parameters
    ----------
    dist : {"skewt", "t", "normal", "empirical"}, default="skewt"
        Distribution of the standardised returns.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.
    column : str or int, optional
        The returns or the closes, if ``X`` has other columns.
    measure : str or int, optional
        A column of each row's realised variance.
    fixed_params : dict, optional
        Values to hold, by the labels of ``params_``.

    Attributes
    ----------
    estimator_ : estimator
        A fitted copy of what it built, up to date with every ``update``. It gives the
        same numbers, and has the weights, members and factors.
    recipe_ : str
        What it built, in a sentence.
    params_ : Series
        Those of ``estimator_``.

    See Also
    --------
    HAR, sktsvol.compose.Combination, sktsvol.compose.Deseasonalized

    References
    ----------
    Bollerslev, Hood, Huss and Pedersen (2018). Risk everywhere: modeling and managing
    volatility. Review of Financial Studies 31(7).

    Examples
    --------
    >>> import sktsvol as sv
    >>> model = sv.AutoVolatility().fit(sv.datasets.load_sp500())
    >>> list(model.estimator_.weights_.index)
    ['har', 'interval', 'har_closes']
    >>> list(model.forecast_risk(10).columns)
    ['volatility', 'value_at_risk', 'expected_shortfall']
    """

    def __init__(
        self,
        dist: str = "skewt",
        *,
        zeros: str = "auto",
        column: Any = None,
        measure: Any = None,
        fixed_params: Mapping[str, float] | None = None,
    ) -> None:
        self.dist = dist
        self.zeros = zeros
        self.column = column
        self.measure = measure
        self.fixed_params = fixed_params

    @property
    def estimator_(self) -> Forecaster:
        """A fitted copy of what it built, which has seen all that this model has."""
        fit = self.fitted_
        model, history = copy.copy(self.inner_model(fit.estimate)), fit.history
        if history.n_kept > history.n_train:
            model.update(history.head(history.n_kept)[history.n_train :])
        return model

    @property
    def recipe_(self) -> str:
        """What it built, in a sentence."""
        return _describe(self.fitted_.estimate)

    def inner_model(self, estimate: Estimate) -> Forecaster:
        """Return the fitted inner model, as it was after the training rows."""
        return estimate.extras["model"]

    def _build(self, rows: Rows) -> Forecaster:
        """Return the unfitted estimator that the recipe gives for these rows."""
        settings: State = {
            "dist": self.dist,
            "zeros": self.zeros,
            "fixed_params": self.fixed_params,
        }
        n_moves = np.count_nonzero(np.nan_to_num(rows.returns()[0]))
        is_short = n_moves < _MIN_RETURNS_TO_COMBINE
        if is_short:
            dist = check_choice("dist", self.dist, DISTRIBUTIONS)
            fixed = {} if self.fixed_params is None else self.fixed_params
            if hasattr(fixed, "keys"):  # HAR refuses anything else
                settings["fixed_params"] = _POOLED_TAILS.get(dist, {}) | dict(fixed)
        model: Forecaster
        if is_short or self.measure is not None:
            model = HAR(self.column, self.measure, **settings)
        else:
            model = Combination(_members(rows.layout), column=self.column, **settings)
        return Deseasonalized(model) if is_intraday(rows) else model

    # The hooks of the contract

    def traits(self) -> Traits:
        return Traits("any", few_rows=_FEW_ROWS, daily_pattern=True)

    def _select(self, table: Table, traits: Traits) -> Layout:
        if self.measure is None:
            return super()._select(table, traits)
        return choose_measure(table, traits, self.column, self.measure)

    def _check_rows(self, rows: Rows) -> Rows:
        return rows if self.measure is None else check_measure(rows, self.measure)

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        # The recipe is made for flat bars and for a member that fails, so the members'
        # warnings ask nothing of the user. The summary keeps them.
        with collect_warnings() as caught:
            model = self._build(rows).fit(rows)
        fit, notes = model.fitted_, [str(warning) for warning in caught]
        estimate = adopt_estimate(
            model, fit.initial, fit.state, {"model": model, "notes": notes}
        )
        estimate.failure = ""
        n_used = len(rows) - (estimate.n_missing or 0)
        if n_used < _FEW_ROWS <= (~np.isnan(rows.endog)).any(axis=1).sum():
            warn(
                f"X has only {n_used} returns that are not zero; with fewer than "
                f"{_FEW_ROWS}, the estimates of AutoVolatility are unreliable.",
                DataWarning,
            )
        return estimate

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        return self.inner_model(estimate).fitted_.filter(rows, state)

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return self.inner_model(estimate).fitted_.advance(rows, state)

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        fit = self.inner_model(estimate).fitted_
        return fit.forecast(state, Future(future.rows, fit))

    def future_times(
        self, estimate: Estimate, state: State, horizon: int
    ) -> pd.Index | None:
        fit = self.inner_model(estimate).fitted_
        return fit.model.future_times(fit.estimate, state["model"], horizon)

    def predictive_density(
        self, estimate: Estimate, prediction: Prediction
    ) -> Density | None:
        return self.inner_model(estimate).fitted_.density(prediction)

    def measure_rows(self, estimate: Estimate, rows: Rows) -> Array | None:
        fit = self.inner_model(estimate).fitted_
        return fit.model.measure_rows(fit.estimate, rows)

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        fit = self.inner_model(estimate).fitted_
        return fit.filter_paths(state, Future(future.rows, fit), n_paths)

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        fit = self.inner_model(estimate).fitted_
        return fit.paths(state, Future(future.rows, fit), n_paths, rng)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        fit = self.inner_model(estimate).fitted_
        return fit.model.simulate_rows(fit.estimate, Future(future.rows, fit), rng)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        report = super().report_fit(estimate, rows, prediction)
        report.notes = [_describe(estimate), *report.notes, *estimate.extras["notes"]]
        return report


def _members(layout: Layout) -> list[tuple[str, Forecaster]]:
    """Return the members of the combination for bars, or for closes or returns."""
    # The combination fits the tails and handles stale prices, so its members need not.
    plain: State = {"dist": "normal", "zeros": "keep"}
    if layout.holds != "bars":
        gjr = GIGARCH(leverage=True, mean="zero", zeros="keep")
        return [("har", HAR(**plain)), ("gjr", gjr)]
    labels, close = layout.labels, layout.taken[3]
    column = labels[close] if labels and isinstance(labels[close], str) else close
    return [
        ("har", HAR(**plain)),
        ("interval", IntervalMLE(**plain)),
        ("har_closes", HAR(column, **plain)),
    ]


def _describe(estimate: Estimate) -> str:
    """Return the sentence of ``recipe_``."""
    model, pattern = estimate.extras["model"], ""
    layout = model.fitted_.history.layout
    if isinstance(model, Deseasonalized):
        model = model.inner_model(model.fitted_.estimate)
        pattern = ", with the daily pattern taken out"
    data = {"bars": "bars", "closes": "closes", "values": "returns"}[layout.holds]
    data += " and realised variance" * (layout.n_modelled == 2)
    built = "HAR alone"
    if isinstance(model, Combination):
        names = {
            "har": "HAR",
            "interval": "IntervalMLE",
            "har_closes": "HAR on the closes",
            "gjr": "GJR-GARCH",
        }
        parts = [f"{names[k]} ({weight:.0%})" for k, weight in model.weights_.items()]
        built = f"a combination of {', '.join(parts)}"
    title = estimate.distribution.title
    return f"From {data}{pattern}: {built}. Distribution: {title}."
