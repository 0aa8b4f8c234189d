"""Dated rows on an unbroken grid, for a seasonal model that itself counts rows.

The model is fed a missing row for each absent step of the calendar. On the local clock
that includes the hour which spring skips. The hour which autumn repeats has one place
for two rows: both are forecast at that place, and the model takes it as missing.

A cursor is plain data: the last step that the model was ``fed``, and the step of the
last row ``seen``, which is later if that row was in a repeated hour.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._utils import Mask, State, warn
from ..exceptions import DataWarning
from ._calendar import (
    DAY,
    Steps,
    are_nested,
    infer_calendar,
    is_repeated_hour,
    open_steps,
    place_future,
    place_rows,
)
from ._clock import Stamps
from ._rows import Rows

FIRST_CURSOR = {"fed": None, "seen": None}


class Placement(NamedTuple):
    """Some rows on the grid.

    Attributes
    ----------
    grid : Rows
        A row for each step from the cursor to the last of them.
    where : ndarray or None
        Each row's position in ``grid``; None if the two are the same.
    n_fed : int
        How many rows of ``grid`` move the state; any others only carry forecasts.
    cursor : dict
        The cursor after the rows.
    """

    grid: Rows
    where: Steps | None
    n_fed: int
    cursor: State | None

    @property
    def fed(self) -> Rows:
        """The rows that move the state."""
        return self.grid if self.n_fed == len(self.grid) else self.grid[: self.n_fed]


def infer_grid(rows: Rows, seasons: Sequence[float]) -> State | None:
    """Return the calendar for a model with these seasons; None if rows are counted.

    Data with closed days or hours are in trading time, in which a holiday is not an
    absent row. They are placed only if a season divides their week or spans whole weeks
    or days. A model without a cycle is placed only if its training rows have no gap.
    """
    if rows.stamps is None or len(rows) < 3:
        return None
    cycles = [season for season in seasons if season > 1]
    if not cycles and not _is_evenly_spaced(rows.stamps[:40]):
        return None  # a quick answer for trading days, the commonest input
    try:
        # Any season above 1 makes it raise on irregular rows; the value is not used.
        calendar = infer_calendar(rows, 2, seasons=cycles)
    except ValueError as error:
        if cycles:
            cause = str(error).removesuffix(
                " To count rows instead, pass X.to_numpy()."
            )
            advice = "Rows are counted instead; pass X.to_numpy() if that is meant."
            warn(f"{cause} {advice}", DataWarning)
        return None
    if not cycles:
        steps = place_rows(calendar, rows, None)[0]
        if not all(calendar["week"]) or steps[-1] - steps[0] != len(rows) - 1:
            return None
        return calendar | {"lenient": True}
    week = open_steps(rows, calendar)
    if all(week):
        return calendar | {"week": []}
    lengths, n_open = [s for s in cycles if math.isfinite(s)], sum(week)
    if any(are_nested(s, n_open) for s in lengths):
        return calendar | {"week": week}
    if calendar["step"] < DAY and any(not s * calendar["step"] % DAY for s in lengths):
        return calendar | {"week": []}
    return None


def _is_evenly_spaced(stamps: Stamps) -> bool:
    """Allow for the lengths of months, and for a change of the clock."""
    gaps = np.diff(stamps).astype(float)
    return bool(gaps.max() < 1.5 * gaps.min())


def place_seen(calendar: State | None, rows: Rows, cursor: State | None) -> Placement:
    """Place rows that have happened."""
    if calendar is None or cursor is None or not len(rows):
        return Placement(rows, None, len(rows), cursor)
    steps, is_open = place_rows(calendar, rows, cursor["seen"])
    is_fed = is_open & ~is_repeated_hour(calendar, rows.stamps)
    if not is_open.all():  # a missing row on a closed day shares the next one's place
        after = steps[-1] + 1 if len(steps) else (cursor["seen"] or 0) + 1
        steps = np.append(steps, after)[np.cumsum(is_open) - is_open]
    first = int(steps.min()) if cursor["fed"] is None else cursor["fed"] + 1
    fed = int(steps[is_fed][-1]) if is_fed.any() else first - 1
    seen = int(steps[is_open][-1]) if is_open.any() else cursor["seen"]
    grid, where = _spread_out(rows, steps - first, is_fed)
    return Placement(grid, where, fed + 1 - first, {"fed": fed, "seen": seen})


def place_ahead(calendar: State | None, rows: Rows, cursor: State | None) -> Placement:
    """Place the rows of a forecast."""
    if calendar is None or cursor is None or cursor["seen"] is None:
        return Placement(rows, None, 0, cursor)
    steps = place_future(calendar, rows.stamps, len(rows), cursor["seen"])
    positions = steps - cursor["fed"] - 1
    return Placement(*_spread_out(rows, positions, np.ones(len(rows), bool)), 0, cursor)


def _spread_out(rows: Rows, where: Steps, is_fed: Mask) -> tuple[Rows, Steps | None]:
    """Spread rows out; an absent one takes the regressors of the next that is there."""
    if not np.count_nonzero((where != np.arange(len(rows))) | ~is_fed):
        return rows, None
    order = np.argsort(where, kind="stable")
    following = np.searchsorted(where[order], np.arange(where.max() + 1))
    values = rows.values[order[following]]
    values[:, : rows.layout.n_modelled] = np.nan
    values[where[is_fed]] = rows.values[is_fed]
    # An absent row has no stamp of its own, so messages name the row after it.
    stamps = None if rows.stamps is None else rows.stamps[order[following]]
    return Rows(values, rows.layout, stamps, rows.clock), where
