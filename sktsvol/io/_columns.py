"""Which columns hold an instrument's open, high, low, close and volume."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import permutations
from typing import Any, NoReturn

import numpy as np

from .._utils import OHLC, Array, collect_warnings, warn
from ..exceptions import DataWarning
from . import _words
from ._grid import EMPTY, NUMBER, SAMPLE_ROWS, TEXT, kinds_of
from ._table import TextTable, is_row_counter, join_names
from ._timeline import Timeline
from ._words import ADJUSTED, QUALIFIED, TICKER_LIKE, Field, field_of, normalize_label

FIELDS = (*OHLC, "volume")

_ADVICE = "name them with columns=, such as columns={'close': 4}"


def value_columns(timeline: Timeline) -> list[int]:
    """Return the numeric columns, without dates and row numbers.

    A column that is headed as a price counts even if its cells cannot be read, so
    that it is refused and not passed over.
    """
    table = timeline.table
    unreadable = [
        j
        for j in table.of_kind(TEXT)
        if (field := field_of(table.label(j)))
        and field.rank == 0
        and re.search(r"\d", table.cells[0, j].text())
    ]
    found = sorted({*table.of_kind(NUMBER), *unreadable} - {*timeline.columns})
    if len(found) > 1 or (found == [0] and timeline.columns and not table.label(0)):
        found = [j for j in found if not is_row_counter(table, j)]
    if not found:
        raise ValueError("No numeric column was found beside the dates.")
    return found


def _fields_by_label(table: TextTable, columns: list[int]) -> dict[str, list[int]]:
    """Return, for each field, the columns whose labels name it most surely."""
    fields: dict[int, Field] = {
        j: field for j in columns if (field := field_of(table.label(j)))
    }
    if len({field.name for field in fields.values()} & set(OHLC)) < 4:
        # Unless they make up a bar, C and V are tickers.
        fields = {
            j: field
            for j, field in fields.items()
            if len(table.label(j)) > 1
            and normalize_label(table.label(j)) not in TICKER_LIKE
        }
    ranked = sorted(fields, key=lambda j: fields[j].rank)
    found: dict[str, list[int]] = {}
    for j in ranked:
        candidates = found.setdefault(fields[j].name, [])
        if (
            not candidates
            or fields[j].name == "volume"
            or fields[candidates[0]].rank == fields[j].rank
        ):
            candidates.append(j)
    return found


def _refuse_several(table: TextTable, columns: list[int], argument: str) -> NoReturn:
    """Name what tells these columns apart, and the argument that chooses."""
    for level in table.header[1:]:
        if len(set(level[columns])) == len(columns):
            raise ValueError(
                "The file holds several tickers "
                f"({join_names(level[columns].tolist())}); choose one with ticker=."
            )
    raise ValueError(
        f"The columns {table.names(columns)} could each be meant; choose one with "
        f"{argument}."
    )


def holds_bars(timeline: Timeline, columns: list[int], decimal: str | None) -> bool:
    """Tell whether there are an open, a high, a low and a close."""
    if _unlabelled(timeline.table, columns):
        return bool(_fields_by_position(timeline, columns, decimal))
    return set(OHLC) <= set(_identify_fields(timeline, columns, decimal))


def _unlabelled(table: TextTable, columns: list[int]) -> bool:
    return all(table.label(j) in ("", str(j)) for j in columns)


def find_fields(
    timeline: Timeline,
    columns: list[int],
    named: Mapping[str, Any],
    decimal: str | None,
) -> dict[str, int]:
    """Return the column of each field: as ``named``, by label, or by position."""
    table = timeline.table
    chosen = {name: table.locate(v, f"columns[{name!r}]") for name, v in named.items()}
    if len(set(chosen.values())) < len(chosen):
        raise ValueError(f"columns must name each column once; got {dict(named)}.")
    rest = [j for j in columns if j not in chosen.values()]
    best = (
        _fields_by_label(table, rest)
        if chosen
        else _identify_fields(timeline, rest, decimal)
    )
    if not chosen and not best:
        if len(amounts := _without_codes(table, rest)) == 1:
            return {"close": amounts[0]}
        if _unlabelled(table, rest):
            if fields := _fields_by_position(timeline, rest, decimal):
                return fields
            raise ValueError(
                f"There is no header, and the numbers in columns {table.names(rest)} "
                f"do not begin with an open, high, low and close; {_ADVICE}."
            )
    for name in OHLC:
        if name in best and name not in chosen:
            if len(best[name]) > 1:
                _refuse_several(table, best[name], "ticker= or columns=")
            chosen[name] = best[name][0]
    if "close" not in chosen:
        raise ValueError(
            f"None of the numeric columns ({table.names(columns)}) is headed as a "
            f"close; choose an instrument with ticker=, or {_ADVICE}."
        )
    if "volume" in best and "volume" not in chosen:
        candidates = best["volume"] if len(best["volume"]) > 1 else []
        traded = (
            j
            for j in candidates
            if re.search("[1-9]", "".join(table.cells[:, j].text()))
        )
        chosen["volume"] = next(traded, best["volume"][0])
    if not named:
        _check_fields(table, chosen, [j for j in rest if not field_of(table.label(j))])
    return {name: chosen[name] for name in FIELDS if name in chosen}


def _check_fields(table: TextTable, chosen: dict[str, int], unknown: list[int]) -> None:
    """Point out a bar that lacks a price, or mixes adjusted prices with raw ones."""
    prices = [chosen[name] for name in OHLC if name in chosen]
    fields = [field for j in prices if (field := field_of(table.label(j)))]
    if len({field.rank >= ADJUSTED for field in fields}) > 1:
        warn(
            f"The columns {table.names(prices)} mix adjusted and raw prices.",
            DataWarning,
        )
    if 1 < len(prices) < 4 and unknown:
        lacking = [name for name in OHLC if name not in chosen]
        warn(
            f"No column is headed as the {' or '.join(lacking)}. If "
            f"{table.names(unknown)} holds it, {_ADVICE}.",
            DataWarning,
        )


def _without_codes(table: TextTable, columns: list[int]) -> list[int]:
    keys = _words.KEY | _words.CODE
    return [
        j
        for j in columns
        if not table.has_word(j, keys) or table.whole_numbers(j) is None
    ] or columns


def _identify_fields(
    timeline: Timeline, columns: list[int], decimal: str | None
) -> dict[str, list[int]]:
    """Return the fields by label, and prices under unknown labels by their values.

    Unknown labels are used only if exactly one assignment of them gives valid bars.
    """
    table, best = timeline.table, _fields_by_label(timeline.table, columns)
    known = {name: best[name][0] for name in OHLC if name in best}
    lacking = [name for name in OHLC if name not in known]
    unknown = [
        j for j in columns if table.label(j) and not _is_known_field(table, j, best)
    ]
    if not 0 < len(lacking) <= len(unknown) <= 8 or timeline.stamps is None:
        return best
    if _unlabelled(table, columns) or any(len(best[name]) > 1 for name in known):
        return best
    recent, values = (
        table.take(np.argsort(timeline.stamps.wall, kind="stable")[-SAMPLE_ROWS:]),
        {},
    )
    for j in [*known.values(), *unknown]:
        with suppress(ValueError), collect_warnings():  # it warns later, if chosen
            values[j] = recent.numbers(j, decimal)
    assignments = (
        known | dict(zip(lacking, assignment, strict=True))
        for assignment in permutations(unknown, len(lacking))
    )
    fits = [
        assignment
        for assignment in assignments
        if {*assignment.values()} <= {*values}
        and _are_bars(np.array([values[assignment[name]] for name in OHLC]))
    ]
    return best | {name: [j] for name, j in fits[0].items()} if len(fits) == 1 else best


def _is_known_field(table: TextTable, j: int, best: dict[str, list[int]]) -> bool:
    field = field_of(table.label(j))
    return field is not None and field.name in best


def _are_bars(prices: Array) -> bool:
    """Tell whether an array of shape (4, n) is surely opens, highs, lows and closes.

    The high and low enclose the others, and tightly, unlike bands or limits. The open
    is near the close before it, and a dozen bars make that unlikely to be chance.
    """
    open_, high, low, close = prices[:, ~np.isnan(prices).any(axis=0)]
    inside = (np.maximum(open_, close) <= high) & (np.minimum(open_, close) >= low)
    if len(inside) < 12 or inside.mean() < 0.98:
        return False
    forward, backward = np.abs(open_[1:] - close[:-1]), np.abs(close[1:] - open_[:-1])
    # A random walk's mean range is twice its mean absolute change; 6 leaves room.
    tight = (high - low).mean() < 6 * np.abs(close - open_).mean()
    return bool(tight and 2 * forward.sum() < backward.sum())


def _fields_by_position(
    timeline: Timeline, columns: list[int], decimal: str | None
) -> dict[str, int]:
    """Find bars under no header: the first four columns, in an inferred order.

    The high and the low enclose the others, and the open is the one nearer to the
    close before it. If they are not such bars, the result is empty.
    """
    if len(columns) >= 4 and timeline.stamps is not None:
        order = np.argsort(timeline.stamps.wall, kind="stable")
        values = np.column_stack(
            [timeline.table.numbers(j, decimal) for j in columns[:4]]
        )
        values = values[order][~np.isnan(values[order]).any(axis=1)]
        n_highest = (values == values.max(axis=1, keepdims=True)).sum(axis=0)
        n_lowest = (values == values.min(axis=1, keepdims=True)).sum(axis=0)
        high = max((1, 0, 2, 3), key=n_highest.__getitem__)
        low = max((k for k in (2, 0, 1, 3) if k != high), key=n_lowest.__getitem__)
        a, b = sorted({0, 1, 2, 3} - {high, low})
        forward = np.abs(values[1:, a] - values[:-1, b]).sum()
        backward = np.abs(values[1:, b] - values[:-1, a]).sum()
        swapped = 2 * backward < forward and len(values) > 5
        sure = (high, low) == (1, 2) or swapped or 2 * forward < backward
        # If one of the pair is always the larger, they are bid and ask, or two series.
        rises = (values[:, a] < values[:, b]).mean() if len(values) > 9 else 0.5
        encloses = min(n_highest[high], n_lowest[low]) >= 0.7 * len(values) > 0
        if sure and encloses and (0 < rises < 1 or (n_highest == len(values)).all()):
            positions = (b, high, low, a, 4) if swapped else (a, high, low, b, 4)
            pairs = zip(FIELDS, positions, strict=True)
            return {name: columns[k] for name, k in pairs if k < len(columns)}
    return {}


def named_columns(table: TextTable, columns: list[int], column: Any) -> list[int]:
    """Return the columns that ``column`` names: by label, as a field, or by a part."""
    found = table.matching(column, "column")
    if not isinstance(column, str):
        return found
    others = [j for j in found if table.kinds[j] != NUMBER]
    found = [j for j in found if j in columns] or others
    if not found and column.lower() in FIELDS:
        found = _fields_by_label(table, columns).get(column.lower(), [])
    return found


def find_series(timeline: Timeline, columns: list[int], decimal: str | None) -> int:
    """Return the one of ``columns`` that is the series: the only one, or the close."""
    table = timeline.table
    if len(columns := _without_codes(table, columns)) == 1:
        return columns[0]
    best = _identify_fields(timeline, columns, decimal)
    closes = best.get("close", [])
    field = field_of(table.label(closes[0])) if closes else None
    if len(closes) == 1 and ((field and field.rank < QUALIFIED) or len(best) > 1):
        return closes[0]
    if _unlabelled(table, columns) and holds_bars(timeline, columns, decimal):
        return _fields_by_position(timeline, columns, decimal)["close"]
    _refuse_several(table, closes if len(closes) > 1 else columns, "column=")


def drop_remarks(timeline: Timeline, prices: list[int]) -> Timeline:
    """Leave out dated rows that hold a remark, such as "0.25 Dividend", for a bar."""
    kinds = kinds_of(timeline.table.cells[:, prices[-1]])
    rows = np.flatnonzero(kinds == EMPTY)
    kinds = kinds_of(timeline.table.cells[rows][:, prices])
    remarks = rows[(kinds == TEXT).any(axis=1) & ~(kinds == NUMBER).any(axis=1)]
    if not len(remarks):
        return timeline
    warn(
        f"{len(remarks)} row(s) hold a remark and no prices, and were left out; the "
        f"first is row {timeline.table.rows[remarks[0]]}.",
        DataWarning,
    )
    return timeline.take(np.delete(np.arange(len(timeline.table.rows)), remarks))
