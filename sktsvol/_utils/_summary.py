"""A statsmodels ``Summary`` whose cells stay text in every format."""

import csv
import html
import io
from collections.abc import Iterator, Sequence
from functools import cached_property

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ._text import Block, csv_text, latex_text


class TextSummary(Summary):
    """Tables and notes; statsmodels' own writers would not escape users' names."""

    def __init__(self, blocks: Sequence[Block], notes: Sequence[str] = ()) -> None:
        # The parent's constructor would set ``tables``, which is made on first use.
        self._blocks, self.extra_txt = list(blocks), "\n".join(notes) or None

    @cached_property
    def tables(self) -> list[SimpleTable]:
        """The tables as statsmodels' objects, which cost more to build than a fit."""
        style = {"colsep": "  ", "data_aligns": "r"}
        return [
            SimpleTable(
                block.cells, block.headers, block.stubs, block.title, txt_fmt=style
            )
            for block in self._blocks
        ]

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return plain text."""
        if "tables" in vars(self):  # they may have been edited
            tables = [table.as_text() for table in self.tables]
        else:
            tables = [*map(_as_text, self._blocks)]
        return "\n\n".join(filter(None, [*tables, self.extra_txt]))

    def as_html(self) -> str:
        """Return HTML tables."""
        parts = []
        for block in self._blocks:
            parts.append('<table class="simpletable">')
            if block.title:
                parts.append(f"<caption>{html.escape(block.title)}</caption>")
            for i, (stub, *cells) in enumerate(_lines(block)):
                tag = "th" if i == 0 and block.headers else "td"
                line = "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells)
                parts.append(f"<tr><th>{html.escape(stub)}</th>{line}</tr>")
            parts.append("</table>")
        parts += [f"<p>{html.escape(note)}</p>" for note in self._notes()]
        return "\n".join(parts)

    def as_latex(self) -> str:
        """Return LaTeX tables, which need no package."""
        parts = []
        for block in self._blocks:
            lines = [" & ".join(map(latex_text, x)) + r" \\" for x in _lines(block)]
            if block.headers:
                lines.insert(1, r"\hline")
            parts.append(r"\begin{center}")
            if block.title:
                parts.append(rf"\textbf{{{latex_text(block.title)}}}\par")
            parts.append(rf"\begin{{tabular}}{{l{'r' * len(block.cells[0])}}}")
            parts += [r"\hline", *lines, r"\hline", r"\end{tabular}", r"\end{center}"]
        parts += [latex_text(note) + r"\par" for note in self._notes()]
        return "\n".join(parts)

    def as_csv(self) -> str:
        """Return comma-separated tables, an empty line between them."""
        lines: list[list[str]] = []
        for block in self._blocks:
            lines += [*([[block.title]] if block.title else []), *_lines(block), []]
        lines += [[note] for note in self._notes()]
        out = io.StringIO()
        csv.writer(out).writerows([*map(csv_text, line)] for line in lines)
        return out.getvalue()

    def _notes(self) -> list[str]:
        return self.extra_txt.split("\n") if self.extra_txt else []


def _as_text(block: Block) -> str:
    """Lay a table out as ``SimpleTable`` does."""
    lines = list(_lines(block))
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    rows = [
        "  ".join([stub.ljust(first), *map(str.rjust, cells, widths)])
        for stub, *cells in lines
    ]
    width = len(rows[0])
    if block.headers:
        rows.insert(1, "-" * width)
    title = [block.title.center(width)] if block.title else []
    return "\n".join([*title, "=" * width, *rows, "-" * width])


def _lines(block: Block) -> Iterator[list[str]]:
    if block.headers:
        yield ["", *block.headers]
    for stub, cells in zip(block.stubs, block.cells, strict=True):
        yield [stub, *cells]
