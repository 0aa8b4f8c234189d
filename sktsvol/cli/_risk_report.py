"""A risk report in words, tables and one page, for a reader who is no modeller."""

import html
import re
from dataclasses import dataclass
from importlib import resources
from string import Template
from typing import Any

import pandas as pd

from .. import __version__
from .._utils import format_number
from ..base import Block
from ._output import text_summary

FIGURES = ("volatility", "value_at_risk", "expected_shortfall")
TOTAL = "Total"


def risk_block(
    risk: pd.DataFrame, title: str, level: float, es_level: float, percent: bool = True
) -> Block:
    """Lay out rows of volatility, value at risk and expected shortfall."""
    show = _percent if percent else format_number
    cells = [[*map(show, row)] for row in risk.to_numpy()]
    headers = ["volatility", f"{100 * level:g}% VaR", f"{100 * es_level:g}% ES"]
    return Block(cells, [*map(str, risk.index)], headers, title)


@dataclass(frozen=True)
class RiskReport:
    """The figures of ``sktsvol risk``: one row per asset, and then any total."""

    table: pd.DataFrame
    model: str
    failures: dict[str, str]
    notes: list[str]
    horizon: int
    level: float
    es_level: float

    @property
    def title(self) -> str:
        return f"Risk report after {self.table['date'].max()}"

    @property
    def _has_total(self) -> bool:
        return "weight" in self.table

    def headline(self) -> str:
        """Say in one sentence what could be lost."""
        if not self._has_total and len(self.table) > 1:
            return "There is no total."
        row = self.table.iloc[-1]
        subject = "the book" if self._has_total else row.name
        text = (
            f"With {100 * self.level:g}% confidence, {subject} loses no more than "
            f"{_percent(row['value_at_risk_1d'])} on the next trading day"
        )
        if self.horizon > 1:
            loss = _percent(row[f"value_at_risk_{self.horizon}d"])
            text += f", and no more than {loss} over {self.horizon} days"
        return text + "."

    def blocks(self) -> list[Block]:
        """Return the tables."""
        table, blocks = self.table, []
        for n in sorted({1, self.horizon}):
            title = "Tomorrow" if n == 1 else f"Over {n} days"
            figures = table[[f"{name}_{n}d" for name in FIGURES]]
            blocks.append(risk_block(figures, title, self.level, self.es_level))
        if self._has_total:
            parts = table[
                ["weight", "volatility_contribution", "expected_shortfall_contribution"]
            ]
            share = parts.iloc[:, 2] / parts.iloc[-1, 2]
            cells = [
                [f"{w:.1%}", _percent(a), _percent(b), f"{s:.0%}"]
                for (w, a, b), s in zip(parts.to_numpy(), share, strict=True)
            ]
            headers = ["weight", "volatility", "ES", "share of ES"]
            title = "Contributions to tomorrow's risk"
            blocks.append(Block(cells, [*map(str, table.index)], headers, title))
        if len(tested := self._tested):
            cells = [
                [
                    f"{row.breaches:.0f}",
                    f"{row.days_tested * (1 - self.level):.1f}",
                    row.zone,
                ]
                for row in tested.itertuples()
            ]
            headers = ["breaches", "expected", "light"]
            title = "Last year's breaches of the one-day VaR"
            blocks.append(Block(cells, [*map(str, tested.index)], headers, title))
        return blocks

    @property
    def _tested(self) -> pd.DataFrame:
        return (
            self.table.dropna(subset="zone") if "zone" in self.table else self.table[:0]
        )

    def breach_dates(self) -> list[str]:
        """List the days on which each loss went beyond the value at risk."""
        dates = self._tested.get("breach_dates", {})
        return [
            f"{name}: {', '.join(text.split())}" for name, text in dates.items() if text
        ]

    def alerts(self) -> list[str]:
        """Say what the report leaves out."""
        lines = [f"{name} is left out. {why}" for name, why in self.failures.items()]
        dates = self.table["date"]
        lines += [
            f"{name} has no price after {date}, so its own figures follow that day."
            for name, date in dates[dates < dates.max()].items()
        ]
        if len(untested := self.table.index.difference(self._tested.index)):
            names = ", ".join(map(str, untested))
            lines.append(f"Too few days to test last year's breaches: {names}.")
        return [*self.notes, *lines]

    def key(self) -> list[str]:
        """Explain the figures."""
        tail, worst = 100 * (1 - self.level), 100 * (1 - self.es_level)
        return [
            f"Value at risk (VaR) is the loss exceeded on {tail:.3g}% of days.",
            f"Expected shortfall (ES) is the mean loss on the worst {worst:.3g}%.",
            "Losses are log returns in percent of the asset's or the book's value.",
            "A breach is a loss beyond that day's VaR, from a fit to earlier years.",
            "Basel's traffic light is green if chance can explain the breaches, and "
            "otherwise yellow or red.",
            f"The model of each asset is {self.model}.",
        ]

    def summaries(self) -> list[Any]:
        """Return the report as text."""
        dates = [f"Breached, {line}" for line in self.breach_dates()]
        return [text_summary(self.blocks(), [*dates, *self.alerts(), "", *self.key()])]

    def page(self) -> str:
        """Return the report as one page that needs no other file, and no extra."""
        source = resources.files(__package__).joinpath("_risk.html").read_text("utf-8")
        dates = _items(self.breach_dates())
        return Template(source).substitute(
            title=html.escape(self.title),
            headline=html.escape(self.headline()),
            alerts=_items(self.alerts(), "alerts"),
            tables="\n".join(map(self._section, self.blocks())),
            dates=dates and f"<h2>Days of those breaches</h2>\n{dates}",
            key=html.escape(" ".join(self.key())),
            version=__version__,
        )

    def _section(self, block: Block) -> str:
        head = "".join(
            f'<th scope="col">{html.escape(x)}</th>' for x in block.headers or ()
        )
        lines = [
            f"<section><h2>{html.escape(str(block.title))}</h2>",
            f'<table><thead><tr><th scope="col">asset</th>{head}</tr></thead><tbody>',
        ]
        for name, cells in zip(block.stubs, block.cells, strict=True):
            style = ' class="total"' * (self._has_total and name == TOTAL)
            row = "".join(f"<td>{_cell(cell)}</td>" for cell in cells)
            lines.append(
                f'<tr{style}><th scope="row">{html.escape(name)}</th>{row}</tr>'
            )
        return "\n".join([*lines, "</tbody></table></section>"])


def _percent(value: float) -> str:
    return f"{value:.2%}"


def _cell(text: str) -> str:
    if text in ("green", "yellow", "red"):
        return f'<span class="zone {text}">{text}</span>'
    return html.escape(text)


def _items(lines: list[str], style: str = "dates") -> str:
    items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
    items = re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", items)
    return items and f'<ul class="{style}">{items}</ul>'
