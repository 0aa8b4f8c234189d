"""The tables of a backtest or a comparison, as text."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..base import Block
from ..metrics._catalogue import LOSSES

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

Format = tuple[str, Callable[[Any], str]]


def _pvalue(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _figure(x: float) -> str:
    """Keep five digits, trailing zeros too, so that a column lines up."""
    return f"{x:,.0f}" if 1e4 <= abs(x) < 1e12 else f"{x:#.5g}"


def _count(n: float) -> str:
    return f"{n:,.0f}"


_FORMATS: dict[str, Format] = {
    **{name: (loss.label, _figure) for name, loss in LOSSES.items()},
    "dm_statistic": ("DM t", "{:.2f}".format),
    "dm_pvalue": ("DM p", _pvalue),
    "mcs_pvalue": ("MCS p", _pvalue),
    "var_breaches": ("breaches", _count),
    "var_rate": ("rate", "{:.2%}".format),
    "var_coverage_pvalue": ("rate p", _pvalue),
    "var_independence_pvalue": ("runs p", _pvalue),
    "var_zone": ("Basel", str),
    "es_pvalue": ("ES p", _pvalue),
    "failures": ("failed", _count),
    "fit_seconds": ("ms a fit", lambda s: f"{1e3 * s:,.{int(s < 0.1)}f}"),
}


def block(table: pd.DataFrame, columns: Sequence[str], title: str) -> Block:
    """Write the ``columns`` that a table has; a dash where one does not apply."""
    shown = [name for name in columns if name in table]
    cells = [
        ["-" if pd.isna(row[name]) else _FORMATS[name][1](row[name]) for name in shown]
        for row in table.to_dict("records")
    ]
    headers = [_FORMATS[name][0] for name in shown]
    return Block(cells, [str(name) for name in table.index], headers, title)


def risk_block(table: pd.DataFrame, level: float, es_level: float) -> Block:
    """Write the tests of value at risk and expected shortfall."""
    columns = [name for name in _FORMATS if name.startswith(("var_", "es_"))]
    title = (
        f"Value at risk at {100 * level:g}%, expected shortfall at {100 * es_level:g}%"
    )
    return block(table[table["var_nobs"].notna()], columns, title)


def text_summary(blocks: Sequence[Block], notes: Sequence[str]) -> "Summary":
    """Return tables and notes as a statsmodels summary, which is slow to import."""
    from .._utils._summary import TextSummary

    return TextSummary(blocks, notes)
