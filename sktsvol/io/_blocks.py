"""Tables that stand side by side, each with its own column of dates."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from . import _words
from ._grid import DATE, EMPTY, HEAD, NUMBER, kinds_of
from ._sheet import Sheet
from ._timeline import holds_dates, moves_one_way, names_dates
from ._words import field_of, words


def side_by_side(sheet: Sheet) -> list[list[int]]:
    """Return the columns of each table, its dates first; nothing if there is one."""
    dates = sheet.of_kind(DATE)
    dates += [j for j in sheet.of_kind(NUMBER) if _numeric_dates(sheet, j, bool(dates))]
    dates.sort()
    values = [j for j in sheet.of_kind(NUMBER) if j not in dates]
    if len(dates) < 2 or not values:
        return []
    named = {j: set(words(" ".join(sheet.header[:, j]))) for j in dates + values}
    shared = set().union(*(named[j] for j in values))
    variety = {j: _variety(sheet, j) for j in dates}
    dates = [
        j
        for j in dates
        if 2 * variety[j] > max(variety.values())
        and not (named[j] - shared) & (_words.OTHER_DATE - named[dates[0]])
    ]
    clocks = {frozenset(named[j] & {"utc", "gmt", "local"}) for j in dates}
    fields = [field.name for j in values if (field := field_of(sheet.label(j)))]
    labels = {sheet.label(j).partition(".")[0] for j in dates}
    one_bar = len(fields) == len(set(fields)) > 2 and len(labels) > 1
    if len(dates) < 2 or len(clocks) > 1 or one_bar:
        return []
    common = set.intersection(*(named[j] for j in dates))
    blocks = [
        [j, *(k for k in values if named[k] & (named[j] - common))] for j in dates
    ]
    if min(map(len, blocks)) < 2 or sum(map(len, blocks)) != len(dates) + len(values):
        blocks = _by_position(dates, values, len(sheet.kinds))
    if len(blocks) < 2:
        return []
    first = sheet.cells[:, blocks[0][0]].text()
    same = all((sheet.cells[:, b[0]].text() == first).all() for b in blocks[1:])
    daily = all(":" not in cell for cell in sheet.cells[0].text())
    return [] if same and daily and len(labels) > 1 else blocks


def _numeric_dates(sheet: Sheet, j: int, spelled: bool) -> bool:
    """Tell dates from amounts: 20250304, or so headed where none is spelled out."""
    packed = {*sheet.cells[:HEAD, j].distinct()} - {""} == {"9" * 8}
    if packed or (not spelled and any(map(names_dates, sheet.header[:, j]))):
        with suppress(ValueError):
            return moves_one_way(sheet, j) and holds_dates(sheet, j)
    return False


def _variety(sheet: Sheet, j: int) -> float:
    cells = sheet.cells[:HEAD, j]
    filled = cells[kinds_of(cells) != EMPTY].text()
    return len(set(filled)) / max(1, len(filled))


def _by_position(dates: list[int], values: list[int], width: int) -> list[list[int]]:
    """Give each column to the dates on its left, or right if the file ends in dates."""
    if values[0] < dates[0] and values[-1] < dates[-1]:
        return [[*range(b, a, -1)] for a, b in pairwise([-1, *dates]) if b - a > 1]
    heads = [
        b for a, b in pairwise([-1, *dates]) if a < 0 or {*range(a, b)} & {*values}
    ]
    heads = [j for j in heads if j < values[-1]]
    blocks = [[*range(a, b)] for a, b in pairwise([*heads, width])]
    return [[*blocks[0], *range(heads[0])], *blocks[1:]] if blocks else []


def with_titles(sheet: Sheet, blocks: list[list[int]]) -> Sheet:
    """Spread a ticker that stands above a table's dates over its other columns."""
    header = sheet.header.copy()
    for level in header:
        for block in blocks:
            if not names_dates(title := level[block[0]]):
                level[block] = [label or title for label in level[block]]
    return replace(sheet, header=header)


def only(sheet: Sheet, block: list[int]) -> Sheet:
    """Hide the other columns; positions stay as they are in the file."""
    shown = np.isin(np.arange(len(sheet.kinds)), block)
    return replace(sheet, kinds=np.where(shown, sheet.kinds, EMPTY))
