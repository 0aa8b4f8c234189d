"""A portfolio's fit: the model of each series, their weights and their correlation.

The state holds each model's own (None before its series has started), the matrix Q
of the correlation, and for how many rows each series has been missing.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._utils import Array, Mask, State
from .._utils._each import show_names
from .._utils._many import LONGEST_GAP
from ..base import Estimate, Future, Prediction, Rows
from ._correlation import DynamicCorrelation
from ._joining import split_rows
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

    def active_weights(self, state: State) -> Array:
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
        is_open = (seen & (self.weights != 0)).any(axis=1)
        gaps = _count_gaps(seen, is_open, state["gaps"])
        weights = self.weights * (gaps[:-1] <= LONGEST_GAP)
        # Each loading c, of shape (rows, series), gives a variance c' R c: that of the
        # shock, then of the forecast error, and then of the markets that were open.
        # The last two are left out where they equal the one before.
        loadings = [weights * margins.volatility]
        has_errors = not np.array_equal(margins.spread, margins.volatility, True)
        if has_errors:
            loadings.append(weights * margins.spread)
        traded = np.where(seen, self.weights * margins.spread, 0.0)
        if not np.array_equal(traded[is_open], loadings[-1][is_open]):
            loadings.append(traded)
        variances, _, Q = self.correlation.filter(
            margins.z, state["Q"], np.stack(loadings, axis=1)
        )
        spreads = np.sqrt(variances).T
        errors = np.nan_to_num(margins.actual - margins.mean) @ self.weights
        found = Prediction(
            np.einsum("tk,tk->t", weights, margins.mean),
            spreads[0].copy(),
            np.where(is_open, np.nan_to_num(margins.actual) @ self.weights, np.nan),
            spreads[1].copy() if has_errors else None,
            latent={"std_resid": errors / np.where(is_open, spreads[-1], np.nan)},
        )
        return found, state | {"Q": Q, "gaps": gaps[-1].copy()}


def fit_margin(candidate: Candidate, rows: Rows) -> Member:
    """Fit a series' model from its first observed row on."""
    first = _first_observed(rows)
    # A series with no observed row is fitted whole, for the model's own message.
    return candidate.fit(rows[first:] if first < len(rows) else rows)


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
        if start:  # those rows repeat the first forecast, to keep the arrays finite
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


def _count_gaps(seen: Mask, is_open: Mask, before: Any) -> Any:
    """Return for how many rows each series has been missing, as (rows + 1, series).

    The first line is ``before``, and each other follows a row. Only the rows that
    ``is_open`` flags, on which some holding traded, add to a gap.
    """
    clock = np.append(0, is_open.cumsum())[:, None]
    last = np.vstack([-before, np.where(seen, clock[1:], -before)])
    return clock - np.maximum.accumulate(last, axis=0)
