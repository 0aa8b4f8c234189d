"""What ``DayAhead`` refuses, or warns of, in the rows that it is given."""

import numpy as np

from ..._time import Steps
from ..._time._day_grid import DAY, show_length
from ..._utils import Mask, State, warn
from ...base import Rows
from ...exceptions import DataWarning
from ._days import DayGrid
from ._holidays import describe_days
from ._inputs import REGRESSOR_CAP, Past, weekdays_among


def refuse_missing_regressors(rows: Rows) -> None:
    """Refuse a gap in a regressor after the last observation: that is tomorrow's."""
    is_ahead = np.cumsum(~np.isnan(rows.values[::-1, 0]))[::-1] == 0
    missing = np.isnan(rows.exog) & is_ahead[:, None]
    if missing.any():
        k = int(missing.any(axis=0).argmax())
        raise ValueError(
            f"The regressor {rows.layout.exog_names[k]!r} must be known in the rows "
            f"that are yet to be observed, but is NaN in "
            f"{rows.describe(missing[:, k], 24)}."
        )


def warn_of_filled_regressors(rows: Rows) -> None:
    """Warn of a gap in a regressor beside an observation."""
    missing = np.isnan(rows.exog) & ~np.isnan(rows.endog)
    if missing.any():
        k = int(missing.any(axis=0).argmax())
        warn(
            f"The regressor {rows.layout.exog_names[k]!r} is NaN in "
            f"{rows.describe(missing[:, k])}. Such gaps are filled from the week "
            "before and the hours beside them.",
            DataWarning,
        )


def warn_of_extreme_regressors(extras: State, state: State, rows: Rows) -> None:
    """Warn of a regressor so far from its level in ``state`` that it is cut off."""
    centres = Past(*state["past"]).centres[-1, 1:]  # the slow member's
    far = np.abs(rows.exog - centres) > REGRESSOR_CAP * extras["units"]["scales"]
    if far.any():
        k = int(far.any(axis=0).argmax())
        warn(
            f"The regressor {rows.layout.exog_names[k]!r} is more than "
            f"{REGRESSOR_CAP:g} standard deviations from its earlier mean in "
            f"{rows.describe(far[:, k])}. The forecasts of those days are unreliable; "
            "check its units.",
            DataWarning,
        )


def warn_of_unknown_times(
    extras: State, rows: Rows, wall: Steps, wanted: Mask | bool = True
) -> None:
    """Warn of rows off the grid, and of ``wanted`` ones at times never observed."""
    grid = DayGrid(*extras["grid"])
    bins, within = np.divmod((wall - grid.offset) % DAY, grid.width)
    if (off_grid := within > 0).any():
        warn(
            f"The model was fitted on steps of {show_length(grid.width)}, which are "
            f"not kept to in {rows.describe(off_grid)}. Such a row gets the forecast "
            "of the step that it falls in; fit again on data that end at the new "
            "resolution.",
            DataWarning,
        )
    unknown = {"at the time of day": ~extras["observed_bins"][bins]}
    if not (weekdays := weekdays_among(extras["runs"][0]["inputs"])).all():
        days = grid.day_of(wall)
        first = int(days.min())
        calendar = describe_days(extras["holidays"], first, int(days.max()) + 1 - first)
        # A holiday has the dummy of a Sunday.
        unknown["on the kind of day"] = ~weekdays[calendar[days - first, :7].argmax(1)]
    for when, flags in unknown.items():
        if (flags := flags & wanted).any():
            warn(
                f"The training rows have no observation {when} of "
                f"{rows.describe(flags)}, so the forecasts there are unreliable. To "
                "skip such rows in a forecast, pass the others as index=.",
                DataWarning,
            )
