"""Rows in time: their stamps, their place in a season, and which came earlier."""

from ._calendar import Steps, infer_calendar, place_future, place_rows
from ._clock import (
    Stamps,
    check_same_clock,
    local_times,
    read_clock,
    to_index,
)
from ._grid import FIRST_CURSOR, Placement, infer_grid, place_ahead, place_seen
from ._history import History
from ._rows import Layout, Rows, make_frame, name_index
