"""From users' tables to ``Rows``: the modelled columns, then the regressors."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._time import Layout, Rows
from .._utils import (
    OHLC,
    Array,
    Data,
    Table,
    describe_rows,
    find_price,
    impossible_bars,
    select_bars,
)
from ._records import Traits
from ._scan import are_tidy_bars

_SEQUENCES: Any = (tuple, list, range, np.ndarray, pd.Index)


def choose_columns(
    table: Table, traits: Traits, column: Any, named: Mapping[str, Any]
) -> Layout:
    """Find what a model takes of training data; ``named`` gives its regressors."""
    sources = {
        setting: [i for name in names for i in table.locate_group(name, setting)]
        for setting, value in named.items()
        if (names := _column_names(setting, value))
    }
    regressors = list(dict.fromkeys(i for group in sources.values() for i in group))
    if regressors and not table.others(regressors):
        raise ValueError(
            "X must hold the series besides its regressors "
            f"{table.names(regressors)}, but has only {table.n_columns} column(s)."
        )
    holds, modelled = _find_modelled(table, traits, column, regressors)
    if set(modelled) & set(regressors) or any(
        len(set(group)) < len(group) for group in sources.values()
    ):
        raise ValueError(
            f"column and {' and '.join(sources)} must not make the series its own "
            f"regressor or name one column in two ways; got {column!r} and "
            f"{table.names(regressors)}."
        )
    categories = [table.categories(i) for i in regressors]
    width, places = len(modelled), {}
    for i, levels in zip(regressors, categories, strict=True):
        places[i] = range(width, width := width + (len(levels) - 1 if levels else 1))
    return Layout(
        table.ndim,
        table.n_columns,
        table.labels,
        modelled + regressors,
        holds,
        categories,
        {k: [j for i in group for j in places[i]] for k, group in sources.items()},
    )


def _column_names(setting: str, value: Any) -> list[Any]:
    if value is None:
        return []
    listed = isinstance(value, _SEQUENCES) and np.ndim(value) > 0
    names = list(value) if listed else [value]
    for name in names:
        if isinstance(name, bool) or not isinstance(name, str | Integral):
            raise TypeError(
                f"{setting} must hold names or positions of columns of X, not the "
                f"data; got a {type(name).__name__}."
            )
    if len(set(names)) < len(names):
        raise ValueError(f"{setting} must not repeat a column; got {value!r}.")
    return names


def _find_modelled(
    table: Table, traits: Traits, column: Any, regressors: list[int]
) -> tuple[str, list[int]]:
    takes = traits.takes
    if takes == "curves":
        if column is not None:
            return "values", table.locate_group(column, "column")
        return "values", table.others(regressors)
    if takes == "bars" or (takes == "any" and column is None and _has_bars(table)):
        return "bars", select_bars(table)
    if takes != "series" and column is None and _has_close(table):
        position = find_price(table, "close")
    else:
        position = table.single(column, regressors)
    # A column of returns often keeps the name "close" of the prices that it came from.
    is_price = takes == "closes" or (
        takes == "any"
        and position in table.named("close")
        and not (table.take([position]) < 0).mean() > 0.05
    )
    return "closes" if is_price else "values", [position]


def _has_close(table: Table) -> bool:
    return table.n_columns > 1 and bool(table.named("close"))


def _has_bars(table: Table) -> bool:
    if table.labels in (None, [0, 1, 2, 3]):
        return table.n_columns == 4
    return all(map(table.named, OHLC))


def find_again(table: Table, seen: Layout, by_column: bool, model: str) -> Layout:
    """Find the training columns in new data: by name where both have names."""
    taken = seen.taken
    wanted = seen.taken_labels
    if table.labels is not None and (table.labels, table.ndim) == (
        seen.labels,
        seen.ndim,
    ):
        return seen
    if seen.holds == "bars" and (table.labels or wanted):
        taken = select_bars(table) + _by_name(table, (wanted or taken)[4:])
    elif seen.holds == "closes" and not by_column and _has_close(table):
        taken = [find_price(table, "close"), *_by_name(table, (wanted or taken)[1:])]
    elif table.ndim == 1 and len(taken) == 1 and (wanted or table.labels):
        taken = [0]
    elif wanted and table.labels and max(table.n_columns, seen.n_columns) > 1:
        taken = _by_name(table, wanted)
    elif table.n_columns != seen.n_columns:
        raise ValueError(
            f"X has {table.n_columns} features, but {model} is expecting "
            f"{seen.n_columns} features as input."
        )
    return replace(
        seen,
        ndim=table.ndim,
        n_columns=table.n_columns,
        labels=table.labels,
        taken=taken,
    )


def _by_name(table: Table, names: list[Any], when: str = ", as in fit") -> list[int]:
    labels = table.labels or []
    if lacking := [name for name in names if labels.count(name) != 1]:
        raise ValueError(
            f"{table.name} must have exactly one column {lacking[0]!r}{when}; its "
            f"columns are {table.show_labels()}."
        )
    return [labels.index(name) for name in names]


def check_values(rows: Rows, traits: Traits) -> Rows:
    """Refuse impossible prices and missing regressors."""
    layout = rows.layout
    if layout.categories and not traits.missing_regressors:
        missing = np.isnan(rows.exog)
        if missing.any():
            k = int(missing.any(axis=0).argmax())
            raise ValueError(
                f"The regressor {layout.exog_names[k]!r} must not be missing, but is "
                f"NaN in {rows.describe(missing[:, k])}."
            )
    if layout.holds == "bars":
        return check_bar_rows(rows)
    if layout.holds == "closes":
        check_positive(rows)
    return rows


def check_positive(rows: Rows) -> None:
    """Refuse a price that has no logarithm."""
    prices = rows.values[:, : 4 if rows.layout.holds == "bars" else 1]
    if np.count_nonzero(bad := prices <= 0):
        raise ValueError(
            "X must hold positive prices, but has zero or less in "
            f"{rows.describe(np.asarray(bad.any(axis=1)), 3)}."
        )


def check_bar_rows(rows: Rows) -> Rows:
    """Refuse impossible bars, and widen the high and low over rounding errors."""
    if are_tidy_bars(rows.values):
        return rows
    check_positive(rows)
    open_, high, low, close = rows.values[:, :4].T
    top, bottom = np.fmax(open_, close), np.fmin(open_, close)
    if (bad := impossible_bars(rows.values[:, :4])).any():
        raise ValueError(
            "X must have low <= open, close <= high in every bar, but does not in "
            f"{rows.describe(bad, 3)}. Are adjusted and raw prices mixed? "
            "sktsvol.preprocessing.check_bars lists the faults."
        )
    high, low = np.where(high < top, top, high), np.where(low > bottom, bottom, low)
    return replace(
        rows, values=np.column_stack([open_, high, low, close, rows.values[:, 4:]])
    )


def read_exog(exog: Data, layout: Layout, n: int) -> tuple[Array, pd.Index | None]:
    """Return ``n`` rows of regressors given as ``exog=``, and their times."""
    names = (layout.taken_labels or layout.taken)[layout.n_modelled :]
    if not names:
        raise ValueError("exog was given, but this model has no regressors.")
    if exog is None:
        raise ValueError(
            f"This model has regressors, so exog must give {n} row(s) of the "
            f"column(s) {_show(names)}."
        )
    if isinstance(exog, Mapping):
        exog = pd.DataFrame(exog)
    table = Table(exog, "exog", flatten=not isinstance(names[0], tuple))
    if layout.labels is not None and table.labels not in (None, [None]):
        taken = _by_name(table, names, "")
    elif table.n_columns == len(names):
        taken = list(range(len(names)))
    else:
        raise ValueError(
            f"exog must have the {len(names)} column(s) {_show(names)}; got "
            f"{table.n_columns}."
        )
    values = table.take(taken, layout.categories)
    if len(values) != n:
        raise ValueError(f"exog must have {n} row(s), one per step; got {len(values)}.")
    if (missing := np.isnan(values)).any():
        k = int(missing.any(axis=0).argmax())
        raise ValueError(
            f"Column {layout.exog_names[k]!r} of exog must not be missing, but is NaN "
            f"in {describe_rows(table.times, missing[:, k], 24)}."
        )
    return values, table.times


def _show(names: list[Any]) -> list[Any]:
    """Name a regressor of several bins once."""
    return list(dict.fromkeys(x[0] if isinstance(x, tuple) else x for x in names))
