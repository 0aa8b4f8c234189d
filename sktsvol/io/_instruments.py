"""Telling apart the instruments, or the tables, that share a file."""

import re

import numpy as np
import pandas as pd

from .._utils import warn
from ..exceptions import DataWarning
from . import _words
from ._cells import Integers, is_missing
from ._grid import EMPTY, NUMBER, TEXT
from ._layout import refuse_second_table
from ._sheet import Sheet, listed
from ._timeline import Timeline
from ._words import field_of


def choose_instrument(
    line: Timeline, columns: list[int], ticker: str
) -> tuple[Timeline, list[int]] | None:
    """Keep the rows, or else the columns, that carry ``ticker``; None if none does."""
    sheet = line.sheet
    keys = _labelled(line, _words.KEY | _words.CODE)
    for j in sheet.of_kind(TEXT) + keys + _stacking(line, sheet.of_kind(NUMBER)):
        codes, names = pd.factorize(sheet.cells[:, j].text())
        same = np.array([name.casefold() == ticker.casefold() for name in names])
        if not same.any() and ticker.isdecimal():  # spreadsheets drop leading zeros
            code = re.compile(rf"0*{ticker.lstrip('0')}(\.0)?")
            same = np.array([bool(code.fullmatch(name)) for name in names])
        if same.any():
            return line.take(same[codes]), [k for k in columns if k != j]
    whole = [j for j in sheet.matching(ticker, "ticker") if j in columns]
    wanted = tuple(_words.words(ticker))
    fields = {j: field_of(sheet.label(j)) for j in columns}
    named = [j for j, field in fields.items() if field and field.rest == wanted]
    part = re.compile(rf"(?<![^\W_]){re.escape(ticker)}(?![^\W_])", re.IGNORECASE)
    found = whole or named or [j for j in columns if part.search(sheet.label(j))]
    return (line, found) if found and ticker else None


def _labelled(line: Timeline, vocabulary: frozenset[str]) -> list[int]:
    shown = np.flatnonzero(line.sheet.kinds != EMPTY).tolist()
    return [
        j for j in shown if j not in line.columns and line.sheet.says(j, vocabulary)
    ]


def _names(sheet: Sheet, j: int) -> list[str]:
    names = pd.unique(sheet.cells[:, j].text())
    return [name for name in names if not is_missing(name)]


def _stacking(line: Timeline, columns: list[int]) -> list[int]:
    """Return those of the columns that tell apart rows of the same time."""
    if line.stamps is None:
        return []
    sheet, times, found = line.sheet, pd.Index(line.stamps.wall), []
    if times.is_unique or (repeats := times.duplicated().sum()) <= max(
        1, len(times) // 10
    ):
        return []
    for j in (j for j in columns if j not in line.columns):
        figures = sheet.kinds[j] == NUMBER
        if figures and (field_of(sheet.label(j)) or sheet.whole_numbers(j) is None):
            continue
        pairs = pd.MultiIndex.from_arrays([times, sheet.cells[:, j].text()])
        # Whole numbers may be amounts, but those take far more values than codes do.
        most = 2 * times.value_counts().max() if figures else len(times)
        few = pairs.levshape[1] <= min(most, len(times) / 2)
        if few and pairs.duplicated().sum() <= repeats / (10 if figures else 2):
            found.append(j)
    return found


def check_one_instrument(line: Timeline, taken: list[int]) -> None:
    """Refuse a long table of several instruments; point out a change of unit."""
    sheet = line.sheet
    others = [j for j in sheet.of_kind(TEXT) + sheet.of_kind(NUMBER) if j not in taken]
    keys = _labelled(line, _words.KEY) + _stacking(line, others)
    for j in _labelled(line, _words.CODE):  # one after another, on different dates
        names = sheet.cells[:, j].text()
        runs, alone = (
            (names[1:] != names[:-1]).sum() + 1,
            len(_words.words(sheet.label(j))) == 1,
        )
        if alone and runs == len(set(names)) <= len(names) / 3 and len(names[0]) > 2:
            keys.append(j)
    several = {j: _names(sheet, j) for j in keys if j not in taken}
    several = {j: n for j, n in several.items() if len({*map(str.casefold, n)}) > 1}
    if several:
        j = min(several, key=lambda j: len(several[j][0]))
        raise ValueError(
            f"Column {sheet.name(j)} names several instruments "
            f"({listed(several[j])}); choose one with ticker=."
        )
    for j in _labelled(line, _words.UNIT):
        if sheet.kinds[j] == TEXT and len(units := _names(sheet, j)) > 1:
            row = sheet.column(j).show(np.argmax(sheet.cells[:, j].text() == units[1]))
            warn(
                f"The unit in column {sheet.name(j)} changes from {units[0]!r} to "
                f"{row}. The figures were not converted.",
                DataWarning,
            )


def check_one_table(frame: pd.DataFrame, rows: Integers, name: str) -> None:
    """Catch a second series that nothing names: the same times with other values.

    ``rows`` are the frame's row numbers in the file, where a gap is a blank line, a
    title or a header. ``name`` is that of the dates.
    """
    if frame.index.is_unique:
        return
    frame = frame.iloc[order := np.argsort(rows)]
    rows, again = rows[order], frame.index.duplicated()
    differs = again & ~frame.reset_index().duplicated().to_numpy()
    part = np.cumsum(np.diff(rows, prepend=rows[0]) > 1)
    later = part > pd.Series(part).groupby(frame.index).transform("first").to_numpy()
    if 2 * (differs & later).sum() > max(2, later.sum()):
        refuse_second_table(rows[part == part[np.argmax(differs & later)]][0] - 1)
    index, counts = frame.index, frame.index.value_counts()
    ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    daily = (index == index.normalize()).all()
    # Ticks share a stamp now and then, but in order, and not all equally often.
    if 4 * differs.sum() > len(rows) and (
        daily or not ordered or counts.nunique() == 1
    ):
        warn(
            f"Many dates in column {name} come several times, first in row "
            f"{rows[differs.argmax()]}, and no time of day or ticker was found to tell "
            "their rows apart.",
            DataWarning,
        )
