"""What all plots share: the axes, their labels, time on the x axis, and colours."""

import importlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._steps import require_model, split_steps
from .._time import read_clock, to_index
from .._utils import format_label
from ..base import Forecaster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Colours: what happened is grey, a forecast is the style's first, a breach is red.
ACTUAL, FORECAST, BREACH = "0.55", "C0", "#c62828"
BAND: dict[str, Any] = {"color": FORECAST, "alpha": 0.25, "linewidth": 0}

#: Returns of one row with a smaller standard deviation are taken to be decimals.
_MAX_DECIMAL_STD = 0.05


def import_optional(module: str) -> Any:
    """Import a module of the ``plot`` extra, or say how to install it."""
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
        pyplot = import_optional("matplotlib.pyplot")
        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, import_optional("matplotlib.axes").Axes):
        raise TypeError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    return ax


def get_model(model: Any, attribute: str = "forecast") -> Any:
    """Return the fitted model that ends any pipeline, if it has ``attribute``."""
    last = split_steps(model)[1]
    if not isinstance(last, Forecaster) and hasattr(last, "origins_"):
        raise TypeError(
            "model must be the model of one series; got a Panel. Pass one of its "
            "estimators_."
        )
    require_model(last, "model")
    check_is_fitted(last)
    if not hasattr(type(last), attribute):
        raise TypeError(
            f"model must have {attribute} for this plot; {type(last).__name__} has not."
        )
    return last


def x_values(index: pd.Index | None, n: int) -> Any:
    """Return ``n`` row labels as numbers or local times; other labels are counted."""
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


def escape_mathtext(name: Any) -> str:
    """Keep matplotlib from reading the dollar signs in a user's name as a formula."""
    return str(name).replace("$", r"\$")


def set_tick_labels(
    axis: Any, labels: pd.Index, spacing: int = 1, max_ticks: int = 6
) -> None:
    """Name evenly spaced ones of the items that are drawn ``spacing`` apart."""
    chosen = range(0, len(labels), -(-len(labels) // max_ticks))
    texts = [escape_mathtext(format_label(labels[i])) for i in chosen]
    axis.set_ticks([i * spacing for i in chosen], texts)


def use_percent_axis(ax: "Axes", returns: Any, n_summed: int = 1) -> None:
    """Show decimal returns, each a sum of ``n_summed`` rows, as percentages.

    Larger returns are in percent already, and their axis is left as it is.
    """
    if np.nanstd(returns) < _MAX_DECIMAL_STD * np.sqrt(n_summed):
        formatter = import_optional("matplotlib.ticker").PercentFormatter(1)
        ax.yaxis.set_major_formatter(formatter)


def label_axes(
    ax: "Axes", title: str, *, x: Any = None, legend: Sequence[Any] = (), **labels: str
) -> "Axes":
    """Finish a plot, with its legend above the data and its title above the legend.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes drawn on, which are returned.
    title : str
        Plain text.
    x : ndarray, optional
        What :func:`x_values` gave. If it holds dates, their labels are shortened.
    legend : sequence of artists
        The labelled artists to list.
    **labels
        ``xlabel`` and ``ylabel``.
    """
    if x is not None and np.asarray(x).dtype.kind == "M":
        dates = import_optional("matplotlib.dates")
        if len(x) > 1:  # a tick beyond the data would name the wrong month or year
            ax.margins(x=0)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(ax.xaxis.get_major_locator())
        )
    ax.set(**labels)
    legend_height = _add_legend(ax, legend) if legend else 0.0
    ax.set_title(escape_mathtext(title), loc="left", pad=8 + legend_height)
    return ax


def _add_legend(ax: "Axes", artists: Sequence[Any]) -> float:
    """Put a legend on top of the axes, no wider than they; return its height in pt."""
    for n_columns in range(min(len(artists), 6), 0, -1):
        legend = ax.legend(
            artists,
            ["."] * len(artists),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=n_columns,
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
            columnspacing=1.2,
        )
        # The names go in afterwards, as a new legend drops those that begin with "_".
        for text, artist in zip(legend.get_texts(), artists, strict=True):
            text.set_text(artist.get_label())
        extent = legend.get_window_extent()
        if extent.width <= ax.bbox.width:
            break
    return 72 * extent.height / ax.figure.dpi
