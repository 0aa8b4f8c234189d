"""A fit, run over new rows and on into the future.

The last day that has a row stays open, since more rows may follow. A state holds:

``past``, ``sizes``, ``lead``, ``nonnegative``
    As they stood on the eve of the open day: the fields of ``Past``, the recent size
    of the errors, the days since the last observation, and whether no value has been
    negative.
``day``, ``wall``, ``values``
    The number of the open day, None at the start, and its rows so far.
``step``, ``last``
    The time between those rows, and the stamp of the last as an array of one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._time import Stamps, Steps, read_clock, to_index
from ..._utils import Array, Mask, State
from ...base import Estimate
from ._calibration import growth_at, track_sizes
from ._days import BinnedRows, DayGrid, complete, wall_times
from ._holidays import describe_days
from ._inputs import Past
from ._regressions import forecast_days

#: A day that lacks more than this share of its bins is completed from its own
#: forecast. Shorter gaps follow the week before, which needs no forecast.
_SHORT_GAP = 1 / 8

#: Days that are forecast at once; it bounds the memory.
_BLOCK = 512


class RowForecasts(NamedTuple):
    """The forecast of each row, its width, its lead in days and its first bin."""

    centre: Array
    width: Array
    nonnegative: Mask
    lead: Array
    bin: Steps


class DayFilter:
    """The parts of an estimate that turn rows into forecasts."""

    def __init__(self, estimate: Estimate) -> None:
        self.extras = extras = estimate.extras
        self.grid = DayGrid(*extras["grid"])

    def stamps_after(self, state: State, n: int) -> Stamps:
        """Return the stamps of the next ``n`` rows, or else the first in training."""
        clock, is_start = self.extras["clock"], state["last"] is None
        origin = to_index(self.extras["first"] if is_start else state["last"], clock)[0]
        if isinstance(origin, pd.Period):
            steps = (
                state["step"] * pd.Timedelta(1, "us") // pd.Timedelta(origin.freq.base)
            )
            return origin.ordinal + steps * (np.arange(n) + (not is_start))
        step = pd.Timedelta(state["step"], "us")
        times = pd.date_range(
            origin if is_start else origin + step, periods=n, freq=step
        )
        stamps = read_clock(times)[0]
        assert stamps is not None
        return stamps

    def run(
        self, stamps: Stamps, values: Array, state: State, forecast: bool = True
    ) -> tuple[RowForecasts, State]:
        """Pass over rows that follow ``state``.

        Without ``forecast``, only the forecasts that the state needs are made.
        """
        wall = np.append(state["wall"], wall_times(stamps, self.extras["clock"]))
        values = np.vstack([state["values"], values])
        first = state["day"]
        first = int(self.grid.day_of(wall[0])) if first is None else first
        binned = self.grid.cut(wall, values, first, state["step"])
        actual = binned.days[:, 0]
        past, curves, scales = self._forecast_days(binned, first, state, forecast)
        # Errors on training days are too small, and the fit has put better ones in.
        is_new = first + np.arange(len(actual)) > self.extras["last_day"]
        errors = np.where(is_new[:, None], (actual - curves) / scales, np.nan)
        leads = self._leads(actual, state["lead"])
        growth = growth_at(self.extras["growth"], leads)
        sizes = track_sizes(state["sizes"], errors / growth)[:-1]
        negative = np.append(not state["nonnegative"], (actual[:-1] < 0).any(axis=1))
        nonnegative = np.cumsum(negative) == 0
        is_open = binned.day == len(actual) - 1
        after = {
            "past": [np.array(part) for part in past],
            "sizes": sizes[-1].copy(),
            "lead": float(leads[-1]),
            "nonnegative": bool(nonnegative[-1]),
            "day": first + len(actual) - 1,
            "wall": wall[is_open],
            "values": values[is_open],
            "step": binned.step,
            "last": stamps[-1:].copy(),
        }
        widths = scales * sizes * growth
        by_row = binned.to_rows(curves), binned.to_rows(widths), nonnegative[binned.day]
        parts = *by_row, leads[binned.day], binned.first
        return RowForecasts._make(x[len(state["wall"]) :] for x in parts), after

    def _leads(self, actual: Array, lead: float) -> Array:
        """Return each day's lead: 1, and more after days whose end was not seen."""
        seen = ~np.isnan(actual[:, self.extras["observed_bins"]])
        # The share of each day that comes after its last observation.
        unseen = np.where(seen.any(axis=1), seen[:, ::-1].argmax(1) / seen.shape[1], 1)
        leads = [lead]
        for share in unseen[:-1].tolist():
            leads.append(1 + share * leads[-1])
        return np.array(leads)

    def _forecast_days(
        self, binned: BinnedRows, first: int, state: State, forecast: bool
    ) -> tuple[Past, Array, Array]:
        """Return the past of the last day, and each day's curve and error scale.

        Days are forecast in blocks. A block ends at a day with a long gap, since its
        forecast must fill that gap before the next day can be forecast.
        """
        extras, past, n = self.extras, Past(*state["past"]), len(binned.days)
        lined_up = np.concatenate([past.week, binned.days])
        days, gaps = lined_up[7:], np.isnan(binned.days)
        calendar = describe_days(extras["holidays"], first, n)
        has_gap = gaps.sum(axis=(1, 2)) > 0
        is_long = gaps[:, 0, extras["observed_bins"]].mean(axis=1) > _SHORT_GAP
        is_end = is_long | (np.arange(n) % _BLOCK == _BLOCK - 1)
        is_end[-1] = True
        numbers = first + np.arange(n)
        # The state needs a forecast to fill a long gap, or to measure a new error.
        needed = (is_long | (numbers > extras["last_day"])) & (numbers < numbers[-1])
        curves, scales = np.full((2, n, days.shape[2]), np.nan)
        start = 0
        for end in np.flatnonzero(is_end).tolist():
            for i in (start + np.flatnonzero(has_gap[start : end + 1])).tolist():
                series = slice(int(is_long[i]), None)  # if long, only the regressors
                complete(days[i, series], lined_up[i, series])
            pasts = past.along(days[start:end])
            wanted = np.flatnonzero(needed[start : end + 1] | forecast)
            if len(at := start + wanted):
                known = pasts.at(wanted), days[at, 1:], calendar[at]
                curves[at], scales[at] = forecast_days(
                    extras["runs"], extras["units"], *known
                )
            past, start = pasts.at(-1), end + 1
            if start < n:
                complete(days[end, :1], curves[end : end + 1])
                past = past.along(days[end:start]).at(-1)
        return past, curves, scales
