"""The user's rows that a pipeline keeps, for steps that have no memory of their own.

``seen`` is all the rows of ``fit`` and ``update``, in the container that they came in.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._steps import pass_through, split_steps, take_rows, walk
from .._time import History, Layout, Rows
from .._utils import Data, Table, as_dates
from ..base import CausalEstimator, Forecaster


def needs_memory(pipeline: Any) -> bool:
    """Tell whether a fitted pipeline must keep its rows.

    It must if it mixes our estimators with others, or its steps make regressors.
    """
    steps, model = split_steps(pipeline)
    if not all(isinstance(step, CausalEstimator) for step in [*steps, model]):
        return any(isinstance(step, CausalEstimator) for step in walk(pipeline))
    return makes_regressors(pipeline)


def makes_regressors(pipeline: Any) -> bool:
    """Tell whether there are steps before a model that has regressors."""
    steps, model = split_steps(pipeline)
    if not steps or not isinstance(model, Forecaster):
        return False
    return bool(model.fitted_.history.layout.categories)


def as_rows(X: Data, seen: Data) -> Data:
    """Read a list as an array, and ``frame.iloc[i]`` as a frame of one row."""
    is_frame = isinstance(seen, pd.DataFrame)
    if is_frame and isinstance(X, pd.Series) and X.index.equals(seen.columns):
        return X.to_frame().T.astype(seen.dtypes)
    return np.asarray(X) if isinstance(X, list | tuple) else X


def check_follows(pipeline: Any, seen: Data, X: Data) -> None:
    """Refuse rows that do not come after all of those seen."""
    History(_read(seen)).check_follows(_read(X), _takes_ticks(pipeline))


def earlier_rows(pipeline: Any, seen: Data, X: Data) -> Data:
    """Return those of the rows seen that come before ``X``, by the models' rule."""
    n = History(_read(seen)).n_earlier(_read(X), _takes_ticks(pipeline))
    return take_rows(seen, 0, n)


def future_regressors(
    pipeline: Any, seen: Data, horizon: int, exog: Data, index: Any
) -> Data:
    """Return the model's future regressors, made by the steps from ``exog``."""
    if not isinstance(seen, pd.DataFrame | pd.Series):
        raise TypeError(
            "exog can pass through the steps only if they were fitted to pandas. "
            "Give the transformed regressors to the last step, pipeline[-1]."
        )
    given = pd.DataFrame(index=range(horizon)) if exog is None else pd.DataFrame(exog)
    known = list(seen.columns) if seen.ndim == 2 else []
    if unknown := [name for name in given if name not in known]:
        raise ValueError(
            f"exog must hold columns of X, {known}; got {unknown[0]!r}. Give "
            "transformed regressors to the last step, pipeline[-1]."
        )
    if len(given) != horizon:
        raise ValueError(f"exog must have {horizon} row(s); got {len(given)}.")
    if as_dates(given.index) is None:  # the model checks dates that exog does have
        index = _next_dates(seen, horizon) if index is None else index
        given = given if index is None else given.set_axis(pd.Index(index))
    # The series itself is NaN in these rows, so no regressor can depend on it.
    blank = given.reindex(columns=known or [seen.name])
    steps, model = split_steps(pipeline)
    rows = pass_through(steps, blank if seen.ndim == 2 else blank.iloc[:, 0], seen)[-1]
    layout = model.fitted_.history.layout
    if layout.labels:
        return rows
    return np.asarray(rows)[:, layout.taken[layout.n_modelled :]]


def _next_dates(seen: Data, horizon: int) -> pd.Index | None:
    """Return the dates after those seen, or None if the rows have no dates."""
    history = History(_read(seen))
    index = history.future_index(horizon)
    if index is None and history.stamps is not None:
        raise ValueError(
            "index must give the dates of the forecast, from which the steps make its "
            "regressors, since the rows seen are irregular."
        )
    return index


def _takes_ticks(pipeline: Any) -> bool:
    """Tell whether stamps may repeat."""
    causal = (step for step in walk(pipeline) if isinstance(step, CausalEstimator))
    return any(step.traits().ticks for step in causal)


def _read(X: Data) -> Rows:
    """Read the times of any table, and its numeric columns."""
    table = Table(X)
    taken = [i for i in range(table.n_columns) if not table.categories(i)]
    if isinstance(X, pd.DataFrame) and table.n_columns == X.shape[1]:
        taken = [i for i in taken if X.dtypes.iloc[i].kind in "biuf"]
    layout = Layout(table.ndim, table.n_columns, table.labels, taken)
    rows = Rows.from_table(table, layout, ticks=True)
    return Rows(rows.values, layout) if rows.clock == "number" else rows
