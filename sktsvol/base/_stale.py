"""Stale prices: returns of exactly zero that mean "no trade", not "no risk".

Exact zeros make a t likelihood unbounded, and a run of them drives a variance
recursion to nothing. So the model is fed a missing row for each stale one, and its
forecast is that of a row that moves. The chance of a move is a running share.

A rule is plain data. From the ``run``-th zero in a row, zeros are stale; ``share`` is
the chance of a move before the first row, or None to leave out the point mass.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._time import Rows, Steps
from .._utils import Array, Mask, State, check_choice
from ._records import Prediction
from ._scan import count_zeros, find_range

ZEROS = ("auto", "keep", "missing")

#: Under "auto", every zero is stale if the training rows have this share of them and
#: this many, or this many in a row. Otherwise only a run that long is, if one comes.
_COMMON, _LONG_RUN = 0.1, 8

#: The running share of rows that move has a half-life of 60 rows, and this floor.
_DECAY, _LEAST_SHARE = 0.5 ** (1 / 60), 0.1


def choose_rule(zeros: str, rows: Rows) -> State | None:
    """Return the rule for a model of these training rows; None keeps every zero."""
    if check_choice("zeros", zeros, ZEROS) != "auto":
        return None if zeros == "keep" else {"run": 1, "share": None}
    n_zeros, n, longest, _, _ = _count_zeros(rows, np.nan, 0)
    is_stale = longest >= _LONG_RUN or n_zeros >= max(_COMMON * n, _LONG_RUN)
    if rows.layout.holds == "values" and n >= 3:
        # Returns soon change sign; only other series need the whole test.
        y, (lowest, highest, _) = rows.values[:, 0], find_range(rows.values[:32, :1])
        unsure = is_stale or not lowest < 0 < highest
        if unsure and len(y := y[~np.isnan(y)]) > 2 and looks_like_levels(y):
            return None  # zero is a value of a level
    if is_stale:
        return {"run": 1, "share": 1 - n_zeros / n}
    return {"run": _LONG_RUN, "share": 1.0}


def _count_zeros(
    rows: Rows, close: float, run: int
) -> tuple[int, int, int, int, float]:
    holds = rows.layout.holds
    column = rows.values[:, 3 if holds == "bars" else 0]
    return count_zeros(column, holds != "values", close, run)


def looks_like_levels(y: Array) -> bool:
    """Tell observed values that are one-signed, off centre or persistent."""
    centred = y - y.mean()
    total = centred @ centred
    return bool(
        y.min() >= 0
        or y.max() <= 0
        or len(y) * y.mean() ** 2 > total
        or centred[1:] @ centred[:-1] > max(0.4, 3 / np.sqrt(len(y))) * total
    )


def first_state(rule: State | None) -> State | None:
    """Return the state before any row."""
    if rule is None:
        return None
    return {"run": 0, "share": rule["share"] or 1.0, "close": np.nan}


class Staleness(NamedTuple):
    """The state after some rows, which were stale, and the chance that each moves.

    The last two are None where no row is stale, and where that chance is 1.
    """

    after: State | None
    rows: Mask | None = None
    share: Array | None = None


def hide_stale(
    rule: State | None, rows: Rows, state: State | None
) -> tuple[Rows, Staleness]:
    """Return the rows with NaN for the stale ones, and what was found."""
    if rule is None or state is None or not len(rows):
        return rows, Staleness(state)
    _, _, longest, run, close = _count_zeros(rows, state["close"], state["run"])
    after = state | {"close": close, "run": run}
    if state["share"] == 1 and longest < rule["run"]:
        return rows, Staleness(after)
    returns = rows.returns(state["close"])[0]
    seen, stale = ~np.isnan(returns), np.zeros(len(rows), dtype=bool)
    stale[seen] = _run_lengths(returns[seen] == 0, state["run"]) >= rule["run"]
    values = rows.values.copy()
    values[stale, : rows.layout.n_modelled] = np.nan
    rows = replace(rows, values=values)
    if rule["share"] is None:
        return rows, Staleness(after, stale)
    from scipy.signal import lfilter

    # The share of stale rows is filtered, so that it stays exactly 0 until the first.
    news = np.append(1 - state["share"], (1 - _DECAY) * stale[seen])
    shares = 1 - lfilter([1.0], [1.0, -_DECAY], news)
    after["share"] = float(shares[-1])
    before = np.maximum(shares[np.cumsum(seen) - seen], _LEAST_SHARE)
    return rows, Staleness(after, stale, before)


def hide_one(rule: State, value: float, state: State) -> tuple[float, State]:
    """Do what ``hide_stale`` does to one return, without arrays."""
    if value != value or (value and not state["run"] and state["share"] == 1):
        return value, state
    run = 0 if value else state["run"] + 1
    stale, share = run >= rule["run"], state["share"]
    if rule["share"] is not None:
        share = 1 - (_DECAY * (1 - share) + (1 - _DECAY) * stale)
    return np.nan if stale else value, state | {"run": run, "share": share}


def share_ahead(state: State | None) -> float:
    """Return the chance that a later row moves."""
    return 1.0 if state is None else max(state["share"], _LEAST_SHARE)


def add_point_mass(moving: Prediction, share: Array) -> Prediction:
    """Return the forecasts of rows that move only with probability ``share``."""
    root, error = np.sqrt(share), moving.std_error
    return replace(
        moving,
        mean=share * moving.mean,
        volatility=root * moving.volatility,
        std_error=None if error is None else root * error,
        share=share,
        moving=moving,
    )


def _run_lengths(is_zero: Mask, before: int) -> Steps:
    """Count the zeros in a row up to each entry; ``before`` came before the first."""
    position = np.arange(1, len(is_zero) + 1)
    return position - np.maximum.accumulate(np.where(is_zero, -before, position))
