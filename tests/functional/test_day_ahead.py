"""DayAhead under the contract, and on untidy rows.

It needs dates and forecasts whole days, so the shared contract tests, which also use
arrays and monthly rows, do not apply to it.
"""

import copy
import pickle
from itertools import pairwise

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sktsvol import DayAhead
from sktsvol.datasets import make_power_prices
from sktsvol.exceptions import DataWarning
from sktsvol.testing import check_forecaster

EXOG = ["load", "wind"]
#: The clocks go back on 27 October, the seventh day of TEST.
HOURLY = make_power_prices(98, tz="Europe/Berlin", start="2024-08-05", random_state=0)
TRAIN, TEST = (
    HOURLY[:"2024-10-20"],
    HOURLY["2024-10-21":],
)


@pytest.fixture(scope="module")
def fitted():
    return DayAhead("price", EXOG).fit(TRAIN)


@pytest.fixture
def model(fitted):
    return copy.copy(fitted)


def blank(rows):
    return rows.assign(price=np.nan)


def mae(forecast, actual):
    return np.abs(np.asarray(forecast) - np.asarray(actual)).mean()


@pytest.mark.parametrize("exog", [None, EXOG])
def test_the_contract(exog):
    rows = make_power_prices(60, freq="3h", random_state=0)
    check_forecaster(DayAhead("price", exog), rows)


def test_a_row_is_forecast_from_earlier_days_and_its_own_days_regressors(model):
    before, changed = model.predict(TEST), TEST.copy()
    changed.loc["2024-10-24":, "price"] *= -3
    changed.loc["2024-10-25":, EXOG] += 10
    after = model.predict(changed)
    assert_array_equal(after[:"2024-10-24"], before[:"2024-10-24"])
    assert (after["2024-10-25":] != before["2024-10-25":]).all()
    assert mae(before, TEST["price"]) < 0.4 * mae(
        HOURLY["price"].shift(168)[TEST.index], TEST["price"]
    )


def test_each_days_forecast_is_its_prediction_through_a_clock_change(model):
    expected, lengths = model.predict(TEST), []
    for _, day in TEST[:"2024-10-28"].groupby(TEST[:"2024-10-28"].index.date):
        ahead = model.forecast(len(day), exog=day)
        assert ahead.index.equals(day.index)
        assert_allclose(ahead["mean"], expected[day.index], rtol=1e-9)
        lengths.append(len(day))
        model.update(day)
    assert lengths[6] == 25
    assert_allclose(model.predict(HOURLY[1000:])[TEST.index], expected, rtol=1e-9)


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_untidy_rows_in_any_pieces_give_one_state(fitted, seed):
    rng, rows = np.random.default_rng(seed), TEST[:200].copy()
    start = rng.integers(150)
    rows.iloc[start : start + rng.integers(60), 0] = np.nan
    rows = rows[(rng.random(200) > 0.05) | (np.arange(200) == 199)]
    pieces, whole = copy.copy(fitted), copy.copy(fitted).update(rows)
    cuts = [0, *np.unique(rng.integers(1, len(rows), 6)), len(rows)]
    for low, high in pairwise(cuts):
        pieces.update(rows[low:high])
    found = [m.forecast(48, exog=TEST[200:248]) for m in (pieces, whole)]
    assert_allclose(*found, rtol=1e-9)
    assert np.isfinite(found[0]).all(axis=None)


def test_an_absent_row_is_a_missing_one():
    price = TRAIN["price"]
    gone = price.index[[5, 300, 301, *range(700, 760), 1800]]
    one, other = (
        DayAhead().fit(price.drop(gone)),
        DayAhead().fit(price.mask(price.index.isin(gone))),
    )
    assert_allclose(one.forecast(30), other.forecast(30))
    assert one.forecast(30).index.equals(TEST.index[:30])
    assert other.n_missing_ == len(gone)
    assert (
        mae(one.forecast(24)["mean"], DayAhead().fit(price).forecast(24)["mean"])
        < 0.2 * price.std()
    )


def test_after_empty_days_intervals_are_those_of_the_later_step(model):
    week = model.forecast(96, exog=TEST[:96])
    frame = pd.concat([TRAIN, blank(TEST[:48])])
    refitted = DayAhead("price", EXOG).fit(frame)
    assert_allclose(refitted.predict(frame)[-48:], week["mean"][:48], rtol=1e-6)
    for later in (refitted, model.update(blank(TEST[:48]))):
        assert_allclose(later.forecast(48, exog=TEST[48:96]), week[48:], rtol=1e-6)


