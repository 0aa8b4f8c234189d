"""One rule places a row, whatever form its date has."""

import datetime
import zoneinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from dateutil import tz
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sktsvol import GIGARCH
from sktsvol.baselines import Naive, SeasonalNaive
from sktsvol.exceptions import DataWarning

from .. import samples
from .minimal_model import Smoother

RETURNS = samples.returns(300).round(2)  # so coarse that values cannot place a row
DATES = RETURNS.index


def smoother(**settings):
    return Smoother(fixed_params={"decay": 0.9}, zeros="keep", **settings)


FORMS = {
    "arrow": pd.Index(pd.array(DATES, pd.ArrowDtype(pa.timestamp("ms")))),
    "arrow zoned": pd.Index(
        pd.array(
            DATES.tz_localize("Asia/Tokyo"),
            pd.ArrowDtype(pa.timestamp("us", "Asia/Tokyo")),
        )
    ),
    "arrow date": pd.Index(pd.array(DATES.date, pd.ArrowDtype(pa.date32()))),
    "arrow text": pd.Index(
        DATES.strftime("%Y-%m-%d"), dtype=pd.ArrowDtype(pa.string())
    ),
    "categorical": pd.CategoricalIndex(DATES),
    "categorical text": pd.CategoricalIndex(DATES.strftime("%Y-%m-%d")),
    "slashes": pd.Index(DATES.strftime("%Y/%m/%d")),
    "objects": pd.Index(list(DATES.date)),
    "periods": DATES.to_period("D"),
    "period objects": DATES.to_period("D").astype(object),
    "offset": DATES.tz_localize(tz.tzoffset(None, 7200)),
    "named offset": DATES.tz_localize(
        datetime.timezone(datetime.timedelta(hours=2), "EET")
    ),
    "zoned objects": DATES.tz_localize(zoneinfo.ZoneInfo("Europe/Berlin")).astype(
        object
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("place", ["index", "column", "level", "labelled"])
def test_dates_are_dates_in_any_form(form, place):
    X = RETURNS.set_axis(FORMS[form]).rename_axis("when").to_frame()
    if place == "level":
        X = pd.concat({"SPY": X})
    elif place != "index":
        X = X.reset_index()
        X.index = X.index.map("row {}".format) if place == "labelled" else X.index
    model, expected = smoother().fit(X), smoother().fit(RETURNS).predict(RETURNS)
    found = model.predict(X.iloc[100:101])
    assert found.index.equals(X.index[100:101])
    assert_allclose(found, expected.iloc[100:101])
    with pytest.raises(ValueError, match="oldest first"):
        smoother().fit(X.iloc[::-1])


@given(st.integers(0, 290), st.integers(1, 40), st.booleans())
def test_an_undated_stretch_of_the_rows_seen_is_those_rows(start, length, updated):
    length += (
        4 * updated
    )  # fewer than five rows are looked for among training rows only
    y = samples.returns(340).to_numpy()
    model = (
        smoother().fit(y[:200]).update(y[200:300])
        if updated
        else smoother().fit(y[:300])
    )
    span = slice(start, start + length)
    assert_allclose(model.predict(y[span]), model.predict(y)[span])
    assert model.predict(y[300:])[0] == model.forecast()["volatility"].item()


@given(st.integers(0, 99), st.integers(1, 8), st.sampled_from([3, 10, 100]))
def test_rounded_rows_that_match_by_chance_still_follow(seed, length, n_values):
    y = np.random.default_rng(seed).integers(n_values, size=400 + length).astype(float)
    assert Naive().fit(y[:400]).predict(y[400:])[0] == y[399]


def test_a_long_stretch_of_rounded_rows_is_recognised():
    y = RETURNS.to_numpy()
    model = smoother().fit(y)
    assert_allclose(model.predict(y[100:160]), model.predict(y)[100:160])
    with pytest.raises(ValueError, match="repeats the training rows from row 100"):
        model.update(y[100:160])


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_live_bar_is_not_another_day(zone):
    y = RETURNS.tz_localize(zone)
    live = y[-1:].set_axis(y.index[-1:] + pd.Timedelta("15h"))
    model = smoother().fit(y)
    for method, X in [
        (model.fit, pd.concat([y, live])),
        (model.update, live),
        (model.predict, live),
    ]:
        with pytest.raises(ValueError, match=r"one row per date.*15:00"):
            method(X)
    model.update(live.shift(1, "D"))  # the next day's live bar is a day


def load(index):
    """A daily cycle on the wall clock, with little noise."""
    hours = index.hour + index.minute / 60
    noise = np.random.default_rng(0).standard_normal(len(index))
    return pd.Series(50 + 20 * np.sin(2 * np.pi * hours / 24) + 0.01 * noise, index)


def seasonal(per_day):
    return [
        GIGARCH(seasonal_diff=per_day, garch=(0, 0), dist="normal"),
        SeasonalNaive(per_day),
    ]


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("start", ["2024-03-16", "2024-10-12"])
@pytest.mark.parametrize(("freq", "per_day"), [("h", 24), ("30min", 48)])
@pytest.mark.parametrize("days", [10, 20])
def test_gaps_and_clock_changes_shift_no_season(which, start, freq, per_day, days):
    y = load(pd.date_range(start, periods=25 * per_day, freq=freq, tz="Europe/Berlin"))
    train, test = y[: days * per_day], y[days * per_day + 7 :]
    model = seasonal(per_day)[which].fit(train.drop(train.index[-10:-4]))
    assert_allclose(model.predict(test), test, atol=0.2)
    assert_allclose(model.forecast(len(test), index=test.index)["mean"], test, atol=0.3)
    paths = model.forecast_paths(len(test), 50, random_state=0, index=test.index)
    assert_allclose(paths.mean(axis=0), test, atol=0.3)
    assert len(model.results_.resid) == len(train) - 6


@pytest.mark.parametrize("which", [0, 1])
def test_a_repeated_hour_row_by_row(which):
    y = load(
        pd.date_range(
            "2024-10-20", "2024-10-27 06:00", freq="30min", tz="Europe/Berlin"
        )
    )
    model, test = seasonal(48)[which].fit(y[:-14]), y[-14:]
    expected = model.predict(test)
    for t in range(len(test)):
        assert_allclose(
            model.forecast(1, index=test.index[t : t + 1])["mean"], expected.iloc[t]
        )
        model.update(test[t : t + 1])


def test_absent_rows_are_missing_rows():
    y = (
        load(pd.date_range("2024", periods=600, freq="h"))
        + samples.returns(600).to_numpy() * 100
    )
    holed = y.drop(y.index[[100, 101, 102, 590, 595]])
    ours, plain = (GIGARCH((24,), ar=1).fit(X) for X in (holed, holed.asfreq("h")))
    assert_array_equal(ours.params_, plain.params_)
    assert ours.n_missing_ == 5
    assert_allclose(ours.forecast(5), plain.forecast(5))
    later = plain.forecast(30)[-3:]
    assert_allclose(ours.forecast(3, index=later.index), later)


def test_trading_hours_are_placed_only_for_a_season_that_fits_them():
    index = pd.date_range("2024-03-04", periods=24 * 70, freq="h")
    index = index[(index.hour >= 10) & (index.hour < 16) & (index.day_of_week < 5)]
    y = load(index).drop(index[-15:-12])  # half a day
    assert_allclose(seasonal(6)[0].fit(y).predict(y)[6:], y[6:], atol=0.2)
    assert seasonal(7)[0].fit(y).n_missing_ == 0


def test_a_mean_without_a_season_counts_trading_days_but_not_later_dates():
    y = samples.returns()
    assert_array_equal(
        GIGARCH(ar=1).fit(y).params_, GIGARCH(ar=1).fit(y.to_numpy()).params_
    )
    model = GIGARCH(ar=1).fit(y.set_axis(pd.date_range("2024", periods=500, freq="h")))
    later = model.forecast(9)[-1:]
    assert_allclose(model.forecast(index=later.index), later)


def test_a_seasonal_model_warns_where_it_must_count_rows():
    hours = np.random.default_rng(0).integers(30, 90, 500).cumsum()
    y = samples.returns().set_axis(pd.Timestamp("2020") + pd.to_timedelta(hours, "h"))
    with pytest.warns(DataWarning, match="one step.*counted instead"):
        GIGARCH((5,)).fit(y)


@pytest.mark.parametrize("freq", ["B", "h", "MS"])
def test_the_forecast_index_follows_updates(freq):
    y = pd.Series(
        RETURNS.to_numpy(), pd.date_range("2000-01-03", periods=300, freq=freq)
    )
    model = smoother().fit(y[:200])
    for t in range(200, 208):
        assert model.forecast(2).index.equals(y.index[t : t + 2])
        model.update(y[t : t + 1])
    assert list(model.update(y[210:211]).forecast(2).index) == [1, 2]
