"""A portfolio's fit: the model of each series, their weights and their correlation.

The state holds each model's own (None before its series has started), the matrix Q
of the correlation, and for how many rows each series has been missing.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._utils import Array, Mask, State
from .._utils._each import show_names
from .._utils._many import LONGEST_GAP
from ..base import Estimate, Fitted, Future, Prediction, Rows
from ..distributions import StudentT
from ._correlation import DynamicCorrelation
from ._joining import split_rows
from ._joint_paths import PathBlock, PathMargin, rank_shocks
from ._members import Candidate, Member


class MarginForecasts(NamedTuple):
    """The forecasts of each series by its own model, all of shape (rows, series)."""

    mean: Array
    volatility: Array
    spread: Array
    actual: Array

    @classmethod
    def stack(cls, found: list[Prediction], n: int) -> Self:
        """Set the predictions side by side; rows to come have no ``actual``."""
        blank = np.full(n, np.nan)
        columns = [
            (x.mean, x.volatility, x.spread, x.actual if len(x.actual) else blank)
            for x in found
        ]
        return cls(*np.ascontiguousarray(np.array(columns).transpose(1, 2, 0)))

    @property
    def z(self) -> Array:
        """The standardised returns."""
        return (self.actual - self.mean) / self.spread


class Holdings(NamedTuple):
    """The parts of a portfolio's estimate, in the order of its series."""

    members: list[Member]
    weights: Array
    correlation: DynamicCorrelation

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        """Unpack an estimate."""
        extras, params = estimate.extras, estimate.params
        correlation = DynamicCorrelation(params["a"], params["b"], extras["target"])
        return cls(
            [Member(*x) for x in extras["members"]], extras["weights"], correlation
        )

    @property
    def initial(self) -> State:
        """The state before the first row, in which every series counts."""
        k, Q = len(self.members), self.correlation.target
        return {"margins": [None] * k, "Q": Q, "gaps": np.full(k, LONGEST_GAP)}

    def held(self, state: State) -> Array:
        """Return the weights of the next row: zero for a series that has ended."""
        return self.weights * (state["gaps"] <= LONGEST_GAP)

    def forecast_margins(self, state: State, future: Future) -> MarginForecasts:
        """Forecast the rows to come of each series."""
        parts = zip(
            self.members,
            state["margins"],
            split_rows(future.rows).values(),
            strict=True,
        )
        found = [
            member.forecast(own or member.initial, Future(rows, None))
            for member, own, rows in parts
        ]
        margins = MarginForecasts.stack(found, future.horizon)
        return margins._replace(actual=np.full_like(margins.mean, np.nan))

    def combine(
        self, margins: MarginForecasts, state: State
    ) -> tuple[Prediction, State]:
        """Return the portfolio's forecasts, and the state with Q and the gaps moved.

        A forecast cannot know which markets will be shut. The latent ``std_resid``
        does, so that the tails are those of a row on which all are open.
        """
        seen = ~np.isnan(margins.actual)
        counts = (seen & (self.weights != 0)).any(axis=1)
        gaps = _count_gaps(seen, counts, state["gaps"])
        held = self.weights * (gaps[:-1] <= LONGEST_GAP)
        loadings = [held * margins.volatility]
        has_errors = not np.array_equal(margins.spread, margins.volatility, True)
        loadings += [held * margins.spread] * has_errors
        traded = np.where(seen, self.weights * margins.spread, 0.0)
        if not np.array_equal(traded[counts], loadings[-1][counts]):
            loadings.append(traded)
        variances, _, Q = self.correlation.filter(
            margins.z, state["Q"], np.stack(loadings, axis=1)
        )
        spreads = np.sqrt(variances).T
        errors = np.nan_to_num(margins.actual - margins.mean) @ self.weights
        found = Prediction(
            np.einsum("tk,tk->t", held, margins.mean),
            spreads[0].copy(),
            np.where(counts, np.nan_to_num(margins.actual) @ self.weights, np.nan),
            spreads[1].copy() if has_errors else None,
            latent={"std_resid": errors / np.where(counts, spreads[-1], np.nan)},
        )
        return found, state | {"Q": Q, "gaps": gaps[-1].copy()}

    def correlations_ahead(self, state: State, chosen: Mask) -> Iterator[Array]:
        """Yield the correlation of the ``chosen`` series in each row to come."""
        block = np.ix_(chosen, chosen)
        among = self.correlation._replace(target=self.correlation.target[block])
        return among.ahead(state["Q"][block])

    def start_paths(
        self, state: State, future: Future, chosen: Mask, n_paths: int
    ) -> PathBlock:
        """Return a block of paths of the ``chosen`` series, which has drawn no row."""
        fit: Fitted = future.fit
        nu, ranked = (
            fit.estimate.extras["nu"],
            fit.cache.setdefault("margin_shocks", {}),
        )
        rows, margins = list(split_rows(future.rows).values()), []
        for i in np.flatnonzero(chosen).tolist():
            member = self.members[i]
            if i not in ranked:
                ranked[i] = rank_shocks(member.model.fitted_, StudentT(nu))
            own = state["margins"][i] or member.initial
            margins.append(PathMargin(member, own, Future(rows[i], None), ranked[i]))
        return PathBlock(margins, self.weights[chosen], nu, n_paths)


