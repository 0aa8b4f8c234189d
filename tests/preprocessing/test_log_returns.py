import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sktsvol import LMSVolatility
from sktsvol.preprocessing import LogReturns

from .. import samples


def test_takes_the_close_and_carries_the_last_price_on():
    bars = samples.bars(50).rename(columns=str.upper)
    expected = np.log(bars["CLOSE"]).diff()
    returns = LogReturns().fit(bars[:30])
    assert_allclose(returns.transform(bars)["return"], expected)
    assert_allclose(returns.transform(bars["CLOSE"][30:]), expected[30:])
    assert np.isnan(returns.transform(bars[30:], restart=True).iloc[0, 0])


def test_a_return_spans_a_missing_price():
    found = LogReturns().fit_transform([np.nan, 100, np.nan, np.nan, 121])
    assert_allclose(found, [np.nan] * 4 + [np.log(1.21)])


def test_never_guesses_a_column_and_refuses_returns():
    with pytest.raises(ValueError, match="column="):
        LogReturns().fit(samples.bars(20).to_numpy())
    with pytest.raises(ValueError, match=r"positive prices.*row 1"):
        LogReturns().fit([0.01, -0.02, 0.03])


def test_tick_prices_may_share_a_stamp():
    prices = samples.prices(300)
    prices.index = prices.index[np.arange(300) // 2]
    tracker = LMSVolatility(clock="index")
    pipe = make_pipeline(LogReturns(clock="index"), clone(tracker)).fit(prices[:201])
    returns = np.log(prices).diff()
    expected = tracker.fit(returns[:201]).predict(returns[201:])
    assert_allclose(pipe.predict(prices[201:]), expected, rtol=1e-6)
    with pytest.raises(ValueError, match="repeat a stamp"):
        LogReturns().fit(prices)


def test_a_wide_frame_gives_the_returns_of_each_column():
    bars = {"b": samples.bars(40, 1), "a": samples.bars(40, 2)}
    prices = pd.DataFrame({name: x["close"] for name, x in bars.items()})
    prices.iloc[29, 0] = np.nan
    expected = np.log(prices.ffill()).diff().where(prices.notna())
    returns = LogReturns().fit(prices[:30])
    pd.testing.assert_frame_equal(returns.transform(prices), expected)
    later = returns.update(prices[30:35]).transform(prices[["a", "b"]][35:])
    pd.testing.assert_frame_equal(later, expected[35:])
    assert list(returns.get_feature_names_out()) == ["b", "a"]
    two_level = pd.concat(bars, axis=1).swaplevel(axis=1)
    pd.testing.assert_frame_equal(
        LogReturns().fit_transform(two_level)[:29], expected[:29]
    )
    with pytest.raises(ValueError, match="Column 'a' of X must hold positive"):
        LogReturns().fit(prices.assign(a=0.0))
