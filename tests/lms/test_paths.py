"""Paths and risk against plain simulations of the manual's equations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktsvol import LMSVolatility
from sktsvol.base import PathStep

from .. import samples
from . import twins
from .feeds import GIVEN, PAPER, ticks

pytestmark = [
    pytest.mark.kernel,
    pytest.mark.filterwarnings("ignore:.*the paper's rule"),
]


@pytest.mark.parametrize("settings", [GIVEN, PAPER], ids=["squared", "paper"])
@pytest.mark.parametrize("timed", [False, True], ids=["rows", "index"])
def test_each_path_follows_the_twin(settings, timed):
    rng, spans = (
        np.random.default_rng(0),
        np.array([1, 3, 0.5, 1, 2] if timed else [1] * 5),
    )
    X = pd.Series(0.05 * rng.standard_normal(20), np.arange(20.0))
    fit = LMSVolatility(clock="index" if timed else "rows", **settings)
    fit = fit.partial_fit(X).fitted_
    future = fit.future(5, 19 + spans.cumsum() if timed else None)
    paths = fit.filter_paths(fit.state, future, 3)
    returns, found, step = 0.05 * rng.standard_normal((5, 3)), [], None
    for row in returns:
        mean, volatility = paths.send(step)
        found.append(np.array(np.broadcast_arrays(mean, volatility)))
        step = PathStep(row, volatility)
    elapsed = np.concatenate([[0 if timed else 1], np.ones(19), spans])
    for path, (mean, volatility) in zip(returns.T, np.transpose(found), strict=True):
        whole = np.append(X, path)
        if settings is GIVEN:
            variance = twins.squared(whole, elapsed, 4e-4, 1e-4, 0.05, 0.01, 0.4, 0.01)
            spot, drift = np.sqrt(variance[20:-1]), 1e-4
        else:
            spot = twins.paper(whole, elapsed, 0.1, 0.01, 0.5)[20:-1]
            drift = 0.01 - spot**2 / 2
        assert_allclose([mean, volatility], [drift * spans, spot * spans**0.5], 1e-10)


@pytest.mark.parametrize("dist", ["t", "normal", "skewt", "empirical"])
def test_ten_day_risk_is_that_of_a_plain_simulation(dist):
    model = LMSVolatility(dist=dist, **GIVEN).fit(samples.returns(1000))
    rng, n = np.random.default_rng(1), 100_000
    v, total = np.full(n, model.spot_volatility_**2), 0.0
    for _ in range(10):
        e = np.sqrt(v) * model.distribution_.sample(n, rng)
        total = total + 1e-4 + e
        v += 0.05 * ((1 - 0.4 * np.sign(e)) * e * e - v)
        v += 0.01 * (0.01**2 - v)
    risk, error = model.forecast_risk(10).iloc[-1], 4 * np.sqrt(2 / n)
    breaches = (total < -risk["value_at_risk"]).mean()
    assert breaches == pytest.approx(0.01, abs=error * np.sqrt(0.01 * 0.99))
    squares = (total - total.mean()) ** 2
    assert risk["volatility"] ** 2 == pytest.approx(
        squares.mean(), abs=error * squares.std()
    )
    excess = np.maximum(np.quantile(total, 0.025) - total, 0) / 0.025
    shortfall = excess.mean() - np.quantile(total, 0.025)
    assert risk["expected_shortfall"] == pytest.approx(
        shortfall, abs=error * excess.std()
    )


@pytest.mark.slow
def test_ten_day_coverage_on_windows_that_do_not_overlap():
    model = LMSVolatility(fixed_params={"nu": 6}, **GIVEN).fit(samples.returns())
    series = np.asarray(model.simulate(8000, random_state=0)).ravel()
    fit, rng, breaches = model.fitted_, np.random.default_rng(0), []
    rows, state, future = fit.read(series), fit.initial, fit.future(10)
    for start in range(0, 8000, 10):
        quantile = fit.risk(state, future, [0.1], 1000, rng)[1][-1, 0]
        breaches.append(series[start : start + 10].sum() < quantile)
        state = fit.advance(rows[start : start + 10], state)
    assert np.mean(breaches) == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / 800))


def test_paths_refuse_rows_that_share_a_stamp():
    X = ticks()
    model = LMSVolatility(clock="index", time_unit="1s", **GIVEN).fit(X)
    later = X.index[-1] + pd.to_timedelta([1, 1], "s")
    with pytest.raises(ValueError, match=r"index must give each row .* a later stamp"):
        model.forecast_paths(2, index=later)


def test_persistence_and_long_run_volatility_describe_the_forecast():
    model = LMSVolatility(**GIVEN).fit(samples.returns())
    ahead = model.forecast(5000)["volatility"].to_numpy()
    assert ahead[-1] == pytest.approx(model.long_run_volatility_)
    excess = ahead[:2] ** 2 - model.long_run_volatility_**2
    assert excess[1] / excess[0] == pytest.approx(model.persistence_)
    model.set_params(leak=0).fit(samples.returns())
    assert model.half_life_ == np.inf
    assert not hasattr(model, "long_run_volatility_")
    assert not hasattr(LMSVolatility(**PAPER).fit(samples.returns()), "persistence_")
