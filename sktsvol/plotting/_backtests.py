"""Forecasts through time, over what happened. These take data, not models."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import Data, Table, check_real, select_bars
from ..metrics._inputs import align
from ..metrics._interval import low_and_high
from ._axes import (
    ACTUAL,
    ALERT,
    BAND,
    FORECAST,
    as_percent,
    finish,
    get_axes,
    mark,
    plain,
    positions,
    titled,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A backtest of levels or curves draws about this many of its latest values.
_LATEST = 500


def plot_volatility(
    returns: Data, volatility: Data, *, width: float = 2.0, ax: "Axes | None" = None
) -> "Axes":
    """Draw returns between plus and minus a multiple of their forecast volatility.

    Parameters
    ----------
    returns : array-like or Series
        What happened.
    volatility : array-like, Series or DataFrame
        The forecast for each row; a column a model, to draw several.
    width : float, default=2
        The multiple.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.plotting import plot_volatility
    >>> returns = load_sp500()["close"].pct_change()
    >>> model = sv.LMSVolatility().fit(returns)
    >>> ax = plot_volatility(returns, model.predict_volatility(returns))
    """
    width = check_real("width", width, 0)
    if np.ndim(volatility) == 1:
        each = [(f"±{width:g} volatility", volatility)]
    else:
        frame, named = pd.DataFrame(volatility), hasattr(volatility, "iloc")
        each = [(plain(k), v if named else v.to_numpy()) for k, v in frame.items()]
    pairs = [align(returns=returns, volatility=values) for _, values in each]
    y = pairs[0].arrays[0]
    x, ax = positions(pairs[0].index, len(y)), get_axes(ax)
    shown = ax.plot(x, y, color=ACTUAL, linewidth=0.5, label="return")
    for i, ((name, _), pair) in enumerate(zip(each, pairs, strict=True)):
        style = {"color": f"C{i}", "linewidth": 1}
        shown += ax.plot(x, width * pair.arrays[1], label=name, **style)
        ax.plot(x, -width * pair.arrays[1], **style)
    as_percent(ax, y)
    finish(ax, x, legend=shown, ylabel="return")
    return titled(ax, "Returns and their forecast volatility")


def plot_var_breaches(
    returns: Data, value_at_risk: Data, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw returns over minus their value at risk, and mark each breach.

    Parameters
    ----------
    returns : array-like or Series
        What happened.
    value_at_risk : array-like or Series
        The forecast for each row, as a positive loss.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sktsvol.plotting import plot_var_breaches
    >>> ax = plot_var_breaches([0.01, -0.03, 0.02], [0.02, 0.02, 0.025])
    """
    data = align(returns=returns, value_at_risk=value_at_risk)
    y, var = data.arrays
    x, hit, ax = positions(data.index, len(y)), -y > var, get_axes(ax)
    count = f"{hit.sum():,} breaches in {np.isfinite(y + var).sum():,} rows"
    shown = [
        *ax.plot(x, y, color=ACTUAL, linewidth=0.5, label="return"),
        *ax.plot(x, -var, color=FORECAST, linewidth=1, label="minus value at risk"),
        *ax.plot(x[hit], y[hit], "v", color=ALERT, markersize=4, label=count),
    ]
    as_percent(ax, y)
    finish(ax, x, legend=shown, ylabel="return")
    return titled(ax, "Breaches of the value at risk")


def plot_intervals(bars: Data, predicted: Data, *, ax: "Axes | None" = None) -> "Axes":
    """Draw price bars inside the intervals that were forecast for them.

    Parameters
    ----------
    bars : DataFrame or array-like
        ``open``, ``high``, ``low`` and ``close``. A hundred or so read well.
    predicted : DataFrame or array-like of shape (n, 2)
        The forecast ``low`` and ``high`` of the same rows, as ``predict`` gives.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.plotting import plot_intervals
    >>> bars = load_sp500()
    >>> model = sv.IntervalMLE().fit(bars[:-60])
    >>> ax = plot_intervals(bars[-60:], model.predict(bars[-60:]))
    """
    table = Table(bars, "bars")
    open_, high, low, close = table.take(select_bars(table)).T
    ends = np.column_stack([low, high])
    actual = ends if table.index is None else pd.DataFrame(ends, table.index)
    bottom, top = (
        align(2, bars=actual, predicted=low_and_high(predicted, "predicted"))
        .arrays[1]
        .T
    )
    x, ax = positions(table.times, len(low)), get_axes(ax)
    gap = np.median(np.diff(x)) if len(x) > 1 else np.ones(1, (x - x).dtype)[0]
    boxes = ax.bar(
        x, top - bottom, 0.9 * gap, bottom, alpha=0.35, label="forecast low to high"
    )
    ax.use_sticky_edges = False
    ranges = ax.vlines(x, low, high, "0.15", linewidth=0.8, label="bar")
    ax.plot(x, open_, linestyle="", marker=0, markersize=2.5, color="0.15")
    ax.plot(x, close, linestyle="", marker=1, markersize=2.5, color="0.15")
    finish(ax, x, legend=[ranges, boxes], ylabel="price")
    return titled(ax, "Bars and their forecast ranges")


