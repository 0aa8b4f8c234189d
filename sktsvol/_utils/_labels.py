"""Rows named in messages."""

from typing import Any

import numpy as np
import pandas as pd

from ._typing import Mask


def describe_rows(index: pd.Index | None, bad: Mask, most: int = 1) -> str:
    """Say how many rows are flagged in ``bad`` and which come first."""
    where = np.flatnonzero(bad)
    if index is None:
        first = ", ".join(f"row {i}" for i in where[:most])
    else:
        first = ", ".join(map(format_label, index[where[:most]]))
    if len(where) == 1:
        return f"1 row, at {first}"
    return f"{len(where)} rows, first at {first}"


def format_label(label: Any) -> str:
    """Write an index label as a person would: midnight is just the date."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)
