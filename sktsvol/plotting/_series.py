"""A fitted model of one series: its forecast, its residuals and its spectrum."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._utils import (
    Array,
    Seed,
    check_bool,
    check_choice,
    check_int,
    check_probabilities,
)
from ..base import Fitted
from ..distributions import Distribution, Normal
from ._axes import (
    ACTUAL,
    BAND,
    FORECAST,
    get_axes,
    get_model,
    label_axes,
    use_percent_axis,
    x_values,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forecast(
    model: Any,
    horizon: int = 20,
    *,
    coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
    n_history: int = 100,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Draw the latest rows, and the fan of forecast intervals after them.

    Parameters
    ----------
    model : estimator
        A fitted model of one series or of bars, or a pipeline that ends in one.
    horizon : int, default=20
        Rows to forecast.
    coverage : float or sequence of float, default=(0.5, 0.8, 0.95)
        The probability within each band.
    n_history : int, default=100
        Rows to draw before them.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    **options
        For the model's ``forecast``, such as ``index`` or ``exog``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from statsmodels.datasets import sunspots
    >>> from sktsvol.plotting import plot_forecast
    >>> model = sv.GIGARCH(ar=2).fit(sunspots.load().data["SUNACTIVITY"])
    >>> ax = plot_forecast(model, 15)
    """
    model = _get_series_model(model)
    past = _latest_values(model.fitted_, check_int("n_history", n_history, 0))
    bands = {}
    for share in check_probabilities("coverage", coverage):
        table = model.forecast(horizon, coverage=share, **options)
        bands[share] = table[["lower", "upper"]].to_numpy().T
    title = f"Forecast of {type(model).__name__}"
    ylabel = "return" if model.fitted_.kind == "return" else ""
    return _draw_fan(ax, model.fitted_, past, table["mean"], bands, title, ylabel)


