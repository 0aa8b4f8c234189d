"""One tick at a time, without arrays: the arithmetic of ``_filter`` on floats."""

import math
from numbers import Real
from typing import Any

import pandas as pd

from .._utils import State, check_real
from ..base import Fitted
from ..base._stale import hide_one
from ._filter import RULES
from ._paper import check_overshoot
from ._time import SHORTEST_GAP, read_time


def read_value(value: Any) -> float:
    """Return one return as a float, finite or NaN."""
    if isinstance(value, float) and not abs(value) > 1e100:
        return float(value)
    if value is pd.NA or (isinstance(value, Real) and value != value):
        return math.nan
    return check_real("value", value, -1e100, 1e100, "[]")


def take_tick(fit: Fitted, value: float, time: Any) -> float:
    """Move ``fit`` on by one row, or not at all; return the spot volatility."""
    history, estimate, stamp = fit.history, fit.estimate, None
    state, stale = fit.state["model"], fit.state["stale"]
    if fit.stale_rule is not None:
        value, stale = hide_one(fit.stale_rule, value, stale)
    params, extras = estimate.params, estimate.extras
    step = RULES[extras["rule"]].step
    if history.clock:
        stamp, now = read_time(time, history.clock)
    elif time is not None:
        raise ValueError(
            f"time must be None, as the rows seen so far have no dates; got {time!r}."
        )
    if extras["clock"] == "rows":
        if stamp is not None:
            history.check_after(stamp, False, "time")
        tracker, spot = step(params, state["tracker"], value, 1.0)
        after: State = {"tracker": tracker}
    else:
        tracker, pooled, span = state["tracker"], state["pooled"], state["span"]
        gap = (now - state["stamp"]) / extras["time_unit"]
        if SHORTEST_GAP <= gap <= 1 / SHORTEST_GAP:  # a later stamp closes the open one
            tracker, pooled, span = step(params, tracker, pooled, span)[0], value, gap
        elif gap != 0:
            history.check_after(stamp, True, "time")
            raise ValueError(
                f"time must be 0 or from {SHORTEST_GAP:g} to {1 / SHORTEST_GAP:g} time "
                f"units after the last stamp; it is {gap:g}."
            )
        elif not math.isnan(value):  # another tick of the open stamp
            pooled = value if math.isnan(pooled) else pooled + value
        spot = step(params, tracker, pooled, span)[1]
        after = {"tracker": tracker, "pooled": pooled, "span": span, "stamp": now}
    if "overshoots" in tracker:
        check_overshoot(state["tracker"], tracker)
    fit.state = {"model": after, "stale": stale, "cursor": None}
    history.skip(1, stamp)
    return spot
