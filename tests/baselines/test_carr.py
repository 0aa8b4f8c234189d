import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from sktsvol.baselines import CARR
from sktsvol.baselines._carr_kernels import expected_ranges, quasi_likelihood
from sktsvol.datasets import load_sp500
from sktsvol.exceptions import DataWarning

from .. import samples


def test_equals_a_gaussian_garch_on_the_root_of_the_range():
    bars = load_sp500()
    ranges = 100 * np.log(bars["high"] / bars["low"])
    garch = arch_model(np.sqrt(ranges), mean="zero")
    peer = garch.fit(disp="off", backcast=ranges.mean(), tol=1e-10)
    results = CARR().fit(bars).results_
    units = np.array([100, 1, 1])
    # The two start one step apart, which moves an estimate by a hair of its error.
    assert (
        (units * results.params[:3] - peer.params) / peer.std_err
    ).abs().max() < 0.05
    assert_allclose(units * results.bse[:3], peer.std_err, rtol=0.02)


def test_interval_is_the_recursion_by_hand():
    bars = samples.bars()
    model = CARR(anchor="open").fit(bars)
    omega, alpha, beta = model.params_[:3]
    ranges = np.log(bars["high"] / bars["low"])
    expected = [ranges.mean()]
    for w in ranges[:-1]:
        expected.append(omega + alpha * w + beta * expected[-1])
    high = bars["open"] * np.exp(np.array(expected) / 2)
    assert_allclose(model.predict(bars)["high"], high)
    far = model.forecast(3000).iloc[-1]
    assert np.log(far["high"] / far["low"]) == pytest.approx(omega / (1 - alpha - beta))


@pytest.mark.parametrize("held", [[], ["omega"], ["alpha[1]"], ["beta[1]"]])
def test_simulated_parameters_are_recovered(held):
    truth = pd.Series(
        {"omega": 5e-4, "alpha[1]": 0.15, "beta[1]": 0.8, "c": 0.5, "nu": 7}
    )
    bars = CARR(fixed_params=truth).fit(samples.bars()).simulate(4000, random_state=0)
    results = CARR(fixed_params=truth[held]).fit(bars).results_
    errors = ((results.params - truth) / results.bse).drop(held)
    assert errors.abs().max(skipna=False) < 4


@pytest.mark.kernel
def test_kernels_match_a_plain_loop_over_missing_flat_and_wild_bars():
    ranges = np.random.default_rng(0).exponential(size=80)
    ranges[[10, 11, 30, 50]] = np.nan, np.nan, 0, 500

    def plain(omega, alpha, beta):
        path, total = [1.0], 0.0
        for w in ranges:
            h = path[-1]
            loss = 20 + 20 * np.log(w / h / 20) if w > 20 * h else w / h
            total -= np.log(h) + loss if w > 0 else 0
            path.append(omega + alpha * (min(w, 20 * h) if w > 0 else h) + beta * h)
        return total, path

    theta, steps = np.array([0.1, 0.2, 0.7]), 1e-6 * np.eye(3)
    total, scores = quasi_likelihood(ranges, theta, 1.0)
    assert_allclose(expected_ranges(ranges, theta, 1.0), plain(*theta)[1])
    assert total == pytest.approx(plain(*theta)[0])
    slopes = [(plain(*theta + h)[0] - plain(*theta - h)[0]) / 2e-6 for h in steps]
    assert_allclose(scores.sum(axis=0), slopes, rtol=1e-6)


def test_a_flat_bar_is_counted_as_missing():
    bars = samples.bars()
    bars.iloc[100] = bars["close"].iloc[100]
    with pytest.warns(DataWarning, match=f"flat bars.*{bars.index[100].date()}"):
        assert CARR().fit(bars).n_missing_ == 1


@pytest.mark.parametrize("factor", [2, 100])
def test_one_bad_high_moves_no_estimate_by_a_standard_error(factor):
    bars = load_sp500()[-2000:]
    clean = CARR().fit(bars).results_
    bars.loc[bars.index[300], "high"] *= factor
    with pytest.warns(DataWarning, match="extreme move"):
        params = CARR().fit(bars).params_
    assert ((params - clean.params).abs() < clean.bse).all()
