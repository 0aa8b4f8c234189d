"""The simple forecasts of an interval, against statsmodels, pandas and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sktsvol import baselines
from sktsvol.base import PathStep
from sktsvol.datasets import load_sp500

BARS = load_sp500()[-800:]
LOW, HIGH = np.log(BARS[["low", "high"]]).to_numpy().T
CENTER = (LOW + HIGH) / 2
SERIES = np.column_stack([np.diff(CENTER), (HIGH - LOW)[1:] / 2])
RIVALS = [
    baselines.MovingAverageRange(),
    baselines.CenterRadiusVAR(),
    baselines.CenterRadiusSETAR("radius"),
    baselines.IntervalSTAR(),
]


def test_the_previous_interval_is_repeated():
    found = baselines.PreviousInterval().fit(BARS).predict(BARS)
    assert_allclose(found, BARS[["low", "high"]].shift())


@pytest.mark.parametrize("anchor", ["close", "open"])
def test_the_moving_average_is_that_of_pandas(anchor):
    found = baselines.MovingAverageRange(0.9, anchor=anchor).fit(BARS).predict(BARS)
    ranges = pd.Series(np.append(np.mean(HIGH - LOW), HIGH - LOW))
    radius = ranges.ewm(alpha=0.1, adjust=False).mean().to_numpy()[:-1] / 2
    price = BARS["open"] if anchor == "open" else BARS["close"].shift()
    assert_allclose(
        found, np.column_stack([price / np.exp(radius), price * np.exp(radius)])
    )


def test_the_var_is_that_of_statsmodels():
    model, peer = baselines.CenterRadiusVAR().fit(BARS), sm.tsa.VAR(SERIES).fit(1)
    assert_allclose(model.params_[:6], peer.params.T.ravel())
    move, radius = peer.forecast(SERIES[-1:], 5).T
    ends = CENTER[-1] + np.cumsum(move)[:, None] + np.outer(radius, [-1, 1])
    assert_allclose(np.log(model.forecast(5)[["low", "high"]]), ends)
    robust = sm.OLS(SERIES[1:, 1], sm.add_constant(SERIES[:-1])).fit(cov_type="HC0")
    assert_allclose(model.results_.bse[3:6], robust.bse, rtol=1e-5)


def test_star_is_least_squares_of_both_ends_with_shared_weights():
    low, high = (LOW[1:] - CENTER[:-1]), (HIGH[1:] - CENTER[:-1])
    ones, zeros = np.ones(len(low) - 1), np.zeros(len(low) - 1)
    design = np.hstack(
        [[ones, zeros, low[:-1], high[:-1]], [zeros, ones, high[:-1], low[:-1]]]
    )
    peer, model = sm.OLS(np.append(low[1:], high[1:]), design.T).fit(), RIVALS[-1]
    assert_allclose(model.fit(BARS).params_[:4], peer.params)
    found = np.log(model.predict(BARS)[2:]).sub(CENTER[1:-1], axis=0)
    assert_allclose(found.to_numpy().T.ravel(), peer.fittedvalues, atol=1e-12)


@pytest.mark.slow
def test_setar_recovers_a_simulated_threshold_and_its_regimes():
    rng, rows, move, radius = np.random.default_rng(0), [], 0.0, 0.01
    for noise, factor in zip(
        rng.normal(0, 0.01, 3000), rng.gamma(20, 0.05, 3000), strict=True
    ):
        above = move > 0.003
        move = (-0.006 - 0.3 * move if above else 0.004 + 0.4 * move) + noise
        radius = (0.002 + 0.7 * radius if above else 0.008 + 0.3 * radius) * factor
        rows.append((move, radius))
    moves, radii = np.transpose(rows)
    bars = np.exp(np.cumsum(moves)[:, None] + np.outer(radii, [0, 1, -1, 0.1]))
    model = baselines.CenterRadiusSETAR().fit(bars)
    truth = [0.004, 0.4, 0, 0.008, 0, 0.3, -0.006, -0.3, 0, 0.002, 0, 0.7]
    # The grid of thresholds has a step of one percentile.
    assert np.mean(moves > model.threshold_) == pytest.approx(
        np.mean(moves > 0.003), abs=0.01
    )
    errors = (model.params_[:12] - truth) / model.results_.bse[:12]
    assert errors.abs().max(skipna=False) < 4


@pytest.mark.parametrize("model", RIVALS, ids=str)
def test_a_path_of_real_bars_gets_the_volatility_of_the_filter(model):
    model, later = model.fit(BARS[:-30]), BARS[-30:].copy()
    later.iloc[5] = later["close"].iloc[5]
    later.iloc[9, 1] = np.nan
    returns = np.diff(np.log(np.append(BARS["close"].iloc[-31], later["close"])))
    moves = np.log(later.to_numpy()[:, 1:] / later[["open"]].to_numpy())
    fit, found = model.fitted_, []
    paths = fit.filter_paths(fit.state, fit.future(30), 1)
    volatility = next(paths)[1]
    for r, move in zip(returns[:, None], moves[:, None], strict=True):
        found.append(np.ravel(volatility)[0])
        volatility = paths.send(PathStep(r, volatility, move))[1]
    assert_allclose(found, model.predict_volatility(later))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (baselines.MovingAverageRange(1.5), "decay must lie in"),
        (baselines.MovingAverageRange(anchor="high"), "anchor must be one of"),
        (baselines.CenterRadiusSETAR("close"), "switch_on must be one of"),
    ],
)
def test_bad_settings(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(BARS)


def test_bars_without_ranges_are_refused():
    with pytest.raises(ValueError, match="15 pairs of successive bars"):
        baselines.CenterRadiusVAR().fit(np.tile(BARS["close"], (4, 1)).T)