def test_part_of_a_day_sharpens_the_next(model):
    midnight, raised = model.forecast(48, exog=TEST[:48]), TEST[:16].copy()
    raised["price"] += 40
    ahead = model.update(raised).forecast(32, exog=TEST[16:48])
    assert_allclose(ahead[:8], midnight[16:24], rtol=1e-9)
    assert (ahead["mean"] - midnight["mean"])["2024-10-22 00:00"] > 10
    leads = [
        model.fitted_.advance(
            model.read_rows(TEST[16:25].assign(price=x)), model.fitted_.state
        )["model"]["lead"]
        for x in (np.nan, 50)
    ]
    assert leads == pytest.approx([1 + 8 / 24, 1])


def test_a_missing_regressor_for_tomorrow_is_refused(model):
    tomorrow = blank(TEST[:24])
    tomorrow.iloc[[7, 8], 2] = np.nan
    for call in (
        lambda: model.forecast(24, exog=tomorrow),
        lambda: model.predict(tomorrow),
    ):
        with pytest.raises(
            ValueError, match=r"'wind'.*2024-10-21 07:00.*2024-10-21 08:00"
        ):
            call()
    past = TEST[:24].assign(wind=tomorrow["wind"])
    with pytest.warns(DataWarning, match="'wind' is NaN in 2 rows"):
        assert mae(model.predict(past), model.predict(TEST[:24])) < 1


@pytest.mark.parametrize(("unit", "shift"), [(1e-4, 0), (1e4, 0), (1, -500)])
def test_units_and_sign_do_not_matter(model, unit, shift):
    scaled = DayAhead("price", EXOG).fit(TRAIN * unit + shift)
    found = scaled.forecast(72, exog=TEST[:72] * unit + shift)
    expected = model.forecast(72, exog=TEST[:72])
    assert_allclose(np.maximum((found - shift) / unit, 0), expected.clip(0), atol=0.05)


def test_spikes_and_bad_ticks_leave_the_forecasts_near(model):
    rows = HOURLY.copy()
    rows.iloc[[500, 1500, len(TRAIN) + 30], 0] = [3000, -500, 3000]
    found = DayAhead("price", EXOG).fit(rows[: len(TRAIN)]).predict(rows[len(TRAIN) :])
    assert mae(found, TEST["price"]) < 1.5 * mae(model.predict(TEST), TEST["price"])
    wrong = TEST[:24].assign(load=1e6)
    with pytest.warns(DataWarning, match="'load' is more than 10 .* 24 rows"):
        ahead = model.forecast(24, exog=wrong)
    assert np.abs(ahead).max(axis=None) < 20 * TRAIN["price"].max()
    with pytest.warns(DataWarning, match="'load' is more than 10"):
        model.update(wrong)


def test_counts_are_never_forecast_below_zero():
    sun = np.maximum(np.sin((TRAIN.index.hour - 8) / 8 * np.pi), 0) * (
        TRAIN.index.hour > 8
    )
    model = DayAhead().fit((TRAIN["wind"] * sun).round())
    assert model.forecast(48).min(axis=None) == 0 == model.forecast_paths(48, 200).min()
    assert model.forecast(24)["upper"].iloc[:6].max() < 0.2 * TRAIN["wind"].mean()


