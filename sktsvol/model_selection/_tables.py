"""The figures of a backtest or a comparison, and their tables as text."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import Mask
from ..base import Block
from ..metrics._catalogue import LOSSES

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from ._backtest import Backtest

Format = tuple[str, Callable[[Any], str]]


def shared_losses(
    backtests: Mapping[Any, "Backtest"], loss: str, keep: Mask | bool
) -> pd.DataFrame:
    """Return one loss of each forecast, with a column per model that has this loss.

    A row is NaN for all of them unless it is in ``keep`` and finite for each.
    """
    each = {
        name: backtest.forecast_losses[loss]
        for name, backtest in backtests.items()
        if loss in backtest.forecast_losses
    }
    values = np.column_stack(list(each.values()))
    values[~(keep & np.isfinite(values).all(axis=1))] = np.nan
    names = pd.Index(list(each), name="model", tupleize_cols=False)
    return pd.DataFrame(values, columns=names)


def mean_losses(
    backtests: Mapping[Any, "Backtest"], keep: Mask | bool
) -> dict[Any, dict[str, float]]:
    """Return each model's figure for each of its losses, on the forecasts ``keep``."""
    figures: dict[Any, dict[str, float]] = {name: {} for name in backtests}
    first = next(iter(backtests.values()))
    for key, loss in LOSSES.items():
        if not any(key in backtest.forecast_losses for backtest in backtests.values()):
            continue
        each = shared_losses(backtests, key, keep)
        dated = first.average(each)
        if len(dated) and key == "week_before_mae":
            # Both means are over the same forecasts: those with a week before them.
            known = each.notna().all(axis=1).to_numpy()
            errors = first.average(shared_losses(backtests, "mae", known))
            for name, ratio in (errors.mean() / dated.iloc[:, 0].mean()).items():
                figures[name]["relative_mae"] = ratio
        elif len(dated):
            for name, values in dated.items():
                figures[name][key] = loss.figure(values.to_numpy())
    return figures


def _pvalue(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _significant(x: float) -> str:
    """Keep five digits, trailing zeros too, so that a column lines up."""
    return f"{x:,.0f}" if 1e4 <= abs(x) < 1e12 else f"{x:#.5g}"


def _count(n: float) -> str:
    return f"{n:,.0f}"


_FORMATS: dict[str, Format] = {
    **{name: (loss.label, _significant) for name, loss in LOSSES.items()},
    "qlike_gap": ("QLIKE gap", "{:+.4f}".format),
    "relative_mae": ("relative MAE", "{:.3f}".format),
    "interval_coverage": ("covered", "{:.1%}".format),
    "dm_statistic": ("DM t", "{:.2f}".format),
    "dm_pvalue": ("DM p", _pvalue),
    "mcs_pvalue": ("MCS p", _pvalue),
    "var_breaches": ("breaches", _count),
    "var_rate": ("rate", "{:.2%}".format),
    "var_coverage_pvalue": ("rate p", _pvalue),
    "var_independence_pvalue": ("runs p", _pvalue),
    "var_zone": ("Basel", str),
    "es_pvalue": ("ES p", _pvalue),
    "series": ("series", _count),
    "wins": ("wins", _count),
    "in_mcs": ("in MCS", _count),
    "beats_rival": ("beats rival", _count),
    "median_gap": ("median gap", "{:+.4f}".format),
    "worst_gap": ("worst gap", "{:+.4f}".format),
    "median_var_rate": ("breach rate", "{:.2%}".format),
    "kupiec_passes": ("Kupiec passes", _count),
    "median_coverage": ("covered", "{:.1%}".format),
    "failures": ("failed", _count),
    "fit_seconds": ("ms per fit", lambda s: f"{1e3 * s:,.{int(s < 0.1)}f}"),
}


LABELS = {name: label for name, (label, _) in _FORMATS.items()}


def table_block(table: pd.DataFrame, columns: Sequence[str], title: str) -> Block:
    """Write the ``columns`` that a table has; a dash where one does not apply."""
    shown = [name for name in columns if name in table]
    cells = [
        ["-" if pd.isna(row[name]) else _FORMATS[name][1](row[name]) for name in shown]
        for row in table.to_dict("records")
    ]
    headers = [_FORMATS[name][0] for name in shown]
    return Block(cells, [str(name) for name in table.index], headers, title)


def risk_block(table: pd.DataFrame, backtest: "Backtest") -> Block:
    """Write the tests of value at risk and expected shortfall."""
    level, es_level = backtest.level, backtest.es_level
    columns = [name for name in _FORMATS if name.startswith(("var_", "es_"))]
    columns.append("joint_loss")
    columns = [name for name in columns if name in table and table[name].notna().any()]
    title = (
        f"Value at risk at {100 * level:g}%, expected shortfall at {100 * es_level:g}%"
    )
    return table_block(table[table["var_nobs"].notna()], columns, title)


def text_summary(blocks: Sequence[Block], notes: Sequence[str]) -> "Summary":
    """Return tables and notes as a statsmodels summary, which is slow to import."""
    from .._utils._summary import TextSummary

    return TextSummary(blocks, notes)
