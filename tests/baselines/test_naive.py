"""The naive forecasts, and the calendar that places dated rows in a season."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.arima.model import ARIMA

from sktsvol.baselines import Naive, SeasonalNaive

from .. import samples


@given(st.integers(0, 99), st.integers(1, 6), st.integers(1, 3))
def test_each_bin_repeats_its_last_value_at_that_point_of_the_season(seed, season, k):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(60, k))).mask(rng.random((60, k)) < 0.2)
    slots = np.arange(60) % season
    expected = X.groupby(slots).ffill().groupby(slots).shift().fillna(X.mean())
    found = SeasonalNaive(season).fit(X).predict(X)
    assert_allclose(np.reshape(found.to_numpy(), (60, k)), expected)


@pytest.mark.parametrize("season", [1, 4])
def test_intervals_are_those_of_a_random_walk_in_statsmodels(season):
    y = samples.prices(80).to_numpy().copy()
    y[-2] = np.nan
    model = (Naive() if season == 1 else SeasonalNaive(season)).fit(y)
    order = {"order": (0, 1, 0)} if season == 1 else {"seasonal_order": (0, 1, 0, 4)}
    peer = ARIMA(y, **order).filter(model.params_.to_numpy())
    expected = peer.get_forecast(9).summary_frame(alpha=0.2).drop(columns="mean_se")
    assert_allclose(model.forecast(9, coverage=0.8), expected, rtol=1e-6)
    assert model.results_.llf == pytest.approx(peer.llf, rel=1e-5)


def test_the_variance_is_recovered_with_its_standard_error():
    model = SeasonalNaive(3).fit(samples.prices().to_numpy())
    again = SeasonalNaive(3).fit(model.simulate(20_000, random_state=0))
    truth = model.params_["sigma2"]
    error = again.results_.bse["sigma2"]
    assert error == pytest.approx(truth * np.sqrt(2 / 20_000), rel=0.1)
    assert abs(again.params_["sigma2"] - truth) < 4 * error


def test_the_data_decide_between_level_and_curve():
    X = samples.curves()
    curves, level = SeasonalNaive().fit(X), Naive(column="bin3").fit(X)
    assert (curves.fitted_.kind, level.fitted_.kind) == ("curve", "level")
    assert list(level.forecast()) == ["mean", "lower", "upper"]
    assert curves.forecast(7).equals(X[-7:].shift(7, freq="D"))
    with pytest.raises(ValueError, match="coverage"):
        curves.forecast(coverage=0.5)
    with pytest.raises(ValueError, match=r"bars.*column="):
        Naive().fit(samples.bars())
    with pytest.raises(ValueError, match="at least 301"):
        SeasonalNaive(300).fit(X)


@pytest.mark.parametrize(
    ("index", "season", "period"),
    [
        (pd.date_range("2024-03-01", periods=99), 7, 7),
        (pd.date_range("2024-03-01", periods=99, tz="Europe/London"), 7, 7),
        (pd.bdate_range("2024-03-01", periods=99), 7, 5),
        (pd.bdate_range("2024-03-01", periods=99), 5, 5),
        (pd.bdate_range("2024-03-01", periods=99), 21, 21),
        (pd.bdate_range("2024", periods=99, freq="C", weekmask="Mon Wed Fri"), 7, 3),
        (pd.period_range("2024-03-01", periods=99, freq="D"), 7, 7),
        (pd.period_range("2001-03", periods=99, freq="M"), 12, 12),
        (pd.date_range("2001-03", periods=99, freq="BME"), 12, 12),
        (pd.date_range("2001-03", periods=99, freq="QS"), 4, 4),
        (pd.date_range("1901", periods=99, freq="YS"), 11, 11),
        (pd.date_range("2024-03-01", periods=99, freq="W"), 7, 7),
        (pd.date_range("2024-03-01", periods=99, freq="h"), 24, 24),
    ],
)
def test_an_absent_date_shifts_no_season(index, season, period):
    y = pd.Series(np.arange(99) % period, index, dtype=float)
    train, test = y[:80].drop(index[[30, 41, 42]]), y[83:].drop(index[90])
    model = SeasonalNaive(season).fit(train)
    assert model.n_missing_ == 3
    assert_array_equal(model.predict(test), test)
    assert_array_equal(model.forecast(len(test), index=test.index)["mean"], test)
    assert_array_equal(model.forecast(3)["mean"], y[80:83])


def test_bars_in_trading_hours_are_counted():
    index = pd.date_range("2024-03-04", periods=240, freq="h")
    index = index[(index.hour >= 10) & (index.hour < 16)]
    y = pd.Series(index.hour, index, dtype=float)
    assert_array_equal(SeasonalNaive(6).fit(y).predict(y)[6:], y[6:])


def test_dates_off_the_calendar_are_refused():
    y = samples.prices(60)
    model = SeasonalNaive().fit(y)
    saturday = pd.DatetimeIndex(["2016-01-02"])
    with pytest.raises(ValueError, match=r"X must keep to the weekdays.*2016-01-02"):
        model.update(pd.Series(1.0, saturday))
    with pytest.raises(ValueError, match="index must keep to the weekdays"):
        model.forecast(index=saturday)
    with pytest.raises(ValueError, match=r"keep to the step.*12:00"):
        model.update(pd.Series(1.0, pd.DatetimeIndex(["2016-01-04 12:00"])))
    before = model.forecast(2)
    assert model.update(pd.Series(np.nan, saturday)).forecast(2).equals(before)

    hours = np.random.default_rng(0).integers(30, 90, 60).cumsum()
    ragged = y.set_axis(pd.Timestamp("2020") + pd.to_timedelta(hours, "h"))
    with pytest.raises(ValueError, match=r"one step.*to_numpy"):
        SeasonalNaive().fit(ragged)
    assert Naive().fit(ragged).forecast()["mean"].item() == y.iloc[-1]
