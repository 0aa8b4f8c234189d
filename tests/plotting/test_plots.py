"""Each picture draws the numbers that the model or the data give."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import sktsvol as sv
from sktsvol import plotting
from sktsvol.baselines import Naive
from sktsvol.model_selection import rolling_forecast
from sktsvol.preprocessing import LogReturns

from .. import samples

figures = pytest.importorskip("matplotlib.figure")

Y, BARS, CURVES = samples.returns(), samples.bars(), samples.curves()
SD = Y.abs().shift() + 0.005


@pytest.fixture
def ax():
    return figures.Figure().add_subplot()


@cache
def garch():
    return sv.GIGARCH(ar=1).fit(Y)


@cache
def functional():
    return sv.FunctionalAR(lags=(1, 3), n_components=2).fit(CURVES[:-2])


def lines(ax):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in ax.lines}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_band(band, lower, upper):
    drawn = np.unique(band.get_paths()[0].vertices[:, 1])
    assert_allclose(drawn, np.unique([lower, upper]))


def test_volatility_of_several_models(ax):
    both = pd.DataFrame({"_a": SD, r"$\oops$": 2 * SD})
    assert plotting.plot_volatility(Y, both, width=3, ax=ax) is ax
    assert_allclose([line.get_ydata() for line in ax.lines[1:3]], [3 * SD, -3 * SD])
    assert legend(ax) == ["return", "_a", r"\$\oops\$"]
    ax.figure.savefig(io.BytesIO(), dpi=20)


@pytest.mark.parametrize(
    "index",
    [
        Y.index,
        Y.index.tz_localize("Asia/Tokyo"),
        Y.index.to_period("D"),
        Y.index.map("day {:%j of %y}".format),
        pd.RangeIndex(500),
    ],
)
def test_breaches_on_any_index(index, ax):
    assert plotting.plot_var_breaches(Y.set_axis(index), SD.to_numpy(), ax=ax) is ax
    hits = Y[-Y > SD]
    assert_array_equal(lines(ax)[f"breached in {len(hits)} of 499 rows"], hits)


@pytest.mark.parametrize("n", [1, 40])
def test_bars_in_their_intervals(n, ax):
    predicted = sv.IntervalMLE().fit(BARS).predict(BARS[-n:])
    assert plotting.plot_intervals(BARS[-n:], predicted, ax=ax) is ax
    boxes = [(box.get_y(), box.get_y() + box.get_height()) for box in ax.patches]
    assert_allclose(boxes, predicted)
    ranges = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert_allclose(ranges, BARS[["low", "high"]][-n:])


def test_loss_differences(ax):
    losses = pd.DataFrame({"a": [2, 2, np.nan, 5], "b": [1, 3, 9, 1]})
    assert plotting.plot_loss_differences(losses, ax=ax) is ax
    assert_array_equal(lines(ax)["a"], [1, 0, 0, 4])
    with pytest.raises(ValueError, match="benchmark must be one of"):
        plotting.plot_loss_differences(losses, benchmark="c", ax=ax)


def test_the_fan_follows_the_latest_rows(ax):
    pipe = make_pipeline(LogReturns(), sv.GIGARCH()).fit(BARS)
    assert (
        plotting.plot_forecast(pipe, 5, coverage=[0.5, 0.9], n_history=9, ax=ax) is ax
    )
    assert_allclose(lines(ax)["actual"], np.log(BARS["close"]).diff()[-9:])
    for band, coverage in zip(ax.collections, [0.9, 0.5], strict=True):
        fan = pipe[-1].forecast(5, coverage=coverage)
        assert_band(band, fan["lower"], fan["upper"])


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_fan_on_regular_dates_is_dated(horizon, ax):
    plotting.plot_forecast(Naive().fit(CURVES["bin0"]), horizon, ax=ax)
    assert ax.lines[1].get_xdata()[0] == CURVES.index[-1] + pd.Timedelta("1D")


def test_residual_checks(ax):
    z = garch().results_.std_resid.to_numpy()
    assert plotting.plot_residuals(garch(), ax=ax) is ax
    assert_array_equal(ax.lines[0].get_ydata(), z)
    ax.clear()
    plotting.plot_residuals(garch(), "qq", ax=ax)
    assert_array_equal(lines(ax)["residuals"], np.sort(z))
    for kind, series in [("acf", z), ("acf_squared", z**2)]:
        ax.clear()
        plotting.plot_residuals(garch(), kind, lags=4, ax=ax)
        x = series - series.mean()
        expected = [x[k:] @ x[:-k] / (x @ x) for k in range(1, 5)]
        assert_allclose([bar.get_height() for bar in ax.containers[0]], expected)


def test_the_periodogram_and_the_spectrum_share_a_scale(ax):
    y = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).standard_normal(4000))
    model = sv.GIGARCH(ar=1, garch=(0, 0), dist="normal").fit(y)
    assert plotting.plot_spectrum(model, ax=ax) is ax
    power, density = lines(ax).values()
    assert_allclose(power[:-1], signal.periodogram(y, 2 * np.pi)[1][1:-1] / 2)
    assert np.mean(power[:-1] / density) == pytest.approx(1, abs=4 / 2000**0.5)


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
def test_traces_and_factors(ax):
    model = sv.MultiscaleSV(n_draws=20, n_burn=20, n_chains=2, random_state=0).fit(Y)
    assert plotting.plot_trace(model, "phi[2]", ax=ax) is ax
    assert_array_equal(list(lines(ax).values()), model.posterior_["phi[2]"])
    ax.clear()
    assert plotting.plot_factors(model, ax=ax) is ax
    paths = model.smoothed_
    assert_array_equal(lines(ax)["factor[2]"], paths["factor[2]"])
    assert_band(ax.collections[0], paths["factor[1]_lower"], paths["factor[1]_upper"])


def test_curves_in_their_bands(ax):
    model = functional()
    assert plotting.plot_curves(model, 2, actual=CURVES[-2:], ax=ax) is ax
    assert_allclose(lines(ax)["forecast"], np.ravel(model.forecast(2)))
    assert_allclose(lines(ax)["actual"], np.ravel(CURVES[-2:]))
    assert_band(ax.collections[0], *model.forecast_bands(2, random_state=0))


def test_eigenfunctions_and_kernel(ax):
    model = functional()
    assert plotting.plot_eigenfunctions(model, ax=ax) is ax
    assert_allclose(
        [line.get_ydata() for line in ax.lines[1:]], model.eigenfunctions_.T
    )
    assert plotting.plot_kernel(model, 3, ax=ax) is ax
    assert_allclose(ax.images[0].get_array(), model.kernel_[1].T)


def test_a_backtest_draws_the_nearest_forecast_of_each_target(ax):
    y = CURVES["bin0"]
    assert rolling_forecast(Naive(), y, window=190, horizon=3).plot(ax=ax) is ax
    assert_array_equal(lines(ax)["forecast"], y.shift()[190:])
    ax.clear()
    rolling_forecast(Naive(), CURVES, window=197).plot(ax=ax)
    assert_array_equal(lines(ax)["forecast"], np.ravel(CURVES[196:-1]))


def test_without_axes_a_figure_is_made():
    from matplotlib import pyplot

    ax = plotting.plot_volatility(Y, SD)
    assert pyplot.gcf() is ax.figure
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda: plotting.plot_kernel(garch()), TypeError, "GIGARCH has not"),
        (lambda: plotting.plot_kernel(functional(), 2), ValueError, r"lags, \[1, 3\]"),
        (lambda: plotting.plot_forecast(functional()), TypeError, "plot_curves"),
        (
            lambda: plotting.plot_fan(sv.Panel(sv.GIGARCH()).fit({"a": Y})),
            TypeError,
            "Pass one of its estimators_",
        ),
        (lambda: plotting.plot_spectrum(sv.GIGARCH()), NotFittedError, "not fitted"),
        (lambda: plotting.plot_volatility(Y[1:], SD[:-1]), ValueError, "index"),
        (lambda: plotting.plot_volatility(Y, SD, ax=[]), TypeError, "ax must be one"),
        (
            lambda: plotting.plot_residuals(garch(), "qq", lags=5),
            ValueError,
            "no effect",
        ),
        (
            lambda: plotting.plot_curves(functional(), actual=CURVES),
            ValueError,
            "shape",
        ),
    ],
)
def test_mistakes_are_named(draw, error, message):
    with pytest.raises(error, match=message):
        draw()


def test_the_fan_of_paths_reaches_the_value_at_risk_on_trading_days(ax):
    model = sv.IntervalMLE().fit(BARS)
    assert plotting.plot_fan(model, 10, n_paths=100_000, ax=ax) is ax
    lowest = ax.collections[0].get_paths()[0].vertices[:, 1].min()
    assert -lowest == pytest.approx(model.forecast_risk(10)["value_at_risk"][10])
    assert lines(ax)["actual"][-1] == pytest.approx(0)
    assert ax.lines[1].get_xdata()[0] == BARS.index[-1] + pd.offsets.BDay()


def test_the_fan_after_trading_days_as_periods_is_dated(ax):
    y = np.log(BARS["close"]).diff()
    plotting.plot_fan(sv.GIGARCH().fit(y.to_period("D")), n_paths=100, ax=ax)
    assert ax.lines[1].get_xdata()[0] == y.index[-1] + pd.offsets.BDay()


@pytest.mark.parametrize(("scale", "in_percent"), [(1, True), (100, False)])
def test_long_sums_of_decimal_returns_keep_the_percent_axis(scale, in_percent, ax):
    crash = np.log(sv.datasets.load_sp500()["close"]).diff()[:"2008"]
    plotting.plot_fan(sv.GIGARCH().fit(scale * crash), 60, n_paths=100, ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.get_yticklabels()[0].get_text().endswith("%") == in_percent


def test_a_legend_of_long_names_fits_between_the_axes_and_the_title():
    ax = figures.Figure((8, 3.6), layout="constrained").add_subplot()
    names = [f"a model with a rather long name, {i}" for i in range(9)]
    plotting.plot_loss_differences(pd.DataFrame(np.eye(9), columns=names), ax=ax)
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    (title,) = ax.findobj(lambda x: "Running loss" in getattr(x, "get_text", str)())
    assert ax.bbox.x0 <= box.x0 < box.x1 <= ax.bbox.x1
    assert ax.bbox.y1 <= box.y0 < box.y1 <= title.get_window_extent().y0
    assert ax.bbox.width > 0.8 * ax.figure.bbox.width


def test_the_columns_of_a_polars_frame_name_their_lines(ax):
    pl = pytest.importorskip("polars")
    both = pl.DataFrame({"a": SD.to_numpy(), "b": 2 * SD.to_numpy()})
    plotting.plot_volatility(Y, both, ax=ax)
    assert_allclose(lines(ax)["b"], 4 * SD)


def test_quantiles_are_those_of_the_distribution_that_was_fitted(ax):
    model = sv.baselines.ArchModel(dist="ged").fit(np.log(BARS["close"]).diff())
    plotting.plot_residuals(model, "qq", ax=ax)
    found, nu = ax.lines[2].get_ydata(), model.params_["nu"]
    p = (np.arange(len(found)) + 0.5) / len(found)
    assert_allclose(found, stats.gennorm.ppf(p, nu) / stats.gennorm.std(nu), atol=1e-9)
