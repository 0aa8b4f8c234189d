"""Forecasts made elsewhere, read into the columns of a backtest."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._time import Layout, Rows
from .._utils import OHLC, Array, Columns, Data, Table, describe_rows, warn
from ..exceptions import DataWarning
from ..metrics._losses import crps_rows
from ..metrics._outcomes import ForecastRequest, Positions, quantile_column
from ._proxy import WRONG_UNITS, check_variance_units, refuse_repeats, running_sums
from ._schedule import Schedule

_RISK_COLUMNS = ("value_at_risk", "expected_shortfall", "es_threshold")
_COLUMNS = (
    *("mean", "volatility", "std_error", "lower", "upper", "low", "high", "score"),
    *_RISK_COLUMNS,
    "crps",
)
_ORDERED_COLUMNS = (
    ("lower", "upper"),
    ("low", "high"),
    ("es_threshold", "expected_shortfall"),
)
#: The columns of a backtest's frame that are not forecasts.
_KEYS = ("origin", "target", "horizon", "actual", "actual_low", "actual_high", "proxy")

#: With fewer quantiles, a CRPS made from them is over 1% too high.
_CRPS_QUANTILES = 19

#: Outcomes that differ by this share of their standard deviation are another series.
#: Rounding, or simple returns in place of log returns, makes far less of a difference.
_OTHER_SERIES = 0.1


def is_forecasts(entry: Any) -> bool:
    """Tell forecasts made elsewhere from an estimator."""
    is_polars = type(entry).__module__.startswith("polars")
    return is_polars or isinstance(entry, pd.Series | pd.DataFrame)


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
    actual = running_sums(actual, schedule) if cumulative else actual
    return {"actual": actual}, "level" if is_level else "return"


def read_forecasts(
    entry: Any,
    name: str,
    schedule: Schedule,
    request: ForecastRequest,
    outcomes: Columns,
    kind: str,
    bins: pd.Index | None,
) -> Columns:
    """Return forecasts made elsewhere as the columns of a backtest.

    ``bins`` labels the columns of curves, if a model has given them labels.
    """
    if isinstance(entry, pd.DataFrame) and "target" in entry.columns:
        entry = entry.set_index("target").drop(columns="origin", errors="ignore")
    elif hasattr(entry, "iloc") and "horizon" in entry.index.names:
        entry = entry.reset_index("horizon")
    table, actual = Table(entry, name), outcomes["actual"]
    rows = _match_targets(table, schedule, request)
    taken = [i for i in table.others(()) if table.names([i])[0] not in _KEYS]
    values = _take_rows(table, taken, rows)
    if actual.ndim == 2:
        if values.shape != actual.shape:
            raise ValueError(
                f"{name} must have a column for each of the {actual.shape[1]} bins; "
                f"got {len(taken)}."
            )
        labels = [str(label) for label in table.names(taken)]
        wanted = labels if bins is None else [str(label) for label in bins]
        if wanted != labels and sorted(wanted) == sorted(labels):
            values = values[:, [labels.index(label) for label in wanted]]
        return outcomes | {"mean": values}
    if "actual" in (table.labels or ()) and taken:
        stated = _take_rows(table, [table.locate("actual")], rows)[:, 0]
        _check_same_actual(stated, actual, name)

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
    _check_signs_and_order(found, name, schedule.labels[schedule.targets], kind)
    if "expected_shortfall" in found and "es_threshold" not in found:
        if request.level == request.es_level and "value_at_risk" in found:
            found["es_threshold"] = found["value_at_risk"]
        else:
            warn(
                f"The expected_shortfall of {name} is not scored. That needs the "
                "column 'es_threshold', the value at risk at "
                f"es_level={request.es_level:g}.",
                DataWarning,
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


def _take_rows(table: Table, columns: list[int], rows: Positions) -> Array:
    """Return the values in these rows and columns; NaN for the row -1."""
    return np.vstack([table.take(columns), np.full(len(columns), np.nan)])[rows]


def _check_signs_and_order(
    found: Columns, name: str, targets: pd.Index, kind: str
) -> None:
    """Refuse forecasts that no distribution has, or that follow another convention."""
    for column in ("volatility", "std_error"):
        if column in found and (bad := found[column] <= 0).any():
            raise ValueError(
                f"{name} is taken as forecasts of {column}, which must be positive, "
                f"but is not in {describe_rows(targets, bad)}. If it forecasts the "
                "series itself, name it 'mean'."
            )
    for column in _RISK_COLUMNS if kind == "return" else ():
        # A high mean can make a few of these negative, but not most.
        if (
            column in found
            and (bad := found[column] < 0).sum() > (found[column] > 0).sum()
        ):
            raise ValueError(
                f"{name} must give {column} as a positive loss, but it is negative in "
                f"{describe_rows(targets, bad)}; change its sign."
            )
    for below, above in _ORDERED_COLUMNS:
        if {below, above} <= found.keys() and (
            bad := found[below] > found[above]
        ).any():
            raise ValueError(
                f"{name} must have {below} <= {above}; it fails in "
                f"{describe_rows(targets, bad)}."
            )


def _check_same_actual(stated: Array, actual: Array, name: str) -> None:
    """Warn if a table's own outcomes are not those that it will be scored against."""
    known = np.isfinite(stated + actual)
    errors = np.abs(stated - actual)[known]
    if known.any() and errors.mean() > _OTHER_SERIES * actual[known].std() > 0:
        i = np.flatnonzero(known)[errors.argmax()]
        warn(
            f"The 'actual' column of {name} is not what it is scored against: it has "
            f"{stated[i]:.6g} where X gives {actual[i]:.6g}. Are these forecasts of "
            "another series, of other rows, or in other units?",
            DataWarning,
        )


def _check_level_units(mean: Array, actual: Array, name: str) -> None:
    """Warn if forecasts are far from the size of a series that stays clear of zero."""
    known = np.isfinite(mean + actual)
    if not known.any():
        return
    size = np.median(actual[known])
    if abs(size) > actual[known].std():
        ratio = np.median(mean[known]) / size
        if not 1 / WRONG_UNITS < ratio < WRONG_UNITS:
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
    refuse_repeats(given, labels, f"{name} must forecast each target once")
    kept = np.flatnonzero(given >= 0)
    rows = np.append(kept, -1)[pd.Index(given[kept]).get_indexer(wanted)]
    if (rows < 0).all():
        first, last = schedule.labels[schedule.targets[[0, -1]]]
        raise ValueError(
            f"{name} must be indexed by the targets, which run from {first} to {last}, "
            "but has none of them."
        )
    return rows