def test_a_change_from_hours_to_quarter_hours():
    fine = make_power_prices(80, freq="15min", random_state=0)
    fine["price"] += np.tile([9, 3, -3, -9], len(fine) // 4)
    early, n = fine[: 60 * 96].resample("1h").mean(), 74 * 96
    model = DayAhead("price", EXOG).fit(pd.concat([early, fine[60 * 96 : n]]))
    ideal = DayAhead("price", EXOG).fit(fine[:n])
    errors = [mae(m.predict(fine[n:]), fine["price"][n:]) for m in (model, ideal)]
    assert errors[0] < 1.1 * errors[1]
    assert model.forecast(96, exog=fine[n : n + 96]).index.equals(
        fine.index[n : n + 96]
    )
    hourly = DayAhead("price", EXOG).fit(early)
    with pytest.warns(DataWarning, match="steps of 60min"):
        found = hourly.predict(fine[60 * 96 :])
    assert_allclose(found[::4], hourly.predict(fine[60 * 96 :].resample("1h").mean()))


def test_holidays_by_country_or_dates():
    rows = make_power_prices(520, freq="3h", random_state=0)["load"]
    calendar = holidays.country_holidays("DE", years=[2023, 2024])
    is_off = rows.index.normalize().isin(pd.to_datetime(list(calendar)))
    rows[is_off] -= 15
    train, test, is_off = rows[:"2024-03-01"], rows["2024-03-02":], is_off[425 * 8 :]
    forms = (
        "DE",
        list(calendar),
        [str(d) for d in calendar],
        holidays.country_holidays("DE"),
    )
    found = [DayAhead(holidays=x).fit(train).predict(test) for x in forms]
    for other in found[1:]:
        assert_array_equal(other, found[0])
    without = DayAhead().fit(train).predict(test)
    assert mae(found[0][is_off], test[is_off]) < 0.5 * mae(
        without[is_off], test[is_off]
    )


def test_periods_trading_hours_and_odd_offsets():
    price = TRAIN["price"].tz_localize(None)
    expected = DayAhead().fit(price).forecast(30)
    periods = price.to_period("h").drop(pd.Period("2024-08-06 03:00", "h"))
    assert_allclose(DayAhead().fit(periods).forecast(30), expected, atol=0.5)
    assert_allclose(DayAhead().fit(price.shift(30, "min")).forecast(30), expected)
    shop = price[price.index.day_of_week < 5].between_time("09:00", "17:00")
    model = DayAhead().fit(shop[:-9])
    ahead = model.forecast(9, index=shop.index[-9:])
    assert_allclose(ahead["mean"], model.predict(shop[-9:]))
    assert (ahead["upper"] - ahead["lower"]).between(1, 10 * shop.std()).all()
    with pytest.warns(DataWarning, match="no observation at the time of day of 3 rows"):
        model.forecast(3)  # Thursday evening
    saturday = shop.index[-9:] + pd.Timedelta(days=1)
    with pytest.warns(DataWarning, match="no observation on the kind of day of 9 rows"):
        model.forecast(9, index=saturday)


def test_saving_simulating_and_the_summary(model):
    saved = pickle.dumps(model)
    assert_frame_equal(pickle.loads(saved).transform(TEST), model.transform(TEST))
    new = model.simulate(240, random_state=0, exog=TRAIN[:240])
    assert new.equals(model.simulate(240, random_state=0, exog=TRAIN[:240]))
    assert np.corrcoef(new["price"], TRAIN["price"][:240])[0, 1] > 0.7
    text = str(model.summary())
    assert all(part in text for part in ("load, wind", "24 of 60min", "7 days ahead"))
    with pytest.raises(ValueError, match="at least 28 days"):
        model.fit(TRAIN[:500])
    assert pickle.dumps(model) == saved


@pytest.mark.parametrize(
    ("options", "X", "error", "message"),
    [
        ({}, TRAIN["price"].to_numpy(), ValueError, "must have dates"),
        ({}, TRAIN["price"][::24], ValueError, "step that divides a day"),
        ({}, TRAIN["price"][::7], ValueError, "its step is 420min"),
        ({}, TRAIN, ValueError, "column="),
        ({"exog": EXOG}, TRAIN.assign(wind=np.nan), ValueError, "'wind'.*all NaN"),
        ({"holidays": "Atlantis"}, TRAIN["price"], ValueError, "such as 'DE'"),
        ({"holidays": [0, 1]}, TRAIN["price"], ValueError, "must hold dates"),
        ({"holidays": ["03/10/2024"]}, TRAIN["price"], ValueError, "ISO 8601"),
        ({"holidays": True}, TRAIN["price"], TypeError, "holidays must be"),
    ],
)
def test_bad_input_is_named(options, X, error, message):
    with pytest.raises(error, match=message):
        DayAhead(**options).fit(X)


def test_a_distant_forecast_warns():
    model = DayAhead().fit(TRAIN["price"].resample("12h").mean().tz_localize(None))
    with pytest.warns(DataWarning, match="ends 40 days after"):
        model.forecast(80)


def test_under_six_weeks_warns():
    DayAhead().fit(TRAIN["price"][: 42 * 24])
    with pytest.warns(DataWarning, match="only 41 days"):
        DayAhead().fit(TRAIN["price"][: 41 * 24])
