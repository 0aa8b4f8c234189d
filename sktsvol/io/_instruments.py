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
from ._table import TextTable, join_names
from ._timeline import Timeline
from ._words import field_of


def choose_instrument(
    timeline: Timeline, columns: list[int], ticker: str
) -> tuple[Timeline, list[int]] | None:
    """Keep the rows, or else the columns, that carry ``ticker``; None if none does."""
    table = timeline.table
    keys = _columns_labelled(timeline, _words.KEY | _words.CODE)
    for j in (
        table.of_kind(TEXT) + keys + _stacking_keys(timeline, table.of_kind(NUMBER))
    ):
        codes, names = pd.factorize(table.cells[:, j].text())
        same = np.array([name.casefold() == ticker.casefold() for name in names])
        if not same.any() and ticker.isdecimal():  # spreadsheets drop leading zeros
            code = re.compile(rf"0*{ticker.lstrip('0')}(\.0)?")
            same = np.array([bool(code.fullmatch(name)) for name in names])
        if same.any():
            return timeline.take(same[codes]), [k for k in columns if k != j]
    whole = [j for j in table.matching(ticker, "ticker") if j in columns]
    wanted = tuple(_words.words(ticker))
    fields = {j: field_of(table.label(j)) for j in columns}
    named = [j for j, field in fields.items() if field and field.rest == wanted]
    part = re.compile(rf"(?<![^\W_]){re.escape(ticker)}(?![^\W_])", re.IGNORECASE)
    found = whole or named or [j for j in columns if part.search(table.label(j))]
    return (timeline, found) if found and ticker else None


def _columns_labelled(timeline: Timeline, vocabulary: frozenset[str]) -> list[int]:
    shown = np.flatnonzero(timeline.table.kinds != EMPTY).tolist()
    return [
        j
        for j in shown
        if j not in timeline.columns and timeline.table.has_word(j, vocabulary)
    ]


def _distinct_names(table: TextTable, j: int) -> list[str]:
    names = pd.unique(table.cells[:, j].text())
    return [name for name in names if not is_missing(name)]


def _stacking_keys(timeline: Timeline, columns: list[int]) -> list[int]:
    """Return those of the columns that tell apart rows of the same time."""
    if timeline.stamps is None:
        return []
    table, times, found = timeline.table, pd.Index(timeline.stamps.wall), []
    repeats = 0 if times.is_unique else times.duplicated().sum()
    if repeats <= max(1, len(times) // 10):
        return []
    for j in (j for j in columns if j not in timeline.columns):
        is_numeric = table.kinds[j] == NUMBER
        if is_numeric and (field_of(table.label(j)) or table.whole_numbers(j) is None):
            continue
        pairs = pd.MultiIndex.from_arrays([times, table.cells[:, j].text()])
        # Whole numbers may be amounts, but those take far more values than codes do.
        most = 2 * times.value_counts().max() if is_numeric else len(times)
        few = pairs.levshape[1] <= min(most, len(times) / 2)
        if few and pairs.duplicated().sum() <= repeats / (10 if is_numeric else 2):
            found.append(j)
    return found


def check_one_instrument(timeline: Timeline, taken: list[int]) -> None:
    """Refuse a long table of several instruments; point out a change of unit."""
    table = timeline.table
    others = [j for j in table.of_kind(TEXT) + table.of_kind(NUMBER) if j not in taken]
    keys = _columns_labelled(timeline, _words.KEY) + _stacking_keys(timeline, others)
    for j in _columns_labelled(
        timeline, _words.CODE
    ):  # one after another, on different dates
        names = table.cells[:, j].text()
        runs = (names[1:] != names[:-1]).sum() + 1
        one_word = len(_words.words(table.label(j))) == 1
        if one_word and runs == len(set(names)) <= len(names) / 3 and len(names[0]) > 2:
            keys.append(j)
    several = {j: _distinct_names(table, j) for j in keys if j not in taken}
    several = {j: n for j, n in several.items() if len({*map(str.casefold, n)}) > 1}
    if several:
        j = min(several, key=lambda j: len(several[j][0]))
        raise ValueError(
            f"Column {table.name(j)} names several instruments "
            f"({join_names(several[j])}); choose one with ticker=."
        )
    for j in _columns_labelled(timeline, _words.UNIT):
        if table.kinds[j] == TEXT and len(units := _distinct_names(table, j)) > 1:
            row = table.column(j).show(np.argmax(table.cells[:, j].text() == units[1]))
            warn(
                f"The unit in column {table.name(j)} changes from {units[0]!r} to "
                f"{row}. The values were not converted.",
                DataWarning,
            )


def check_one_table(frame: pd.DataFrame, rows: Integers, name: str) -> None:
    """Catch an unlabelled second series: the same times come again with other values.

    ``rows`` are the frame's row numbers in the file, where a gap is a blank line, a
    title or a header. ``name`` names the column of dates.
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