def plot_loss_differences(
    losses: Data, *, benchmark: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each model's running total of loss, less that of a benchmark.

    A line that climbs steadily belongs to a model that is worse throughout; one that
    jumps lost on a few rows.

    Parameters
    ----------
    losses : DataFrame or array-like of shape (n_rows, n_models)
        Dates by models, such as a comparison's ``losses``. Rows with NaN add nothing.
    benchmark : label, optional
        The column to measure from; by default the one with the lowest mean.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktsvol.plotting import plot_loss_differences
    >>> ax = plot_loss_differences(pd.DataFrame({"a": [1, 2, 1], "b": [2, 2, 3]}))
    """
    table = Table(losses, "losses")
    values = table.take(range(table.n_columns))
    values = np.where(np.isnan(values).any(axis=1, keepdims=True), 0.0, values)
    names = table.labels or list(range(table.n_columns))
    if benchmark is not None and benchmark not in names:
        raise ValueError(f"benchmark must be one of {names}; got {benchmark!r}.")
    base = values.sum(axis=0).argmin() if benchmark is None else names.index(benchmark)
    x, ax = positions(table.times, len(values)), get_axes(ax)
    shown = [ax.axhline(0, color="0.15", linewidth=1, label=plain(names[base]))]
    for i, total in enumerate(np.cumsum(values - values[:, [base]], axis=0).T):
        if i != base:
            shown += ax.plot(x, total, linewidth=1.2, label=plain(names[i]))
    finish(ax, x, legend=shown, ylabel="total extra loss")
    return titled(ax, f"Running loss above that of {names[base]}")


def draw_backtest(backtest: Any, ax: "Axes | None") -> "Axes":
    """Draw one forecast per target: all those of returns, or the latest of levels."""
    frame, ax = backtest.nearest, get_axes(ax)
    banded, title = "lower" in frame, f"Out-of-sample forecasts of {backtest.name}"
    band = f"{100 * backtest.coverage:g}% interval" if backtest.coverage else "interval"
    if backtest.kind == "return" and banded:
        x, style = positions(frame.index, len(frame)), {"color": FORECAST, "lw": 1}
        shown = ax.plot(x, frame["actual"], color=ACTUAL, linewidth=0.5, label="actual")
        shown += ax.plot(x, frame["upper"], label=band, **style)
        ax.plot(x, frame["lower"], **style)
        label = "summed return" if backtest.cumulative else "return"
        as_percent(ax, frame["actual"])
        return titled(finish(ax, x, legend=shown, ylabel=label), title)
    if backtest.kind == "return" and "volatility" in frame:
        return titled(
            plot_volatility(frame["actual"], frame["volatility"], ax=ax), title
        )
    if backtest.kind == "curve":
        bins = frame["actual"].shape[1]
        frame = frame.iloc[-min(max(_LATEST // bins, 1), 14) :]
        x = np.arange(len(frame) * bins)
        mark(ax.xaxis, frame.index, bins)
    else:
        frame = frame.iloc[-_LATEST:]
        x = positions(frame.index, len(frame))
    shown = _lines(ax, x, np.ravel(frame["actual"]), np.ravel(frame["mean"]))
    if banded:
        ends = np.ravel(frame["lower"]), np.ravel(frame["upper"])
        shown.append(ax.fill_between(x, *ends, label=band, **BAND))
    return titled(finish(ax, x, legend=shown), title)


def _lines(ax: "Axes", x: Any, actual: Any, mean: Any) -> list[Any]:
    return [
        *ax.plot(x, actual, color=ACTUAL, linewidth=1, label="actual"),
        *ax.plot(x, mean, color=FORECAST, linewidth=1, label="forecast"),
    ]
