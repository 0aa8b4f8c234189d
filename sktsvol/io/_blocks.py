"""Tables that stand side by side, each with its own column of dates."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from . import _words
from ._grid import DATE, EMPTY, NUMBER, SAMPLE_ROWS, kinds_of
from ._table import TextTable
from ._timeline import holds_dates, is_date_label, is_monotonic
from ._words import field_of, words


def find_blocks(table: TextTable) -> list[list[int]]:
    """Return the columns of each table, its dates first; nothing if there is one."""
    dates = table.of_kind(DATE)
    dates += [
        j for j in table.of_kind(NUMBER) if _holds_numeric_dates(table, j, bool(dates))
    ]
    dates.sort()
    values = [j for j in table.of_kind(NUMBER) if j not in dates]
    if len(dates) < 2 or not values:
        return []
    label_words = {j: set(words(" ".join(table.header[:, j]))) for j in dates + values}
    # Leave out dates that describe a row, such as an expiry, and so head no table.
    shared = set().union(*(label_words[j] for j in values))
    distinct_share = {j: _distinct_share(table, j) for j in dates}
    dates = [
        j
        for j in dates
        if 2 * distinct_share[j] > max(distinct_share.values())
        and not (label_words[j] - shared) & (_words.OTHER_DATE - label_words[dates[0]])
    ]
    # It is one table if the dates are one time in two zones, or if there is one bar.
    clocks = {frozenset(label_words[j] & {"utc", "gmt", "local"}) for j in dates}
    fields = [field.name for j in values if (field := field_of(table.label(j)))]
    labels = {table.label(j).partition(".")[0] for j in dates}
    one_bar = len(fields) == len(set(fields)) > 2 and len(labels) > 1
    if len(dates) < 2 or len(clocks) > 1 or one_bar:
        return []
    # Pair values with dates by a shared word, as in "KO date" and "KO close".
    common = set.intersection(*(label_words[j] for j in dates))
    blocks = [
        [j, *(k for k in values if label_words[k] & (label_words[j] - common))]
        for j in dates
    ]
    if min(map(len, blocks)) < 2 or sum(map(len, blocks)) != len(dates) + len(values):
        blocks = _blocks_by_position(dates, values, len(table.kinds))
    if len(blocks) < 2:
        return []
    first = table.cells[:, blocks[0][0]].text()
    same = all((table.cells[:, b[0]].text() == first).all() for b in blocks[1:])
    daily = all(":" not in cell for cell in table.cells[0].text())
    return [] if same and daily and len(labels) > 1 else blocks


def _holds_numeric_dates(table: TextTable, j: int, has_text_dates: bool) -> bool:
    """Tell dates from amounts: 20250304, or a date's label if no dates are text."""
    packed = {*table.cells[:SAMPLE_ROWS, j].distinct_shapes()} - {""} == {"9" * 8}
    if packed or (not has_text_dates and any(map(is_date_label, table.header[:, j]))):
        with suppress(ValueError):
            return is_monotonic(table, j) and holds_dates(table, j)
    return False


def _distinct_share(table: TextTable, j: int) -> float:
    cells = table.cells[:SAMPLE_ROWS, j]
    filled = cells[kinds_of(cells) != EMPTY].text()
    return len(set(filled)) / max(1, len(filled))


def _blocks_by_position(
    dates: list[int], values: list[int], width: int
) -> list[list[int]]:
    """Give each column to the dates on its left, or right if the file ends in dates."""
    if values[0] < dates[0] and values[-1] < dates[-1]:
        return [[*range(b, a, -1)] for a, b in pairwise([-1, *dates]) if b - a > 1]
    heads = [
        b for a, b in pairwise([-1, *dates]) if a < 0 or {*range(a, b)} & {*values}
    ]
    heads = [j for j in heads if j < values[-1]]
    blocks = [[*range(a, b)] for a, b in pairwise([*heads, width])]
    return [[*blocks[0], *range(heads[0])], *blocks[1:]] if blocks else []


def spread_titles(table: TextTable, blocks: list[list[int]]) -> TextTable:
    """Spread a ticker that stands above a table's dates over its other columns."""
    header = table.header.copy()
    for level in header:
        for block in blocks:
            if not is_date_label(title := level[block[0]]):
                level[block] = [label or title for label in level[block]]
    return replace(table, header=header)


def select_block(table: TextTable, block: list[int]) -> TextTable:
    """Hide the other columns; positions stay as they are in the file."""
    shown = np.isin(np.arange(len(table.kinds)), block)
    return replace(table, kinds=np.where(shown, table.kinds, EMPTY))
