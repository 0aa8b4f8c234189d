"""A statsmodels ``Summary`` whose cells stay text in every format."""

import csv
import html
import io
from collections.abc import Iterator, Sequence

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ._text import Block, csv_text, latex_text


class TextSummary(Summary):
    """Tables and notes; statsmodels' own writers would not escape users' names."""

    def __init__(self, blocks: Sequence[Block], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self._blocks = list(blocks)
        self.tables = [
            SimpleTable(
                block.cells,
                block.headers,
                block.stubs,
                block.title,
                txt_fmt={"colsep": "  ", "data_aligns": "r"},
            )
            for block in blocks
        ]
        self.extra_txt = "\n".join(notes) or None

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return plain text."""
        tables = [table.as_text() for table in self.tables]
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


def _lines(block: Block) -> Iterator[list[str]]:
    if block.headers:
        yield ["", *block.headers]
    for stub, cells in zip(block.stubs, block.cells, strict=True):
        yield [stub, *cells]
