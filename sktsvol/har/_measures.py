"""Each row's measure of volatility: from its bar, its realised variance or its return.

Rows with realised variance hold it as a second modelled column, after the return or
the close.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._time import Layout
from .._utils import Array, Table, assemble_bars
from ..base import Future, PathStep, Rows, Traits
from ..base._reading import choose_columns

#: Parkinson's (1980) factor: times the squared log range, it estimates the variance.
_PARKINSON = 1 / (4 * math.log(2))


def choose_measure(table: Table, traits: Traits, column: Any, measure: Any) -> Layout:
    """Find the returns or closes, the column ``measure``, and any regressors."""
    position = table.locate(measure, "measure")
    if table.n_columns < 2:
        raise ValueError(
            f"X must hold returns or closing prices beside measure={measure!r}, but "
            "has no other column."
        )
    named = traits.regressors or {}
    if column is None and table.named("close"):
        column = table.named("close")[0]
    elif column is None:
        column = table.single(None, [position])
    layout = choose_columns(table, traits, column, named)
    if position in layout.taken:
        raise ValueError(
            f"measure must name a column of its own; got {measure!r}, which is also "
            "the series or a regressor."
        )
    return replace(
        layout,
        taken=[layout.taken[0], position, *layout.taken[1:]],
        regressors={k: [i + 1 for i in v] for k, v in layout.regressors.items()},
    )


def check_measure(rows: Rows, measure: Any) -> Rows:
    """Refuse a negative realised variance."""
    if (bad := rows.values[:, 1] < 0).any():
        raise ValueError(
            f"The column measure={measure!r} of X must hold variances, but is negative "
            f"in {rows.describe(bad)}."
        )
    return rows


def source_of(layout: Layout) -> str:
    """Say where the measure comes from: "bars", "realized" or "returns"."""
    if layout.holds == "bars":
        return "bars"
    return "realized" if layout.n_modelled == 2 else "returns"


def row_measures(rows: Rows) -> Array | None:
    """Return what a path draws beside each return, in the units of that return."""
    source = source_of(rows.layout)
    if source == "bars":
        return np.log(rows.values[:, 1:4] / rows.values[:, :1])
    return np.sqrt(rows.values[:, 1:2]) if source == "realized" else None


def measured_volatility(returns: Array, measures: Array | None) -> Array:
    """Return each row's own estimate of its volatility, given :func:`row_measures`.

    A bar's variance is its squared opening gap plus Parkinson's estimate, so a flat
    bar falls back on its squared return. A realised variance of zero beside a return
    that is not zero is NaN: it is the sum over a day that has no intraday prices.
    """
    if measures is None:
        return np.abs(returns)
    if measures.shape[1] == 1:
        realized = measures[:, 0]
        if realized.all():
            return realized
        return np.where((realized == 0) & (returns != 0), np.nan, realized)
    high, low, close = measures.T
    return np.sqrt((returns - close) ** 2 + _PARKINSON * (high - low) ** 2)


def draw_series(steps: Iterator[PathStep], future: Future) -> Array:
    """Return the modelled columns of one path, drawn a row at a time."""
    drawn = [next(steps) for _ in range(future.horizon)]
    returns, measures = np.array([step.values[0] for step in drawn]), None
    if drawn[0].measures is not None:
        measures = np.vstack([np.asarray(step.measures) for step in drawn])
    return assemble_series(returns, measures, future)


def assemble_series(returns: Array, measures: Array | None, future: Future) -> Array:
    """Return the modelled columns of rows whose measures begin with those above.

    Prices start from the last close of the training rows.
    """
    layout, series = future.rows.layout, returns
    moves = np.zeros((len(returns), 3)) if measures is None else measures[:, :3]
    if layout.holds != "values":
        close = future.fit.history.training().returns()[1]
        if layout.holds == "bars":
            return assemble_bars(np.nan_to_num(moves), returns, close)
        series = assemble_bars(np.zeros((len(returns), 3)), returns, close)[:, 3]
    return np.column_stack([series, moves[:, 0] ** 2])[:, : layout.n_modelled]
