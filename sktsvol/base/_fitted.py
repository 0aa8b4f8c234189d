"""A fitted model without labels: what the public methods and backtests run."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from .._time import (
    FIRST_CURSOR,
    History,
    Placement,
    Rows,
    check_same_clock,
    place_ahead,
    place_seen,
    read_clock,
)
from .._utils import (
    Array,
    Columns,
    Data,
    State,
    Table,
    check_bool,
    check_int,
    check_limit,
    describe_rows,
    format_label,
)
from . import _stale
from ._densities import Density, ZeroInflated
from ._mistakes import warn_of_new_rows
from ._paths import summarise_sums
from ._reading import check_values, find_again, read_exog
from ._records import Estimate, Future, PathFilter, PathStep, Prediction, Traits
from ._refit import Refitter, make_refitter


@dataclass(slots=True)
class Fitted:
    """A fit, as ``fitted_`` gives it to code that builds on the contract.

    Its methods run the model's hooks together with all that ``base`` adds to them,
    take checked rows, and give arrays. A ``state`` here is plain data that stands for
    all the rows up to some point: start from :attr:`state` or :attr:`initial`, and
    pass on what comes back. No method changes the fit.

    Attributes
    ----------
    model : estimator
        The owner of the hooks: an unfitted copy with the settings of the fit, which a
        later ``set_params`` does not reach.
    traits : Traits
        What the model is.
    estimate : Estimate
        What it learnt.
    history : History
        The rows seen, with their ``layout``, ``clock`` and ``last`` stamp.
    state : dict
        The state after all of those rows.
    stale_rule : dict or None
        Which returns of zero are stale.
    calendar : dict or None
        Where dated rows fall in the model's seasons.
    cache : dict
        What was costly to derive from the training rows; it is not saved.

    Examples
    --------
    >>> from sktsvol.baselines import Naive
    >>> fit = Naive().fit([1.0, 2.0, 4.0]).fitted_
    >>> prediction, state = fit.filter(fit.read([3.0, 5.0]), fit.state)
    >>> prediction.mean.tolist(), fit.forecast(state, fit.future(1)).mean.tolist()
    ([4.0, 3.0], [5.0])
    """

    model: Any
    traits: Traits
    estimate: Estimate
    history: History
    state: State
    stale_rule: State | None = None
    calendar: State | None = None
    cache: dict[str, Any] = field(default_factory=dict)

    def __copy__(self) -> Self:
        parts = self.model, self.traits, self.estimate, self.history.__copy__()
        return type(self)(*parts, self.state, self.stale_rule, self.calendar)

    # What was fitted

    @property
    def initial(self) -> State:
        """The state before the first training row, and before another series."""
        stale = _stale.first_state(self.stale_rule)
        cursor = None if self.calendar is None else FIRST_CURSOR
        return {"model": self.estimate.initial, "stale": stale, "cursor": cursor}

    @property
    def kind(self) -> Literal["return", "level", "curve"]:
        """What is forecast. A volatility model of prices or loads is one of levels."""
        if "kind" not in self.cache:
            self.cache["kind"] = self._find_kind()
        return self.cache["kind"]

    def _find_kind(self) -> str:
        layout = self.history.layout
        if layout.holds != "values":
            return "return"
        if layout.n_modelled > 1 and self.traits.takes == "curves":
            return "curve"
        if not hasattr(self.model, "value_at_risk"):
            return "level"
        if self.history.n_train < self.traits.min_rows:  # a stream
            return "return"
        found = self.in_sample()[1]
        seen = ~np.isnan(found.actual - found.mean)
        y, errors = found.actual[seen], (found.actual - found.mean)[seen]
        # No model explains a quarter of the variance of returns.
        is_level = _stale.looks_like_levels(y) or errors.var() < 0.75 * y.var()
        return "level" if is_level else "return"

    def training_rows(self) -> Placement:
        """Return the training rows as the hooks saw them: stale ones are missing."""
        rows = self.history.training()
        return prepare(self.stale_rule, self.calendar, rows, self.initial)[0]

    def in_sample(self) -> tuple[Rows, Prediction]:
        """Return those rows, and the hooks' one-step forecasts of them."""
        rows = self.training_rows().grid
        if not len(rows):
            return rows, Prediction()
        return rows, filter_rows(self.model, self.estimate, rows)[0]

    def refitter(self) -> Refitter | None:
        """Return the model's shortcut for backtests that refit on every row, if any."""
        return make_refitter(self.model, self.traits, self.estimate)

    # Rows that have happened

    def read(self, X: Data) -> Rows:
        """Check ``X`` against the layout of the training data."""
        seen, model = self.history.layout, self.model
        X = model._join_series(X, self)
        if not isinstance(X, Rows):
            table, by_column = Table(X), getattr(model, "column", None) is not None
            layout = find_again(table, seen, by_column, type(model).__name__)
            rows = self.read(Rows.from_table(table, layout, self.traits.ticks))
            warn_of_new_rows(self, rows)
            return rows
        if X.values.shape[1] != seen.width:
            raise ValueError(
                f"X must have {seen.width} column(s), as in fit; got "
                f"{X.values.shape[1]}."
            )
        return check_values(model._check_rows(X), self.traits)

    def state_before(self, rows: Rows) -> State:
        """Return the state after those of the rows seen that are earlier than these."""
        history = self.history
        n = history.n_earlier(rows, self.traits.ticks)
        if n == history.n_seen:
            return self.state
        return self.advance(history.head(n), self.initial) if n else self.initial

    def run(self, X: Data, restart: bool = False) -> tuple[Rows, Prediction]:
        """Read ``X``, and forecast each row from the rows that are earlier."""
        rows = self.read(X)
        fresh = check_bool("restart", restart)
        state = self.initial if fresh else self.state_before(rows)
        return rows, self.filter(rows, state)[0]

    def filter(self, rows: Rows, state: State) -> tuple[Prediction, State]:
        """Return the one-step forecasts of ``rows``, and the state after them."""
        placed, stale, after = prepare(self.stale_rule, self.calendar, rows, state)
        found, inner = filter_rows(
            self.model, self.estimate, placed.grid, state["model"]
        )
        if placed.where is not None:
            found = found[placed.where]
            if rows.layout.holds == "values":  # the grid leaves out a repeated hour
                found.actual = rows.endog.reshape(found.actual.shape)
        if placed.n_fed < len(placed.grid):
            inner = self._advance_model(placed, state)
        if stale.rows is not None:
            found.actual = np.where(stale.rows, 0.0, found.actual)
        if stale.share is not None:
            found = _stale.add_point_mass(found, stale.share)
        return found, {"model": inner} | after

    def advance(self, rows: Rows, state: State) -> State:
        """Return the state after ``rows``, where their forecasts are not wanted."""
        placed, _, after = prepare(self.stale_rule, self.calendar, rows, state)
        return {"model": self._advance_model(placed, state)} | after

    def _advance_model(self, placed: Placement, state: State) -> State:
        if not placed.n_fed:
            return state["model"]
        return self.model.advance_state(self.estimate, placed.fed, state["model"])

    def density(self, prediction: Prediction) -> Density | None:
        """Return the predictive density of each row; None if the model has none."""
        moving = prediction.moving or prediction
        density = self.model.predictive_density(self.estimate, moving)
        if prediction.share is None:
            return density
        return ZeroInflated(density, prediction.share)

    def scores(self, prediction: Prediction) -> Array:
        """Return the score of each filtered row; higher is better."""
        return self.model.score_rows(self.estimate, prediction.moving or prediction)

    # Rows to come

    def future(self, horizon: int, index: Any = None, exog: Data = None) -> Future:
        """Check the arguments of a forecast; its labels are ``future.rows.index``."""
        horizon, history = check_int("horizon", horizon, limit="horizon"), self.history
        values, times = self.blank_rows("horizon", horizon, exog)
        dates = times if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) else None
        if index is None:
            index = history.future_index(horizon)
            index = dates if index is None else index
            if index is None:
                index = self.model.future_times(
                    self.estimate, self.state["model"], horizon
                )
        elif not pd.api.types.is_list_like(index):
            raise TypeError(f"index must be a sequence of labels; got {index!r}.")
        if index is None:
            labels = pd.RangeIndex.from_range(range(1, horizon + 1), "horizon")
            return Future(Rows(values, history.layout, index=labels), self)
        labels = index if isinstance(index, pd.Index) else pd.Index(index)
        if len(labels) != horizon:
            raise ValueError(
                f"index must have horizon={horizon} labels; got {len(labels)}."
            )
        stamps, clock = read_clock(labels, self.traits.ticks, "the forecast")
        if stamps is not None and dates is not None:
            _check_exog_dates(dates, labels)
        if stamps is None or history.stamps is None:
            return Future(Rows(values, history.layout, index=labels), self)
        check_same_clock(clock, history.clock, "index")
        history.check_after(stamps[0], self.traits.ticks, "index")
        return Future(Rows(values, history.layout, stamps, history.clock, labels), self)

    def future_of(self, rows: Rows) -> Future:
        """Return the future that has the stamps and regressors of ``rows``."""
        values = rows.values.copy()
        values[:, : rows.layout.n_modelled] = np.nan
        return Future(Rows(values, rows.layout, rows.stamps, rows.clock), self)

    def blank_rows(self, name: str, n: int, exog: Data) -> tuple[Array, Any]:
        """Return ``n`` missing rows beside the regressors ``exog``, and their times."""
        layout, times = self.history.layout, None
        if layout.n_modelled > 4:
            size = n * layout.n_modelled
            check_limit(f"{name} times the bins", size, "curve values")
        values = np.full((n, layout.width), np.nan)
        if exog is not None or layout.categories:
            values[:, layout.n_modelled :], times = read_exog(exog, layout, n)
        return values, times

    def forecast(self, state: State, future: Future) -> Prediction:
        """Forecast the rows that follow ``state``."""
        grid, where = self._place(state, future)
        found = self.model.forecast_rows(self.estimate, state["model"], grid)
        if where is not None:
            found = found[where]
        if (share := _stale.share_ahead(state["stale"])) < 1:
            return _stale.add_point_mass(found, np.full(future.horizon, share))
        return found

    def _place(self, state: State, future: Future) -> tuple[Future, Any]:
        """Return every row up to the last of ``future``, and where its own stand."""
        if self.calendar is None:
            return future, None
        placed = place_ahead(self.calendar, future.rows, state.get("cursor"))
        return Future(placed.grid, future.fit), placed.where

    def columns(self, prediction: Prediction, coverage: float) -> Columns:
        """Return the columns of ``forecast``; curves have their ``mean`` alone."""
        outputs, density = prediction.outputs(), self.density(prediction)
        if density is None or prediction.mean.ndim > 1:
            return outputs
        columns = {"mean": outputs.pop("mean")}
        if "volatility" in outputs:
            columns["volatility"] = outputs.pop("volatility")
        else:
            outputs.pop("std_error", None)
        tail = (1 - coverage) / 2
        ends = {"lower": density.quantile(tail), "upper": density.quantile(1 - tail)}
        return columns | ends | outputs

    def paths(
        self, state: State, future: Future, n_paths: int, rng: np.random.Generator
    ) -> Iterator[PathStep]:
        """Simulate the rows that follow ``state``, one row of all paths at a time."""
        share = _stale.share_ahead(state["stale"])
        grid, where = self._place(state, future)
        steps = self.model.draw_paths(self.estimate, state["model"], grid, n_paths, rng)
        if where is not None:
            steps = _pick(steps, where.tolist())
        for row in range(1, future.horizon + 1):
            with np.errstate(over="ignore", invalid="ignore"):
                step = next(steps)
                is_finite = np.isfinite(step.values.sum())
            if not is_finite:
                raise ValueError(
                    f"horizon must be below {row}, where the paths of this explosive "
                    f"model overflow; got {future.horizon}."
                )
            if share < 1:
                # The model follows a path on which every row moves. A missing row
                # would move its variance by the same amount on average.
                values = np.where(rng.random(n_paths) < share, step.values, 0.0)
                scale = (
                    None if step.volatility is None else step.volatility * share**0.5
                )
                step = PathStep(values, scale, step.measures)
            yield step

    def filter_paths(self, state: State, future: Future, n_paths: int) -> PathFilter:
        """Follow paths that another model draws, as a member of a combination does."""
        root = _stale.share_ahead(state["stale"]) ** 0.5
        inner, (grid, where) = state["model"], self._place(state, future)
        if where is not None and where[0]:  # absent rows come before the first
            inner = self.model.advance_state(
                self.estimate, grid.rows[: where[0]], inner
            )
        model = self.model.filter_paths(self.estimate, inner, future, n_paths)
        if root == 1:
            return model
        return _scale_filter(model, root)

    def quantiles(
        self,
        state: State,
        future: Future,
        q: Sequence[float],
        n_paths: int,
        rng: np.random.Generator,
    ) -> Array:
        """Return the quantiles ``q`` of each row: (rows, q), or (rows, q, bins)."""
        ahead = self.forecast(state, future)
        density = self.density(ahead)
        if density is not None:
            exact = np.stack([density.quantile(p) for p in q], axis=1)
            if ahead.exact or future.horizon == 1:
                return exact
        steps = self.paths(state, future, n_paths, rng)
        found = np.array([np.quantile(step.values, q, axis=0) for step in steps])
        if density is not None:
            found[0] = exact[0]
        return found

    def risk(
        self,
        state: State,
        future: Future,
        tails: Sequence[float],
        n_paths: int,
        rng: np.random.Generator,
    ) -> tuple[Array, Array, Array]:
        """Describe the return summed over the first 1, 2, ... rows of ``future``.

        Returns
        -------
        volatility : ndarray of shape (rows,)
        quantiles, tail_means : ndarray of shape (rows, tails)
            At each probability of ``tails``. The first row is exact.
        """
        ahead = self.forecast(state, future)
        first = self.density(ahead[:1])
        assert first is not None
        volatility = np.empty(future.horizon)
        quantiles, means = np.empty((2, future.horizon, len(tails)))
        if future.horizon > 1:
            uncorrelated = np.array_equal(ahead.spread, ahead.volatility)
            volatility, quantiles, means = summarise_sums(
                self.paths(state, future, n_paths, rng),
                tails,
                self.estimate.distribution.variance if uncorrelated else None,
            )
        volatility[0] = ahead.spread[0]
        quantiles[0] = [first.quantile(p)[0] for p in tails]
        means[0] = [first.tail_mean(p)[0] for p in tails]
        return volatility, quantiles, means


