"""The models inside a composed estimator, each fed what it takes of the same rows."""

import copy
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._steps import overrides, require_model, split_steps
from .._time import Layout
from .._utils import Array, State, collect_warnings, warn
from ..base import (
    Forecaster,
    Future,
    PathFilter,
    PathStep,
    Prediction,
    Rows,
    VolatilityForecaster,
)
from ..exceptions import ConvergenceWarning, DataWarning
from ..har._measures import row_measures
from ..preprocessing import LogReturns
from ._overrides import (
    as_table,
    overridden_forecast,
    overridden_paths,
    overridden_predictions,
)
from ._pipeline import Pipeline


def is_volatility_model(model: Any) -> bool:
    """Tell whether a model forecasts volatility.

    Its class does not settle that: a combination of levels is a subclass too.
    """
    return isinstance(model, VolatilityForecaster) and hasattr(model, "value_at_risk")


class Candidate(NamedTuple):
    """A member as it was given: a model, or a pipeline of LogReturns and a model."""

    name: str
    estimator: Any
    model: Forecaster
    log_returns: LogReturns | None

    @classmethod
    def read(cls, name: str, estimator: Any, argument: str) -> Self:
        """Check an estimator, which messages call ``argument``."""
        steps, model = split_steps(estimator)
        require_model(model, argument)
        if steps and [type(step) for step in steps] != [LogReturns]:
            raise ValueError(
                f"{argument} may have no step but LogReturns before its model, since "
                f"paths cannot pass through any other; got {steps!r}. Put such steps "
                "before the whole estimator."
            )
        if "update" in overrides(model):
            raise ValueError(
                f"{argument} must not override update, which a composed estimator does "
                "not call; override the hook filter_rows."
            )
        return cls(name, estimator, model, steps[0] if steps else None)

    @property
    def takes(self) -> str:
        """What it takes, in the terms of ``Traits``."""
        return self.model.traits().takes if self.log_returns is None else "closes"

    @property
    def column(self) -> Any:
        """The column that it asks for, or None."""
        if self.log_returns is not None:
            return self.log_returns.column
        return find_setting(self.model, "column")

    @property
    def regressors(self) -> dict[str, Any]:
        """The columns that each of its settings names as regressors."""
        own = self.model.traits().regressors
        return dict(own or {"exog": getattr(self.model, "exog", None)})

    def fit(self, rows: Rows) -> "Member":
        """Fit a copy of the model to its part of the rows."""
        layout, columns, as_returns = self._select_columns(rows.layout)
        member = Member(self.name, copy_settings(self.model), columns, as_returns)
        own = member.feed(rows, np.nan, layout)[0]
        member.model.fit(as_table(own) if "fit" in overrides(self.model) else own)
        # A few rows show whether its measures are just those of the bars themselves.
        first = member.model.fitted_.history.head(50)
        measures = member.measure(first)
        shared = row_measures(rows[:50])
        if measures is None:
            return member
        is_shared = shared is not None and np.array_equal(measures, shared, True)
        return member._replace(measures="shared" if is_shared else "own")

    def _select_columns(self, whole: Layout) -> tuple[Layout, list[int], bool]:
        """Return its layout, its columns of the values, and if it takes returns."""
        takes, holds = self.takes, whole.holds
        columns = list(range(whole.n_modelled))
        if holds == "bars" and (
            takes not in ("bars", "any") or self.column is not None
        ):
            holds, columns = "closes", [3]
        elif takes != "curves" and holds != "bars":
            columns = (
                columns if find_setting(self.model, "measure") is not None else [0]
            )
        takes_prices = self.log_returns is None and takes in ("any", "closes")
        as_returns = holds == "closes" and not takes_prices
        taken, categories = [whole.taken[i] for i in columns], []
        settings = {
            setting: whole.regressors.get(f"{self.name}__{setting}", [])
            for setting in self.regressors
        }
        # A categorical regressor fills one column of the values with each dummy.
        first, sources = whole.n_modelled, {}
        positions = whole.taken[whole.n_modelled :]
        for position, levels in zip(positions, whole.categories, strict=True):
            width = len(levels) - 1 if levels else 1
            sources[first] = position, levels
            first += width
        for i in dict.fromkeys(i for group in settings.values() for i in group):
            columns.append(i)
            if i in sources:
                taken.append(sources[i][0])
                categories.append(sources[i][1])
        regressors = {k: [*map(columns.index, v)] for k, v in settings.items() if v}
        if as_returns and not categories:  # so that, fitted, it takes any one series
            labels = None if whole.labels is None else ["return"]
            return Layout(1, 1, labels, [0]), columns, True
        holds = "values" if as_returns else holds
        layout = replace(
            whole,
            taken=taken,
            holds=holds,
            categories=categories,
            regressors=regressors,
        )
        return layout, columns, as_returns


