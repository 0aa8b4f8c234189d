"""Bad ticks, halts and pegs, in a fit and in a stream."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktsvol import LMSVolatility
from sktsvol.datasets import load_sp500
from sktsvol.exceptions import DataWarning

from .feeds import GIVEN

CLEAN = np.log(load_sp500()["close"]).diff()[-1500:]


def with_bad_tick(row, factor):
    returns = CLEAN.copy()
    returns.iloc[row : row + 2] += np.log(factor) * np.array([1, -1])
    return returns


@pytest.mark.parametrize("clock", ["rows", "index"])
@pytest.mark.parametrize("factor", [100, 2, 0.001])
def test_a_bad_tick_in_training_is_named_and_left_out(clock, factor):
    returns, holed = with_bad_tick(700, factor), with_bad_tick(700, np.nan)
    with pytest.warns(DataWarning, match=f"2 rows.*{CLEAN.index[700].date()}"):
        model = LMSVolatility(clock=clock).fit(returns)
    assert re.search(r"Outliers left out: +2\b", model.summary().as_text())
    expected = LMSVolatility(clock=clock).fit(holed)
    assert_allclose(model.params_, expected.params_, rtol=1e-6)
    assert_allclose(model.results_.bse, expected.results_.bse, rtol=1e-3)
    assert_allclose(model.forecast(5), expected.forecast(5), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:X has an extreme move")
def test_a_later_bad_tick_counts_as_five_standard_deviations():
    model, returns = LMSVolatility().fit(CLEAN[:1000]), with_bad_tick(1200, 100)
    ratio = model.predict(returns[1000:]) / model.predict(CLEAN[1000:])
    assert 1 < ratio.max() < 10  # the tick is 500 standard deviations
    assert ratio.iloc[-1] == pytest.approx(1)
    ticked = LMSVolatility().fit(CLEAN[:1000])
    for time, value in returns[1000:1205].items():
        ticked.tick(value, time)
    assert ticked.spot_volatility_ == model.update(returns[1000:1205]).spot_volatility_


def test_given_settings_are_the_plain_recursion():
    returns = with_bad_tick(700, 100)
    model = LMSVolatility(
        step_size=0.06, leak=0, leverage=0, initial_volatility=abs(returns.iloc[0])
    )
    found = model.partial_fit(returns.to_numpy()[:1]).predict(returns.to_numpy()[1:])
    assert_allclose(found**2, (returns**2).ewm(alpha=0.06, adjust=False).mean()[:-1])


@pytest.mark.filterwarnings("ignore:.*times as large")
@pytest.mark.parametrize("n_train", [1000, 1410, 1500])
def test_a_peg_that_breaks_is_followed(n_train):
    returns = CLEAN * np.where(np.arange(1500) < 1400, 0.005, 1)
    model = LMSVolatility().fit(returns[:n_train])
    ratio = model.predict(returns)[1415:] / returns[1400:].std()
    assert 1 / 3 < ratio.median() < 3


def test_a_halt_does_not_send_the_variance_to_nothing():
    returns = CLEAN.copy()
    returns.iloc[1100:1300] = 0
    for n_train in (1000, 1500):
        after = LMSVolatility().fit(returns[:n_train]).predict(returns).iloc[1300]
        assert after > CLEAN.std() / 5


@pytest.mark.parametrize("zeros", ["auto", "keep", "missing"])
@pytest.mark.parametrize(
    ("dist", "shape"),
    [
        ("normal", None),
        ("t", {"nu": 5}),
        ("skewt", {"lambda": -0.2, "nu": 5}),
        ("skewt", None),
        ("empirical", None),
    ],
)
@pytest.mark.parametrize("thin", [0, 0.3])
def test_a_stream_equals_fit_and_update(zeros, dist, shape, thin):
    returns = CLEAN[:400].mask(np.random.default_rng(0).random(400) < thin, 0.0)
    returns.iloc[320:370], returns.iloc[335] = 0, np.nan
    settings = GIVEN | {"zeros": zeros, "dist": dist, "fixed_params": shape}
    expected = LMSVolatility(**settings).fit(returns[:300]).update(returns[300:380])
    model = LMSVolatility(**settings).partial_fit(returns[:300])
    model.partial_fit(returns[300:325])
    for time, value in returns[325:380].items():
        model.tick(value, time)
    pd.testing.assert_series_equal(model.params_, expected.params_)
    new = returns[380:]
    assert_allclose(model.value_at_risk(new), expected.value_at_risk(new), 1e-12)


@pytest.mark.parametrize("dist", ["skewt", "empirical"])
def test_a_stream_cannot_learn_a_distribution_from_one_tick(dist):
    with pytest.raises(ValueError, match=f"10 rows to learn dist='{dist}'"):
        LMSVolatility(dist=dist, **GIVEN).tick(0.01)


@pytest.mark.parametrize(
    "change", [{"dist": "normal"}, {"zeros": "keep"}, {"fixed_params": {"nu": 5}}]
)
def test_a_stream_refuses_a_change_of_its_law(change):
    model = LMSVolatility(**GIVEN).partial_fit([0.01]).set_params(**change)
    with pytest.raises(ValueError, match=r"(dist|zeros|nu) has changed"):
        model.partial_fit([0.02])
