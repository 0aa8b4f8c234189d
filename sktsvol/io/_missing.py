"""Codes for a missing value, such as -99.99, that a file's notes declare."""

import re
from dataclasses import dataclass

import numpy as np

from .._utils import Array, warn
from ..exceptions import DataWarning
from ._cells import Column
from ._words import MISSING

_FIGURE = re.compile(r"(?<![\w.,/-])-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?(?![\w/-])")
_NINES = re.compile(r"-?99+(\.9+|\.0)")
# Other figures in a note on missing values may be counts, unless it defines them.
_BEFORE = re.compile(r"(\b(by|as|with)|(code|value|flag|marker) ?(is|[:=])?) *['\"]?$")
_AFTER = re.compile(r"['\"]? *(=|means|stands|denotes|indicates|marks|represents)")


@dataclass(frozen=True)
class MissingCodes:
    """The figures and the words that stand for a missing value."""

    figures: list[float]
    words: set[str]

    @classmethod
    def stated_in(cls, notes: list[str]) -> "MissingCodes":
        """Gather them from titles and footnotes; -999 is one in any language."""
        figures, words = [], set()
        for note in notes:
            if about := MISSING.search(lower := note.casefold()):
                words.update(re.findall(r"[^\s\d\"'=:,;.()]+", note))
            for found in _FIGURE.finditer(lower):
                value = float(found[0].replace(",", "."))
                signs = [
                    bool(about),
                    bool(_NINES.fullmatch(str(value))),
                    value < 0 or value > 1e15,
                ]
                defined = _BEFORE.search(lower[: found.start()]) or _AFTER.match(
                    lower, found.end()
                )
                if sum(signs) > 1 or (about and defined):
                    figures.append(value)
        return cls(figures, words)

    def blank(self, values: Array, column: Column) -> Array:
        """Set the stated codes to NaN, and point out one that no note states."""
        values[np.isin(values, self.figures)] = np.nan
        lowest = np.fmin.reduce(values, initial=0)
        if -1e5 < lowest < 0 and _NINES.fullmatch(str(lowest)):
            others, codes = values[values > lowest], values == lowest
            enough = len(others) >= 10 or (len(others) > 2 and codes.sum() > 1)
            if enough and others.min() - lowest > np.ptp(others) / 2:
                warn(
                    f"Column {column.name} has {column.show(codes.argmax())}, which "
                    "looks like a code for a missing value but was read as a number. "
                    "If it is one, empty those cells, or add the line "
                    f"'Missing value: {lowest:g}' above the table.",
                    DataWarning,
                )
        return values
