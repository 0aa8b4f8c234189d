"""From training rows to an estimate."""

from typing import Any

import numpy as np

from ..._time import Steps
from ..._utils import Array, warn
from ...base import Estimate, Rows
from ...exceptions import DataWarning
from ._calibration import HOLDOUT_DAYS, N_LEADS, calibrate, holdout_forecasts
from ._days import (
    DayGrid,
    complete_from_last_week,
    require_dates,
    usual_week,
    wall_times,
)
from ._holidays import describe_days, read_holidays
from ._inputs import N_MEMBERS, Inputs, Past, fit_scaling
from ._regressions import fit_member

#: A fit is refused below the first count of days, and warns below the second.
_MIN_DAYS, _FEW_DAYS = 28, 42

#: The regressions learn from this many days at most: the kernel's cost is their cube.
_MAX_DAYS = 1456


def estimate_model(rows: Rows, holidays: Any) -> Estimate:
    """Cut the rows into days, fit the regressions and measure their errors."""
    stamps = require_dates(rows)
    wall = wall_times(stamps, rows.clock)
    grid = DayGrid.infer(wall)
    first = int(grid.day_of(wall[0]))
    binned = grid.cut(wall, rows.values, first, grid.width)
    holidays = read_holidays(holidays, first, first + len(binned.days))
    # A blank week at the end lets every origin be forecast a week ahead.
    blank = np.full((N_LEADS, *binned.days.shape[1:]), np.nan)
    given = np.concatenate([binned.refined(), blank])
    actual, seen = given[:, 0], ~np.isnan(given[:, 0])
    targets = _choose_targets(rows, given)
    start = Past.start(usual_week(given))
    days = complete_from_last_week(given, start.week)
    past, scaling = start.along(days), fit_scaling(days[targets])
    calendar = describe_days(holidays, first, len(days))

    # Each refit comes half as far from the end as the one before, so that the last
    # errors, which set the width of the next intervals, are those of a fresh fit.
    n, held_out = len(targets), min(HOLDOUT_DAYS, len(targets) // 2)
    train_sizes = [n - (held_out >> k) for k in range(4)] + [n]
    known = past.at(targets), days[targets, 1:], calendar[targets]
    wanted = days[targets, 0], seen[targets], targets, train_sizes
    members = [
        fit_member(Inputs(*known, k, scaling), *wanted, k) for k in range(N_MEMBERS)
    ]
    *earlier, final = zip(*members, strict=True)
    origins = np.split(targets, train_sizes)[1:-1]
    curves, scales = holdout_forecasts(earlier, origins, scaling, past, days, calendar)
    ahead = targets[train_sizes[0] :, None] + np.arange(N_LEADS)
    errors = actual[ahead] - curves
    distribution, latest, calibration = calibrate(errors / scales)

    initial = {
        "past": list(start),
        "sizes": latest,
        "lead": 1.0,
        "nonnegative": not (rows.endog < 0).any(),
        "day": None,
        "wall": wall[:0].copy(),
        "values": rows.values[:0].copy(),
        "step": grid.width,
        "last": None,
    }
    extras = calibration | {
        "grid": list(grid),
        "clock": rows.clock,
        "first": stamps[:1].copy(),
        "last": stamps[-1:].copy(),
        "last_day": first + int(targets[-1]),
        "observed_bins": seen.any(axis=0),
        "holidays": holidays,
        "units": scaling,
        "runs": list(final),
        "n_days": n,
        "n_holidays": int(calendar[targets, 7].sum()),  # the column after the weekdays
        "holdout_mae": _mean_absolute(errors),
        "weekly_mae": _mean_absolute(actual[ahead] - days[ahead - 7, 0]),
    }
    return Estimate({}, initial, extras, distribution=distribution)


def _choose_targets(rows: Rows, days: Array) -> Steps:
    """Return the days to learn from: those observed, but for a week that gives lags."""
    observed = np.flatnonzero(~np.isnan(days[:, 0]).all(axis=1))
    if len(observed) < _MIN_DAYS:
        raise ValueError(
            f"X is too short: DayAhead needs observations on at least {_MIN_DAYS} "
            f"days; got {len(observed)}."
        )
    if (empty := np.isnan(rows.exog).all(axis=0)).any():
        name = rows.layout.exog_names[int(empty.argmax())]
        raise ValueError(f"The regressor {name!r} must have a value, but is all NaN.")
    targets = observed[observed >= observed[0] + 7][-_MAX_DAYS:]
    low, high = np.nanmin(days[targets, 0]), np.nanmax(days[targets, 0])
    if low == high:
        raise ValueError(
            f"X must vary in the {len(targets)} days that DayAhead learns from, but is "
            f"constant at {low:g}."
        )
    if len(observed) < _FEW_DAYS:
        warn(
            f"X has observations on only {len(observed)} days; with fewer than "
            f"{_FEW_DAYS}, the forecasts and intervals of DayAhead are unreliable.",
            DataWarning,
        )
    return targets


def _mean_absolute(errors: Array) -> Array:
    """Return the mean by lead of errors of shape (origins, leads, bins)."""
    with np.errstate(invalid="ignore"):
        return np.nansum(np.abs(errors), (0, 2)) / (~np.isnan(errors)).sum(axis=(0, 2))
