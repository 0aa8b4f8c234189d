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
from ._grid import EMPTY, HEAD, NUMBER, TEXT, kinds_of
from ._sheet import Sheet, counts_rows, listed
from ._timeline import Timeline
from ._words import ADJUSTED, QUALIFIED, TICKER_LIKE, Field, field_of, squash

FIELDS = (*OHLC, "volume")

_ADVICE = "name them with columns=, such as columns={'close': 4}"


def value_columns(line: Timeline) -> list[int]:
    """Return the columns of figures, without dates and row numbers.

    A column that is headed as a price counts even if its figures cannot be read, so
    that it is refused and not passed over.
    """
    sheet = line.sheet
    spoilt = [
        j
        for j in sheet.of_kind(TEXT)
        if (field := field_of(sheet.label(j)))
        and field.rank == 0
        and re.search(r"\d", sheet.cells[0, j].text())
    ]
    found = sorted({*sheet.of_kind(NUMBER), *spoilt} - {*line.columns})
    if len(found) > 1 or (found == [0] and line.columns and not sheet.label(0)):
        found = [j for j in found if not counts_rows(sheet, j)]
    if not found:
        raise ValueError("No column of figures was found beside the dates.")
    return found


def _best(sheet: Sheet, columns: list[int]) -> dict[str, list[int]]:
    """Return, for each field, the columns whose labels name it most surely."""
    fields: dict[int, Field] = {
        j: field for j in columns if (field := field_of(sheet.label(j)))
    }
    if len({field.name for field in fields.values()} & set(OHLC)) < 4:
        # Unless they make up a bar, C and V are tickers.
        fields = {
            j: field
            for j, field in fields.items()
            if len(sheet.label(j)) > 1 and squash(sheet.label(j)) not in TICKER_LIKE
        }
    ranked = sorted(fields, key=lambda j: fields[j].rank)
    found: dict[str, list[int]] = {}
    for j in ranked:
        rivals = found.setdefault(fields[j].name, [])
        if (
            not rivals
            or fields[j].name == "volume"
            or fields[rivals[0]].rank == fields[j].rank
        ):
            rivals.append(j)
    return found


def _refuse_several(sheet: Sheet, columns: list[int], argument: str) -> NoReturn:
    """Name what tells these columns apart, and the argument that chooses."""
    for level in sheet.header[1:]:
        if len(set(level[columns])) == len(columns):
            raise ValueError(
                f"The file holds several tickers ({listed(level[columns].tolist())}); "
                "choose one with ticker=."
            )
    raise ValueError(
        f"The columns {sheet.names(columns)} could each be meant; choose one with "
        f"{argument}."
    )


def holds_bars(line: Timeline, columns: list[int], decimal: str | None) -> bool:
    """Tell whether there are an open, a high, a low and a close."""
    if _unlabelled(line.sheet, columns):
        return bool(_by_position(line, columns, decimal))
    return set(OHLC) <= set(_named_or_shown(line, columns, decimal))


def _unlabelled(sheet: Sheet, columns: list[int]) -> bool:
    return all(sheet.label(j) in ("", str(j)) for j in columns)


