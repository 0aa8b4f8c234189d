"""A fitted model of one series: its forecast, its residuals and its spectrum."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._time import to_index
from .._utils import Array, check_choice, check_int, check_probabilities
from ._axes import ACTUAL, BAND, FORECAST, finish, get_axes, get_model, positions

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
    model, n = get_model(model), check_int("n_history", n_history, 0)
    if model.fitted_.kind == "curve":
        raise TypeError("model forecasts curves; draw them with plot_curves.")
    levels = sorted(check_probabilities("coverage", coverage), reverse=True)
    fans = [model.forecast(horizon, coverage=level, **options) for level in levels]

    fit = model.fitted_
    rows, past = fit.history.head(fit.history.n_kept), np.empty(0)
    if n and len(rows) == fit.history.n_seen:  # a stream keeps no rows
        past = fit.filter(rows, fit.initial)[0].actual[-n:]
    before, after = np.arange(1 - len(past), 1), np.arange(1, horizon + 1)
    xlabel, ahead = "rows after the last one seen", fans[0].index
    if rows.stamps is not None and isinstance(ahead, pd.DatetimeIndex | pd.PeriodIndex):
        seen = to_index(rows.stamps[len(rows) - len(past) :], rows.clock)
        before, after, xlabel = (
            positions(seen, len(past)),
            positions(ahead, horizon),
            "",
        )

    ax = get_axes(ax)
    shown = ax.plot(before, past, color=ACTUAL, linewidth=1, label="actual")
    mean = fans[0]["mean"].to_numpy()
    shown += ax.plot(
        after, mean, "-" if horizon > 1 else "o", color=FORECAST, label="mean"
    )
    for i, (level, fan) in enumerate(zip(levels, fans, strict=True)):
        ends = fan["lower"].to_numpy(), fan["upper"].to_numpy()
        style = BAND | {"alpha": 0.12 + 0.3 * i / len(levels)}
        if horizon == 1:
            band = ax.vlines(after, *ends, **style | {"linewidth": 12})
        else:
            band = ax.fill_between(after, *ends, **style)
        band.set_label(f"{100 * level:g}%")
        shown.append(band)
    return finish(ax, after, legend=shown, xlabel=xlabel)


def plot_residuals(
    model: Any, kind: str = "series", *, lags: int = 30, ax: "Axes | None" = None
) -> "Axes":
    """Draw one check of the standardised residuals of the training rows.

    Parameters
    ----------
    model : estimator
        A fitted model with ``results_.std_resid``, or a pipeline that ends in one.
    kind : {"series", "qq", "acf", "acf_squared"}, default="series"
        The residuals through time; their quantiles against the normal's and, if the
        model has ``nu``, the fitted t's; or the autocorrelation of them or of their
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
        x = positions(getattr(resid, "index", None), len(z))
        ax.plot(x, z, color=FORECAST, linewidth=0.5)
        return finish(ax, x, ylabel="standardised residual")
    if kind == "qq":
        return _draw_quantiles(z[np.isfinite(z)], model.params_.get("nu"), ax)
    from statsmodels.tsa.stattools import acf

    n = int(np.isfinite(z).sum())
    series = z if kind == "acf" else z**2
    found = acf(series, nlags=min(lags, n - 1), missing="conservative")[1:]
    ax.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, color=ACTUAL, alpha=0.25, linewidth=0)
    ax.bar(np.arange(1, len(found) + 1), found, 0.4, color=FORECAST, zorder=2)
    what = "residuals" if kind == "acf" else "squares"
    return finish(ax, xlabel="lag", ylabel=f"autocorrelation of {what}")


def _draw_quantiles(z: Array, nu: float | None, ax: "Axes") -> "Axes":
    p = (np.arange(len(z)) + 0.5) / len(z)
    x = special.ndtri(p)
    shown = ax.plot(x, np.sort(z), ".", color=FORECAST, markersize=3, label="residuals")
    shown += ax.plot(x, x, color=ACTUAL, linewidth=1, label="normal")
    if nu is not None and np.isfinite(nu):
        t = special.stdtrit(nu, p) * np.sqrt(1 - 2 / nu)
        shown += ax.plot(x, t, color="C1", linewidth=1, label=f"t({nu:.3g})")
    return finish(ax, legend=shown, xlabel="normal quantile", ylabel="quantile")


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
    values = model.fitted_.history.training().values
    n, seen = len(values), ~np.isnan(values[:, 0])
    known = values[seen] - values[seen].mean(axis=0)
    y, others, series = known[:, 0], known[:, 1:], np.zeros(n)
    series[seen] = y - others @ np.linalg.lstsq(others, y)[0] if others.size else y
    power = np.abs(np.fft.rfft(series)[1:]) ** 2 / (2 * np.pi * seen.sum())
    periods = n / np.arange(1, len(power) + 1)
    # Between the Fourier frequencies, where the poles of whole periods do not fall.
    between = n / (np.arange(1, len(power)) + 0.5)
    density = model.spectral_density(2 * np.pi / between)

    ax = get_axes(ax)
    shown = ax.loglog(periods, power, color=ACTUAL, linewidth=0.5, label="periodogram")
    shown += ax.loglog(between, density, color=FORECAST, lw=1, label="fitted spectrum")
    ax.set_ylim(density.min() / 1e3, power.max() * 10)  # past zeros and poles
    return finish(ax, legend=shown, xlabel="period, in rows", ylabel="spectral density")
