import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktsvol import GIGARCH, HAR, AutoVolatility, IntervalMLE
from sktsvol.baselines import Naive
from sktsvol.compose import Deseasonalized
from sktsvol.exceptions import DataWarning
from sktsvol.testing import check_forecaster

from .. import samples

#: The volatility within each hour from 10:00 to 15:00, and of the night and weekend.
HOURS, NIGHT, WEEKEND = np.array([2.0, 1.2, 0.8, 0.6, 0.9, 1.5]), 3.0, 5.0


def market(n_days=600, seed=0):
    """Return hourly bars in New York, and the true volatility of their returns."""
    rng, days = (
        np.random.default_rng(seed),
        pd.bdate_range("2021-01-04", periods=n_days),
    )
    times = days.repeat(6) + pd.to_timedelta(np.tile(np.arange(10, 16), n_days), "h")
    within = 1e-3 * np.tile(HOURS, n_days)
    gap = 1e-3 * (times.hour == 10) * np.where(times.day_of_week == 0, WEEKEND, NIGHT)
    steps = rng.standard_normal((len(times), 31)) * within[:, None] / 30**0.5
    steps[:, 0] = gap * rng.standard_normal(len(times))
    path = 100 * np.exp(steps.cumsum().reshape(steps.shape))
    columns = [path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]]
    index = times.tz_localize("America/New_York")
    bars = pd.DataFrame(np.column_stack(columns), index, list(samples.bars(2)))
    return bars, pd.Series(np.hypot(within, gap), index)


@pytest.mark.parametrize("model", [HAR(), IntervalMLE(), GIGARCH()], ids=repr)
def test_the_hours_the_night_and_the_weekend_are_recovered(model):
    bars, truth = market()
    fitted = Deseasonalized(model).fit(bars[:3000])
    ratio = fitted.predict_volatility(bars[3000:]) / truth[3000:]
    by_slot = ratio.groupby([ratio.index.hour, ratio.index.day_of_week == 0]).mean()
    # The 100 Monday openings give their volatility a standard error of 7%.
    assert_allclose(by_slot, 1, atol=0.2)
    assert list(fitted.factors_.loc["10:00"].notna())[1:] == [True, True]


def test_every_output_is_the_inner_models_times_the_factor():
    returns = np.log(market(100)[0]["close"]).diff()
    model = Deseasonalized(GIGARCH()).fit(returns[:500]).update(returns[500:-1])
    inner, row = model.estimator_.forecast_risk(), returns[-1:]
    factor = model.predict_volatility(row).item() / inner["volatility"].item()
    assert_allclose(model.forecast_risk(), factor * inner)
    adjusted = model.estimator_.score((row / factor).to_numpy())
    assert model.score(row) == pytest.approx(adjusted - np.log(factor))


def test_forecasts_follow_the_usual_week_or_the_index_given():
    bars = market(110)[0]
    model = Deseasonalized(HAR()).fit(bars[:594])  # to a Thursday's close
    usual = model.forecast(14)["volatility"].to_numpy()
    assert_allclose(model.forecast(14, index=bars.index[594:608])["volatility"], usual)
    assert list(np.argsort(usual)[-3:]) in ([0, 12, 6], [12, 0, 6])
    paths = model.forecast_paths(14, 20_000, random_state=0)
    assert_allclose(paths.std(axis=0), usual, rtol=0.05)
    half_day = bars.index[[594, 595, 596, 600, 601]]
    ahead = model.forecast(5, index=half_day)["volatility"]
    assert_allclose(ahead, usual[[0, 1, 2, 6, 7]], rtol=0.02)


@pytest.mark.parametrize("zone", ["America/New_York", "UTC", None])
def test_forecasts_are_labelled_with_the_usual_times_across_a_clock_change(zone):
    bars = market(230)[0].shift(freq="30min").tz_convert(zone)
    model = AutoVolatility().fit(bars[:1314])  # to Thursday 4 November 2021
    assert list(model.forecast(14).index) == list(bars.index[1314:1328])


def test_a_late_opening_gets_the_factor_of_the_night():
    bars, truth = market(110)
    model = Deseasonalized(HAR()).fit(bars[:606])
    late = model.predict_volatility(bars[609:610]).item()
    assert late > 3 * truth.iloc[609]


@pytest.mark.parametrize("zone", ["UTC", None])
def test_daylight_saving_is_found_in_utc_stamps(zone):
    bars = market(300)[0]
    local, utc = Deseasonalized(HAR()).fit(bars), bars.tz_convert(zone)
    model = Deseasonalized(HAR()).fit(utc)
    assert model.timezone_ == "America/New_York"
    assert_allclose(model.predict(utc), local.predict(bars))
    assert Deseasonalized(HAR()).fit(bars.tz_localize(None)).timezone_ is None
    assert Deseasonalized(HAR(), timezone="UTC").fit(utc).timezone_ == "UTC"


def test_rows_that_pad_the_closed_hours_do_not_lower_the_open_ones():
    bars, truth = market(300)
    padded = bars[["close"]].asfreq("h").ffill()
    model = Deseasonalized(HAR()).fit(padded[:8000])
    ratio = (model.predict_volatility(padded[8000:]) / truth).dropna()
    assert_allclose(ratio.groupby(ratio.index.hour).mean(), 1, atol=0.2)


def test_lows_and_highs_are_in_real_prices():
    bars = market(200)[0]
    found = Deseasonalized(IntervalMLE()).fit(bars).predict(bars)[1:]
    previous = bars["close"].shift()[1:]
    top = np.log(np.maximum(bars["high"][1:], previous) / previous)
    expected = np.log(found["high"] / previous)
    hours = expected.index.hour
    assert_allclose(expected.groupby(hours).mean(), top.groupby(hours).mean(), 0.35)


def test_a_plain_model_warns_once_and_these_do_not():
    bars = market(100)[0]
    with pytest.warns(DataWarning, match="Deseasonalized") as caught:
        HAR().fit(bars)
    assert len(caught) == 1
    assert "daily pattern" in AutoVolatility().fit(bars).recipe_


@pytest.mark.slow
def test_dated_rows_keep_the_contract():
    check_forecaster(AutoVolatility(), market(80)[0])


def test_bad_input_is_named():
    bars = market(30)[0]
    for X in (samples.bars(), bars.to_numpy()):
        with pytest.raises(ValueError, match="several rows in a day"):
            Deseasonalized(HAR()).fit(X)
    with pytest.raises(ValueError, match="date index, as in fit"):
        Deseasonalized(HAR()).fit(bars).predict(bars.to_numpy())
    with pytest.raises(ValueError, match="timezone must"):
        Deseasonalized(HAR(), timezone="Mars").fit(bars)
    with pytest.raises(TypeError, match="volatility model"):
        Deseasonalized(Naive()).fit(bars["close"])


def test_its_fixed_parameters_join_those_of_the_model():
    inner = GIGARCH(fixed_params={"nu": 7.0, "mu": 1e-4})
    model = Deseasonalized(inner, fixed_params={"mu": 0.0}).fit(market(60)[0])
    assert model.params_[["nu", "mu"]].tolist() == [7.0, 0.0]
