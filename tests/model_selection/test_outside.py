"""Realised variance, forecasts made elsewhere, and whole days of hourly rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktsvol import GIGARCH, DayAhead, IntervalMLE
from sktsvol.baselines import Naive, SeasonalNaive
from sktsvol.compose import make_pipeline
from sktsvol.datasets import make_power_prices
from sktsvol.exceptions import DataWarning
from sktsvol.metrics import joint_loss
from sktsvol.model_selection import compare, rolling_forecast
from sktsvol.preprocessing import LogReturns

from .. import samples
from .helpers import fixed

Y = samples.returns(260)
VARIANCE = (Y**2).rolling(3, center=True, min_periods=1).mean()
ONCE = {"window": 200, "refit_every": None}


@pytest.mark.parametrize(
    ("X", "proxy"),
    [
        (Y, VARIANCE[::-1][:100]),
        (Y, VARIANCE.to_numpy()),
        (pd.DataFrame({"r": Y, "rv": VARIANCE}), "rv"),
    ],
)
def test_a_proxy_takes_the_place_of_the_squared_error(X, proxy):
    result = compare({"a": fixed()}, X, proxy=proxy, **ONCE)
    h = fixed().fit(Y[:200]).predict(Y[200:]) ** 2
    ratio, row = VARIANCE[200:] / h, result.table.iloc[0]
    assert_allclose(result.losses["a"], np.log(h) + ratio)
    assert_allclose(row["normalized_qlike"], np.mean(ratio - np.log(ratio) - 1))
    assert_allclose(row["variance_mse"], np.mean((VARIANCE[200:] - h) ** 2))


def test_a_proxy_is_summed_with_the_returns():
    options = {"cumulative": True, "horizon": 5, "step": 20, "n_paths": 100}
    run = rolling_forecast(fixed(), Y, proxy=VARIANCE, **ONCE, **options)
    assert_allclose(run.nearest["proxy"], VARIANCE.rolling(5).sum()[run.nearest.index])


@pytest.mark.parametrize("proxy", [VARIANCE**0.5, 1e4 * VARIANCE])
def test_a_proxy_in_other_units_is_warned_of(proxy):
    with pytest.warns(DataWarning, match="proxy is typically"):
        rolling_forecast(fixed(), Y, proxy=proxy, **ONCE)


@pytest.mark.parametrize(
    ("model", "proxy", "message"),
    [
        (fixed(), -VARIANCE, "proxy must be a variance, but is negative"),
        (fixed(), VARIANCE[:100], "proxy must have a value for a row"),
        (fixed(), VARIANCE.to_numpy()[1:], "each of the 260 rows"),
        (fixed(), VARIANCE.tz_localize("UTC"), "proxy has dates with a time zone"),
        (fixed(), "rv", "proxy='rv' must name exactly one column"),
        (Naive(), VARIANCE, "proxy has no effect"),
    ],
)
def test_a_bad_proxy_is_named(model, proxy, message):
    with pytest.raises(ValueError, match=message):
        rolling_forecast(model, Y, proxy=proxy, **ONCE)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"horizon": 3, "quantiles": [0.1], "n_paths": 100},
        {"horizon": 3, "cumulative": True, "n_paths": 100},
    ],
)
def test_a_backtests_own_forecasts_score_as_the_model_does(options):
    made = rolling_forecast(fixed(), Y, **ONCE, **options).forecasts
    entries = {"made": made.sample(frac=1, random_state=0), "model": fixed()}
    result = compare(entries, Y, **ONCE, **options)
    table = result.table.drop(columns=["dm_statistic", "dm_pvalue", "fit_seconds"])
    assert table.loc["made"].equals(table.loc["model"])
    assert result.best_model is result.backtests["model"].model


def test_a_series_is_a_volatility_for_returns_and_a_mean_for_levels():
    sd = fixed(0.8).fit(Y[:200]).predict(Y[210:])
    result = compare({"model": fixed(), "given": sd}, Y, rival="model", **ONCE)
    assert result.losses.index.equals(Y.index[210:])
    assert_allclose(result.losses["given"], np.log(sd**2) + (Y[210:] / sd) ** 2)
    gap = (result.losses["given"] - result.losses["model"]).mean()
    assert_allclose(result.table["qlike_gap"][["given", "model"]], [gap, 0])
    assert "10 forecast(s) are left out" in " ".join(result.caveats())
    alone = compare({"given": sd}, Y, **ONCE)
    assert_frame_equal(alone.losses, result.losses[["given"]])

    level = Y.cumsum()
    for entries in (
        [level.shift().rename("lag"), Naive()],
        [level.shift().rename("lag")],
    ):
        result = compare(entries, level, **ONCE)
        assert_allclose(result.losses["lag"], Y[200:] ** 2)
    with pytest.warns(DataWarning, match="a variance and the other a volatility"):
        compare({"model": fixed(), "variance": sd**2}, Y, **ONCE)


@pytest.mark.parametrize(
    ("entry", "options", "message"),
    [
        (Y.abs()[:100], {}, "must be indexed by the targets"),
        (Y.abs().reset_index(drop=True), {}, "has no dates"),
        (pd.concat([Y.abs()] * 2), {}, "must forecast each target once"),
        (Y.abs(), {"horizon": 2}, "must have a 'horizon' column"),
        (Y, {}, "taken as forecasts of volatility, which must be positive"),
        (pd.DataFrame({"a": Y, "b": Y}), {}, "an entry of its own"),
        (Y.abs().clip(0.005), {"loss": "joint_loss"}, "'given' does not make"),
    ],
)
def test_forecasts_that_do_not_fit_are_refused(entry, options, message):
    with pytest.raises(ValueError, match=message):
        compare({"model": fixed(), "given": entry}, Y, **ONCE, **options)


def test_flat_bars_leave_the_models_of_closes_running():
    bars = samples.bars(260)
    fund = bars.assign(**dict.fromkeys(["open", "high", "low"], bars["close"]))
    closes = {"garch": make_pipeline(LogReturns(), GIGARCH())}
    with pytest.warns(DataWarning, match="'range'.* is left out.*100% of the bars"):
        result = compare({"range": IntervalMLE()} | closes, fund, **ONCE)
    assert_frame_equal(result.losses, compare(closes, bars, **ONCE).losses)
    assert "range is left out" in result._repr_html_()


@pytest.mark.parametrize("start", ["2021-03-01 05:00", "2021-10-04 00:00"])
@pytest.mark.parametrize("window", ["20D", 490])
def test_origins_end_local_days_across_clock_changes(start, window):
    times = pd.date_range(start, periods=24 * 36, freq="h", tz="Europe/Berlin")
    y = pd.Series(np.random.default_rng(0).normal(times.hour, 1), times)
    entries = {"day": SeasonalNaive(24), "hour": pd.Series(times.hour, times)}
    days = {"horizon": "1D", "step": "1D", "refit_every": "7D"}
    result = compare(entries, y, window=window, loss="mae", **days)
    f = result.backtests["day"].forecasts
    assert (f["origin"].dt.hour == 23).all()
    assert f["target"].tolist() == list(times[-len(f) :])
    assert f.groupby("origin").size()[:-1].nunique() == 2
    errors = (y - times.hour).abs()[-len(f) :]
    daily = errors.groupby(errors.index.date).mean()
    assert_allclose(result.tested_losses["hour"], daily)

    local = y.tz_localize(None)
    before = local[~local.index.duplicated()].shift(freq="7D")
    naive = (local - before.reindex(local.index).to_numpy()).abs().to_numpy()[-len(f) :]
    expected = errors[~np.isnan(naive)].mean() / np.nanmean(naive)
    assert_allclose(result.table["relative_mae"]["hour"], expected)


@pytest.mark.slow
def test_one_call_ranks_day_ahead_models_and_published_forecasts():
    X = make_power_prices(110, tz="Europe/Berlin", random_state=0)
    columns = {"column": "price", "exog": ["load", "wind"]}
    entries = {
        "ours": DayAhead(**columns),
        "hourly": GIGARCH.hourly(**columns),
        "naive": SeasonalNaive(168, column="price"),
        "published": X["price"] + 0.1,
    }
    days = {"horizon": "1D", "step": "1D", "refit_every": None}
    result = compare(entries, X, window="80D", quantiles=[0.5], n_paths=200, **days)
    table = result.table
    assert (table.index[0], table.index[-1]) == ("published", "naive")
    assert table["relative_mae"]["naive"] == pytest.approx(1, abs=0.01)
    assert table[["crps", "interval_coverage"]][1:].notna().all(axis=None)
    assert len(result.tested_losses) == 30
    assert table["var_zone"].isna().all()
    assert "Basel" not in str(result.summary())
    f = result.backtests["ours"].forecasts
    model = DayAhead(**columns).fit(X[: -len(f)])
    assert_allclose(f["mean"], model.predict(X[-len(f) :]))


def test_dates_may_be_a_column_of_text():
    def as_read(series, name):
        return pd.DataFrame({"date": Y.index.astype(str), name: series.to_numpy()})

    given = {"given": VARIANCE.shift() ** 0.5}
    expected = compare(given, Y, proxy=VARIANCE, **ONCE).losses
    given = {"given": as_read(given["given"], "volatility")}
    found = compare(given, as_read(Y, "r"), proxy=as_read(VARIANCE, "rv"), **ONCE)
    assert_allclose(found.losses, expected)


def test_volatilities_are_not_scored_as_forecasts_of_prices():
    prices, volatility = 100 * np.exp(Y.cumsum()), VARIANCE.shift() ** 0.5
    with pytest.raises(ValueError, match="must have a 'mean' column, since X"):
        compare({"given": volatility.rename("volatility")}, prices, **ONCE)
    with pytest.warns(DataWarning, match="taken as forecasts of the series itself"):
        compare({"given": volatility.rename("garch")}, prices, **ONCE)


def test_the_median_is_the_mean_of_levels_that_have_a_volatility_too():
    prices = 100 * np.exp(Y.cumsum())
    given = pd.DataFrame({0.5: prices.shift(), "volatility": prices.diff().std()})
    rmse = compare({"given": given}, prices, **ONCE).table.loc["given", "rmse"]
    assert_allclose(rmse, np.sqrt(np.mean(prices.diff()[200:] ** 2)))


def test_no_entry_of_a_list_is_lost_to_a_name():
    given = [(VARIANCE.shift() ** 0.5).rename(name) for name in ("a", "a", "a-1")]
    assert len(compare(given, Y, **ONCE).table) == 3


@pytest.mark.parametrize(
    ("span", "hour"), [("1 day", 23), ("B", 23), (pd.DateOffset(seconds=7200), 4)]
)
@pytest.mark.filterwarnings("error")
def test_only_spans_of_days_move_the_first_origin_to_midnight(span, hour):
    y = pd.Series(Y[:80].to_numpy(), pd.date_range("2021-03-01", periods=80, freq="h"))
    run = rolling_forecast(Naive(), y, window=53, horizon=span, step=span)
    assert run.forecasts["origin"][0].hour == hour


SD = VARIANCE.shift(2) ** 0.5 + 0.005


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"value_at_risk": -2 * SD}, "value_at_risk as a positive loss"),
        ({"es_threshold": SD, "expected_shortfall": -SD}, "shortfall as a positive"),
        ({"es_threshold": 2 * SD, "expected_shortfall": SD}, "es_threshold <= expec"),
        ({"lower": SD, "upper": -SD}, "lower <= upper; it fails in 60 rows"),
    ],
)
def test_forecasts_with_the_wrong_sign_or_order_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        compare([pd.DataFrame({"volatility": SD, **columns})], Y, **ONCE)


def test_a_shortfall_needs_the_value_at_risk_of_its_own_level():
    var, es = 2 * SD, 2.4 * SD
    frame = pd.DataFrame({"volatility": SD, "value_at_risk": var})
    entries = [frame.assign(expected_shortfall=es)]
    with pytest.warns(DataWarning, match="is not scored.*'es_threshold'"):
        compare(entries, Y, **ONCE)
    table = compare(entries, Y, level=0.975, **ONCE).table
    assert_allclose(table["joint_loss"], joint_loss(Y[200:], var[200:], es[200:]))


def test_risk_made_elsewhere_is_tested_once_for_each_row():
    frame = pd.DataFrame({"volatility": SD, "value_at_risk": 2 * SD})
    both = pd.concat([frame.assign(horizon=1), (2 * frame).assign(horizon=2)])
    found = compare([both], Y, horizon=2, **ONCE).table
    expected = compare([frame], Y, **ONCE).table
    risk = ["quantile_loss", "var_nobs", "var_coverage_pvalue"]
    assert_frame_equal(found[risk], expected[risk])


def test_forecasts_of_another_series_are_warned_of():
    frame = pd.DataFrame({"volatility": SD, "actual": np.expm1(Y).round(4)})
    assert compare([frame], Y, **ONCE).losses.size == 60
    with pytest.warns(DataWarning, match="'actual' column of .* is not what"):
        compare([frame.assign(actual=Y.shift())], Y, **ONCE)


def test_the_bins_of_curves_are_matched_by_name():
    curves = pd.DataFrame(Y[:240].to_numpy().reshape(80, 3), columns=[*"abc"])
    entries = {"here": Naive(), "there": curves.shift()[[*"cab"]]}
    losses = compare(entries, curves, window=70, refit_every=None).losses
    assert_allclose(losses["there"], losses["here"])


def test_what_a_comparison_cannot_use_is_refused():
    with pytest.raises(TypeError, match=r"indexed by target.*got a ndarray"):
        compare([fixed(), SD.to_numpy()], Y, **ONCE)
    with pytest.raises(ValueError, match="rival='a' has no effect"):
        compare({"a": Naive(), "b": SeasonalNaive(5)}, Y, rival="a", **ONCE)


def test_a_backtest_matches_the_rows_that_it_is_given_to_its_forecasts():
    run = rolling_forecast(fixed(), Y, horizon=2, **ONCE)
    each = run.forecast_losses
    assert_frame_equal(run.average(each.sort_values("qlike")), run.average(each))
    with pytest.raises(ValueError, match="losses must have a row for each of the 119"):
        run.average(each[:5])
    with pytest.raises(ValueError, match="keep must hold True or False"):
        run.risk_tests(np.arange(119))
