"""Rows in time: their stamps, their place in a season, and which came earlier."""

from ._calendar import Steps, infer_calendar, place_future, place_rows
from ._clock import Stamps, check_same_clock, read_clock, to_index
from ._history import History
from ._rows import Layout, Rows
