"""Checks of rows that hold prices or bars."""

from dataclasses import replace

import numpy as np

from .._time import Rows
from .._utils import impossible_bars


def check_positive(rows: Rows) -> None:
    """Refuse a price that has no logarithm."""
    if (bad := rows.values <= 0).any():
        raise ValueError(
            "X must hold positive prices, but has zero or less in "
            f"{rows.describe(np.asarray(bad.any(axis=1)), 3)}."
        )


def check_bar_rows(rows: Rows) -> Rows:
    """Refuse impossible bars, and widen the high and low over rounding dust."""
    check_positive(rows)
    if (bad := impossible_bars(rows.values)).any():
        raise ValueError(
            "X must have low <= open, close <= high in every bar, but does not in "
            f"{rows.describe(bad, 3)}. Are adjusted and raw prices mixed? "
            "sktsvol.preprocessing.check_bars lists the faults."
        )
    open_, high, low, close = rows.values.T
    top, bottom = np.fmax(open_, close), np.fmin(open_, close)
    if not ((high < top).any() or (low > bottom).any()):
        return rows
    high, low = np.where(high < top, top, high), np.where(low > bottom, bottom, low)
    return replace(rows, values=np.column_stack([open_, high, low, close]))
