"""The public estimator ``HAR``: its settings, methods and hooks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._time import Layout
from .._utils import Array, Data, State, Table, public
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
from . import _filter, _fitting
from ._measures import (
    assemble_series,
    check_measure,
    choose_measure,
    draw_series,
    row_measures,
    source_of,
)
from ._pooled import POOLED

_SOURCES = {
    "bars": "opening gap and range",
    "returns": "absolute return",
    "realized": "realised variance",
}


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
        volatility is measured by its bar or, failing that, by its return. The return
        also stands in where the realised variance is NaN or zero.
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
            raise ValueError(
                "predict_measure needs a model that was fitted with measure=, the "
                "column of realised variance; got measure=None."
            )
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
        return _fitting.estimate_model(self, rows, fixed)

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        extras, found = estimate.extras, _filter.run(estimate, rows, state)
        variance = _filter.target_variance(extras, found)
        volatility = np.sqrt(estimate.params["c"] * variance)
        prediction = Prediction(np.zeros(len(rows)), volatility, found.returns)
        if extras["source"] == "realized":
            ratio = (extras["measure_rms"] / extras["return_rms"]) ** 2
            prediction.columns = {"measure": ratio * variance}
        return prediction, found.state

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return _filter.run(estimate, rows, state).state

    def measure_rows(self, estimate: Estimate, rows: Rows) -> Array | None:
        return row_measures(rows)

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        first = self.filter_rows(estimate, future.rows[:1], state)[0].volatility[0]
        return _filter.follow_paths(estimate, state, first, n_paths)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        start = estimate.initial
        if "learnt" in estimate.extras:  # the kernel cannot call a regressor
            return draw_series(self.draw_paths(estimate, start, future, 1, rng), future)
        shocks = next(self.draw_paths(estimate, start, future, future.horizon, rng))
        return assemble_series(*_filter.chain_shocks(estimate, shocks), future)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        source = estimate.extras["source"]
        penalty = _fitting.read_shrinkage(self, source)[1][-1]
        facts = {
            "Measure": _SOURCES[source],
            "Penalty": f"{penalty:g}",
            "Start-up": "the training means",
        }
        if self.regressor is not None:
            facts["Regressor"] = type(self.regressor).__name__
        notes = [
            "The slopes are shrunk, and their standard errors are those of the shrunk "
            "estimates, so they leave out the bias of shrinking. "
            "Use penalty=0 for tests."
        ]
        return Report(
            "ridge gamma regression", facts=facts, notes=notes if penalty else []
        )

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        return _fitting.estimating_equations(self, estimate, rows)