def plot_fan(
    model: Any,
    horizon: int = 20,
    *,
    coverage: float | Sequence[float] = (0.5, 0.9, 0.98),
    cumulative: bool | None = None,
    n_history: int = 60,
    n_paths: int = 10_000,
    random_state: Seed = 0,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Draw a fan chart of simulated paths: their median and central bands.

    For returns the paths are summed, so the lower edge of the 98% band is minus the
    99% value at risk of each holding period.

    Parameters
    ----------
    model : estimator
        A fitted model of one series or of bars, or a pipeline that ends in one.
    horizon : int, default=20
        Rows to simulate.
    coverage : float or sequence of float, default=(0.5, 0.9, 0.98)
        The share of the paths within each band.
    cumulative : bool, optional
        Whether to sum each path; by default, if the model forecasts returns.
    n_history : int, default=60
        Rows to draw before them.
    n_paths : int, default=10_000
        Number of paths.
    random_state : int or numpy.random.Generator, default=0
        Fixes the draws.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    **options
        For the model's ``forecast_paths``, such as ``index`` or ``exog``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.plotting import plot_fan
    >>> ax = plot_fan(sv.IntervalMLE().fit(sv.datasets.load_sp500()), 10)
    """
    model = _get_series_model(model)
    fit = model.fitted_
    past = _latest_values(fit, check_int("n_history", n_history, 0))
    shares = check_probabilities("coverage", coverage)
    of_returns = fit.kind == "return"
    summed = of_returns if cumulative is None else check_bool("cumulative", cumulative)
    paths = model.forecast_paths(horizon, n_paths, random_state=random_state, **options)
    ylabel = "return" if of_returns else ""
    if summed:  # the past is shifted so that the last row seen stands at zero
        paths, past = paths.cumsum(axis=1), np.nancumsum(past) - np.nansum(past)
        ylabel = "summed return" if of_returns else "running total"
    bands = {p: np.quantile(paths, [(1 - p) / 2, (1 + p) / 2], axis=0) for p in shares}
    labels = model.forecast(horizon, **options).index
    median = pd.Series(np.median(paths, axis=0), labels, name="median")
    title = f"Simulated paths of {type(model).__name__}"
    return _draw_fan(ax, fit, past, median, bands, title, ylabel)


def _get_series_model(model: Any) -> Any:
    model = get_model(model)
    if model.fitted_.kind == "curve":
        raise TypeError("model forecasts curves; draw them with plot_curves.")
    return model


def _latest_values(fit: Fitted, n: int) -> Array:
    """Return the last ``n`` actual values, which for bars are returns.

    There are none after a stream, since it keeps no rows.
    """
    history = fit.history
    if not n or not 0 < history.n_kept == history.n_seen:
        return np.empty(0)
    return fit.filter(history.head(history.n_kept), fit.initial)[0].actual[-n:]


def _time_axis(fit: Fitted, n_past: int, ahead: pd.Index) -> tuple[Any, Any, str]:
    """Return where the past and the coming rows stand, and the label of that axis."""
    history, label = fit.history, ""
    # Sixty rows show the usual step and the trading week, however few are drawn.
    times = history.head(history.n_kept)[-max(n_past, 60) :].times
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    is_dated = isinstance(ahead, pd.DatetimeIndex | pd.PeriodIndex)
    if not is_dated and isinstance(times, pd.DatetimeIndex) and len(times) > 10:
        usual_gap = (times[1:] - times[:-1]).median()
        if usual_gap == pd.Timedelta(days=1) and history.n_kept == history.n_seen:
            # Trading days have no frequency, and their coming holidays are not known.
            week = [day in times.day_of_week for day in range(7)]
            step = pd.offsets.CustomBusinessDay(weekmask=week)
            ahead = pd.date_range(times[-1] + step, periods=len(ahead), freq=step)
            is_dated, label = True, "trading days, as if no holiday lay ahead"
    if times is None or not is_dated:
        rows = np.arange(1 - n_past, len(ahead) + 1)
        return rows[:n_past], rows[n_past:], "rows after the last one seen"
    return (
        x_values(times[len(times) - n_past :], n_past),
        x_values(ahead, len(ahead)),
        label,
    )


def _draw_fan(
    ax: "Axes | None",
    fit: Fitted,
    past: Array,
    centre: pd.Series,
    bands: dict[float, Array],
    title: str,
    ylabel: str,
) -> "Axes":
    """Draw the past, then ``centre`` within ``bands``: (2, horizon) by coverage."""
    ax = get_axes(ax)
    before, after, xlabel = _time_axis(fit, len(past), centre.index)
    shown = ax.plot(before, past, color=ACTUAL, linewidth=1, label="actual")
    marker = "-" if len(centre) > 1 else "o"
    shown += ax.plot(
        after, centre.to_numpy(), marker, color=FORECAST, label=centre.name
    )
    for i, share in enumerate(sorted(bands, reverse=True)):  # the widest is palest
        style = BAND | {"alpha": 0.15 + 0.3 * i / len(bands)}
        if len(centre) == 1:
            band = ax.vlines(after, *bands[share], **style | {"linewidth": 12})
        else:
            band = ax.fill_between(after, *bands[share], **style)
        band.set_label(f"{100 * share:g}%")
        shown.append(band)
    if fit.kind == "return":
        # What is drawn may be sums, so single returns decide the units: the latest
        # ones, and the ends of the first row's band in case a stream kept none.
        first_row = bands[max(bands)][:, 0]
        use_percent_axis(ax, np.append(_latest_values(fit, 1000), first_row))
    return label_axes(ax, title, x=after, legend=shown, xlabel=xlabel, ylabel=ylabel)


def plot_residuals(
    model: Any, kind: str = "series", *, lags: int = 30, ax: "Axes | None" = None
) -> "Axes":
    """Draw one check of the standardised residuals of the training rows.

    Parameters
    ----------
    model : estimator
        A fitted model with ``results_.std_resid``, or a pipeline that ends in one.
    kind : {"series", "qq", "acf", "acf_squared"}, default="series"
        The residuals through time; their quantiles against the normal's and the
        fitted distribution's; or the autocorrelation of them or of their
        squares, with the 95% band of white noise.
    lags : int, default=30
        The longest lag of an autocorrelation.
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
    >>> from sktsvol.plotting import plot_residuals
    >>> ax = plot_residuals(sv.IntervalMLE().fit(load_sp500()), "acf_squared")
    """
    check_choice("kind", kind, ["series", "qq", "acf", "acf_squared"])
    if check_int("lags", lags, limit="lag") != 30 and not kind.startswith("acf"):
        raise ValueError(f"lags has no effect with kind={kind!r}; got {lags}.")
    model = get_model(model)
    resid = model.results_.std_resid
    z, ax = np.asarray(resid), get_axes(ax)
    if kind == "series":
        x = x_values(getattr(resid, "index", None), len(z))
        ax.plot(x, z, color=FORECAST, linewidth=0.5)
        return label_axes(ax, "Standardised residuals", x=x)
    if kind == "qq":
        return _draw_quantiles(
            z[np.isfinite(z)], model.fitted_.estimate.distribution, ax
        )
    from statsmodels.tsa.stattools import acf

    n = int(np.isfinite(z).sum())
    series = z if kind == "acf" else z**2
    found = acf(series, nlags=min(lags, n - 1), missing="conservative")[1:]
    bound = 1.96 / np.sqrt(n)  # white noise stays within it at 95% of the lags
    ax.axhspan(-bound, bound, color=ACTUAL, alpha=0.25, linewidth=0)
    ax.bar(np.arange(1, len(found) + 1), found, 0.4, color=FORECAST, zorder=2)
    what = "standardised" if kind == "acf" else "squared standardised"
    title = f"Autocorrelation of the {what} residuals"
    return label_axes(ax, title, xlabel="lag", ylabel="autocorrelation")


def _draw_quantiles(z: Array, dist: Distribution, ax: "Axes") -> "Axes":
    p = (np.arange(len(z)) + 0.5) / len(z)
    x = special.ndtri(p)
    shown = ax.plot(x, np.sort(z), ".", color=FORECAST, markersize=3, label="residuals")
    shown += ax.plot(x, x, color=ACTUAL, linewidth=1, label="normal")
    if not isinstance(dist, Normal):
        shape = ", ".join(f"{value:.3g}" for value in dist.params.values())
        label = f"{dist.title} ({shape})" if shape else dist.title
        shown += ax.plot(x, dist.ppf(p), color="C1", linewidth=1, label=label)
    title = "Quantiles of the standardised residuals"
    return label_axes(
        ax, title, legend=shown, xlabel="normal quantile", ylabel="quantile"
    )


def plot_spectrum(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the periodogram of the training series under the fitted spectrum.

    Regressors are first taken out by least squares, and missing rows count as the mean.

    Parameters
    ----------
    model : estimator
        A fitted :class:`~sktsvol.GIGARCH`, or a pipeline that ends in one.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from statsmodels.datasets import sunspots
    >>> from sktsvol.plotting import plot_spectrum
    >>> model = sv.GIGARCH((11,), ar=1).fit(sunspots.load().data["SUNACTIVITY"])
    >>> ax = plot_spectrum(model)
    """
    model = get_model(model, "spectral_density")
    values = model.fitted_.training_rows().fed.values
    n, seen = len(values), ~np.isnan(values[:, 0])
    known = values[seen] - values[seen].mean(axis=0)
    y, exog, series = known[:, 0], known[:, 1:], np.zeros(n)
    series[seen] = y - exog @ np.linalg.lstsq(exog, y)[0] if exog.size else y
    power = np.abs(np.fft.rfft(series)[1:]) ** 2 / (2 * np.pi * seen.sum())
    periods = n / np.arange(1, len(power) + 1)
    # Between the Fourier frequencies, where the poles of whole periods do not fall.
    between = n / (np.arange(1, len(power)) + 0.5)
    density = model.spectral_density(2 * np.pi / between)

    ax = get_axes(ax)
    shown = ax.loglog(periods, power, color=ACTUAL, linewidth=0.5, label="periodogram")
    shown += ax.loglog(between, density, color=FORECAST, lw=1, label="fitted spectrum")
    ax.set_ylim(density.min() / 1e3, power.max() * 10)  # cut off zeros and poles
    return label_axes(
        ax,
        "Spectrum",
        legend=shown,
        xlabel="period, in rows",
        ylabel="spectral density",
    )
