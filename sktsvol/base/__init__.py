"""The contract that every estimator shares, written once.

This package is internal: its names may change in any release. doc/architecture.md
explains it.
"""

from .._time import Rows
from .._utils import Block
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
from ._densities import (
    NU_BOUNDS,
    Density,
    StudentT,
    central_interval,
    draw_student,
    fit_nu,
    nu_scores,
)
from ._estimator import CausalEstimator
from ._forecaster import Forecaster
from ._prices import check_bar_rows, check_positive
from ._records import Estimate, Future, Report
from ._saving import Fitted, public
from ._volatility import VolatilityForecaster, annualise, check_probabilities