def fit_margin(candidate: Candidate, rows: Rows) -> Member:
    """Fit a series' model from its first observed row on."""
    return candidate.fit(rows[_first_observed(rows) % len(rows) :])


def filter_margins(
    members: list[Member], rows: Rows, states: list[State | None]
) -> tuple[MarginForecasts, list[State | None]]:
    """Forecast each row of each series, and return their models' next states."""
    found, after = [], []
    for member, own, state in zip(
        members, split_rows(rows).values(), states, strict=True
    ):
        # Rows before a series starts are not missing ones: they leave its model alone.
        first = 0 if state else _first_observed(own)
        start = min(first, len(own) - 1)
        prediction, moved = member.filter(own[start:], state or member.initial)
        if start:
            prediction = prediction[np.maximum(np.arange(len(own)) - start, 0)]
            prediction.actual[:start] = np.nan
        found.append(prediction)
        after.append(moved if first < len(own) else None)
    return MarginForecasts.stack(found, len(rows)), after


def read_weights(weights: Any, names: list[Any]) -> Array:
    """Return the weight of each series; one that a mapping leaves out has none."""
    if weights is None:
        return np.full(len(names), 1 / len(names))
    if isinstance(weights, pd.Series) and not weights.index.is_unique:
        twice = weights.index[weights.index.duplicated()][0]
        raise ValueError(f"weights must name each series once, but repeats {twice!r}.")
    if isinstance(weights, Mapping | pd.Series):
        given, known = dict(weights.items()), set(names)
        if unknown := [name for name in given if name not in known]:
            raise ValueError(
                f"weights must name series of X, but names {show_names(unknown)}; X "
                f"has {show_names(names)}."
            )
        weights = [given.get(name, 0.0) for name in names]
    try:
        values = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            f"weights must be numbers, by name or in order; got {weights!r}."
        ) from None
    if values.shape != (len(names),):
        raise ValueError(
            f"weights must have one number for each of the {len(names)} series; got "
            f"shape {values.shape}."
        )
    if (bad := ~np.isfinite(values)).any():
        raise ValueError(
            f"weights must be finite, but that of {names[bad.argmax()]!r} is "
            f"{values[bad][0]}."
        )
    if not values.any():
        raise ValueError("weights must not all be zero.")
    return values


def _first_observed(rows: Rows) -> int:
    observed = ~np.isnan(rows.values).all(axis=1)
    return int(observed.argmax()) if observed.any() else len(rows)


def _count_gaps(seen: Mask, counts: Mask, before: Any) -> Any:
    """Return for how many rows each series has been missing, before each and after all.

    Only the rows that ``counts`` flags add to a gap: those on which anything traded.
    """
    clock = np.append(0, counts.cumsum())[:, None]
    last = np.vstack([-before, np.where(seen, clock[1:], -before)])
    return clock - np.maximum.accumulate(last, axis=0)
