"""Arrays of text cells that are classified by shape, without a string for each."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils import LIMITS, Array, check_limit
from . import _kernel

Texts = NDArray[np.object_]
Integers = NDArray[np.int64]

_NA_TOKENS = """. .. ... : ? na n/a n.a. n.a n/e n/d nd n.d. k.a. nan -nan nat
    null none nil <na> \\n missing #n/a #na #nv"""
_ERROR = re.compile(r"#[a-z]+(/\d)?[!?]", re.IGNORECASE)
_MISSING = frozenset(
    ["", "#n/a n/a", "no data", "no value available", *_NA_TOKENS.split()]
)

_TO_ASCII = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\ufeff"),
        "\u2019": "'",
    }
)


def normalize_text(text: str) -> str:
    """Replace wide digits, no-break spaces and typographic dashes by ASCII's."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate(_TO_ASCII)


@lru_cache(maxsize=4096)
def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or a mark for a missing value."""
    return cell.lower() in _MISSING or not cell.strip("*-") or is_error(cell)


def is_error(cell: str) -> bool:
    """Tell whether a cell is a spreadsheet's error, such as #DIV/0!."""
    return bool(_ERROR.fullmatch(cell))


@dataclass(frozen=True)
class Cells:
    """An array of cells, each kept as its start in ``content`` and its shape's code.

    A cell's *shape* is its text with each digit written as 9, so that "2025-03-04" has
    the shape "9999-99-99". A column has few shapes however long it is, so a rule runs
    once per shape, and most cells never become a Python string.

    Attributes
    ----------
    shapes, sizes : ndarray of shape (n_shapes,)
        The distinct shapes, the last of which is empty, and their lengths in bytes.
    starts, codes : ndarray of shape (n_cells,) or (n_rows, n_columns)
        Each cell's offset in ``content``, and its position in ``shapes``.
    """

    content: bytes
    shapes: Texts
    sizes: Integers
    starts: Integers
    codes: NDArray[np.int32]

    @classmethod
    def split(cls, text: str, marks: str) -> tuple["Cells", Integers]:
        """Return the cells of a text as a flat array, and the length of each row.

        ``marks`` holds three characters: the separator, the newline and the quote.
        """
        content = (text if text.endswith(marks[1]) else text + marks[1]).encode(
            errors="replace"
        )
        starts, codes, lengths, found = _kernel.split(content, *marks.encode())
        shapes = np.array([*map(bytes.decode, found), ""], dtype=object)
        sizes = np.array([*map(len, found), 0])
        return cls(content, shapes, sizes, starts, codes), lengths

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]]) -> "Cells":
        """Return rows of text as a rectangle."""
        lengths = np.fromiter(map(len, rows), np.int64)
        flat = cls.split("\0".join(chain.from_iterable(rows)) + "\0", "\0\0\0")[0]
        return flat[: lengths.sum()].to_rectangle(lengths)

    def to_rectangle(self, lengths: Integers) -> "Cells":
        """Fold a flat array into rows, and pad the short ones with empty cells."""
        size = len(lengths), int(lengths.max(initial=0))
        if 8 * size[0] * size[1] > LIMITS["file bytes"]:
            check_limit("The size of the table", 8 * size[0] * size[1], "file bytes")
        starts, codes = self.starts, self.codes
        if len(self) < size[0] * size[1]:
            filled = np.arange(size[1]) < lengths[:, None]
            starts = np.zeros(size, np.int64)
            codes = np.full(size, len(self.shapes) - 1, np.int32)
            starts[filled], codes[filled] = self.starts, self.codes
        return replace(self, starts=starts.reshape(size), codes=codes.reshape(size))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, which: Any) -> "Cells":
        is_row_mask = getattr(which, "dtype", None) == np.bool_ and which.ndim == 1
        if is_row_mask and which.all():
            return self
        return replace(self, starts=self.starts[which], codes=self.codes[which])

    def distinct_shapes(self) -> list[str]:
        """Return the shapes that occur."""
        return self.shapes[self._used].tolist()

    @cached_property
    def _used(self) -> Integers:
        return np.flatnonzero(
            _kernel.flag_codes(self.codes.reshape(-1), len(self.shapes))
        )

    def map_shapes(
        self, rule: Callable[[str], Any], dtype: type = bool
    ) -> NDArray[Any]:
        """Return ``rule(shape)`` for each cell, calling it once per distinct shape."""
        answers: NDArray[Any] = np.zeros(len(self.shapes), dtype)
        used = self._used
        answers[used] = [rule(shape) for shape in self.shapes[used]]
        if len(used) and (answers[used] == answers[used[0]]).all():
            return np.full(self.codes.shape, answers[used[0]], dtype)
        return answers[self.codes]

    def groups(self) -> Iterator[tuple[str, Any, NDArray[np.bytes_]]]:
        """Yield each shape of a column, its rows, and their cells as bytes."""
        for code in (used := self._used):
            rows = slice(None) if len(used) == 1 else self.codes == code
            size = max(1, self.sizes[code])
            count = len(self.content) - size + 1
            # A view with a string of this size at every byte, for the starts to index.
            windows: Any = np.ndarray(count, f"S{size}", self.content, strides=(1,))
            yield self.shapes[code], rows, windows[self.starts[rows]]

    def text(self) -> Any:
        """Return the cells as an array of strings, or one cell as a string."""
        starts, sizes = self.starts.ravel(), self.sizes[self.codes.ravel()]
        texts = _kernel.to_strings(self.content, starts, sizes)
        return texts.reshape(self.codes.shape)[()]

    def floats(self) -> Array:
        """Read a column of plain numbers, with either decimal mark."""
        return _kernel.to_floats(self.content, self.starts, self.codes, self.sizes)


@dataclass(frozen=True)
class Column:
    """Cells with the name and the row numbers that a message gives for them."""

    cells: Cells
    rows: Integers
    name: str

    def __getitem__(self, which: Any) -> "Column":
        return Column(self.cells[which], self.rows[which], self.name)

    def show(self, i: int | np.integer) -> str:
        """Quote a cell and say where it is."""
        return f"{self.cells[i].text()[:60]!r} in row {self.rows[i]}"

    def refuse(self, bad: NDArray[np.bool_], rule: str, advice: str = "") -> None:
        """Raise if any cell is flagged, naming the first."""
        if bad.any():
            more = f" and {bad.sum() - 1} more" if bad.sum() > 1 else ""
            raise ValueError(
                f"Column {self.name} must {rule}, but has {self.show(bad.argmax())}"
                f"{more}{advice}."
            )
