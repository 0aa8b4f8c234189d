"""Figures as text, and users' text made inert (``html.escape`` does it for HTML)."""

import math
import re
from dataclasses import dataclass

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf|-", re.IGNORECASE)
_LATEX = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after a row break, a bare bracket opens an argument
        "]": "{]}",
        "\n": " ",
    }
)


@dataclass(frozen=True, slots=True)
class Block:
    """One table of a summary, as text: rows of ``cells``, each led by its stub.

    Examples
    --------
    >>> from sktsvol.base import Block
    >>> Block([["0.6"], ["0.4"]], ["fast", "slow"], ["weight"], "Members").title
    'Members'
    """

    cells: list[list[str]]
    stubs: list[str]
    headers: list[str] | None = None
    title: str | None = None


def format_number(value: float, digits: int = 5) -> str:
    """Write a figure to significant digits, so that small units lose nothing."""
    return "n/a" if math.isnan(value) else f"{value:.{digits}g}"


def csv_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    bare = text.strip()
    risky = bare.startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if risky and not _NUMBER.fullmatch(bare) else text


def latex_text(text: str) -> str:
    """Escape every character that LaTeX would read as markup."""
    return text.translate(_LATEX)
