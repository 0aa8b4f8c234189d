"""Open-high-low-close bars: finding the columns, refusing impossible bars, returns."""

import numpy as np

from ._table import Table
from ._typing import Array, Mask

OHLC = ("open", "high", "low", "close")

#: A high or low may miss the open or close by this share of the price. That covers
#: prices that were stored as float32 or adjusted one column at a time.
ROUNDING = 1e-6


def find_price(table: Table, name: str) -> int:
    """Return the position of the one column called ``name``, in any case."""
    found = table.named(name)
    if len(found) > 1:
        raise ValueError(
            f"{table.name} must have one {name!r} column, but has "
            f"{table.show_labels(found)}; select one instrument first."
        )
    if not found:
        raise ValueError(
            f"{table.name} must have the columns open, high, low and close, but "
            f"lacks {name!r}; it has {table.show_labels()}."
        )
    return found[0]


def select_bars(table: Table) -> list[int]:
    """Find open, high, low and close: by name, or in that order without names."""
    if table.ndim == 2 and table.labels not in (None, [0, 1, 2, 3]):
        return [find_price(table, name) for name in OHLC]
    if table.n_columns != 4:
        raise ValueError(
            f"{table.name} must have the 4 columns open, high, low and close; got "
            f"{table.n_columns} feature(s)."
        )
    return [0, 1, 2, 3]


def impossible_bars(values: Array) -> Mask:
    """Flag bars whose high and low miss any of the prices by more than rounding."""
    open_, high, low, close = values.T
    top = np.fmax(np.fmax(open_, close), low)
    bottom = np.fmin(np.fmin(open_, close), high)
    return (high < top * (1 - ROUNDING)) | (low > bottom * (1 + ROUNDING))


def previous_prices(prices: Array, before: float) -> tuple[Array, float]:
    """Return the last known price before each row, and the last of all.

    A missing price is stepped over, so the next return spans the gap.
    """
    known = np.concatenate([[before], prices])
    if np.count_nonzero(np.isnan(prices)):
        position = np.where(np.isnan(known), 0, np.arange(len(known)))
        known = known[np.maximum.accumulate(position)]
    return known[:-1], float(known[-1])
