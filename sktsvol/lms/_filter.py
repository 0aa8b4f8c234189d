"""Rows through a rule, on either clock.

The state is a rule's ``"tracker"``. Under ``clock="index"`` the newest ``"stamp"``
stays open, as more ticks may share it: the tracker is the one before it, and
``"pooled"`` and ``"span"`` are its return so far and the time that it covers. The
first stamp has a span of 0, since nothing says when its return began.

A *gap* is the time from one row to the next, which is 0 between ticks of one stamp. A
*span* is the time that a stamp's whole return covers.
"""

import itertools
import math

import numpy as np

from .._utils import Array, State
from ..base import Estimate, PathFilter, Prediction, Rows
from ._paper import PaperRule, check_overshoot
from ._returns import StampSums
from ._rule import UpdateRule
from ._squared import SquaredRule
from ._time import elapsed_time, position, stamps_of

RULES: dict[str, UpdateRule] = {"squared": SquaredRule(), "paper": PaperRule()}

#: The state of the index clock before any row.
NO_STAMP = {"stamp": None, "pooled": math.nan, "span": 0.0}


def gaps_before(extras: State, rows: Rows, state: State) -> Array | None:
    """Return the time before each row, or None if the clock counts rows."""
    if extras["clock"] == "rows":
        return None
    return elapsed_time(rows, state["stamp"], extras["time_unit"], extras["dated"])


def advance(
    estimate: Estimate, rows: Rows, state: State, with_outputs: bool
) -> tuple[Prediction, State]:
    """Return the prediction of ``rows``, empty unless asked for, and the next state."""
    gaps = gaps_before(estimate.extras, rows, state)
    prediction, after = run(estimate, rows.values[:, 0], gaps, state, with_outputs)
    check_overshoot(state["tracker"], after["tracker"])
    if gaps is not None:
        after["stamp"] = position(stamps_of(rows), -1)
    return prediction, after


def run(
    estimate: Estimate,
    returns: Array,
    gaps: Array | None,
    state: State,
    with_outputs: bool,
) -> tuple[Prediction, State]:
    """Filter returns that come ``gaps`` apart; the new state lacks its stamp."""
    rule, params = RULES[estimate.extras["rule"]], estimate.params
    if gaps is None:
        spot = np.empty(len(returns)) if with_outputs else None
        state = {"tracker": rule.track(params, state["tracker"], returns, None, spot)}
        if spot is None:
            return Prediction(), state
        columns = {"spot_volatility": spot}
        return Prediction(rule.mean(params, spot), spot, columns=columns), state
    ticks = StampSums.gather(returns, gaps, state)
    # A stamp enters the tracker when a later one opens; the last stays open.
    closed = ticks.spans * np.append(ticks.opens, False)
    spot = np.empty(len(closed)) if with_outputs else None
    state = {
        "tracker": rule.track(params, state["tracker"], ticks.sums, closed, spot),
        "pooled": float(ticks.sums[-1]),
        "span": float(ticks.spans[-1]),
    }
    if spot is None:
        return Prediction(), state
    # Entry 0 is the row before these. The first stamp is forecast for one time unit.
    spot, known = spot[1:], ticks.spans[1:] > 0
    spans = np.where(known, ticks.spans[1:], 1.0)
    return Prediction(
        rule.mean(params, spot) * spans,
        spot * np.sqrt(spans),
        np.where(known & ~np.isnan(returns), ticks.sums[1:], np.nan),
        columns={"spot_volatility": spot},
        latent={"earlier": np.where(ticks.opens, np.nan, ticks.sums[:-1])},
    ), state


def gaps_ahead(extras: State, rows: Rows, state: State) -> Array | None:
    """Return the time before each row to come; undated ones last one unit each."""
    if rows.stamps is None:
        return np.ones(len(rows)) if "stamp" in state else None
    return gaps_before(extras, rows, state)


def follow_paths(
    estimate: Estimate, state: State, rows: Rows, n_paths: int
) -> PathFilter:
    """Yield the mean and volatility of each of ``rows``, and take in its returns."""
    rule, params = RULES[estimate.extras["rule"]], estimate.params
    gaps = gaps_ahead(estimate.extras, rows, state)
    if gaps is not None and not gaps.all():
        raise ValueError(
            "index must give each row of a path a later stamp than the row before, as "
            f"rows that share a stamp are one return; see {rows.describe(gaps == 0)}."
        )
    tracker, spot = close_stamp(estimate, state)
    first = [spot, *(tracker[name] for name in rule.path_state)]
    paths = np.repeat(np.array(first)[:, None], n_paths, axis=1)  # (entries, paths)
    for span in itertools.repeat(1.0) if gaps is None else [*gaps, 1.0]:
        mean, volatility = rule.mean(params, paths[0]), paths[0]
        if span != 1:
            mean, volatility = mean * span, volatility * math.sqrt(span)
        step = yield mean, volatility
        rule.step_paths(params, tracker, np.ascontiguousarray(step.values), span, paths)


def close_stamp(estimate: Estimate, state: State) -> tuple[State, float]:
    """Return the tracker after every row, the open stamp's too, and its volatility."""
    pooled = state.get("pooled", math.nan)
    step = RULES[estimate.extras["rule"]].step
    return step(estimate.params, state["tracker"], pooled, state.get("span", 0.0))
