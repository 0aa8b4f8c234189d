"""Codes for a missing value, such as -99.99, that a file's notes declare."""

import re
from dataclasses import dataclass

import numpy as np

from .._utils import Array, warn
from ..exceptions import DataWarning
from ._cells import Column
from ._words import MISSING

_NUMBER = re.compile(r"(?<![\w.,/-])-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?(?![\w/-])")
_NINES = re.compile(r"-?99+(\.9+|\.0)")
# Other numbers in a note on missing values may be counts, unless it defines them.
_BEFORE = re.compile(r"(\b(by|as|with)|(code|value|flag|marker) ?(is|[:=])?) *['\"]?$")
_AFTER = re.compile(r"['\"]? *(=|means|stands|denotes|indicates|marks|represents)")


@dataclass(frozen=True)
class MissingCodes:
    """The numbers and the words that stand for a missing value."""

    numbers: list[float]
    words: set[str]

    @classmethod
    def from_notes(cls, notes: list[str]) -> "MissingCodes":
        """Gather the codes from titles and footnotes.

        A number is a code if a note on missing values defines it, or on two of three
        signs: the note is on missing values, it is all nines, it is negative or huge.
        """
        numbers, words = [], set()
        for note in notes:
            if mentions_missing := MISSING.search(lower := note.casefold()):
                words.update(re.findall(r"[^\s\d\"'=:,;.()]+", note))
            for found in _NUMBER.finditer(lower):
                value = float(found[0].replace(",", "."))
                evidence = [
                    bool(mentions_missing),
                    bool(_NINES.fullmatch(str(value))),
                    value < 0 or value > 1e15,
                ]
                defined = _BEFORE.search(lower[: found.start()]) or _AFTER.match(
                    lower, found.end()
                )
                if sum(evidence) > 1 or (mentions_missing and defined):
                    numbers.append(value)
        return cls(numbers, words)

    def mask(self, values: Array, column: Column) -> Array:
        """Set the stated codes to NaN, and point out one that no note states."""
        values[np.isin(values, self.numbers)] = np.nan
        lowest = np.fmin.reduce(values, initial=0)
        if -1e5 < lowest < 0 and _NINES.fullmatch(str(lowest)):
            others, codes = values[values > lowest], values == lowest
            enough = len(others) >= 10 or (len(others) > 2 and codes.sum() > 1)
            # It must lie far below the other values, by over half their range.
            if enough and others.min() - lowest > np.ptp(others) / 2:
                warn(
                    f"Column {column.name} has {column.show(codes.argmax())}, which "
                    "looks like a code for a missing value but was read as a number. "
                    "If it is one, empty those cells, or add the line "
                    f"'Missing value: {lowest:g}' above the table.",
                    DataWarning,
                )
        return values