def find_fields(
    line: Timeline, columns: list[int], named: Mapping[str, Any], decimal: str | None
) -> dict[str, int]:
    """Return the column of each field: as ``named``, by label, or by position."""
    sheet = line.sheet
    chosen = {name: sheet.locate(v, f"columns[{name!r}]") for name, v in named.items()}
    if len(set(chosen.values())) < len(chosen):
        raise ValueError(f"columns must name each column once; got {dict(named)}.")
    rest = [j for j in columns if j not in chosen.values()]
    best = _best(sheet, rest) if chosen else _named_or_shown(line, rest, decimal)
    if not chosen and not best:
        if len(amounts := _without_codes(sheet, rest)) == 1:
            return {"close": amounts[0]}
        if _unlabelled(sheet, rest):
            if fields := _by_position(line, rest, decimal):
                return fields
            raise ValueError(
                f"There is no header, and the figures in columns {sheet.names(rest)} "
                f"do not begin with an open, high, low and close; {_ADVICE}."
            )
    for name in OHLC:
        if name in best and name not in chosen:
            if len(best[name]) > 1:
                _refuse_several(sheet, best[name], "ticker= or columns=")
            chosen[name] = best[name][0]
    if "close" not in chosen:
        raise ValueError(
            f"None of the columns of figures ({sheet.names(columns)}) is headed as a "
            f"close; choose an instrument with ticker=, or {_ADVICE}."
        )
    if "volume" in best and "volume" not in chosen:
        rivals = best["volume"] if len(best["volume"]) > 1 else []
        traded = (
            j for j in rivals if re.search("[1-9]", "".join(sheet.cells[:, j].text()))
        )
        chosen["volume"] = next(traded, best["volume"][0])
    if not named:
        _check_fields(sheet, chosen, [j for j in rest if not field_of(sheet.label(j))])
    return {name: chosen[name] for name in FIELDS if name in chosen}


def _check_fields(sheet: Sheet, chosen: dict[str, int], unknown: list[int]) -> None:
    """Point out a bar that lacks a price, or mixes adjusted prices with raw ones."""
    prices = [chosen[name] for name in OHLC if name in chosen]
    fields = [field for j in prices if (field := field_of(sheet.label(j)))]
    if len({field.rank >= ADJUSTED for field in fields}) > 1:
        warn(
            f"The columns {sheet.names(prices)} mix adjusted and raw prices.",
            DataWarning,
        )
    if 1 < len(prices) < 4 and unknown:
        lacking = [name for name in OHLC if name not in chosen]
        warn(
            f"No column is headed as the {' or '.join(lacking)}. If "
            f"{sheet.names(unknown)} holds it, {_ADVICE}.",
            DataWarning,
        )


def _without_codes(sheet: Sheet, columns: list[int]) -> list[int]:
    keys = _words.KEY | _words.CODE
    return [
        j for j in columns if not sheet.says(j, keys) or sheet.whole_numbers(j) is None
    ] or columns


def _named_or_shown(
    line: Timeline, columns: list[int], decimal: str | None
) -> dict[str, list[int]]:
    """Return the fields by label, and prices under unknown labels by their figures.

    Of all ways to complete the bar, exactly one must behave as bars do.
    """
    sheet, best = line.sheet, _best(line.sheet, columns)
    known = {name: best[name][0] for name in OHLC if name in best}
    lacking = [name for name in OHLC if name not in known]
    unknown = [j for j in columns if sheet.label(j) and not _field(sheet, j, best)]
    if not 0 < len(lacking) <= len(unknown) <= 8 or line.stamps is None:
        return best
    if _unlabelled(sheet, columns) or any(len(best[name]) > 1 for name in known):
        return best
    recent, values = sheet.take(np.argsort(line.stamps.wall, kind="stable")[-HEAD:]), {}
    for j in [*known.values(), *unknown]:
        with suppress(ValueError), collect_warnings():  # said later, if it is chosen
            values[j] = recent.numbers(j, decimal)
    ways = (
        known | dict(zip(lacking, way, strict=True))
        for way in permutations(unknown, len(lacking))
    )
    fits = [
        way
        for way in ways
        if {*way.values()} <= {*values}
        and _are_bars(np.array([values[way[name]] for name in OHLC]))
    ]
    return best | {name: [j] for name, j in fits[0].items()} if len(fits) == 1 else best


def _field(sheet: Sheet, j: int, best: dict[str, list[int]]) -> bool:
    field = field_of(sheet.label(j))
    return field is not None and field.name in best


def _are_bars(prices: Array) -> bool:
    """Tell whether four rows are surely opens, highs, lows and closes.

    The high and low enclose the others, and tightly, unlike bands or limits. The open
    is near the close before it, and a dozen bars make that unlikely to be chance.
    """
    first, high, low, last = prices[:, ~np.isnan(prices).any(axis=0)]
    inside = (np.maximum(first, last) <= high) & (np.minimum(first, last) >= low)
    if len(inside) < 12 or inside.mean() < 0.98:
        return False
    forward, backward = np.abs(first[1:] - last[:-1]), np.abs(last[1:] - first[:-1])
    tight = (high - low).mean() < 6 * np.abs(last - first).mean()
    return bool(tight and 2 * forward.sum() < backward.sum())


