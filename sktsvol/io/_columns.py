"""Which instrument, and which columns hold its open, high, low, close and volume."""

import re
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._utils import OHLC, warn
from ..exceptions import DataWarning
from . import _words
from ._grid import EMPTY, NUMBER, TEXT, kinds_of
from ._layout import Sheet, counts_rows, listed
from ._timeline import Timeline
from ._words import ADJUSTED, QUALIFIED, Field, field_of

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
        and re.search(r"\d", sheet.cells[0, j])
    ]
    found = sorted({*sheet.of_kind(NUMBER), *spoilt} - {*line.columns})
    if not found:
        raise ValueError("No column of figures was found beside the dates.")
    return [j for j in found if len(found) == 1 or not counts_rows(sheet, j)]


def choose_instrument(
    line: Timeline, columns: list[int], ticker: str
) -> tuple[Timeline, list[int]] | None:
    """Keep the rows, or else the columns, that carry ``ticker``; None if none does."""
    sheet = line.sheet
    for j in sheet.of_kind(TEXT) + _key_columns(line):
        codes, names = pd.factorize(sheet.cells[:, j])
        same = np.array([name.casefold() == ticker.casefold() for name in names])
        if same.any():
            return line.take(same[codes]), [k for k in columns if k != j]
    whole = [j for j in sheet.matching(ticker, "ticker") if j in columns]
    wanted = tuple(_words.words(ticker))
    fields = {j: field_of(sheet.label(j)) for j in columns}
    named = [j for j, field in fields.items() if field and field.rest == wanted]
    part = re.compile(rf"(?<![^\W_]){re.escape(ticker)}(?![^\W_])", re.IGNORECASE)
    found = whole or named or [j for j in columns if part.search(sheet.label(j))]
    return (line, found) if found and ticker else None


def _key_columns(line: Timeline) -> list[int]:
    others = [j for j in range(len(line.sheet.kinds)) if j not in line.columns]
    return [j for j in others if line.sheet.says(j, _words.KEY)]


def check_one_instrument(line: Timeline, taken: list[int]) -> None:
    """Refuse a long table whose rows belong to several instruments."""
    sheet = line.sheet
    keys = [j for j in _key_columns(line) if j not in taken]
    if line.stamps is not None:
        times = pd.Index(line.stamps.wall)
        if (repeats := times.duplicated().sum()) > max(1, len(times) // 10):
            for j in sheet.of_kind(TEXT):
                pairs = pd.MultiIndex.from_arrays([times, sheet.cells[:, j]])
                if (
                    pairs.duplicated().sum() <= repeats / 2
                    and pairs.levshape[1] <= len(times) / 2
                ):
                    keys.append(j)
    several = {j: [*filter(None, pd.unique(sheet.cells[:, j]))] for j in keys}
    several = {j: names for j, names in several.items() if len(names) > 1}
    if several:
        j = min(several, key=lambda j: len(several[j][0]))
        raise ValueError(
            f"Column {sheet.name(j)} names several instruments "
            f"({listed(several[j])}); choose one with ticker=."
        )


def _best(sheet: Sheet, columns: list[int]) -> dict[str, list[int]]:
    """Return, for each field, the columns whose labels name it most surely."""
    fields: dict[int, Field] = {
        j: field for j in columns if (field := field_of(sheet.label(j)))
    }
    if len({field.name for field in fields.values()} & set(OHLC)) < 4:
        # Unless they make up a bar, C and V are tickers.
        fields = {j: f for j, f in fields.items() if len(sheet.label(j)) > 1}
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
    return set(OHLC) <= set(_best(line.sheet, columns))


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
    best = _best(sheet, rest)
    if not chosen and not best:
        if len(rest) == 1:
            return {"close": rest[0]}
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
        traded = (
            j for j in best["volume"] if re.search("[1-9]", "".join(sheet.cells[:, j]))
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
    found = [j for j in found if j in columns or sheet.kinds[j] != NUMBER]
    if not found and column.lower() in FIELDS:
        found = _best(sheet, columns).get(column.lower(), [])
    return found


def find_series(line: Timeline, columns: list[int], decimal: str | None) -> int:
    """Return the one of ``columns`` that is the series: the only one, or the close."""
    sheet = line.sheet
    if len(columns) == 1:
        return columns[0]
    best = _best(sheet, columns)
    closes = best.get("close", [])
    field = field_of(sheet.label(closes[0])) if len(closes) == 1 else None
    if field and (field.rank < QUALIFIED or len(best) > 1):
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
