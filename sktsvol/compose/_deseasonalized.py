"""``Deseasonalized``: a model of intraday rows, with their daily pattern taken out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from .._steps import overrides
from .._utils import (
    Array,
    State,
    check_int,
    collect_warnings,
    format_number,
    previous_prices,
    public,
    warn,
)
from ..base import (
    BarForecaster,
    Block,
    Estimate,
    Forecaster,
    Future,
    PathFilter,
    PathStep,
    Prediction,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ..base._densities import Density
from ..exceptions import ConvergenceWarning
from ..har._measures import draw_series
from ._composed import Composed
from ._daily_pattern import (
    factors_at,
    fit_pattern,
    is_intraday,
    is_shut,
    pattern_table,
    remove_pattern,
    times_of,
    usual_index,
)
from ._members import (
    Candidate,
    Member,
    copy_settings,
    is_volatility_model,
    select_measures,
    stack_measures,
)
from ._wrapper import Wrapper, adopt_estimate

#: The state before any row: the last row's time and close, and as ``level`` the last
#: adjusted close. Prices are *adjusted* when the pattern has been taken out of them.
_START = {"time": None, "close": np.nan, "level": 100.0}


@public("sktsvol.compose")
class Deseasonalized(Wrapper, Composed):
    """A volatility model of intraday rows that allows for the time of day.

    Each return is divided by a factor for its time of day and its weekday. The first
    row after the night has a factor of its own, and the first after a weekend another.
    ``estimator`` is fitted to what is left, and every output has the factors put back.

    Forecasts follow the usual week of the training rows; give ``index=`` where a
    holiday or a half day lies ahead. Read more in :doc:`/auto`.

    Parameters
    ----------
    estimator : volatility model
        Or a pipeline of ``LogReturns`` and one. Given bars or closes, a model of
        returns gets their log returns.
    timezone : str, optional
        The market's time zone, such as "America/New_York"; stamps without a zone are
        then taken as UTC. By default it is that of the index. For stamps in UTC or
        without a zone, the American, European and Australian rules of daylight saving
        are tried, and one is kept if it makes the pattern clearly sharper.
    period : int, optional
        Rows in a day, for rows without dates. Rows are then counted, not placed.
    column : str or int, optional
        The series, if ``X`` has several columns and ``estimator`` does not name it.
    fixed_params : dict, optional
        Values for ``estimator`` to hold besides its own, by the labels of ``params_``.

    Attributes
    ----------
    factors_ : DataFrame
        The multiple of the volatility at each time of day, for each kind of row.
    timezone_ : str or None
        The zone of those times, or None if they are the stamps as they stand.
    estimator_ : volatility model
        A copy of the model, fitted to the rows without the pattern, and up to date.
    params_ : Series
        That model's.

    See Also
    --------
    sktsvol.AutoVolatility : Does this by itself for intraday rows.

    References
    ----------
    Andersen and Bollerslev (1997). Intraday periodicity and volatility persistence in
    financial markets. Journal of Empirical Finance 4(2-3).

    Examples
    --------
    >>> import numpy as np, pandas as pd, sktsvol as sv
    >>> times = pd.date_range("2024-01-01", periods=2400, freq="h")
    >>> noise = np.random.default_rng(0).standard_normal(2400) / 1000
    >>> returns = pd.Series(noise * np.where(times.hour == 14, 3, 1), times)
    >>> model = sv.compose.Deseasonalized(sv.HAR()).fit(returns)
    >>> model.factors_["ordinary"].idxmax()
    '14:00'
    >>> model.forecast(24)["volatility"].idxmax().hour
    14
    """

    def __init__(
        self,
        estimator: Any,
        *,
        timezone: str | None = None,
        period: int | None = None,
        column: Any = None,
        fixed_params: Mapping[str, float] | None = None,
    ) -> None:
        self.estimator = estimator
        self.timezone = timezone
        self.period = period
        self.column = column
        self.fixed_params = fixed_params

    @property
    def factors_(self) -> pd.DataFrame:
        """The multiple of the volatility at each time of day, for each kind of row."""
        return pattern_table(self.fitted_.estimate.extras["pattern"])

    @property
    def timezone_(self) -> str | None:
        """The time zone of those times."""
        return self.fitted_.estimate.extras["pattern"]["zone"] or None

    @property
    def estimator_(self) -> Forecaster:
        """A copy of the inner model, which has seen every row without its pattern."""
        history, extras = self.fitted_.history, self.fitted_.estimate.extras
        rows = _adjust(extras["pattern"], history.head(history.n_kept), _START)[0]
        return Member(**extras["member"]).updated_copy(rows, history.n_train)

    def list_members(self) -> list[Candidate]:
        """Check ``estimator``, and return it as the only member."""
        candidate = Candidate.read("estimator", self.estimator, "estimator")
        if not is_volatility_model(candidate.model):
            raise TypeError(
                f"estimator must be a volatility model; got {self.estimator!r}."
            )
        if replaced := sorted(overrides(candidate.model) - {"fit"}):
            raise ValueError(
                f"estimator must not override {replaced[0]}, since Deseasonalized runs "
                "its hooks; override filter_rows and filter_paths instead."
            )
        return [candidate]

    def inner_model(self, estimate: Estimate) -> Forecaster:
        """Return the fitted inner model, as it was after the training rows."""
        return _member(estimate).model

    def _unfitted_copy(self) -> Self:
        model = super()._unfitted_copy()
        model.estimator = copy_settings(self.estimator)
        return model

    # The hooks of the contract

    def traits(self) -> Traits:
        model = self.list_members()[0].model
        predicts = model.traits().predicts
        if isinstance(model, BarForecaster):
            predicts = predicts or ("low", "high")
        if not {*predicts} <= {"mean", "volatility", "low", "high"}:
            predicts = ()
        traits = self._joint_traits()._replace(predicts=predicts, daily_pattern=True)
        if traits.sees_open:
            raise ValueError(
                "estimator must not forecast from a bar's own open, which is moved "
                f"when the pattern is taken out; got {self.estimator!r}."
            )
        return traits

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        pattern = fit_pattern(rows, *self._check_timing(rows))
        adjusted, _, after = _adjust(pattern, rows, _START)
        candidate = self.list_members()[0]
        if self.fixed_params is not None:
            model = copy_settings(candidate.model)
            fixed_params, own = self.fixed_params, getattr(model, "fixed_params", None)
            if own is not None and all(hasattr(x, "keys") for x in (own, fixed_params)):
                fixed_params = {**own, **fixed_params}
            model.set_params(fixed_params=fixed_params)
            candidate = candidate._replace(model=model)
        with collect_warnings() as caught:
            member = candidate.fit(adjusted)
        for warning in caught:  # fit repeats the one on convergence
            if not isinstance(warning, ConvergenceWarning):
                warn(str(warning), type(warning))
        last = {"close": adjusted.returns()[1], "fit": member.model.fitted_.state}
        return adopt_estimate(
            member.model,
            _START | {"member": member.initial},
            after | {"member": last},
            {"pattern": pattern, "member": member._asdict()},
        )

    def _check_timing(self, rows: Rows) -> tuple[int | None, str | None]:
        """Check that rows have a time of day; return ``period`` and ``timezone``."""
        if self.period is not None:
            if self.timezone is not None:
                raise ValueError(
                    f"timezone={self.timezone!r} has no effect with period="
                    f"{self.period!r}, under which rows are counted."
                )
            return check_int("period", self.period, 2, "lag"), None
        if not is_intraday(rows):
            raise ValueError(
                "X must have a date index with several rows in a day, for "
                "Deseasonalized to find their time of day. For rows without dates, "
                "give period=."
            )
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (KeyError, OSError, TypeError, ValueError):
                raise ValueError(
                    "timezone must name a time zone, such as 'America/New_York'; got "
                    f"{self.timezone!r}."
                ) from None
        return None, self.timezone

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        adjusted, factor, after = _adjust(estimate.extras["pattern"], rows, state)
        inner, member = _member(estimate).filter(adjusted, state["member"])
        found = _rescale(inner, factor)
        found.actual = rows.returns(state["close"])[0]
        if found.moving is not None:
            found.moving.actual = found.actual
        if inner.low is not None:
            close = previous_prices(rows.values[:, 3], state["close"])[0]
            adjusted_close = previous_prices(adjusted.values[:, 3], state["level"])[0]
            _restore_extremes(found, inner, factor, close, adjusted_close)
        return found, after | {"member": member}

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        adjusted, _, after = _adjust(estimate.extras["pattern"], rows, state)
        return after | {"member": _member(estimate).advance(adjusted, state["member"])}

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        factor = _factors_ahead(estimate, state, future)
        inner = _member(estimate).forecast(state["member"], future)
        found = _rescale(inner, factor)
        if inner.low is not None:
            _restore_extremes(found, inner, factor, state["close"], state["level"])
        return found

    def future_times(
        self, estimate: Estimate, state: State, horizon: int
    ) -> pd.Index | None:
        return usual_index(estimate.extras["pattern"], horizon, state["time"])

    def predictive_density(
        self, estimate: Estimate, prediction: Prediction
    ) -> Density | None:
        factor = prediction.latent["daily_factor"]
        fit = self.inner_model(estimate).fitted_
        density = fit.density(_rescale(prediction, 1 / factor))
        return None if density is None else Rescaled(density, factor)

    def measure_rows(self, estimate: Estimate, rows: Rows) -> Array | None:
        adjusted, factor, _ = _adjust(estimate.extras["pattern"], rows, _START)
        measures = stack_measures([_member(estimate)], adjusted)[0]
        return None if measures is None else measures * factor[:, None]

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        member = _member(estimate)
        span = stack_measures([member], future.fit.history.head(2))[1][0]
        model = member.filter_paths(state["member"], future, n_paths)
        mean, volatility = next(model)
        for factor in _factors_ahead(estimate, state, future).tolist():
            step = yield factor * mean, factor * volatility
            mean, volatility = model.send(
                _scale_step(select_measures(step, span), 1 / factor)
            )

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        steps = _member(estimate).paths(state["member"], future, n_paths, rng)
        return map(_scale_step, steps, _factors_ahead(estimate, state, future).tolist())

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        # The inner model's own paths may lack the bars.
        start = estimate.initial
        steps = VolatilityForecaster.draw_paths(self, estimate, start, future, 1, rng)
        return draw_series(steps, future)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        inner = super().report_fit(estimate, rows, prediction)
        pattern = estimate.extras["pattern"]
        table = pattern_table(pattern).dropna(axis=1, how="all")
        table = table.iloc[:: math.ceil(len(table) / 48)]  # at most 48 lines
        cells = [[format_number(x, 3) for x in line] for line in table.to_numpy()]
        factors = Block(cells, [*map(str, table.index)], [*table], "Daily pattern")
        clock = "row numbers" if pattern["period"] else pattern["zone"] or "as stamped"
        count = len(estimate.params) - len(estimate.fixed)
        return Report(
            inner.method,
            n_params=(inner.n_params or count) + int((pattern["counts"] > 0).sum()),
            facts=inner.facts
            | {"Model": type(self.inner_model(estimate)).__name__, "Clock": clock},
            blocks=[*inner.blocks, factors],
            notes=[
                *inner.notes,
                "The parameters are those of the rows without the pattern, which their "
                "standard errors take as given. The log-likelihood at the top is that "
                "of the real returns.",
            ],
        )


@dataclass(frozen=True, slots=True)
class Rescaled:
    """The law of ``factor`` times a return that has ``density``."""

    density: Density
    factor: Array

    def logpdf(self, y: Array) -> Array:
        return self.density.logpdf(y / self.factor) - np.log(self.factor)

    def quantile(self, p: Any) -> Array:
        return self.factor * self.density.quantile(p)

    def tail_mean(self, p: Any) -> Array:
        return self.factor * self.density.tail_mean(p)


def _member(estimate: Estimate) -> Member:
    return Member(**estimate.extras["member"])


def _adjust(pattern: State, rows: Rows, state: State) -> tuple[Rows, Array, State]:
    """Return the rows without the pattern, their factors, and the next state."""
    times = times_of(pattern, rows, state["time"])
    factors = factors_at(pattern, times, state["time"])
    values, close, level = remove_pattern(rows, factors, state["close"], state["level"])
    if (shut := is_shut(pattern, times)).any():
        # Rows that pad the closed hours would make the open ones look stale too.
        shut &= rows.returns(state["close"])[0] == 0
        values[shut, : rows.layout.n_modelled] = np.nan
    time = int(times[-1]) if len(times) else state["time"]
    after = {"time": time, "close": close, "level": level}
    return replace(rows, values=values), factors[0], after


def _factors_ahead(estimate: Estimate, state: State, future: Future) -> Array:
    pattern, last = estimate.extras["pattern"], state["time"]
    return factors_at(pattern, times_of(pattern, future.rows, last), last)[0]


def _rescale(inner: Prediction, factor: Array) -> Prediction:
    """Return forecasts of the returns times ``factor``."""
    error, measure = inner.std_error, inner.columns.get("measure")
    return Prediction(
        factor * inner.mean,
        factor * inner.volatility,
        std_error=None if error is None else factor * error,
        columns={} if measure is None else {"measure": factor**2 * measure},
        latent=inner.latent | {"daily_factor": factor},
        exact=inner.exact,
        share=inner.share,
        moving=None if inner.moving is None else _rescale(inner.moving, factor),
    )


def _restore_extremes(
    found: Prediction, inner: Prediction, factor: Array, close: Any, adjusted_close: Any
) -> None:
    """Set the expected low and high; their logs over the close scale as returns do."""
    found.low, found.high = (
        close * (x / adjusted_close) ** factor for x in (inner.low, inner.high)
    )


def _scale_step(step: PathStep, factor: float) -> PathStep:
    return PathStep(*(None if x is None else factor * x for x in step))  # type: ignore[arg-type]
