"""The contract that every estimator shares, written once.

This package is internal: its names may change in any release. doc/architecture.md
explains it.
"""

from ._bar_forecaster import (
    ANCHORS,
    BarForecaster,
    assemble_bars,
    draw_returns,
    fit_ratio,
    fit_tails,
    returns_and_anchors,
    second_stage_scores,
    two_stage_covariance,
)
from ._bars import (
    OHLC,
    check_bar_rows,
    check_positive,
    find_price,
    impossible_bars,
    previous_prices,
    select_bars,
)
from ._calendar import Steps, infer_calendar, place_future, place_rows
from ._checks import (
    LIMITS,
    check_bool,
    check_choice,
    check_fixed,
    check_int,
    check_limit,
    check_real,
    check_rng,
    collect_warnings,
    warn,
)
from ._clock import Stamps, read_clock, to_index
from ._densities import (
    NU_BOUNDS,
    Density,
    StudentT,
    central_interval,
    draw_student,
    fit_nu,
    nu_scores,
)
from ._diagnostics import chain_diagnostics
from ._estimator import CausalEstimator
from ._files import write_whole
from ._forecaster import Forecaster
from ._history import History
from ._optimize import COV_TYPES, Optimum, covariance, information, minimize
from ._records import Block, Estimate, Future, Report
from ._rows import Layout, Rows
from ._saving import Fitted, public
from ._table import Table, describe_rows, format_label
from ._text import csv_text, format_number
from ._typing import Array, Columns, Data, Mask, Seed, State
from ._volatility import VolatilityForecaster, annualise, check_probabilities