def name_members(given: Any, reserved: Collection[str]) -> list[tuple[str, Any]]:
    """Return (name, estimator) pairs; one given without a name takes its class's."""
    if isinstance(given, Mapping):
        given = list(given.items())
    if not isinstance(given, list | tuple) or not given:
        raise (ValueError if isinstance(given, list | tuple) else TypeError)(
            "estimators must be a list of at least one estimator, or of (name, "
            f"estimator) pairs; got {given!r}."
        )
    pairs = [
        tuple(x) if isinstance(x, tuple | list) and len(x) == 2 else (None, x)
        for x in given
    ]
    stems = [
        type(split_steps(x)[1]).__name__.lower() if name is None else name
        for name, x in pairs
    ]
    if bad := [
        x for x in stems if not isinstance(x, str) or "__" in x or x in reserved
    ]:
        raise ValueError(
            "The names in estimators must be strings without '__', and not those "
            f"of Combination's own settings; got {bad[0]!r}."
        )
    counts, named = Counter(stems), {}
    for i, (stem, (name, x)) in enumerate(zip(stems, pairs, strict=True)):
        if name is None and counts[stem] > 1:
            stem = f"{stem}-{stems[: i + 1].count(stem)}"
        if stem in named:
            raise ValueError(
                f"The names in estimators must differ; got {stem!r} twice."
            )
        named[stem] = x
    return list(named.items())


def fit_members(candidates: list[Candidate], rows: Rows) -> list["Member"]:
    """Fit those that can be fitted, and pass each warning on once, with a name."""
    members, failures, told = [], {}, set()
    for candidate in candidates:
        with collect_warnings() as caught:
            try:
                members.append(candidate.fit(rows))
            except (ArithmeticError, RuntimeError, ValueError) as error:
                failures[candidate.name] = error
        for warning in caught:
            # One that did not converge is named in the combination's own warning.
            if not isinstance(warning, ConvergenceWarning) and str(warning) not in told:
                told.add(str(warning))
                warn(f"In the member {candidate.name!r}: {warning}", type(warning))
    if not members:
        raise next(iter(failures.values()))
    for name, failure in failures.items():
        warn(
            f"The member {name!r} could not be fitted, and is left out: {failure}",
            DataWarning,
        )
    return members


def find_setting(model: Any, name: str) -> Any:
    """Return a setting of a model or, if it is None there, of the models in it."""
    value = getattr(model, name, None)
    if value is None and hasattr(model, "list_members"):
        inner = [
            c.column if name == "column" else find_setting(c.model, name)
            for c in model.list_members()
        ]
        if name != "column" or None not in inner:
            return next((x for x in inner if x is not None), None)
    return value


