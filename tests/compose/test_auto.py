import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks import panel
from sktsvol import HAR, AutoVolatility
from sktsvol.datasets import load_nasdaq
from sktsvol.exceptions import DataWarning

from .. import samples
from ..har.test_har import with_realized

pytestmark = pytest.mark.filterwarnings("error")


def test_it_gives_the_numbers_of_what_it_says_it_built():
    bars = samples.bars()
    model = AutoVolatility().fit(bars[:450]).update(bars[450:])
    built = model.estimator_
    assert list(built.weights_.index) == ["har", "interval", "har_closes"]
    assert f"IntervalMLE ({built.weights_['interval']:.0%})" in model.recipe_
    assert "IntervalMLE" in model.summary().as_text()
    expected = model.forecast_risk(5, n_paths=1000)
    again = clone(built).fit(bars[:450]).update(bars[450:])
    for other in (built, again):
        assert_allclose(other.forecast_risk(5, n_paths=1000), expected)
    assert_allclose(AutoVolatility().fit(1e4 * bars[:450]).params_, model.params_, 1e-4)


def test_closes_in_any_form_are_their_returns():
    closes = samples.prices()
    expected = AutoVolatility().fit(np.log(closes).diff()).forecast(3)
    for X, column in [
        (closes, None),
        (closes.to_frame("Close").assign(volume=7.0), None),
        (samples.bars().assign(close=closes), "close"),
    ]:
        assert_allclose(AutoVolatility(column=column).fit(X).forecast(3), expected)


def test_a_short_series_or_a_measure_gets_har():
    short = AutoVolatility(fixed_params={"lambda": 0.2}).fit(samples.bars(60))
    assert isinstance(short.estimator_, HAR)
    assert short.params_["lambda"] == 0.2
    assert short.results_.bse[["nu", "lambda"]].isna().all()
    assert (
        "realised variance" in AutoVolatility(measure="rv").fit(with_realized()).recipe_
    )
    with pytest.warns(DataWarning, match="only 20") as caught:
        risk = AutoVolatility().fit(samples.returns(20)).forecast_risk()
    assert len(caught) == 1
    assert 0.003 < risk["volatility"].item() < 0.03


@pytest.mark.parametrize("every", [1, 3])
def test_flat_bars_need_no_care(every):
    bars = samples.bars(1000)
    flat = bars.copy()
    flat.iloc[::every] = bars[["close"] * 4].to_numpy()[::every]
    model = AutoVolatility().fit(flat[:600])
    z = np.log(bars["close"]).diff()[600:] / model.predict_volatility(flat[600:])
    assert z.std() == pytest.approx(1, abs=0.15)
    assert ("IntervalMLE" in model.recipe_) == (every > 1)


def test_stale_prices_keep_their_variance_and_their_zeros():
    returns = samples.returns(1500)
    returns[np.random.default_rng(0).random(1500) < 0.5] = 0.0
    model = AutoVolatility().fit(returns[:1000])
    z = returns[1000:] / model.predict_volatility(returns[1000:])
    assert z.std() == pytest.approx(1, abs=0.15)
    paths = model.forecast_paths(5, 2000, random_state=0)
    assert (paths == 0).mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
def test_it_beats_arch_under_the_panel_protocol():
    table = panel.race(AutoVolatility(), {"nasdaq": load_nasdaq()})
    assert (table[["qlike_gap", "joint_gap"]] < 0).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fut_COFFEE", "jp_HOB_small"])
def test_it_beats_arch_where_bars_are_poor(name):
    samples.shared_csv(f"bars/{name}.csv", nrows=1)
    bars = {name: panel.load_bars(samples.SHARED / "bars" / f"{name}.csv")}
    assert panel.race(AutoVolatility(), bars)["qlike_gap"].item() < 0


def test_an_index_of_periods_within_the_day_is_intraday():
    hours = pd.period_range("2024-01-01", periods=500, freq="h")
    assert (
        "daily pattern"
        in AutoVolatility().fit(samples.returns().set_axis(hours)).recipe_
    )
