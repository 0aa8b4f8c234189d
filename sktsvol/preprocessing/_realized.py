"""Daily realised variance from intraday prices."""

from typing import Any

import numpy as np
import pandas as pd

from .._time import Steps
from .._time._day_grid import DAY, Hours, microseconds
from .._utils import Array, Data, Table, check_bool, find_price, format_label, warn
from ..exceptions import DataWarning
from ._timed import read_timed


def realized_variance(
    X: Data,
    freq: Any = None,
    *,
    column: str | int | None = None,
    hours: tuple[Any, Any] | None = None,
    tz: Any = None,
    overnight: bool = False,
) -> pd.DataFrame:
    """Return each day's log return, and the sum of its squared intraday log returns.

    The result is what ``HAR(measure="rv")`` takes, and its column ``rv`` is a
    ``proxy=`` for backtests.

    Parameters
    ----------
    X : Series or DataFrame
        Positive prices, or bars, with a time index, oldest first. A bar is taken to be
        stamped at its start, and a day of bars begins at its first open. A missing
        price is stepped over.
    freq : str or timedelta, optional
        Keep only the last price of each span of this length, such as ``"5min"``. By
        default every row counts. Give it for ticks, whose bounce between the bid and
        the ask would inflate the sum.
    column : str or int, optional
        The prices of a frame. By default its only column, or ``close``.
    hours : pair of str, optional
        Opening and close, such as ``("09:30", "16:00")``; all else is left out. Hours
        that pass midnight, such as ``("17:00", "17:00")`` for currencies, are dated by
        the day on which they open.
    tz : str or tzinfo, optional
        The zone whose clock sets the days; by default that of ``X``.
    overnight : bool, default=False
        Add the squared return from the previous day's last price to this day's first.
        It counts in any case if the market did not close in between.

    Returns
    -------
    DataFrame
        One row per day with a price. ``return`` runs from the previous day's last price
        to this day's. ``rv`` is NaN on a day with no return to sum.

    See Also
    --------
    to_curves : Realised variance in each part of the day.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktsvol.preprocessing import realized_variance
    >>> times = pd.to_datetime(["2024-05-06 10:00", "2024-05-06 11:00",
    ...                         "2024-05-07 10:00", "2024-05-07 11:00"])
    >>> realized_variance(pd.Series([100.0, 101.0, 103.0, 101.0], times)).round(6)
                return        rv
    date
    2024-05-06     NaN  0.000099
    2024-05-07     0.0  0.000384
    """
    day, overnight = Hours.read(hours), check_bool("overnight", overnight)
    timed = read_timed(X, column, tz)
    if (prices := timed.values) is None:
        raise TypeError("X must hold prices with a time index, but holds times alone.")
    table = Table(X)
    is_bars = column is None and table.n_columns > 1 and bool(table.named("open"))
    opens = table.take([find_price(table, "open")])[:, 0] if is_bars else prices
    timed.check_prices(np.fmin(prices, opens))

    days, within = np.divmod(timed.wall - day.opening, DAY)
    # A price at the close is the day's last; a bar that starts there is outside it.
    kept = ~np.isnan(prices) & (within < day.span + (not is_bars))
    if not (np.diff(days[kept]) == 0).any():
        raise ValueError(
            "X must have several prices in a day, within hours=, but has "
            f"{'at most one' if kept.any() else 'none'}."
        )
    instants = timed.times if timed.times.tz is None else timed.times.tz_convert("UTC")
    days, within, elapsed = days[kept], within[kept], microseconds(instants)[kept]
    logs = np.log(prices[kept])
    opens = np.log(np.where(np.isnan(opens), prices, opens)[kept])
    first = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    last = np.append(first[1:], len(days)) - 1

    sampled = np.ones(len(days), dtype=bool)
    if freq is not None:
        width = day.width(freq)
        # A bar on the edge of two spans starts the later; a price ends the earlier.
        spans = within // width if is_bars else -(-within // width)
        sampled[:-1] = np.diff(spans) != 0
        sampled[last] = True
    # The market stayed open if a day starts no later than a usual step after the last.
    steps = np.diff(elapsed)
    usual = np.quantile(steps[np.diff(days) == 0], 0.9)
    starts, closes = opens[first], logs[last]
    stayed_open = np.append(False, steps[first[1:] - 1] <= usual)
    starts[stayed_open] = np.roll(closes, 1)[stayed_open]
    variance = _sum_squares(logs[sampled], days[sampled], starts)
    variance[(first == last) & ~stayed_open & (not is_bars)] = np.nan
    if overnight:
        variance[1:] += (starts[1:] - closes[:-1]) ** 2

    dates = pd.DatetimeIndex(days[first].astype("M8[D]").astype("M8[us]"), name="date")
    _warn_if_unfinished(within[last], dates, day.span)
    returns = np.diff(closes, prepend=np.nan)
    return pd.DataFrame({"return": returns, "rv": variance}, dates)


def _sum_squares(logs: Array, days: Steps, starts: Array) -> Array:
    """Sum each day's squared changes, the first from its entry of ``starts``."""
    first = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    changes = np.diff(logs, prepend=0.0)
    changes[first] = logs[first] - starts
    return np.add.reduceat(changes**2, first)


def _warn_if_unfinished(ends: Steps, dates: pd.DatetimeIndex, span: int) -> None:
    """Warn if the last day, which weighs most in a forecast, stops unusually early."""
    alike = ends[:-1][dates.day_of_week[:-1] == dates.day_of_week[-1]]
    alike = alike if len(alike) else ends[:-1]
    # An hour's grace allows for daylight saving in stamps that are in UTC.
    if len(alike) and ends[-1] < np.median(alike) - min(DAY // 24, span // 6):
        warn(
            f"The last day of X, {format_label(dates[-1])}, ends earlier than usual, "
            "so its realised variance is too low if the day is not over. If so, drop "
            "that row.",
            DataWarning,
        )