class Member(NamedTuple):
    """A fitted member. Its state holds the model's, and the last close before it.

    Attributes
    ----------
    columns : list of int
        Its columns of the composed estimator's ``Rows.values``.
    as_returns : bool
        Whether the first of those holds prices, of which it takes the log returns.
    measures : {"none", "shared", "own"}
        What it reads of a path besides the return: nothing, the bar or realised
        variance of the rows, or measures that it makes itself.
    """

    name: str
    model: Forecaster
    columns: list[int]
    as_returns: bool
    measures: str = "none"

    @property
    def initial(self) -> State:
        """The state before the first row."""
        return {"close": np.nan, "fit": self.model.fitted_.initial}

    def feed(
        self, rows: Rows, close: float, layout: Layout | None = None
    ) -> tuple[Rows, float]:
        """Return its part of the rows, and the last close."""
        values = rows.values
        if self.as_returns or self.columns != list(range(values.shape[1])):
            values = values.take(self.columns, axis=1)
        if self.as_returns:
            values[:, 0], close = rows.returns(close)
        layout = layout or self.model.fitted_.history.layout
        return Rows(values, layout, rows.stamps, rows.clock, rows.index), close

    def filter(self, rows: Rows, state: State) -> tuple[Prediction, State]:
        """Return its one-step forecasts, and its next state."""
        fit, (own, close) = self.model.fitted_, self.feed(rows, state["close"])
        found, after = fit.filter(fit.read(own), state["fit"])
        found = overridden_predictions(self.model, own, state["fit"], found)
        return found, {"close": close, "fit": after}

    def advance(self, rows: Rows, state: State) -> State:
        """Return its next state."""
        fit, (own, close) = self.model.fitted_, self.feed(rows, state["close"])
        return {"close": close, "fit": fit.advance(fit.read(own), state["fit"])}

    def future(self, future: Future) -> Future:
        """Return its part of the rows to come, which have no prices to difference."""
        fit, rows = self.model.fitted_, future.rows
        values, layout = rows.values.take(self.columns, axis=1), fit.history.layout
        return Future(Rows(values, layout, rows.stamps, rows.clock, rows.index), fit)

    def forecast(self, state: State, future: Future) -> Prediction:
        """Forecast the rows to come."""
        future = self.future(future)
        found = self.model.fitted_.forecast(state["fit"], future)
        return overridden_forecast(self.model, future, state["fit"], found)

    def paths(
        self, state: State, future: Future, n_paths: int, rng: np.random.Generator
    ) -> Iterator[PathStep]:
        """Draw paths of its own."""
        return self.model.fitted_.paths(state["fit"], self.future(future), n_paths, rng)

    def filter_paths(self, state: State, future: Future, n_paths: int) -> PathFilter:
        """Follow paths that are drawn elsewhere."""
        future = self.future(future)
        hooks = self.model.fitted_.filter_paths(state["fit"], future, n_paths)
        if "forecast" in overrides(self.model):
            return overridden_paths(self.model, future, state["fit"], hooks)
        return hooks

    def measure(self, own: Rows) -> Array | None:
        """Return what its paths draw beside the return, for rows that it was fed."""
        fit = self.model.fitted_
        if not is_volatility_model(self.model):
            return None
        return fit.model.measure_rows(fit.estimate, own)

    def updated_copy(self, rows: Rows, n_train: int) -> Forecaster:
        """Return a copy of the model that has also seen the rows after its training."""
        model = copy.copy(self.model)
        if len(rows) > n_train:
            model.update(self.feed(rows, np.nan)[0][n_train:])
        return model


def as_given(candidate: Candidate, model: Forecaster, rows: Rows) -> Any:
    """Return a member that has seen ``rows`` in the form in which it was given."""
    if candidate.log_returns is None:
        return model
    whole = rows.layout
    close = 3 if whole.holds == "bars" else 0
    layout = Layout(
        whole.ndim, whole.n_columns, whole.labels, [whole.taken[close]], "closes"
    )
    prices = Rows(rows.values[:, [close]], layout, rows.stamps, rows.clock)
    steps = [clone(candidate.log_returns).fit(prices), model]
    names = [name for name, _ in getattr(candidate.estimator, "steps", ())]
    names = names if len(names) == 2 else ["logreturns", candidate.name]
    return Pipeline(list(zip(names, steps, strict=True)))


def stack_measures(
    members: Sequence[Member], rows: Rows
) -> tuple[Array | None, list[slice | None]]:
    """Return the rows' measures, then the members' own; and each member's columns."""
    shared = row_measures(rows)
    blocks, spans = [] if shared is None else [shared], []
    for member in members:
        span = None
        if member.measures == "own":
            start = sum(block.shape[1] for block in blocks)
            blocks.append(np.asarray(member.measure(member.feed(rows, np.nan)[0])))
            span = slice(start, start + blocks[-1].shape[1])
        elif member.measures == "shared":
            span = slice(blocks[0].shape[1])
        spans.append(span)
    return np.hstack(blocks) if blocks else None, spans


def select_measures(step: PathStep, span: slice | None) -> PathStep:
    """Return a drawn row with the measures of one member alone."""
    if span is None or step.measures is None:
        return PathStep(step.values, step.volatility)
    measures = np.ascontiguousarray(step.measures[:, span])
    return PathStep(step.values, step.volatility, measures)


def copy_settings(given: Any) -> Any:
    """Copy the estimators in a setting, so that a later ``set_params`` misses them."""
    if isinstance(given, list | tuple):
        return type(given)(map(copy_settings, given))
    if isinstance(given, dict):
        return {name: copy_settings(item) for name, item in given.items()}
    is_plain = isinstance(given, Forecaster) and not overrides(given)
    if is_plain and not given.__sklearn_is_fitted__():
        return copy.copy(given)  # far quicker than clone
    return clone(given) if isinstance(given, BaseEstimator) else given
