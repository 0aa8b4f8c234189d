"""Regressors as users give them: in ``X``, and for rows to forecast or simulate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._time import Layout
from .._utils import Array, Data, Table, describe_rows, format_label
from ..base import Rows


def select_columns(
    table: Table, column: Any, exog: list[Any], both: list[Any]
) -> list[int]:
    """Return the position of the series, then those of the regressors ``both``."""
    regressors = [
        table.locate(name, "exog" if name in exog else "variance_exog") for name in both
    ]
    if len(regressors) == table.n_columns:
        raise ValueError(
            f"X must hold the series besides its regressors {both}, but has only "
            f"{table.n_columns} column(s)."
        )
    taken = [table.single(column, regressors), *regressors]
    if len(set(taken)) < len(taken):
        raise ValueError(
            "column, exog and variance_exog must not make the series its own regressor "
            f"or name one column in two ways; got {column!r} and {both}."
        )
    return taken


def check_complete(rows: Rows) -> None:
    """Refuse NaN in a regressor."""
    missing = np.isnan(rows.values[:, 1:])
    if missing.any():
        k = int(missing.any(axis=0).argmax())
        raise ValueError(
            f"The regressor {_names(rows.layout)[k]!r} must not be missing, but is NaN "
            f"in {rows.describe(missing[:, k])}."
        )


def future_regressors(exog: Data, layout: Layout, n: int) -> Array | None:
    """Return ``exog`` as n rows of the regressors; None for a model that has none."""
    names = _names(layout)
    if not names:
        if exog is not None:
            raise ValueError("exog was given, but this model has no regressors.")
        return None
    if exog is None:
        raise ValueError(missing_regressors(layout, n))
    table = Table(pd.DataFrame(exog) if isinstance(exog, Mapping) else exog, "exog")
    if layout.labels is not None and table.labels not in (None, [None]):
        if lacking := [name for name in names if table.labels.count(name) != 1]:
            raise ValueError(
                f"exog must have exactly one column {lacking[0]!r}; its columns are "
                f"{table.show_labels()}."
            )
        taken = [table.labels.index(name) for name in names]
    elif table.n_columns == len(names):
        taken = list(range(len(names)))
    else:
        raise ValueError(
            f"exog must have the {len(names)} column(s) {names}; got {table.n_columns}."
        )
    values = table.take(taken)
    if len(values) != n:
        raise ValueError(f"exog must have {n} row(s), one a step; got {len(values)}.")
    if (missing := np.isnan(values)).any():
        k = int(missing.any(axis=0).argmax())
        raise ValueError(
            f"Column {names[k]!r} of exog must not be missing, but is NaN in "
            f"{describe_rows(table.times, missing[:, k])}."
        )
    return values


def check_dates(dates: pd.Index, expected: pd.Index) -> None:
    """Refuse future regressors that are dated otherwise than the forecast."""
    if (wrong := np.asarray(dates != expected)).any():
        raise ValueError(
            f"exog must have the dates of the forecast, but differs in "
            f"{describe_rows(expected, wrong)}, where it has "
            f"{format_label(dates[wrong.argmax()])}."
        )


def missing_regressors(layout: Layout, n: int) -> str:
    """Say what a forecast or a simulation lacks."""
    return (
        f"This model has regressors, so exog must give {n} row(s) of the column(s) "
        f"{_names(layout)}."
    )


def _names(layout: Layout) -> list[Any]:
    return (layout.taken_labels or layout.taken)[1:]
