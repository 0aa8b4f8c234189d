"""The time-of-day pattern of volatility: slots, their factors, and rows without it.

Times here are whole seconds on the market's clock. A *slot* is one step of the day. A
row is *ordinary*, the first after a *closure*, or the first after a *weekend*; each
slot has a factor for each of those three kinds of row.

A pattern is a plain dict, so that it can be saved:

period, step, zone
    The rows in a day, if rows are counted: row numbers then stand in for seconds.
    Otherwise the seconds in a slot, and the market's time zone.
returns, wicks, counts : ndarray of shape (kinds, slots)
    The factors of the returns and of the bars' wicks, and the training rows of each.
weekdays : ndarray of shape (7,)
    A further factor for each weekday, from Monday.
shut_slots, shut_days, open_days
    Flags of the slots and weekdays in which the price hardly moves, and the numbers of
    the weekdays that had rows.
week, clock
    The seconds into the week at which there is usually a row, and the clock on which
    to label such rows; "" if they cannot be labelled.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .._time._clock import to_index
from .._utils import Array, Mask, State
from ..base import Rows
from ..har._measures import measured_volatility, row_measures

Times = NDArray[np.int64]

HOUR, DAY, WEEK = 3600, 86_400, 604_800
KINDS = ("ordinary", "after_closure", "after_weekend")

#: A row follows a closure, or a weekend, if it is this much later than one step.
_CLOSURE, _WEEKEND = 4 * HOUR, 36 * HOUR

#: Stamps in UTC move against a market's hours twice a year. These are the clocks
#: that are tried for them: one for each rule of daylight saving.
_MARKET_ZONES = ("America/New_York", "Europe/London", "Australia/Sydney")

#: A factor is shrunk as if this many rows more had shown the value it is shrunk to.
_PRIOR_ROWS = 10.0

#: A squared return counts for at most this many times the usual one in its slot.
_OUTLIER_CAP = 30.0


def is_intraday(rows: Rows) -> bool:
    """Tell dated rows of which a usual day has several."""
    if not _has_dates(rows) or len(rows) < 3:
        return False
    return _usual_step(_seconds(rows, "")) <= DAY // 2


def _has_dates(rows: Rows) -> bool:
    return rows.stamps is not None and rows.clock.startswith(
        ("date", "zoned", "period")
    )


def _usual_step(times: Times) -> int:
    """Return the lower quartile of the steps, as half of them can be nights."""
    return max(int(np.quantile(np.diff(times), 0.25, method="lower")), 1)


def _seconds(rows: Rows, zone: str) -> Times:
    """Return the stamps on the clock of ``zone``; if that is "", as they stand."""
    stamps = np.asarray(rows.stamps)
    if rows.clock.startswith("period"):
        stamps = to_index(stamps, rows.clock).to_timestamp().to_numpy()
    if zone:
        stamps = to_index(stamps, f"zoned:{zone}").tz_localize(None).to_numpy()
    return stamps.astype("M8[s]").view(np.int64)


def times_of(pattern: State, rows: Rows, last: int | None) -> Times:
    """Return the rows' times. Missing rows without dates follow the usual week."""
    if pattern["period"]:
        return np.arange(len(rows)) + (0 if last is None else last + 1)
    if _has_dates(rows):
        return _seconds(rows, pattern["zone"])
    if not np.isnan(rows.endog).all():
        raise ValueError(
            "X must have a date index, as in fit, for the time of day of its rows."
        )
    return usual_times(pattern, len(rows), last)


