"""Containers, indexes and the rule for which rows are earlier."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from sktsvol.preprocessing import LogReturns

from .. import samples
from .minimal_model import Smoother

RETURNS = samples.returns(200)
VALUES = RETURNS.to_numpy()


def smoother(**settings):
    return Smoother(fixed_params={"decay": 0.9}, **settings)


EXPECTED = smoother().fit(VALUES[:150]).predict(VALUES)


@pytest.mark.parametrize(
    "X",
    [
        list(VALUES),
        VALUES[:, None],
        np.repeat(VALUES, 2)[::2],
        VALUES.astype(">f8"),
        np.ma.array(VALUES),
        RETURNS.to_frame(),
        RETURNS.reset_index(),
        RETURNS.astype("Float64"),
        RETURNS.astype(object),
        RETURNS.to_period("D"),
        RETURNS.tz_localize("Asia/Tokyo"),
        RETURNS.set_axis(RETURNS.index.date),
        RETURNS.set_axis(RETURNS.index.strftime("%Y-%m-%d")),
        RETURNS.set_axis([f"day {i}" for i in range(200)]),
        pl.Series(VALUES),
        pl.DataFrame({"date": RETURNS.index.to_numpy(), "r": VALUES}),
    ],
    ids=lambda X: type(X).__name__,
)
def test_every_container_gives_the_same_forecasts(X):
    model = pickle.loads(pickle.dumps(smoother().fit(X[:150])))
    assert_array_equal(model.predict(X), EXPECTED)
    assert_array_equal(model.predict(X[150:]), EXPECTED[150:])


@pytest.mark.parametrize(
    "X",
    [
        RETURNS.reset_index(),
        RETURNS.to_period("D"),
        RETURNS.set_axis(RETURNS.index.date),
        RETURNS.set_axis(RETURNS.index.strftime("%Y-%m-%d")),
        pl.DataFrame({"date": RETURNS.index.to_numpy(), "r": VALUES}),
    ],
)
def test_newest_first_is_refused_however_dates_are_held(X):
    with pytest.raises(ValueError, match="oldest first"):
        smoother().fit(X[::-1])


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (None, TypeError, "sequence of rows"),
        (np.zeros((20, 2, 2)), ValueError, "1 or 2 dimensions"),
        (np.append(VALUES, 1e200), ValueError, "row 200"),
        (VALUES * 1e-120, ValueError, "Rescale"),
        (pd.Series([1.0, "n/a", 2.0], name="r"), ValueError, "'r'.*at 1: 'n/a'"),
        (pd.Series(RETURNS.index), TypeError, "real numbers"),
        (RETURNS.set_axis(RETURNS.index.insert(3, pd.NaT)[:-1]), ValueError, "row 3"),
    ],
)
def test_bad_input_is_named(X, error, message):
    with pytest.raises(error, match=message):
        smoother().fit(X)


def test_masked_values_are_missing():
    assert smoother().fit(np.ma.array(VALUES, mask=np.arange(200) < 3)).n_missing_ == 3


@pytest.mark.parametrize("common", [0.0, np.nan, 0.01])
def test_a_row_that_equals_the_first_by_chance_still_follows(common):
    train = VALUES.copy()
    train[[0, 70]] = common
    model = smoother().fit(train)
    ahead = model.forecast()["volatility"].item()
    assert model.predict([common])[0] == ahead
    assert model.predict([common, 0.003, 0.004])[0] == ahead
    assert_array_equal(model.predict(train[:3]), model.predict(train)[:3])


def test_a_long_series_that_shares_only_its_first_row_follows():
    model = smoother().fit(VALUES[:150])
    test = np.append(VALUES[0], VALUES[151:])
    assert model.predict(test)[0] == EXPECTED[150]


def test_update_refuses_the_training_rows_again():
    with pytest.raises(ValueError, match="repeats the training rows"):
        smoother().fit(VALUES[:150]).update(VALUES)


def test_a_row_taken_from_a_frame_updates():
    frame = RETURNS.to_frame()
    model = smoother().fit(frame[:150]).update(frame.iloc[150])
    assert_allclose(model.predict(frame[151:]), EXPECTED[151:])


def test_clocks_must_be_comparable():
    model = smoother().fit(RETURNS[:150].tz_localize("UTC"))
    later = RETURNS[140:].tz_localize("UTC").tz_convert("America/New_York")
    assert_allclose(
        model.predict(later.set_axis(later.index.as_unit("s"))), EXPECTED[140:]
    )
    with pytest.raises(ValueError, match="without a time zone"):
        model.predict(RETURNS[150:])
    with pytest.raises(ValueError, match="no dates"):
        model.update(VALUES[150:])


@pytest.mark.parametrize(
    "index",
    [
        pd.bdate_range("2024-01-01", periods=203),
        pd.date_range("2000-01-31", periods=203, freq="ME"),
        pd.date_range("2024-03-22 17:00", periods=203, freq="h", tz="Europe/Berlin"),
        pd.date_range("2024-04-09", periods=203, tz="Europe/Berlin"),
        pd.date_range(
            "2024-04-09", periods=203, tz=datetime.timezone(datetime.timedelta(hours=2))
        ),
        pd.period_range("1800", periods=203, freq="Y"),
        pd.timedelta_range(0, periods=203, freq="5min"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_a_regular_index_is_continued(index):
    X = pd.Series(VALUES, pd.Index(list(index[:200])))
    model = smoother().fit(X[:150]).update(X[150:])
    assert list(model.forecast(3).index) == list(index[200:])


def test_a_dateutil_zone_is_continued():
    try:
        index = pd.date_range("2024-04-09", periods=203, tz="dateutil/Europe/Berlin")
    except AttributeError:
        pytest.skip("this pandas cannot read the zones of this dateutil")
    test_a_regular_index_is_continued(index)


def test_forecast_index_must_fit_the_horizon():
    with pytest.raises(ValueError, match="horizon=3 labels; got 2"):
        smoother().fit(RETURNS).forecast(3, index=["2030-01-01", "2030-01-02"])


def test_two_tickers_need_a_choice():
    frame = pd.concat({("r", "A"): RETURNS, ("r", "B"): 2 * RETURNS}, axis=1)
    with pytest.raises(ValueError, match="column="):
        smoother().fit(frame)
    for column in ("A", ("r", "A")):
        assert_allclose(
            smoother(column=column).fit(frame[:150]).predict(frame), EXPECTED
        )


def test_scores_survive_metadata_routing_and_take_weights():
    prices = samples.prices(200)
    pipe = make_pipeline(LogReturns(), smoother()).fit(prices[:150])
    with sklearn.config_context(enable_metadata_routing=True):
        assert pipe.score(prices[150:]) == pytest.approx(
            pipe.score_samples(prices[150:]).mean()
        )
    model, weights = smoother().fit(RETURNS), np.arange(200)
    expected = np.average(model.score_samples(RETURNS), weights=weights)
    assert model.score(RETURNS, sample_weight=weights) == pytest.approx(expected)


@pytest.mark.parametrize("X", [samples.prices(50), samples.prices(50).to_numpy()])
def test_polars_output_of_one_series(X):
    found = LogReturns().set_output(transform="polars").fit_transform(X)
    assert_allclose(found["return"].to_numpy()[1:], np.diff(np.log(X)))


@pytest.mark.parametrize(
    "item",
    [
        pd.Timedelta("1ns"),
        pd.Timestamp("2024-10-27 01:30", tz="Europe/Berlin"),
        pd.Period("2024Q1"),
        pd.Interval(0.5, 1.0),
        pd.offsets.Minute(5),
        datetime.date(2024, 1, 1),
        datetime.time(9, 30),
        datetime.timedelta(days=1, seconds=2),
        range(1, 9, 2),
        pd.date_range("2024", periods=3, name="holidays"),
        pd.Series({"decay": 0.9}, name="params"),
    ],
    ids=lambda item: type(item).__name__,
)
def test_skops_saves_pandas_objects_among_the_settings(item):
    saved = skops.io.dumps(Smoother(column={"within": [(item,)]}))
    (name,) = skops.io.get_untrusted_types(data=saved)
    found = skops.io.loads(saved, trusted=[name]).column["within"][0][0]
    assert type(found) is type(item)
    assert np.all(found == item)
