"""A fitted stochastic volatility model: its chains, posterior and hidden paths."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils import check_choice, check_int, check_real
from ._axes import (
    ACTUAL,
    BAND,
    FORECAST,
    get_axes,
    get_model,
    label_axes,
    x_values,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_trace(model: Any, parameter: str, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each chain's draws of one parameter; chains that mix overlap.

    Parameters
    ----------
    model : estimator
        A :class:`~sktsvol.MultiscaleSV` fitted by MCMC, or a pipeline that ends in one.
    parameter : str
        A label of ``params_``.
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
    >>> from sktsvol.plotting import plot_trace
    >>> returns = load_sp500()["close"].pct_change()[-500:]
    >>> model = sv.MultiscaleSV(n_factors=1, random_state=0).fit(returns)
    >>> ax = plot_trace(model, "phi[1]")
    """
    posterior = get_model(model, "posterior_").posterior_
    chains = posterior[check_choice("parameter", parameter, posterior)]
    ax, shown = get_axes(ax), []
    for i, draws in enumerate(chains, 1):
        shown += ax.plot(draws, linewidth=0.5, alpha=0.7, label=f"chain {i}")
    title = f"Chains of {parameter}"
    return label_axes(ax, title, legend=shown, xlabel="draw", ylabel=parameter)


def plot_posterior(
    model: Any,
    parameter: str,
    *,
    coverage: float = 0.9,
    bins: int = 50,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a histogram of one parameter's draws, with their median and an interval.

    Parameters
    ----------
    model : estimator
        A :class:`~sktsvol.MultiscaleSV` fitted by MCMC, or a pipeline that ends in one.
    parameter : str
        A label of ``posterior_``.
    coverage : float, default=0.9
        Probability within the interval, which has equal tails.
    bins : int, default=50
        Number of bars.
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
    >>> from sktsvol.plotting import plot_posterior
    >>> returns = load_sp500()["close"].pct_change()[-500:]
    >>> model = sv.MultiscaleSV(n_factors=1, random_state=0).fit(returns)
    >>> ax = plot_posterior(model, "phi[1]")
    """
    posterior = get_model(model, "posterior_").posterior_
    draws = posterior[check_choice("parameter", parameter, posterior)].ravel()
    coverage, bins = check_real("coverage", coverage, 0, 1), check_int("bins", bins)
    low, median, high = np.quantile(draws, 0.5 + coverage * np.array([-0.5, 0, 0.5]))
    ax = get_axes(ax)
    ax.hist(draws, bins, density=True, color=ACTUAL, zorder=2)
    shown = [
        ax.axvline(median, color=FORECAST, label="median", zorder=3),
        ax.axvspan(low, high, **BAND, label=f"{100 * coverage:g}% interval"),
    ]
    title = f"Posterior of {parameter}"
    return label_axes(
        ax, title, legend=shown, xlabel=parameter, ylabel="posterior density"
    )


def plot_factors(
    model: Any, *, coverage: float = 0.9, ax: "Axes | None" = None
) -> "Axes":
    """Draw the smoothed path of each factor of log variance, with its band.

    The paths use all of the training rows: they describe the past, and look ahead.

    Parameters
    ----------
    model : estimator
        A fitted :class:`~sktsvol.MultiscaleSV`, or a pipeline that ends in one.
    coverage : float, default=0.9
        Probability within each band.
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
    >>> from sktsvol.plotting import plot_factors
    >>> returns = load_sp500()["close"].pct_change()
    >>> ax = plot_factors(sv.MultiscaleSV(method="ml").fit(returns))
    """
    paths = get_model(model, "smoothed_paths").smoothed_paths(coverage)
    x, ax, shown = x_values(paths.index, len(paths)), get_axes(ax), []
    names = [name for name in paths if name.startswith("factor") and name.endswith("]")]
    for i, name in enumerate(names):
        color, order = f"C{i}", 3 - i / len(names)  # the slow factors go on top
        ends = paths[f"{name}_lower"], paths[f"{name}_upper"]
        ax.fill_between(x, *ends, **BAND | {"color": color, "zorder": order})
        shown += ax.plot(x, paths[name], color, linewidth=0.8, zorder=order, label=name)
    title = "Factors of the log variance, given all rows"
    return label_axes(ax, title, x=x, legend=shown, ylabel="log variance")