def _by_position(
    line: Timeline, columns: list[int], decimal: str | None
) -> dict[str, int]:
    """Find bars under no header: the first four figures, in the order that they show.

    The high and the low enclose the others, and the open is the one nearer to the
    close before it. If they are not such bars, the result is empty.
    """
    if len(columns) >= 4 and line.stamps is not None:
        order = np.argsort(line.stamps.wall, kind="stable")
        values = np.column_stack([line.sheet.numbers(j, decimal) for j in columns[:4]])
        values = values[order][~np.isnan(values[order]).any(axis=1)]
        tops = (values == values.max(axis=1, keepdims=True)).sum(axis=0)
        bottoms = (values == values.min(axis=1, keepdims=True)).sum(axis=0)
        high = max((1, 0, 2, 3), key=tops.__getitem__)
        low = max((k for k in (2, 0, 1, 3) if k != high), key=bottoms.__getitem__)
        a, b = sorted({0, 1, 2, 3} - {high, low})
        forward = np.abs(values[1:, a] - values[:-1, b]).sum()
        backward = np.abs(values[1:, b] - values[:-1, a]).sum()
        swapped = 2 * backward < forward and len(values) > 5
        sure = (high, low) == (1, 2) or swapped or 2 * forward < backward
        rises = (values[:, a] < values[:, b]).mean() if len(values) > 9 else 0.5
        encloses = min(tops[high], bottoms[low]) >= 0.7 * len(values) > 0
        if sure and encloses and (0 < rises < 1 or (tops == len(values)).all()):
            positions = (b, high, low, a, 4) if swapped else (a, high, low, b, 4)
            pairs = zip(FIELDS, positions, strict=True)
            return {name: columns[k] for name, k in pairs if k < len(columns)}
    return {}


def named_columns(sheet: Sheet, columns: list[int], column: Any) -> list[int]:
    """Return the columns that ``column`` names: by label, as a field, or by a part."""
    found = sheet.matching(column, "column")
    if not isinstance(column, str):
        return found
    others = [j for j in found if sheet.kinds[j] != NUMBER]
    found = [j for j in found if j in columns] or others
    if not found and column.lower() in FIELDS:
        found = _best(sheet, columns).get(column.lower(), [])
    return found


def find_series(line: Timeline, columns: list[int], decimal: str | None) -> int:
    """Return the one of ``columns`` that is the series: the only one, or the close."""
    sheet = line.sheet
    if len(columns := _without_codes(sheet, columns)) == 1:
        return columns[0]
    best = _named_or_shown(line, columns, decimal)
    closes = best.get("close", [])
    field = field_of(sheet.label(closes[0])) if closes else None
    if len(closes) == 1 and ((field and field.rank < QUALIFIED) or len(best) > 1):
        return closes[0]
    if _unlabelled(sheet, columns) and holds_bars(line, columns, decimal):
        return _by_position(line, columns, decimal)["close"]
    _refuse_several(sheet, closes if len(closes) > 1 else columns, "column=")


def drop_remarks(line: Timeline, prices: list[int]) -> Timeline:
    """Leave out dated rows that hold a remark, such as "0.25 Dividend", for a bar."""
    kinds = kinds_of(line.sheet.cells[:, prices[-1]])
    rows = np.flatnonzero(kinds == EMPTY)
    kinds = kinds_of(line.sheet.cells[rows][:, prices])
    remarks = rows[(kinds == TEXT).any(axis=1) & ~(kinds == NUMBER).any(axis=1)]
    if not len(remarks):
        return line
    warn(
        f"{len(remarks)} row(s) hold a remark and no prices, and were left out; the "
        f"first is row {line.sheet.rows[remarks[0]]}.",
        DataWarning,
    )
    return line.take(np.delete(np.arange(len(line.sheet.rows)), remarks))