def filter_rows(
    model: Any, estimate: Estimate, rows: Rows, state: State | None = None
) -> tuple[Prediction, State]:
    """Run a model's filter, by default from the start, and fill in ``actual``."""
    first = estimate.initial if state is None else state
    found, after = model.filter_rows(estimate, rows, first)
    if not len(found.actual):
        found.actual = rows.endog if found.mean.ndim > 1 else rows.values[:, 0]
    return found, after


def prepare(
    rule: State | None, calendar: State | None, rows: Rows, state: State
) -> tuple[Placement, _stale.Staleness, State]:
    """Make the rows that hooks see; also return base's part of the next state."""
    rows, stale = _stale.hide_stale(rule, rows, state["stale"])
    placed = place_seen(calendar, rows, state.get("cursor"))
    return placed, stale, {"stale": stale.after, "cursor": placed.cursor}


def _pick(steps: Iterator[PathStep], where: list[int]) -> Iterator[PathStep]:
    """Yield the steps at ``where``, which goes back in an hour that is repeated."""
    last_use, kept, n_drawn = {at: i for i, at in enumerate(where)}, {}, 0
    for i, at in enumerate(where):
        for position in range(n_drawn, at + 1):
            step = next(steps)
            if position in last_use:
                kept[position] = copy.deepcopy(step)
        n_drawn = max(n_drawn, at + 1)
        yield kept[at] if last_use[at] > i else kept.pop(at)


def _scale_filter(model: PathFilter, root: float) -> PathFilter:
    mean, volatility = next(model)
    while True:
        step = yield root**2 * mean, root * volatility
        measures = None if step.measures is None else step.measures / root
        moving = PathStep(step.values / root, step.volatility / root, measures)
        mean, volatility = model.send(moving)


def _check_exog_dates(dates: pd.Index, expected: pd.Index) -> None:
    if (
        isinstance(expected, type(dates))
        and (wrong := np.asarray(dates != expected)).any()
    ):
        raise ValueError(
            "exog must have the dates of the forecast, but differs in "
            f"{describe_rows(expected, wrong)}, where it has "
            f"{format_label(dates[wrong.argmax()])}."
        )