def usual_times(pattern: State, n: int, last: int | None) -> Times:
    """Return the times of the next ``n`` rows, if the market keeps its usual week."""
    if pattern["period"]:
        return np.arange(n) + (0 if last is None else last + 1)
    usual, step = pattern["week"], pattern["step"]
    week, within = divmod(-step if last is None else last, WEEK)
    first = np.searchsorted(usual, within // step * step, side="right")
    weeks, places = np.divmod(first + np.arange(n), len(usual))
    return (week + weeks) * WEEK + usual[places]


def usual_index(pattern: State, n: int, last: int) -> pd.Index | None:
    """Return those times as the training rows gave theirs; None if they cannot be."""
    clock, zone, step = pattern["clock"], pattern["zone"], pattern["step"]
    if not clock:
        return None
    index = pd.DatetimeIndex(
        (usual_times(pattern, n, last) + last % step).astype("M8[s]")
    )
    if zone:
        own = to_index(index[:1].to_numpy(), f"zoned:{zone}").tz
        index = index.tz_localize(own, ambiguous="NaT", nonexistent="NaT").tz_convert(
            None
        )
    return None if index.hasnans else to_index(index.to_numpy(), clock)


def _place(
    pattern: State, times: Times, last: int | None
) -> tuple[Times, Times, Times]:
    """Return each row's kind, slot and weekday."""
    if period := pattern["period"]:
        return np.zeros_like(times), times % period, np.zeros_like(times)
    step = pattern["step"]
    late = np.diff(times, prepend=times[:1] - step if last is None else last) - step
    kinds = (late >= _CLOSURE).astype(np.int64) + (late >= _WEEKEND)
    return kinds, times % DAY // step, (times // DAY + 3) % 7  # day 0 was a Thursday


def factors_at(pattern: State, times: Times, last: int | None) -> tuple[Array, Array]:
    """Return the factors of the rows' returns, and of their bars' wicks."""
    kinds, slots, days = _place(pattern, times, last)
    weekday = pattern["weekdays"][days]
    returns, wicks = pattern["returns"][kinds, slots], pattern["wicks"][kinds, slots]
    return returns * weekday, wicks * weekday


def is_shut(pattern: State, times: Times) -> Mask:
    """Flag the times of day, and the weekdays, at which the price hardly ever moves."""
    _, slots, days = _place(pattern, times, None)
    return pattern["shut_slots"][slots] | pattern["shut_days"][days]


def _hardly_moves(returns: Array, groups: Times, n_groups: int) -> Mask:
    """Flag the groups with at least five zero returns, and over 95% of them."""
    still = np.bincount(groups, returns == 0, n_groups)
    moves = np.bincount(groups, np.abs(returns) > 0, n_groups)
    return (still >= 5) & (still > 19 * moves)


def _wicks(values: Array) -> tuple[Array, Array]:
    """Return how far in logs each high is above its bar's body, and each low below."""
    open_, high, low, close = values[:, :4].T
    top, bottom = np.maximum(open_, close), np.minimum(open_, close)
    return np.log(high / top), np.log(bottom / low)


def remove_pattern(
    rows: Rows, factors: tuple[Array, Array], close: float, adjusted_close: float
) -> tuple[Array, float, float]:
    """Return the adjusted values of the rows, and the last real and adjusted close.

    ``close`` and ``adjusted_close`` are those before the rows. Adjusted prices have the
    returns over their factors. An adjusted bar opens at the close before it, so that
    its body takes in the gap, and its wicks have factors of their own: the night is in
    the opening return, but not in the wicks of the opening bar.
    """
    values, holds, (factor, wick) = rows.values.copy(), rows.layout.holds, factors
    returns, last = rows.returns(close)
    if holds != "bars" and rows.layout.n_modelled == 2:
        values[:, 1] /= factor**2  # realised variance
    if holds == "values":
        values[:, 0] /= factor
        return values, last, adjusted_close
    closes = rows.values[:, 3 if holds == "bars" else 0]
    # A bad tick over a small factor must not make the prices overflow.
    moves = np.nan_to_num(returns / factor).clip(-10, 10)
    prices = np.cumprod(np.append(adjusted_close, np.exp(moves)))
    after = np.where(np.isnan(closes), np.nan, prices[1:])
    if holds == "closes":
        values[:, 0] = after
    else:
        above, below = _wicks(rows.values)
        before = np.where(np.isnan(closes), np.nan, prices[:-1])
        values[:, 0], values[:, 3] = before, after
        # A bar that just undoes its gap has no new body; it keeps half of its range.
        span = np.log(rows.values[:, 1] / rows.values[:, 2])
        more = np.maximum(span / 2 - above - below - wick * np.abs(moves), 0) / 2
        values[:, 1] = np.maximum(before, after) * np.exp((above + more) / wick)
        values[:, 2] = np.minimum(before, after) * np.exp(-(below + more) / wick)
    return values, last, float(prices[-1])


def fit_pattern(rows: Rows, period: int | None, timezone: str | None) -> State:
    """Estimate the factors (after Andersen and Bollerslev 1997), and the usual week."""
    returns = rows.returns()[0]
    if np.count_nonzero(np.nan_to_num(returns)) < 2:
        raise ValueError("The returns or closes of X must vary, but are constant.")
    sizes = measured_volatility(
        returns, row_measures(rows) if rows.layout.holds == "bars" else None
    )
    sizes = np.where(np.isnan(sizes), np.abs(returns), sizes)
    pattern: State = {"period": period, "zone": "", "step": 1, "clock": ""}
    if period:
        times, per_day = np.arange(len(rows)), period
    else:
        times = _seconds(rows, "")
        pattern["step"] = step = max(_usual_step(times), 60)
        if step == _usual_step(times) and not rows.clock.startswith("period"):
            pattern["clock"] = rows.clock  # a slot is a row, so rows ahead have labels
        per_day = -(-len(times) // len(np.unique(times // DAY)))
    n_slots = period or -(-DAY // step)
    # Returns are compared with the volatility of the days around them.
    local = _local_mean(sizes, 5 * per_day)
    if not period:
        pattern["zone"] = timezone or _find_zone(pattern, rows, sizes / local)
        times = _seconds(rows, pattern["zone"])
        pattern["week"] = _usual_week(times, step)
    kinds, slots, days = _place(pattern, times, None)
    cells, width = (kinds, slots, n_slots), 0 if period else HOUR / 2 / step

    pattern["shut_slots"] = _hardly_moves(returns, slots, n_slots)
    pattern["shut_days"] = _hardly_moves(returns, days, 7)
    # The squared return is unbiased but noisy, and the range is the reverse.
    squares = (returns / local) ** 2
    variances = _cell_means((squares + (sizes / local) ** 2) / 2, *cells, width)
    relative = (sizes / local) ** 2 / variances[kinds, slots]
    weekdays = _group_means(
        relative, days, np.full(7, np.nanmean(relative)), 5 * per_day
    )
    # The factors' squares average 1, so that the inner model keeps the units.
    weekdays /= np.mean(variances[kinds, slots] * weekdays[days])
    pattern |= {"returns": np.sqrt(variances), "weekdays": np.sqrt(weekdays)}
    pattern |= {"wicks": pattern["returns"], "open_days": np.unique(days)}
    if rows.layout.holds == "bars":
        lengths = (np.add(*_wicks(rows.values)) / local) ** 2
        if np.nansum(lengths):
            wicks = _cell_means(lengths, *cells, width)
            # Wicks keep, on the whole, their size against the returns.
            wicks /= np.median((wicks / variances)[kinds, slots])
            pattern["wicks"] = np.sqrt(wicks)
    pattern["counts"] = np.bincount(
        kinds * n_slots + slots, minlength=3 * n_slots
    ).reshape(3, -1)
    return pattern


def _local_mean(sizes: Array, window: int) -> Array:
    """Return the mean size around each row, kept away from zero."""
    seen = ~np.isnan(sizes)
    overall, window = sizes[seen].mean(), min(window, len(sizes))
    total = uniform_filter1d(np.where(seen, sizes, overall), window, mode="reflect")
    return total + 0.02 * overall


def _group_means(x: Array, groups: Times, prior: Array, prior_rows: float) -> Array:
    """Return each group's mean, with outliers capped and shrunk towards ``prior``."""
    seen = ~np.isnan(x)
    x, groups = x[seen], groups[seen]
    counts, means = np.bincount(groups, minlength=len(prior)), None
    for _ in range(3):  # each pass caps at the means of the pass before
        capped = x if means is None else np.minimum(x, _OUTLIER_CAP * means[groups])
        totals = np.bincount(groups, capped, len(prior))
        means = (totals + prior_rows * prior) / (counts + prior_rows)
    return np.asarray(means)


def _cell_means(
    x: Array, kinds: Times, slots: Times, n_slots: int, width: float
) -> Array:
    """Return the mean of ``x`` by kind and slot, of shape (3, slots).

    An ordinary slot is shrunk towards its neighbours within about ``width`` slots. Any
    other is shrunk towards the mean of its kind, which also serves at a time of day at
    which the market has never opened.
    """
    seen = ~np.isnan(x)
    x, kinds, slots = x[seen], kinds[seen], slots[seen]
    overall, ordinary = x.mean(), kinds == 0
    near = [
        np.bincount(slots[ordinary], weights, n_slots).astype(float)
        for weights in (x[ordinary], None)
    ]
    if width:
        near = [gaussian_filter1d(sums, width, mode="wrap") for sums in near]
    prior = np.empty((3, n_slots))
    prior[0] = (near[0] + overall) / (near[1] + 1) if width else overall
    prior[1] = closed = (x[~ordinary].sum() + overall) / ((~ordinary).sum() + 1)
    prior[2] = (x[kinds == 2].sum() + _PRIOR_ROWS * closed) / (
        (kinds == 2).sum() + _PRIOR_ROWS
    )
    cells = kinds * n_slots + slots
    return _group_means(x, cells, prior.ravel(), _PRIOR_ROWS).reshape(3, n_slots)


def _find_zone(pattern: State, rows: Rows, sizes: Array) -> str:
    """Return the rows' time zone or, for UTC, one with a clearly sharper pattern."""
    own = rows.clock.partition(":")[2] if rows.clock.startswith("zoned") else ""
    if own not in ("", "UTC", "Etc/UTC"):
        return own
    seen, losses = ~np.isnan(sizes), {}
    x = np.minimum(sizes[seen], 10)
    for zone in (own, *_MARKET_ZONES):
        kinds, slots, _ = _place(pattern, _seconds(rows, zone), None)
        cells = (3 * slots + kinds)[seen]
        # The exponential deviance of each size under the mean of the others in its
        # slot. Another zone must gain 5 in log likelihood over the rows' own.
        others = (np.bincount(cells, x)[cells] - x + 1) / np.bincount(cells)[cells]
        losses[zone] = np.sum(np.log(others) + x / others) - 5 * (zone == own)
    return min(losses, key=losses.__getitem__)


def _usual_week(times: Times, step: int) -> Times:
    """Return the seconds into the week at which there is a row in most weeks."""
    if times[-1] - times[0] < WEEK:  # too few days to know: take them all as alike
        slots = np.unique(times % DAY // step * step)
        return (DAY * np.arange(7)[:, None] + slots).ravel()
    starts, counts = np.unique(times % WEEK // step * step, return_counts=True)
    return starts[2 * counts >= np.quantile(counts, 0.75)]


def pattern_table(pattern: State) -> pd.DataFrame:
    """Return the returns' factors by slot and kind; NaN where there was no row."""
    seen = pattern["counts"] > 0
    slots = np.flatnonzero(seen.any(axis=0))
    labels = pd.Index(slots, name="slot")
    if not pattern["period"]:
        labels = pd.to_datetime(slots * pattern["step"], unit="s").strftime("%H:%M")
    scale = np.sqrt(np.mean(pattern["weekdays"][pattern["open_days"]] ** 2))
    factors = np.where(seen, scale * pattern["returns"], np.nan)[:, slots]
    return pd.DataFrame(factors.T, labels.rename("slot"), list(KINDS))
