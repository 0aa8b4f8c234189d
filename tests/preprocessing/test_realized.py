import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktsvol.exceptions import DataWarning
from sktsvol.preprocessing import realized_variance


def minutes(hours=("09:30", "16:00"), n_days=8):
    times = pd.date_range("2024-03-05", periods=n_days * 1440, freq="min")
    moves = np.random.default_rng(0).standard_normal(len(times)) / 2000
    prices = pd.Series(100 * np.exp(moves.cumsum()), times)
    return prices if hours is None else prices.between_time(*hours)


def by_pandas(prices):
    logs = np.log(prices.dropna()).groupby(lambda time: time.date())
    return logs.last().diff(), logs.apply(lambda x: (x.diff() ** 2).sum())


def test_it_equals_pandas_with_and_without_sampling():
    prices = minutes()
    prices.iloc[7] = np.nan
    assert_allclose(realized_variance(prices).T, by_pandas(prices))
    sparse = prices[prices.index.minute % 5 == 0]
    assert_allclose(realized_variance(prices, "5min").T, by_pandas(sparse))


def test_hours_and_zones_choose_the_prices():
    zoned = minutes(None).tz_localize("UTC")
    found = realized_variance(zoned, hours=("09:30", "16:00"), tz="America/New_York")
    local = zoned.tz_convert("America/New_York").between_time("09:30", "16:00")
    assert_allclose(found.T, by_pandas(local))


@pytest.mark.parametrize(
    ("hours", "overnight"), [(None, False), (("9:30", "16:00"), True)]
)
def test_every_return_counts_overnight_or_in_a_market_that_never_closes(
    hours, overnight
):
    prices = minutes(hours)
    total = realized_variance(prices, overnight=overnight)["rv"].sum()
    assert total == pytest.approx((np.log(prices).diff() ** 2).sum())


def test_a_day_of_bars_begins_at_its_first_open():
    prices = minutes()
    bars = pd.DataFrame({"Open": prices, "Close": prices.shift(-1)})
    found = realized_variance(bars, "5min", hours=("09:30", "16:00"))
    assert_allclose(found, realized_variance(prices, "5min"))


def test_an_unfinished_last_day_warns_and_a_lone_price_is_missing():
    with pytest.warns(DataWarning, match="2024-03-12, ends earlier"):
        found = realized_variance(minutes()[:-390])
    assert list(found.iloc[-1].isna()) == [False, True]


def test_bad_prices_are_named():
    prices = minutes()
    for X, message in [
        (prices.mask(prices.index == "2024-03-06 10:00", 0), "positive.*03-06 10:00"),
        (prices[::-1], "time order"),
        (prices[::391], "several prices in a day"),
    ]:
        with pytest.raises(ValueError, match=message):
            realized_variance(X)
