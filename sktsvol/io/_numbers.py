"""Numbers as people write them: either decimal mark, thousands marks, signs, units."""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._utils import Array, Mask, warn
from ..exceptions import DataWarning
from ._cells import Cells, Column, Integers, is_error, is_missing

_MONEY = r"(?:[A-Z]{0,3}[$€£¥₹₩₽₺₪฿¢]|[A-Z]{3}|zł|kr\.?|Kč|Ft|Fr\.|Rs\.?|円|元|원)"
_POWERS = {"k": 3, "tsd": 3, "m": 6, "mn": 6, "mio": 6, "b": 9, "bn": 9, "mrd": 9}
_POWERS |= {"万": 4, "亿": 8, "億": 8}
_NUMBER = re.compile(
    rf"""'?(?P<open>\()?(?P<sign>[+-])?\ ?(?P<before>{_MONEY})?\ ?
    (?P<inner>[+-]|\()?\ ?
    (?P<digits>\d(?:[\d.,' ]*\d)?\.?|[.,]\d+)(?:[eE](?P<exponent>[+-]?\d{{1,3}}))?\ ?
    (?P<power>(?i:{"|".join(_POWERS)})\.?)?\ ?
    (?P<after>%|[kMG]Wh?|{_MONEY}(?:/\w+)?)?\ ?(?P<end>[-)])?""",
    re.VERBOSE,
)
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})"
        rf"(?:[{mark}](\d*))?"
    )
    for mark, other in (".,", ",.")
}
# What shows that a mark is decimal: it is not followed by exactly three digits; it
# follows 0, four digits or a thousands group; or the other mark comes twice.
_EVIDENCE = {
    mark: re.compile(
        rf"[{mark}](?:(?:\d\d?|\d{{4,}})(?![\d.,])|(?<=[^\d]0[{mark}])\d"
        rf"|(?<=\d{{4}}[{mark}])\d|(?<=\d[{other}' ]\d{{3}}[{mark}])\d|\d+[eE])"
        rf"|[{other}]\d\d\d?[{other}]\d"
    )
    for mark, other in (".,", ",.")
}


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    """Tell whether a cell, or its shape, is a number under either decimal mark."""
    found = _NUMBER.fullmatch(cell)
    return bool(found and any(p.fullmatch(found["digits"]) for p in _DIGITS.values()))


def infer_decimal_mark(cells: Cells) -> str | None:
    """Return the decimal mark that most of these numbers show; None if none does."""
    text = "\0" + "\0".join(cells.text())
    shown = [mark for mark, evidence in _EVIDENCE.items() if evidence.search(text)]
    if len(shown) == 2:
        return max(shown, key=lambda mark: len(_EVIDENCE[mark].findall(text)))
    return shown[0] if shown else None


def read_numbers(
    column: Column, decimal: str | None, table_mark: Callable[[str], str | None]
) -> Array:
    """Return a column as floats, NaN where it marks a missing value.

    If the column's one mark could stand for decimals or thousands, as in 1,085,
    ``table_mark`` is called with it and returns the decimal mark, or None if unknown.
    """
    present = ~column.cells.map_shapes(is_missing)
    if not present.all() and (errors := column.cells.map_shapes(is_error)).any():
        warn(
            f"Column {column.name} has {errors.sum()} spreadsheet error(s), read as "
            f"missing; the first is {column.show(errors.argmax())}.",
            DataWarning,
        )
    column = column[present]
    shapes = column.cells.distinct_shapes()
    if not all(map(is_number, shapes)):
        column.refuse(
            ~column.cells.map_shapes(is_number),
            "hold numbers",
            "; correct the cell, or empty it if the value is missing",
        )
    _check_one_unit(column, shapes)
    mark = decimal or _decimal_mark(column, shapes, table_mark)
    simple = re.compile(rf"(?!.{{64}})[+-]?9*[{mark}]?9+([eE][+-]?9+)?")
    is_simple = column.cells.map_shapes(lambda shape: bool(simple.fullmatch(shape)))
    numbers = expand(column.cells[is_simple].floats(), is_simple)
    if not is_simple.all():
        others = column.cells[~is_simple].text()
        numbers[~is_simple] = [_to_float(cell, mark) for cell in others]
    column.refuse(
        ~np.isfinite(numbers),
        f"hold finite numbers with the decimal mark {mark!r}",
        "; correct the cell, or give decimal=",
    )
    return expand(numbers, present)


def expand(values: Array, rows: Mask) -> Array:
    """Return ``values`` in the flagged rows and NaN in the others."""
    if len(values) == len(rows):
        return values
    expanded = np.full(len(rows), np.nan)
    expanded[rows] = values
    return expanded


def read_integers(column: Column) -> Integers:
    """Return a column of small whole numbers, such as months or hours."""
    values = read_numbers(column, None, lambda mark: mark)
    bad = (values != np.round(values)) | (np.abs(values) > 1e9)
    column.refuse(bad, "hold whole numbers")
    return values.astype(np.int64)


def _check_one_unit(column: Column, shapes: list[str]) -> None:
    """Refuse a column that mixes currencies, or percentages with plain numbers."""
    parts = filter(None, map(_NUMBER.fullmatch, shapes))
    units = {part[0]: part["before"] or part["after"] or "" for part in parts}
    if any(units.values()):
        found = column.cells.map_shapes(units.get, object)
        first = found[np.argmax(found != "")]
        other = (found != first) & ((found != "") | (first == "%"))
        column.refuse(other, f"be in one unit ({first})")


def _decimal_mark(
    column: Column, shapes: list[str], table_mark: Callable[[str], str | None]
) -> str:
    marks = [mark for mark in ".," if any(mark in shape for shape in shapes)]
    if not marks:
        return "."
    if len(marks) == 1 and _EVIDENCE[marks[0]].search("\0" + "\0".join(shapes)):
        return marks[0]  # the shapes suffice
    if mark := infer_decimal_mark(column.cells):
        return mark
    # Three digits follow each mark. Beside 995, 1.005 is a thousand and five.
    whole = [shape.count("9") for shape in shapes if marks[0] not in shape]
    if len(marks) == 1 and max(whole, default=0) == 3 and min(whole) > 1:
        leads = {s.partition(marks[0])[0].count("9") for s in shapes if marks[0] in s}
        if 1 in leads and 3 not in leads:
            return "," if marks[0] == "." else "."
    if mark := table_mark(marks[0]):
        return mark
    first = column.cells.map_shapes(lambda shape: marks[0] in shape).argmax()
    raise ValueError(
        f"In column {column.name}, {marks[0]!r} may mark decimals or thousands, as in "
        f"{column.show(first)}; settle it with decimal='.' or decimal=','."
    )


def _to_float(cell: str, mark: str) -> float:
    """Read one number; NaN if it does not fit the decimal mark."""
    found = _NUMBER.fullmatch(cell)
    digits = found and _DIGITS[mark].fullmatch(found["digits"])
    if not found or not digits:
        return np.nan
    signs = "".join(filter(None, found.group("open", "sign", "inner", "end")))
    if signs not in ("", "+", "-", "()"):
        return np.nan
    power = int(found["exponent"] or 0)
    power += _POWERS.get((found["power"] or "").lower().rstrip("."), 0)
    whole = re.sub(r"\D", "", digits[1])
    value = float(f"0{whole}.{digits[2] or 0}e{power}")  # scaled in decimal: exact
    return -value if signs in ("-", "()") else value
