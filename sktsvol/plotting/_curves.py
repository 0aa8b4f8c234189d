"""A fitted model of curves: its forecasts, its components and its operator."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import Data, Seed, Table, check_int, format_label
from ._axes import (
    ACTUAL,
    BAND,
    FORECAST,
    get_axes,
    get_model,
    label_axes,
    set_tick_labels,
    x_values,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_curves(
    model: Any,
    horizon: int = 1,
    *,
    actual: Data = None,
    coverage: float = 0.9,
    simultaneous: bool = False,
    random_state: Seed = 0,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Draw the next curves end to end, with their bands.

    Parameters
    ----------
    model : estimator
        A fitted :class:`~sktsvol.FunctionalAR`, or a pipeline that ends in one.
    horizon : int, default=1
        Number of curves.
    actual : DataFrame or array-like of shape (horizon, bins), optional
        What then happened.
    coverage, simultaneous, random_state
        As in ``forecast_bands``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    **options
        For both ``forecast`` and ``forecast_bands``: ``index``, ``today`` or ``exog``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from statsmodels.datasets import elnino
    >>> from sktsvol.plotting import plot_curves
    >>> years = elnino.load().data.drop(columns="YEAR")
    >>> ax = plot_curves(sv.FunctionalAR(season=1).fit(years[:-1]), actual=years[-1:])
    """
    model = get_model(model, "forecast_bands")
    mean = model.forecast(horizon, **options)
    bands = model.forecast_bands(
        horizon,
        coverage=coverage,
        simultaneous=simultaneous,
        random_state=random_state,
        **options,
    )
    if actual is not None:
        table = Table(actual, "actual")
        actual = table.take(range(table.n_columns))
        if actual.shape != mean.shape and actual.shape != (mean.size, 1):
            raise ValueError(
                f"actual must have the shape of the forecast, {mean.shape}; got "
                f"{actual.shape}."
            )
    x, ax = np.arange(mean.size), get_axes(ax)
    label = f"{100 * coverage:g}% {'simultaneous' if simultaneous else 'pointwise'}"
    shown = ax.plot(x, np.ravel(mean), color=FORECAST, label="forecast")
    shown.append(ax.fill_between(x, *map(np.ravel, bands), label=label, **BAND))
    if actual is not None:
        shown += ax.plot(x, actual.ravel(), ".-", color=ACTUAL, lw=1, label="actual")
    if horizon == 1:
        set_tick_labels(ax.xaxis, mean.columns)
    else:
        set_tick_labels(ax.xaxis, mean.index, mean.shape[1])
    title = "Forecast"
    if mean.index.name != "horizon":
        title += f" {'for' if horizon == 1 else 'from'} {format_label(mean.index[0])}"
    return label_axes(ax, title, legend=shown)


def plot_eigenfunctions(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the principal components that a model of curves keeps.

    Parameters
    ----------
    model : estimator
        A fitted :class:`~sktsvol.FunctionalAR`, or a pipeline that ends in one.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on; the legend gives each component's share of the variance.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from statsmodels.datasets import elnino
    >>> from sktsvol.plotting import plot_eigenfunctions
    >>> years = elnino.load().data.drop(columns="YEAR")
    >>> ax = plot_eigenfunctions(sv.FunctionalAR(season=1, n_components=3).fit(years))
    """
    model = get_model(model, "eigenfunctions_")
    components = model.eigenfunctions_
    shares = model.eigenvalues_ / model.eigenvalues_.sum()
    ax, shown = get_axes(ax), []
    ax.axhline(0, color=ACTUAL, linewidth=0.5)
    for name, values in components.items():
        shown += ax.plot(values.to_numpy(), label=f"{name}: {shares[name]:.0%}")
    set_tick_labels(ax.xaxis, components.index)
    title = "Components, with their shares of the variance"
    return label_axes(ax, title, legend=shown, ylabel="eigenfunction")


def plot_scores(
    model: Any, components: int | Sequence[int] = (1, 2), *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the training days' scores: one component over time, or a pair.

    Two components are marked by weekday if the rows are dated days. Weekdays that
    cluster show a weekly pattern that the baseline has missed, and stray points are
    unusual days.

    Parameters
    ----------
    model : estimator
        A fitted :class:`~sktsvol.FunctionalAR`, or a pipeline that ends in one.
    components : int or pair of int, default=(1, 2)
        Components that the model keeps, numbered from 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from statsmodels.datasets import elnino
    >>> from sktsvol.plotting import plot_scores
    >>> years = elnino.load().data.drop(columns="YEAR")
    >>> ax = plot_scores(sv.FunctionalAR(season=1, n_components=2).fit(years))
    """
    scores = get_model(model, "scores_").scores_
    chosen = [check_int("components", k) for k in np.atleast_1d(components).tolist()]
    if len(chosen) not in (1, 2) or max(chosen) > scores.shape[1]:
        raise ValueError(
            f"components must be one or two of the {scores.shape[1]} that the model "
            f"keeps; got {components!r}."
        )
    names, x = [f"component {k}" for k in chosen], x_values(scores.index, len(scores))
    title = "Scores of the training days"
    if len(chosen) == 1:
        ax = get_axes(ax)
        ax.axhline(0, color=ACTUAL, linewidth=0.5)
        ax.plot(x, scores[chosen[0]].to_numpy(), color=FORECAST, linewidth=1)
        return label_axes(ax, title, x=x, ylabel=names[0])
    ax, points = get_axes(ax, (5.5, 4.8)), scores[chosen].to_numpy()
    shown = []
    if x.dtype.kind == "M" and np.diff(x).min() < np.timedelta64(2, "D"):
        day = pd.DatetimeIndex(x).day_of_week
        groups = {"weekday": day < 5, "Saturday": day == 5, "Sunday": day == 6}
        for (name, rows), marker in zip(groups.items(), "o^s", strict=True):
            if rows.any():
                shown += [ax.scatter(*points[rows].T, s=14, marker=marker, label=name)]
    else:
        ax.scatter(*points.T, s=14)
    legend = shown if len(shown) > 1 else []
    return label_axes(ax, title, legend=legend, xlabel=names[0], ylabel=names[1])


def plot_kernel(
    model: Any, lag: int | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw how each part of an earlier curve moves each part of the forecast one.

    Parameters
    ----------
    model : estimator
        A fitted :class:`~sktsvol.FunctionalAR`, or a pipeline that ends in one.
    lag : int, optional
        One of the model's ``lags``; by default the shortest.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from statsmodels.datasets import elnino
    >>> from sktsvol.plotting import plot_kernel
    >>> years = elnino.load().data.drop(columns="YEAR")
    >>> ax = plot_kernel(sv.FunctionalAR(season=1, n_components=3).fit(years))
    """
    model = get_model(model, "kernel_")
    lags = model.lags_
    lag = lags[0] if lag is None else check_int("lag", lag)
    if lag not in lags:
        raise ValueError(f"lag must be one of the model's lags, {lags}; got {lag}.")
    kernel, bins = model.kernel_[lags.index(lag)], model.eigenfunctions_.index
    limit, ax = np.abs(kernel).max() or 1.0, get_axes(ax, (5.5, 4.5))
    image = ax.imshow(kernel.T, "RdBu_r", vmin=-limit, vmax=limit, origin="lower")
    ax.figure.colorbar(image, ax=ax)
    set_tick_labels(ax.xaxis, bins, max_ticks=4)
    set_tick_labels(ax.yaxis, bins)
    labels = {"xlabel": "bin of the earlier curve", "ylabel": "bin of the forecast"}
    return label_axes(ax, f"Kernel at lag {lag}", **labels)
