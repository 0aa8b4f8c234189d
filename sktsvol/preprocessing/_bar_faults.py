"""What can be wrong with open-high-low-close bars, found row by row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._time import read_clock
from .._utils import OHLC, Array, Mask, impossible_bars, previous_prices

Ranks = NDArray[np.intp]

#: A spike lies this many times above or below the closes on both sides of it.
SPIKE = 4.0
#: A jump moves the close by this factor, which is less than a three-for-two split.
JUMP = 1.4
#: Both also pass this many robust standard deviations of the log returns.
DEVIATIONS = 10.0


class Fault(NamedTuple):
    """One fault; ``refused`` if the estimators will not take the bars with it."""

    row: int | np.integer
    kind: str
    refused: bool
    detail: str


def time_order(times: pd.Index | None) -> tuple[Ranks, Ranks] | None:
    """Rank the rows by stamp, and by the bar that they stand for; None if undated."""
    if times is None or isinstance(times, pd.MultiIndex):
        return None
    if times.hasnans:
        read_clock(times)  # raises, and names the row
    try:
        ranks, stamps = pd.factorize(times, sort=True)
    except TypeError:  # labels that have no order
        return None
    if read_clock(stamps)[0] is None:
        return None
    if isinstance(times, pd.DatetimeIndex):
        days, dates = pd.factorize(times.tz_localize(None).normalize(), sort=True)
        if len(dates) >= 0.9 * len(stamps):  # daily bars, and today's stamped twice
            return ranks, days
    return ranks, ranks


def superseded(bars: Ranks) -> Mask:
    """Flag each row that a later one repeats, given sorted ranks."""
    return np.append(bars[1:] == bars[:-1], False)


def date_faults(stamps: Ranks, bars: Ranks, close: Array) -> Iterator[Fault]:
    """Find steps back in time and dates that come twice."""
    back = np.flatnonzero(stamps[1:] < stamps[:-1]) + 1
    if len(back):
        detail = f"earlier than the row before it, as {len(back)} row(s) are"
        yield Fault(back[0], "unsorted", True, detail)
    order = np.argsort(stamps, kind="stable")
    for i in np.flatnonzero(superseded(bars[order])):
        first, second = order[i], order[i + 1]
        detail = (
            f"comes again, with close {close[second]:.10g} after {close[first]:.10g}"
        )
        yield Fault(second, "repeated_date", True, detail)


def swapped(values: Array) -> Mask:
    """Flag impossible bars that exchanging the high and the low would mend."""
    exchanged = values[:, [0, 2, 1, 3]]
    inverted = values[:, 1] < values[:, 2]
    return inverted & impossible_bars(values) & ~impossible_bars(exchanged)


def spikes(values: Array) -> Mask:
    """Flag each price that is far from the closes both before and after it.

    Each side is the median of three closes, so that two bad bars in a row are found.
    """
    logs = np.log(values)
    known = np.flatnonzero(~np.isnan(logs[:, 3]))
    flags = np.zeros(values.shape, dtype=bool)
    if len(known) > 3:
        closes = pd.Series(logs[known, 3])
        before = closes.rolling(3, min_periods=1).median().shift().to_numpy()
        after = closes[::-1].rolling(3, min_periods=1).median().shift().to_numpy()[::-1]
        threshold = _threshold(closes.to_numpy(), SPIKE)
        top, bottom = (
            np.fmax(before, after) + threshold,
            np.fmin(before, after) - threshold,
        )
        flags[known] = (logs[known] > top[:, None]) | (logs[known] < bottom[:, None])
    return flags


def _threshold(log_closes: Array, factor: float) -> float:
    """Return the size of a log move that is out of the ordinary for this series."""
    moves = np.abs(np.diff(log_closes[~np.isnan(log_closes)]))
    # The lower quartile of |normal| is 0.3186; faults cannot inflate it.
    deviation = np.quantile(moves, 0.25) / 0.3186 if len(moves) else 0.0
    return max(np.log(factor), DEVIATIONS * deviation)


def price_faults(values: Array) -> Iterator[Fault]:
    """Find the faults of bars that are in time order."""

    def show(row: np.integer, which: Mask) -> str:
        pairs = zip(np.array(OHLC)[which], values[row, which], strict=True)
        return ", ".join(f"{name} {price:.10g}" for name, price in pairs)

    for row in np.flatnonzero((absent := np.isnan(values)).any(axis=1)):
        yield Fault(
            row, "missing", False, "no " + ", ".join(np.array(OHLC)[absent[row]])
        )
    for row in np.flatnonzero((non_positive := values <= 0).any(axis=1)):
        yield Fault(row, "non_positive", True, show(row, non_positive[row]))
    valid = np.where(non_positive, np.nan, values)
    _, high, low, close = valid.T
    exchanged = swapped(valid)
    for row in np.flatnonzero(exchanged):
        detail = f"high {high[row]:.10g} is below low {low[row]:.10g}"
        yield Fault(row, "high_low_swapped", True, detail)
    for row in np.flatnonzero(impossible_bars(valid) & ~exchanged):
        yield Fault(row, "outside_range", True, _outside(valid[row]))
    flat = (valid == close[:, None]).all(axis=1)
    for row in np.flatnonzero(flat):
        yield Fault(row, "flat", False, f"all four prices are {close[row]:.10g}")
    for row in np.flatnonzero((valid[1:] == valid[:-1]).all(axis=1) & ~flat[1:]) + 1:
        yield Fault(row, "repeated_bar", False, "the same prices as the row before")
    is_spike = spikes(valid)
    for row in np.flatnonzero(is_spike.any(axis=1)):
        yield Fault(
            row, "spike", False, f"{show(row, is_spike[row])}: far from its neighbours"
        )
    close = np.where(is_spike[:, 3], np.nan, close)
    moves = np.log(close) - np.log(previous_prices(close, np.nan)[0])
    for row in np.flatnonzero(np.abs(moves) > _threshold(np.log(close), JUMP)):
        detail = f"close is {np.exp(moves[row]):.3g} times the last one; a split?"
        yield Fault(row, "jump", False, detail)


def _outside(bar: Array) -> str:
    top, bottom = int(np.nanargmax(bar)), int(np.nanargmin(bar))
    below = f"high {bar[1]:.10g} is below {OHLC[top]} {bar[top]:.10g}"
    above = f"low {bar[2]:.10g} is above {OHLC[bottom]} {bar[bottom]:.10g}"
    broken = {below: bar[1] < bar[top], above: bar[2] > bar[bottom]}
    return "; ".join(text for text, holds in broken.items() if holds)
