"""What every folder needs: checks, warnings, users' tables, bars and text."""

from ._bar_returns import (
    ANCHORS,
    assemble_bars,
    draw_unit_ranges,
    fit_variance_ratio,
    returns_and_anchors,
    variance_ratio_equation,
)
from ._bars import OHLC, find_price, impossible_bars, previous_prices, select_bars
from ._checks import (
    LIMITS,
    Range,
    annualise,
    check_bool,
    check_choice,
    check_fixed,
    check_int,
    check_level,
    check_limit,
    check_probabilities,
    check_real,
    check_rng,
    collect_warnings,
    warn,
)
from ._dates import as_dates
from ._diagnostics import chain_diagnostics, residual_tests
from ._files import write_whole
from ._labels import describe_rows, format_label
from ._public import public
from ._table import LARGEST, Table
from ._text import Block, csv_text, format_number
from ._typing import Array, Columns, Data, Mask, Seed, State
