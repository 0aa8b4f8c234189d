"""Realised variance, to score variance forecasts against."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, Columns, Data, Table, describe_rows, warn
from ..exceptions import DataWarning
from ..metrics._catalogue import spread
from ..metrics._outcomes import Positions
from ._schedule import Schedule

#: A variance that is off by this factor is in other units, or is a volatility.
WRONG_UNITS = 10


def drop_proxy(X: Data, proxy: Any) -> Data:
    """Return ``X`` without the column that ``proxy`` names; None if it names none."""
    if proxy is None or np.ndim(proxy) or not hasattr(X, "columns"):
        return None
    table = Table(X)
    label = table.names([table.locate(proxy, "proxy")])[0]
    return X.drop(columns=label) if hasattr(X, "iloc") else X.drop(label)


def read_proxy(
    proxy: Any, X: Data, schedule: Schedule, cumulative: bool
) -> Array | None:
    """Return the realised variance of each forecast; NaN where there is none."""
    if proxy is None:
        return None
    axis = schedule.axis
    if np.ndim(proxy) == 0:
        table = Table(X)
        values = table.take([table.locate(proxy, "proxy")])[:, 0]
    else:
        table = Table(proxy, "proxy")
        if len(taken := table.others(())) != 1:
            raise ValueError(f"proxy must be one series; got {len(taken)} columns.")
        values = table.take(taken)[:, 0]
        if table.times is not None:
            rows, given = axis.locate(table.times, "proxy"), values
            refuse_repeats(rows, table.times, "proxy must not repeat a label")
            values = np.full(axis.n, np.nan)
            values[rows[rows >= 0]] = given[rows >= 0]
    if len(values) != axis.n:
        raise ValueError(
            f"proxy must have an index, or a value for each of the {axis.n} rows of X; "
            f"got {len(values)}."
        )
    if (negative := values < 0).any():
        raise ValueError(
            "proxy must be a variance, but is negative in "
            f"{describe_rows(axis.labels, negative)}."
        )
    found = values[schedule.targets]
    if np.isnan(found).all():
        raise ValueError(
            "proxy must have a value for a row that is forecast; it has none."
        )
    return running_sums(found, schedule) if cumulative else found


def running_sums(values: Array, schedule: Schedule) -> Array:
    """Sum the values of each origin's forecasts up to each horizon."""
    starts = np.flatnonzero(schedule.horizons == 1)[1:]
    return np.concatenate([np.cumsum(part) for part in np.split(values, starts)])


def check_variance_units(variance: Array, columns: Columns, name: str) -> None:
    """Warn if a model's variance forecasts are not on the scale of ``variance``."""
    with np.errstate(all="ignore"):
        ratios = variance / spread(columns) ** 2
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    # This quantile is near 1 both for squared normal errors (1.07) and for a proxy.
    ratio = float(np.quantile(ratios, 0.7)) if len(ratios) else 1.0
    if not 1 / WRONG_UNITS < ratio < WRONG_UNITS:
        warn(
            f"{name} is typically {ratio:.3g} times the forecast variance. Is one a "
            "variance and the other a volatility, or is one annual or in percent?",
            DataWarning,
        )


def refuse_repeats(keys: Positions, labels: pd.Index, rule: str) -> None:
    """Raise if two labels have the same key; a negative key matches no row."""
    if (twice := pd.Index(keys).duplicated() & (keys >= 0)).any():
        raise ValueError(f"{rule}; it fails in {describe_rows(labels, twice)}.")
