"""Cells of text, and what each looks like: empty, a number, a date, a time or words."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Cells = NDArray[np.object_]
Integers = NDArray[np.int64]

_MARKS = """- -- --- . .. ... : ? * na n/a n.a. n.a n/e n/d nd n.d. k.a. nan -nan nat
    null none nil <na> \\n missing #n/a #na #nv"""
_ERROR = re.compile(r"#[a-z]+(/\d)?[!?]", re.IGNORECASE)
_MISSING = frozenset(["", "#n/a n/a", "no data", "no value available", *_MARKS.split()])

_NINES = str.maketrans("012345678", "9" * 9)
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\ufeff"),
        "\u2019": "'",
    }
)


def plain(text: str) -> str:
    """Replace wide digits, no-break spaces and typographic dashes by ASCII's."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)


@lru_cache(maxsize=4096)
def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or a mark for a missing value."""
    return cell.lower() in _MISSING or is_error(cell)


def is_error(cell: str) -> bool:
    """Tell whether a cell is a spreadsheet's error, such as #DIV/0!."""
    return bool(_ERROR.fullmatch(cell))


def shapes(cells: Cells) -> tuple[Integers, list[str]]:
    """Group cells by shape, the text with each digit as 9; return codes and shapes.

    A column has few shapes however long it is, so rules run once a shape.
    """
    if not len(cells):
        return np.zeros(0, np.int64), []
    text = "\0".join(cells).translate(_NINES)
    codes, found = pd.factorize(np.array(text.split("\0"), dtype=object))
    return codes, found.tolist()


@dataclass(frozen=True)
class Column:
    """Cells with the name and the row numbers that a message gives for them."""

    cells: Cells
    rows: Integers
    name: str

    def __getitem__(self, which: NDArray[np.bool_] | Integers) -> "Column":
        return Column(self.cells[which], self.rows[which], self.name)

    def show(self, i: int | np.integer) -> str:
        """Quote a cell and say where it is."""
        return f"{self.cells[i][:60]!r} in row {self.rows[i]}"

    def refuse(self, bad: NDArray[np.bool_], rule: str, advice: str = "") -> None:
        """Raise if any cell is flagged, naming the first."""
        if bad.any():
            more = f" and {bad.sum() - 1} more" if bad.sum() > 1 else ""
            raise ValueError(
                f"Column {self.name} must {rule}, but has {self.show(bad.argmax())}"
                f"{more}{advice}."
            )
