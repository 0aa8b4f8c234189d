"""One method called on every series of a panel, and the results joined by name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from .._utils import Data, State, check_rng, format_label, warn
from .._utils._each import pass_on_warnings, run_each, series_index, show_names
from .._utils._many import holds_many, read_many
from ..exceptions import DataWarning
from ._panel_series import PanelSeries, instant, latest_time

#: A series whose last row is this much older than the panel's has ended too.
_LONGEST_SILENCE = pd.Timedelta(days=30)


def call_each(
    method: str,
    series: Mapping[Any, PanelSeries],
    arguments: Callable[[Any], State],
    n_jobs: int | None,
) -> dict[Any, Any]:
    """Call a method of each model with ``arguments(name)``; warn of those that fail."""
    outcomes = run_each(
        partial(_call, method),
        list(series),
        lambda name: (series[name], arguments(name)),
        n_jobs,
    )
    errors = {name: x.error for name, x in outcomes.items() if x.error}
    if len(errors) == len(series):
        raise failed_on_all(errors, method)
    if errors:
        name = next(iter(errors))
        warn(
            f"{method} failed on {len(errors)} of {len(series)} series, which are "
            f"left out: {show_names(errors)}. On {name!r}: {errors[name]}",
            DataWarning,
        )
    pass_on_warnings(outcomes)
    return {name: x.value for name, x in outcomes.items() if not x.error}


def _call(method: str, task: tuple[PanelSeries, State]) -> Any:
    series, arguments = task
    if series.model is None:
        raise NotFittedError(f"The series has no model. {series.reason}")
    return getattr(series.current(), method)(**arguments)


def forecast_each(
    method: str,
    series: Mapping[Any, PanelSeries],
    exog: Data,
    options: State,
    n_jobs: int | None,
) -> dict[Any, Any]:
    """Call a forecasting method of each model, with its own regressors and seed."""
    names = list(series)
    each: dict[Any, State] = {name: dict(options) for name in names}
    # A shared generator would advance in this process, but not between workers.
    rng = options.get("random_state")
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        seeds = check_rng(rng).integers(2**63, size=len(names)).tolist()
        for name, seed in zip(names, seeds, strict=True):
            each[name]["random_state"] = seed
    is_shared = not holds_many(exog) or (
        isinstance(exog, Mapping) and not any(name in exog for name in names)
    )
    tables = dict.fromkeys(names, exog) if is_shared else read_many(exog, "exog")
    simulates = method != "forecast" and options["horizon"] != 1
    found = call_each(
        method,
        series,
        lambda name: each[name] | {"exog": tables.get(name)},
        n_jobs if simulates else 1,
    )
    _warn_of_ended(series)
    return found


def _warn_of_ended(series: Mapping[Any, PanelSeries]) -> None:
    origins = {name: x.origin for name, x in series.items()}
    latest, ended = latest_time(origins.values()), {}
    for name, origin in origins.items():
        time = instant(origin)
        if series[name].has_ended or (time and latest - time > _LONGEST_SILENCE):
            ended[name] = origin
    if ended:
        name = next(iter(ended))
        warn(
            f"{len(ended)} series ended before the others, and are forecast from "
            f"their own last rows, which .origins_ lists: {show_names(ended)}. "
            f"{name!r} ended at {format_label(ended[name])}.",
            DataWarning,
        )


def failed_on_all(errors: Mapping[Any, str], subject: str = "estimator") -> ValueError:
    """Return the error of a call that failed on every series."""
    name = next(iter(errors))
    return ValueError(f"{subject} failed on every series. On {name!r}: {errors[name]}")


def stack_rows(parts: Mapping[Any, Data]) -> Data:
    """Join the results of the series under their names; an array's rows count up."""
    tables = [_to_pandas(part) for part in parts.values()]
    joined = pd.concat(tables)
    names = series_index(parts).repeat([len(table) for table in tables])
    rows = joined.index.to_flat_index()
    return joined.set_axis(pd.MultiIndex.from_arrays([names, rows]))


def stack_steps(parts: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """Join forecasts, numbering the steps from 1 unless all have one kind of label."""
    if len({frame.index.dtype.kind for frame in parts.values()}) > 1:
        parts = {
            name: frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="horizon"))
            for name, frame in parts.items()
        }
    return stack_rows(parts)


def _to_pandas(part: Data) -> Data:
    if hasattr(part, "iloc"):
        return part
    return pd.Series(part) if part.ndim == 1 else pd.DataFrame(part)
