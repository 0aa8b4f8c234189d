"""What all plots share: the axes, time on the x axis, colours and users' names."""

import importlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._steps import require_model, split_steps
from .._time import read_clock, to_index
from .._utils import format_label
from ..base import Forecaster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: What happened is grey, a forecast takes the style's first colour, a breach is red.
ACTUAL, FORECAST, ALERT = "0.55", "C0", "#c62828"
BAND: dict[str, Any] = {"color": FORECAST, "alpha": 0.25, "linewidth": 0}


def need(module: str) -> Any:
    """Import a part of the ``plot`` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Plots and HTML pages need {module.partition('.')[0]}; install "
            "the extra sktsvol[plot]: in a clone, pip install '.[plot]'."
        ) from error


def get_axes(ax: "Axes | None", size: tuple[float, float] = (8, 3.6)) -> "Axes":
    """Return ``ax``, or the axes of a new figure."""
    if ax is None:
        return need("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, need("matplotlib.axes").Axes):
        raise TypeError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    return ax


def get_model(model: Any, attribute: str = "forecast") -> Any:
    """Return the fitted model at the end of any pipeline; it must have an attribute."""
    last: Forecaster = require_model(split_steps(model)[1], "model")
    last.fitted_  # noqa: B018
    if not hasattr(type(last), attribute):
        raise TypeError(
            f"model must have {attribute} for this plot; {type(last).__name__} has not."
        )
    return last


def positions(index: pd.Index | None, n: int) -> Any:
    """Return row labels as matplotlib can place them: dates, numbers or counts."""
    if index is None:
        return np.arange(n)
    if index.dtype.kind in "iuf":
        return index.to_numpy()
    stamps, clock = read_clock(index, True)
    if stamps is None or clock == "elapsed":
        return np.arange(n)
    times = to_index(stamps, clock)
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    return times.tz_localize(None).to_numpy()


def plain(name: Any) -> str:
    """Keep a user's name from being read as mathematics."""
    return str(name).replace("$", r"\$")


def mark(axis: Any, labels: pd.Index, spacing: int = 1, most: int = 6) -> None:
    """Write a few of the labels of things that are drawn ``spacing`` apart."""
    chosen = range(0, len(labels), -(-len(labels) // most))
    texts = [plain(format_label(labels[i])) for i in chosen]
    axis.set_ticks([i * spacing for i in chosen], texts)


def finish(
    ax: "Axes", x: Any = None, *, legend: Sequence[Any] = (), **labels: str
) -> "Axes":
    """Label the axes, shorten their dates, and put the legend above the data."""
    if x is not None and np.asarray(x).dtype.kind == "M":
        dates = need("matplotlib.dates")
        if len(x) > 1:  # a tick beyond the data would name the wrong month or year
            ax.margins(x=0)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(ax.xaxis.get_major_locator())
        )
    if legend:
        # Names go in after the legend is made, as it drops those that begin with "_".
        box = ax.legend(
            legend,
            ["."] * len(legend),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=5,
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
        )
        for text, artist in zip(box.get_texts(), legend, strict=True):
            text.set_text(artist.get_label())
    ax.set(**labels)
    return ax


def as_percent(ax: "Axes", returns: Any) -> None:
    """Show decimal returns as percentages; larger ones are in percent already."""
    if np.nanstd(returns) < 0.05:
        ax.yaxis.set_major_formatter(need("matplotlib.ticker").PercentFormatter(1))


def titled(ax: "Axes", title: str) -> "Axes":
    """Put a title above the legend, which stands on the axes in rows of five."""
    legend = ax.get_legend()
    rows = -(-len(legend.get_texts()) // 5) if legend else 0
    ax.set_title(plain(title), loc="left", pad=10 + 14 * rows)
    return ax
