"""What comes from outside the models: realised variance, and ready-made forecasts."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._time import Layout, Rows
from .._utils import OHLC, Array, Columns, Data, Table, describe_rows, warn
from ..exceptions import DataWarning
from ..metrics._catalogue import spread
from ..metrics._losses import crps_rows
from ..metrics._outcomes import ForecastRequest, Positions, quantile_column
from ._schedule import Schedule

_COLUMNS = (
    *("mean", "volatility", "std_error", "lower", "upper", "low", "high", "score"),
    *("value_at_risk", "expected_shortfall", "es_threshold", "crps"),
)
#: The columns of a backtest's frame that are not forecasts.
_KEYS = ("origin", "target", "horizon", "actual", "actual_low", "actual_high", "proxy")

#: With fewer quantiles, a CRPS made from them is over 1% too high.
_CRPS_QUANTILES = 19

#: A variance that is off by this factor is in other units, or is a volatility.
_WRONG_UNITS = 10


def is_forecasts(entry: Any) -> bool:
    """Tell forecasts made elsewhere from an estimator."""
    is_polars = type(entry).__module__.startswith("polars")
    return is_polars or isinstance(entry, pd.Series | pd.DataFrame)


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
            _refuse_repeats(rows, table.times, "proxy must not repeat a label")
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
    return _running_sums(found, schedule) if cumulative else found


def _running_sums(values: Array, schedule: Schedule) -> Array:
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
    if not 1 / _WRONG_UNITS < ratio < _WRONG_UNITS:
        warn(
            f"{name} is typically {ratio:.3g} times the forecast variance. Is one a "
            "variance and the other a volatility, or is one annual or in percent?",
            DataWarning,
        )


def read_outcomes(X: Data, schedule: Schedule, cumulative: bool) -> tuple[Columns, str]:
    """Return the outcomes and their kind, for a comparison that holds no model."""
    table = Table(X)
    is_bars = all(map(table.named, OHLC))
    if not is_bars and len(table.others(())) != 1:
        raise ValueError(
            "X must be one series or bars when every entry of estimators is a table of "
            f"forecasts; got the columns {table.show_labels()}."
        )
    taken = table.named("close")[:1] if is_bars else table.others(())
    layout = Layout(
        2, table.n_columns, table.labels, taken, "closes" if is_bars else "values"
    )
    series = Rows.from_table(table, layout, True).returns()[0]
    # A level is closer to its last value than to its mean, and a return is not.
    is_level = np.nanvar(np.diff(series)) < np.nanvar(series)
    actual = series[schedule.targets]
    actual = _running_sums(actual, schedule) if cumulative else actual
    return {"actual": actual}, "level" if is_level else "return"


def read_forecasts(
    entry: Any,
    name: str,
    schedule: Schedule,
    request: ForecastRequest,
    outcomes: Columns,
    kind: str,
) -> Columns:
    """Return forecasts made elsewhere as the columns of a backtest."""
    if isinstance(entry, pd.DataFrame) and "target" in entry.columns:
        entry = entry.set_index("target").drop(columns="origin", errors="ignore")
    elif hasattr(entry, "iloc") and "horizon" in entry.index.names:
        entry = entry.reset_index("horizon")
    table, actual = Table(entry, name), outcomes["actual"]
    rows = _match_targets(table, schedule, request)
    taken = [i for i in table.others(()) if table.names([i])[0] not in _KEYS]
    values = np.vstack([table.take(taken), np.full(len(taken), np.nan)])[rows]
    if actual.ndim == 2:
        if values.shape != actual.shape:
            raise ValueError(
                f"{name} must have a column for each of the {actual.shape[1]} bins; "
                f"got {len(taken)}."
            )
        return outcomes | {"mean": values}

    found, quantiles = {}, {}
    for label, column in zip(table.names(taken), values.T, strict=True):
        if (q := _probability(label)) is not None:
            quantiles[q] = found[quantile_column(q)] = column
        elif label in _COLUMNS:
            found[label] = column
        elif len(taken) == 1:
            found["volatility" if kind == "return" else "mean"] = column
        else:
            raise ValueError(
                f"{name} must have only the columns of a backtest, {list(_COLUMNS)}, "
                f"and probabilities for quantiles; got {label!r}. Give each model's "
                "forecasts as an entry of its own."
            )
    if "volatility" in found and kind == "return":
        found.setdefault("mean", np.where(np.isnan(found["volatility"]), np.nan, 0.0))
    if "mean" not in found and 0.5 in quantiles:
        found["mean"] = quantiles[0.5]
    if "mean" not in found and "volatility" in found:
        raise ValueError(
            f"{name} must have a 'mean' column, since X is taken as levels. To score "
            "a volatility of returns, give X as returns."
        )
    if "mean" not in found:
        raise ValueError(f"{name} must have a 'mean' or a 'volatility' column.")
    for column in ("volatility", "std_error"):
        if column in found and (bad := found[column] <= 0).any():
            targets = schedule.labels[schedule.targets]
            raise ValueError(
                f"{name} is taken as forecasts of {column}, which must be positive, "
                f"but is not in {describe_rows(targets, bad)}. If it forecasts the "
                "series itself, name it 'mean'."
            )
    if len(quantiles) >= _CRPS_QUANTILES and request.quantiles:
        qs = np.array(sorted(quantiles))
        grid = np.column_stack([quantiles[q] for q in qs])
        found.setdefault("crps", crps_rows(actual, grid, qs))
    if kind == "level":
        _check_level_units(found["mean"], actual, name)
    columns = outcomes | found
    if "volatility" in found:
        squares = outcomes.get("proxy", (actual - found["mean"]) ** 2)
        check_variance_units(squares, columns, f"What {name} is scored against")
    return columns


def _check_level_units(mean: Array, actual: Array, name: str) -> None:
    """Warn if forecasts are far from the size of a series that stays clear of zero."""
    known = np.isfinite(mean + actual)
    if not known.any():
        return
    size = np.median(actual[known])
    if abs(size) > actual[known].std():
        ratio = np.median(mean[known]) / size
        if not 1 / _WRONG_UNITS < ratio < _WRONG_UNITS:
            warn(
                f"{name} is taken as forecasts of the series itself, but is typically "
                f"{ratio:.3g} times its size. Is it in other units, or a volatility? "
                "To score a volatility, give X as returns.",
                DataWarning,
            )


def _probability(label: Any) -> float | None:
    if isinstance(label, str) and label.startswith("quantile_"):
        try:
            label = float(label.removeprefix("quantile_"))
        except ValueError:
            return None
    return float(label) if isinstance(label, Real) and 0 < float(label) < 1 else None


def _match_targets(
    table: Table, schedule: Schedule, request: ForecastRequest
) -> Positions:
    """Return the row of ``table`` that holds each forecast of the schedule; else -1."""
    name, labels = table.name, table.times
    assert labels is not None
    given, wanted = schedule.axis.locate(labels, name), schedule.targets
    if "horizon" in (table.labels or ()):
        steps = np.nan_to_num(table.take([table.locate("horizon")])[:, 0]).astype(int)
        # One integer stands for each pair of a target and a horizon.
        given = np.where((given < 0) | (steps < 1), -1, given + schedule.axis.n * steps)
        wanted = wanted + schedule.axis.n * schedule.horizons
    elif request.cumulative:
        wanted = np.where(schedule.ends_horizon, wanted, -1)  # only whole sums match
    elif schedule.overlap > 1:
        raise ValueError(
            f"{name} must have a 'horizon' column, since each row is forecast from "
            f"{schedule.overlap} origins; or else make step as long as horizon."
        )
    _refuse_repeats(given, labels, f"{name} must forecast each target once")
    kept = np.flatnonzero(given >= 0)
    rows = np.append(kept, -1)[pd.Index(given[kept]).get_indexer(wanted)]
    if (rows < 0).all():
        first, last = schedule.labels[schedule.targets[[0, -1]]]
        raise ValueError(
            f"{name} must be indexed by the targets, which run from {first} to {last}, "
            "but has none of them."
        )
    return rows


def _refuse_repeats(keys: Positions, labels: pd.Index, rule: str) -> None:
    if (twice := pd.Index(keys).duplicated() & (keys >= 0)).any():
        raise ValueError(f"{rule}; it fails in {describe_rows(labels, twice)}.")
