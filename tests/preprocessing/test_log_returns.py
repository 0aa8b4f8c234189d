import numpy as np
import pytest
from numpy.testing import assert_allclose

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
