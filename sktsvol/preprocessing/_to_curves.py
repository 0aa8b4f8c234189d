"""Event times, a series or intraday prices as one curve per day."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial as bind
from typing import Any

import numpy as np
import pandas as pd

from .._time import Steps
from .._time._day_grid import Hours, find_steps, show_length
from .._utils import (
    Array,
    Data,
    Mask,
    check_choice,
    check_limit,
    collect_warnings,
    describe_rows,
    format_label,
    warn,
)
from ..exceptions import DataWarning
from . import _binning
from ._binning import Pieces
from ._timed import TimedRows, read_timed, several_series

_HOWS = ("count", "mean", "sum", "realized_variance")
_EMPTY = ("missing", "zero")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def to_curves(
    X: Data,
    freq: Any = None,
    *,
    how: str | Mapping[Any, str] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    hours: tuple[Any, Any] | None = None,
    tz: Any = None,
    empty_bins: str | None = None,
    empty_days: str = "missing",
    partial: str = "warn",
    start: Any = None,
    end: Any = None,
    period: str = "day",
) -> pd.DataFrame:
    """Cut event times, a series or intraday prices into one curve per day.

    Bins follow the wall clock, so nothing shifts a later hour. The hour that a clock
    change skips is NaN, and the hour that it repeats is the mean of its two passes.

    Parameters
    ----------
    X : sequence of times, Series or DataFrame
        Event times in any order, or values with a time index. A value of a regular
        series holds from its stamp for one step, and the step may change.
    freq : str or timedelta, optional
        Length of a bin, such as ``"30min"``. Only a regular series can do without:
        it keeps its step, or its longest if that changes.
    how : {"count", "mean", "sum", "realized_variance"}, optional
        What a bin holds: by default the count of events, or the mean of values.
        A value longer than a bin is repeated under "mean" and divided under "sum".
        "realized_variance" sums the squared log returns of prices that end in the
        bin, without the overnight return. For several series it may be a mapping from
        their names.
    column : str, int or list of them, optional
        The values of a frame, or the name of its event times. By default ``close`` if
        there is one, and otherwise every column.
    hours : pair of str, optional
        Opening and close, such as ``("09:30", "16:00")``; all else is left out.
        Hours that pass midnight are dated by the day on which they open.
    tz : str or tzinfo, optional
        The zone whose clock sets the days; by default that of ``X``. Times without
        a zone are read as that clock's.
    empty_bins : {"missing", "zero"}, optional
        What the lack of a row means on a day that has some: by default zero for
        events and for sums of irregular amounts, such as sales, and missing otherwise.
        A regular series' sum is then NaN unless the bin is whole. A NaN in ``X`` is
        never taken as zero.
    empty_days : {"missing", "zero"}, default="missing"
        What a day without any row is. Missing days stay as rows of NaN, except on a
        weekday that comes twice or more and is always missing: that is left out.
    partial : {"warn", "drop", "keep"}, default="warn"
        Drop a first or last day that is partly observed, with a warning or without,
        or keep it with NaN in the bins that are not wholly observed.
    start, end : timestamp, optional
        When observation began and ended (a bare date is its 00:00); rows outside
        are left out. By default the first day is partial if it starts later than 95%
        of the others, and the last if it ends earlier. Unless the series is regular,
        they must also average more than five rows in the bins that it lacks. A lone
        day that is kept ends at its last row.
    period : {"day", "week"}, default="day"
        What a curve spans. A week joins the days from Monday, without any weekday
        that is always closed, and ``partial`` then applies to weeks.

    Returns
    -------
    DataFrame
        One row per day or week. The columns name the start of each bin, such as
        ``"09:30"`` or ``"Mon 09:30"``. Several series give (series, bin) columns, which
        is how :class:`~sktsvol.FunctionalAR` takes its regressors.

    See Also
    --------
    sktsvol.FunctionalAR : Forecasts these curves.

    Examples
    --------
    >>> from sktsvol.preprocessing import to_curves
    >>> times = ["2024-05-06 09:10", "2024-05-06 10:20", "2024-05-06 10:45",
    ...          "2024-05-08 09:59", "2024-05-08 11:00"]
    >>> to_curves(times, "1h", hours=("09:00", "12:00"))
                09:00  10:00  11:00
    date
    2024-05-06    1.0    2.0    0.0
    2024-05-07    NaN    NaN    NaN
    2024-05-08    1.0    0.0    1.0
    """
    if (names := several_series(X, column)) is not None:
        if isinstance(X, pd.DataFrame):  # so that no position is the label of the times
            X = X.rename(columns=str)
        options = {"hours": hours, "tz": tz, "start": start, "end": end}
        options |= {"empty_bins": empty_bins, "empty_days": empty_days}
        cut_one = bind(to_curves, X, freq, partial=partial, period=period, **options)
        return _join_series(cut_one, names, how)
    day = Hours.read(hours)
    check_choice("period", period, ("day", "week"))
    check_choice("empty_days", empty_days, _EMPTY)
    check_choice("partial", partial, ("warn", "drop", "keep"))
    timed = read_timed(X, column, tz)
    how = _check_how(how, timed)
    if empty_bins is not None:
        check_choice("empty_bins", empty_bins, _EMPTY)
    bounds = [
        None if time is None else int(day.to_open(timed.to_wall(name, time))[0])
        for name, time in [("start", start), ("end", end)]
    ]
    pieces, width, regular = _to_pieces(timed, how, day, freq, empty_bins == "zero")
    is_event_log = (
        how in ("count", "sum") and not regular
    )  # of events, or their amounts
    zero = is_event_log if empty_bins is None else empty_bins == "zero"
    n_bins = day.span // width
    cells = _cells(pieces, bounds, width, n_bins)
    exposure = timed.changes.exposure(day, width, cells)
    values, rows = _aggregate(pieces, cells, exposure, how, regular, zero)
    curves, rows = values.reshape(-1, n_bins), rows.reshape(-1, n_bins)
    curves[~rows.any(axis=1)] = np.nan
    if empty_days == "zero":
        listed = np.unique(pieces.cells // n_bins) - cells.start // n_bins
        curves[~np.isin(np.arange(len(curves)), listed)] = 0.0

    for side, short in enumerate(_partial_ends(rows, regular, partial == "keep")):
        if bounds[side] is None and short:
            bounds[side] = int(pieces.extent[side])
    low = 0 if bounds[0] is None else -(-bounds[0] // width) - cells.start
    high = len(cells) if bounds[1] is None else bounds[1] // width - cells.start
    unobserved = exposure == 0
    unobserved[:low] = unobserved[high:] = True
    values[unobserved] = np.nan

    dates = (cells.start // n_bins + np.arange(len(curves))).astype("M8[D]")
    index = pd.DatetimeIndex(dates.astype("M8[us]"), name="date")
    frame = pd.DataFrame(curves, index, day.labels(width))
    _warn_of_incomplete_sums(
        np.isnan(curves) & (rows > 0) & ~unobserved.reshape(rows.shape), index
    )
    if empty_days == "missing":
        frame = _without_closed_weekdays(frame, rows, is_event_log)
    is_partial = frame.index.isin(index[[0, -1]][[low > 0, high < len(cells)]])
    if period == "week":
        frame, is_partial = _to_weeks(frame, is_partial)
    if partial == "keep":
        return frame
    return _drop_partial(frame, is_partial, partial == "warn", period)


def _join_series(
    cut_one: Callable[..., pd.DataFrame], names: dict[Any, int], how: Any
) -> pd.DataFrame:
    """Cut each series by ``cut_one``; a date that one of them lacks is NaN there."""
    hows = how if isinstance(how, Mapping) else dict.fromkeys(names, how)
    if unknown := [name for name in hows if name not in names]:
        raise ValueError(f"how names {unknown[0]!r}, but the series are {list(names)}.")
    with collect_warnings() as caught:
        parts = {k: cut_one(column=i, how=hows.get(k)) for k, i in names.items()}
    for message in dict.fromkeys(map(str, caught)):  # most hold for every series
        warn(message, DataWarning)
    return pd.concat(parts, axis=1, names=["series", "bin"], sort=True)


def _to_weeks(days: pd.DataFrame, is_partial: Mask) -> tuple[pd.DataFrame, Mask]:
    """Join days into weeks; also flag those that lack days, or have a partial one."""
    # Day 0 of 1970 was a Thursday, three days after a Monday.
    weeks, weekdays = np.divmod(days.index.to_numpy("M8[D]").view(np.int64) + 3, 7)
    # A weekday is closed if two weeks have gone by without it.
    is_long = days.index[-1] - days.index[0] >= pd.Timedelta(days=11)
    kept = np.unique(weekdays) if is_long else np.arange(7)
    rows, places = weeks - weeks[0], np.searchsorted(kept, weekdays)
    values = np.full((rows[-1] + 1, len(kept), days.shape[1]), np.nan)
    values[rows, places] = days.to_numpy()
    mondays = (7 * (weeks[0] + np.arange(len(values))) - 3).astype("M8[D]")
    index = pd.DatetimeIndex(mondays.astype("M8[us]"), name="date")
    labels = [f"{_WEEKDAYS[day]} {time}" for day in kept for time in days.columns]
    frame = pd.DataFrame(values.reshape(len(index), -1), index, labels)
    return frame, np.bincount(rows, ~is_partial) < len(kept)


def _check_how(how: Any, timed: TimedRows) -> str:
    events = timed.values is None
    if how is None:
        return "count" if events else "mean"
    if (check_choice("how", how, _HOWS) == "count") != events:
        raise ValueError(
            f"how={how!r} needs values with a time index, but X holds event times."
            if events
            else "how='count' needs event times, but X holds values; pass X.index, or "
            "name the times with column=."
        )
    return how


def _to_pieces(
    timed: TimedRows, how: str, day: Hours, freq: Any, zero: bool
) -> tuple[Pieces, int, bool]:
    """Return the pieces, the width of a bin, and whether the series is regular."""
    wall = timed.wall
    values = np.ones(len(wall)) if timed.values is None else timed.values
    order = np.argsort(wall, kind="stable") if how in ("mean", "sum") else None
    found = None if order is None else find_steps(wall[order])
    if how == "sum" and freq is not None and timed.times.duplicated().mean() > 0.05:
        # Amounts that share stamps are a log of events, timed to the minute, say.
        repeats = np.unique(wall, return_counts=True)[1]
        found = found if repeats.max() <= 2 else None
    if found is None and freq is None:
        raise ValueError(
            "freq must be given, such as '30min', unless X is a regular series."
        )
    if how == "realized_variance":
        timed.check_prices(values)
        width = day.width(freq)
        pieces = _binning.return_pieces(wall, timed.ends(), values, day, width, zero)
        return pieces, width, False
    if found is None or order is None:
        width = day.width(freq)
        return _binning.point_pieces(wall, values, day, width), width, False
    steps, holds = found
    twice = timed.changes.occurrences(wall) * (timed.times.tz is None) == 2
    timed.refuse(
        timed.times.duplicated() & ~twice,
        "A regular series must not repeat a stamp, but X does",
        "; give tz= if that is a clock change, or else combine those rows",
    )
    width = day.width(pd.Timedelta(steps.max(), "us") if freq is None else freq)
    if freq is None and (changed := steps != steps[0]).any():
        warn(
            f"The step of X changes at {timed.times[order][changed][0]}; the bins take "
            f"the longest, {show_length(width)}. Give freq= to choose.",
            DataWarning,
        )
    check_limit("The count of bins", int(holds.sum()) // width, "curve values")
    pieces = _binning.regular_pieces(wall[order], values[order], holds, day, width)
    return pieces, width, True


def _cells(pieces: Pieces, bounds: list[int | None], width: int, n_bins: int) -> range:
    """Return the cells of every day from the first observed to the last."""
    observed = pieces.cells[~np.isnan(pieces.values)]
    if len(observed):
        first = observed.min() if bounds[0] is None else bounds[0] // width
        last = observed.max() if bounds[1] is None else (bounds[1] - 1) // width
    if not len(observed) or first > last:
        raise ValueError(
            "X must have something to put in a bin, within hours= and from start= to "
            "end=, but has nothing."
        )
    cells = range(first // n_bins * n_bins, (last // n_bins + 1) * n_bins)
    check_limit("The count of days times bins", len(cells), "curve values")
    return cells


def _aggregate(
    pieces: Pieces, cells: range, exposure: Array, how: str, regular: bool, zero: bool
) -> tuple[Array, Array]:
    """Return the value of each cell, and the count of observed rows in it.

    Totals are divided by the time that they cover, in bin widths. That gives a mean its
    weights, and halves the sum of an hour that a clock change repeats.
    """
    inside = (pieces.cells >= cells.start) & (pieces.cells < cells.stop)
    where, gaps = pieces.cells[inside] - cells.start, np.isnan(pieces.values)

    def add(weights: Any) -> Array:
        return np.bincount(where, weights[inside], len(cells)).astype(float)

    rows, observed, missing = (
        add(~gaps),
        add(pieces.cover * ~gaps),
        add(pieces.cover * gaps),
    )
    weights = pieces.cover if how == "mean" else pieces.share
    totals = add(np.where(gaps, 0.0, pieces.values) * weights)
    if how == "mean":
        known = (
            np.maximum(exposure - missing, observed) if zero and regular else observed
        )
        usable = known > 1e-9
    elif regular and not zero:
        known, usable = observed, observed > np.minimum(exposure, 1) - 1e-9
    else:
        known, usable = exposure, (rows > 0) & (missing == 0)
    values = np.full(len(cells), np.nan)
    np.divide(totals, known, out=values, where=usable & (known > 0))
    if zero:
        values[(rows == 0) & (missing == 0)] = 0.0
    return values, rows


def _partial_ends(rows: Array, regular: bool, keep: bool) -> list[bool]:
    """Tell whether the first day starts late, and whether the last ends early.

    ``rows`` counts the observed rows, and has shape (days, bins). Each end is judged
    against the other days; reversing both axes makes the last day a first one.
    """
    days = rows[rows.any(axis=1)]
    if len(days) < 2:
        return [regular, regular or keep]
    is_partial = []
    for counts in (days, days[::-1, ::-1]):
        firsts: Steps = (counts > 0).argmax(axis=1)
        late = firsts[0] > np.quantile(firsts[1:], 0.95)
        n_lacking = counts[1:, : firsts[0]].sum(axis=1).mean()
        if regular and firsts[0] == np.median(firsts[1:]):  # short within its bin
            late = counts[0, firsts[0]] < np.quantile(counts[1:, firsts[0]], 0.05)
        is_partial.append(bool(late and (regular or n_lacking > 5)))
    return is_partial


def _warn_of_incomplete_sums(incomplete: Mask, index: pd.Index) -> None:
    if incomplete.any():
        days = describe_rows(index, np.asarray(incomplete.any(axis=1)))
        warn(
            f"Bins that lack some of the values of their sum are NaN, in {days}. If X "
            "leaves out its zeros, pass empty_bins='zero'.",
            DataWarning,
        )


def _without_closed_weekdays(
    frame: pd.DataFrame, rows: Array, is_event_log: bool
) -> pd.DataFrame:
    weekdays, is_open = frame.index.day_of_week, rows.any(axis=1)
    never = np.bincount(weekdays, is_open, 7) == 0
    keep = ~(never & (np.bincount(weekdays, minlength=7) >= 2))[weekdays]
    n_empty = int((keep & ~is_open).sum())
    if is_event_log and n_empty > 1 and rows.sum() < 5 * is_open.sum():
        warn(
            f"{n_empty} days without an event are taken as missing, though events are "
            "rare on the others too. If they were observed, pass empty_days='zero'.",
            DataWarning,
        )
    return frame[keep]


def _drop_partial(
    frame: pd.DataFrame, is_partial: Mask, should_warn: bool, period: str
) -> pd.DataFrame:
    advice = "Pass partial='keep', or say when observation ran with start= and end=."
    if is_partial.all():
        raise ValueError(f"X must hold a whole {period}, but does not. {advice}")
    if should_warn and is_partial.any():
        dates = " and ".join(map(format_label, frame.index[is_partial]))
        warn(
            f"Dropped as only partly observed: {dates}. {advice} partial='drop' "
            "drops without this warning.",
            DataWarning,
        )
    return frame[~is_partial]
