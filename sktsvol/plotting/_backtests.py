"""Forecasts through time, over what happened. These take data, not models."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import Data, Table, check_real, select_bars
from ..metrics._inputs import align
from ..metrics._interval import low_and_high
from ._axes import (
    ACTUAL,
    BAND,
    BREACH,
    FORECAST,
    escape_mathtext,
    get_axes,
    label_axes,
    set_tick_labels,
    use_percent_axis,
    x_values,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A backtest of levels or curves draws at most this many of its latest values and days.
_MAX_POINTS, _MAX_CURVES = 500, 14


def plot_volatility(
    returns: Data, volatility: Data, *, width: float = 2.0, ax: "Axes | None" = None
) -> "Axes":
    """Draw returns between plus and minus a multiple of their forecast volatility.

    Parameters
    ----------
    returns : array-like or Series
        What happened.
    volatility : array-like, Series or DataFrame
        The forecast for each row; give one column per model to draw several.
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
        names, columns = [f"±{width:g} volatility"], [volatility]
    else:
        table = Table(volatility, "volatility")
        names = table.names(range(table.n_columns))
        columns = list(table.take(range(table.n_columns)).T)
        if isinstance(volatility, pd.DataFrame):  # align then compares the indexes
            columns = [pd.Series(column, volatility.index) for column in columns]
    pairs = [align(returns=returns, volatility=column) for column in columns]
    y = pairs[0].arrays[0]
    x, ax = x_values(pairs[0].index, len(y)), get_axes(ax)
    shown = ax.plot(x, y, color=ACTUAL, linewidth=0.5, label="return")
    for i, (name, pair) in enumerate(zip(names, pairs, strict=True)):
        edge, style = width * pair.arrays[1], {"color": f"C{i}", "linewidth": 1}
        shown += ax.plot(x, edge, label=escape_mathtext(name), **style)
        ax.plot(x, -edge, **style)
    use_percent_axis(ax, y)
    title = "Returns and their forecast volatility"
    return label_axes(ax, title, x=x, legend=shown, ylabel="return")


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
    x, breached, ax = x_values(data.index, len(y)), -y > var, get_axes(ax)
    count = f"breached in {breached.sum():,} of {np.isfinite(y + var).sum():,} rows"
    marks = {"color": BREACH, "markersize": 4, "label": count}
    shown = [
        *ax.plot(x, y, color=ACTUAL, linewidth=0.5, label="return"),
        *ax.plot(x, -var, color=FORECAST, linewidth=1, label="minus value at risk"),
        *ax.plot(x[breached], y[breached], "v", **marks),
    ]
    use_percent_axis(ax, y)
    title = "Breaches of the value at risk"
    return label_axes(ax, title, x=x, legend=shown, ylabel="return")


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
    data = align(2, bars=actual, predicted=low_and_high(predicted, "predicted"))
    bottom, top = data.arrays[1].T
    x, ax = x_values(table.times, len(low)), get_axes(ax)
    box_width = 0.9 * np.median(np.diff(x)) if len(x) > 1 else 0.9
    boxes = ax.bar(
        x, top - bottom, box_width, bottom, alpha=0.35, label="forecast low to high"
    )
    ax.use_sticky_edges = False  # or the lowest box would touch the x axis
    ranges = ax.vlines(x, low, high, "0.15", linewidth=0.8, label="bar")
    # Markers 0 and 1 are ticks to the left and to the right.
    ax.plot(x, open_, linestyle="", marker=0, markersize=2.5, color="0.15")
    ax.plot(x, close, linestyle="", marker=1, markersize=2.5, color="0.15")
    title = "Bars and their forecast ranges"
    return label_axes(ax, title, x=x, legend=[ranges, boxes], ylabel="price")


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
    names = table.names(range(table.n_columns))
    if benchmark is not None and benchmark not in names:
        raise ValueError(f"benchmark must be one of {names}; got {benchmark!r}.")
    at = values.sum(axis=0).argmin() if benchmark is None else names.index(benchmark)
    x, ax = x_values(table.times, len(values)), get_axes(ax)
    shown = [ax.axhline(0, color="0.15", linewidth=1, label=escape_mathtext(names[at]))]
    for i, total in enumerate(np.cumsum(values - values[:, [at]], axis=0).T):
        if i != at:
            shown += ax.plot(x, total, linewidth=1.2, label=escape_mathtext(names[i]))
    title = f"Running loss above that of {names[at]}"
    return label_axes(ax, title, x=x, legend=shown, ylabel="total extra loss")


def draw_backtest(backtest: Any, ax: "Axes | None") -> "Axes":
    """Draw one forecast per target: all those of returns, or the latest of levels."""
    frame, ax = backtest.nearest, get_axes(ax)
    title, has_band = f"Out-of-sample forecasts of {backtest.name}", "lower" in frame
    band = f"{100 * backtest.coverage:g}% interval" if backtest.coverage else "interval"
    if backtest.kind == "return" and (has_band or "volatility" in frame):
        if has_band:
            lower, upper = frame["lower"], frame["upper"]
        else:  # forecasts that were made elsewhere
            upper, band = 2 * frame["volatility"], "±2 volatility"
            lower = -upper
        x, actual = x_values(frame.index, len(frame)), frame["actual"]
        shown = ax.plot(x, actual, color=ACTUAL, linewidth=0.5, label="actual")
        shown += ax.plot(x, upper, color=FORECAST, linewidth=1, label=band)
        ax.plot(x, lower, color=FORECAST, linewidth=1)
        n_summed = frame["horizon"].max() if backtest.cumulative else 1
        use_percent_axis(ax, actual, n_summed)
        ylabel = "summed return" if backtest.cumulative else "return"
        return label_axes(ax, title, x=x, legend=shown, ylabel=ylabel)
    if backtest.kind == "curve":
        bins = frame["actual"].shape[1]
        frame = frame.iloc[-min(max(_MAX_POINTS // bins, 1), _MAX_CURVES) :]
        x = np.arange(len(frame) * bins)
        set_tick_labels(ax.xaxis, frame.index, bins)
    else:
        frame = frame.iloc[-_MAX_POINTS:]
        x = x_values(frame.index, len(frame))
    actual, mean = np.ravel(frame["actual"]), np.ravel(frame["mean"])
    shown = ax.plot(x, actual, color=ACTUAL, linewidth=1, label="actual")
    shown += ax.plot(x, mean, color=FORECAST, linewidth=1, label="forecast")
    if has_band:
        ends = np.ravel(frame["lower"]), np.ravel(frame["upper"])
        shown.append(ax.fill_between(x, *ends, label=band, **BAND))
    return label_axes(ax, title, x=x, legend=shown)
