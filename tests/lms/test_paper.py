"""The paper's rule, its warnings, and the paper's experiments."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from examples import paper_lms
from sktsvol import LMSVolatility
from sktsvol.datasets import load_sp500, make_constant_volatility, make_step_volatility
from sktsvol.exceptions import DataWarning
from sktsvol.metrics import root_mean_squared_relative_error as rms_error


@pytest.fixture(scope="module")
def log_price():
    return np.log(load_sp500()["close"])


def test_check_values():
    returns = pd.Series([0, 0.10, -0.05, 0.02, 0.20], [0, 1, 1.5, 3, 4]).diff()
    model = LMSVolatility(
        rule="paper",
        step_size=0.04,
        drift=0.015,
        initial_volatility=0.15,
        clock="index",
    )
    path = [model.tick(value, time) for time, value in returns.items()]
    expected = [0.15, 0.1494225, 0.1498764677659513, 0.1492966025930361]
    assert_allclose(path, [*expected, 0.14824406784391864], rtol=1e-15)
    before = model.transform(returns, restart=True)["spot_volatility"]
    assert_allclose(before, [0.15, *expected], rtol=1e-15)


def test_on_daily_prices_it_warns_and_follows_the_price(log_price):
    with pytest.warns(DataWarning, match="time constant of .* follows the price level"):
        model = LMSVolatility(rule="paper", step_size=0.04).fit(log_price.diff())
    assert np.log(model.predict(log_price.diff())).corr(log_price) < -0.95


def test_it_warns_of_percent_returns_and_of_a_wrong_drift(log_price):
    model = LMSVolatility(rule="paper", step_size=0.04)
    simulated = make_constant_volatility(drift=0.03, random_state=0)["return"]
    for returns in (100 * log_price.diff(), simulated):
        for method in ("fit", "partial_fit"):
            with pytest.warns(DataWarning, match="needs the true drift"):
                getattr(LMSVolatility(**model.get_params()), method)(returns)
    assert model.set_params(drift=0.03).fit(simulated).converged_


def test_a_stream_warns_as_it_starts():
    model = LMSVolatility(rule="paper", step_size=0.04, initial_volatility=0.01)
    with pytest.warns(DataWarning, match="time constant of 250,000 rows"):
        model.tick(0.001)


def test_a_step_past_zero_halves_the_volatility_and_is_reported():
    model = LMSVolatility(rule="paper", step_size=1.0, initial_volatility=0.2)
    with pytest.warns(DataWarning, match="would have made the volatility negative"):
        assert model.partial_fit([np.nan]).tick(3.0) == 0.1
    assert model.tick(3.0) == 0.05  # once is enough
    returns = make_constant_volatility(500, random_state=0)["return"]
    for clock in ("rows", "index"):
        with pytest.warns(DataWarning, match="volatility negative") as caught:
            model.set_params(step_size=5.0, drift=0.015, clock=clock).fit(returns)
        assert len(caught) == 1


def test_noise_is_as_the_theory_says():
    data = make_constant_volatility(400_000, random_state=0)
    path = paper_lms.lms(data["return"], 0.15, rule="paper", step_size=0.04)
    # 400,000 rows are 360 time constants, which fix a deviation to about 4%.
    assert rms_error(data["volatility"], path) == pytest.approx(0.02**0.5, rel=0.12)


def test_the_chosen_step_size_beats_its_neighbours():
    returns = make_step_volatility(jitter=0, random_state=0)["return"].to_numpy()

    def fit(**settings):
        model = LMSVolatility(rule="paper", drift=0.015, **settings).fit(returns)
        mean, sd, _ = model.transform(returns).T
        return model, np.mean(2 * np.log(sd) + ((returns - mean) / sd) ** 2)

    model, best = fit()
    step_size = model.params_["step_size"]
    assert best < min(fit(step_size=step_size * c)[1] for c in (0.9, 1.1))
    assert 0 < model.results_.bse["step_size"] < step_size
    model.set_params(warm_start=True).fit(returns)
    assert model.params_["step_size"] == pytest.approx(step_size, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "paper", "default"),
    [
        ("constant", 0.066, 0.002),
        ("step", 0.166, 0.049),
        ("periodic", 0.335, 0.193),
        ("Vasicek", 0.182, 0.059),
    ],
)
def test_experiments_match_an_independent_prototype(name, paper, default):
    make, step_size, _ = paper_lms.EXPERIMENTS[name]
    found = []
    for seed in range(25):
        returns, truth = (column for _, column in make(random_state=seed).items())
        rules = {"rule": "paper", "step_size": step_size}, {"leak": 0, "leverage": 0}
        paths = [paper_lms.lms(returns, truth.iloc[0], **rule) for rule in rules]
        found.append([rms_error(truth, path) for path in paths])
    medians = np.median(found, axis=0)
    # Both sides are medians of 25 runs: allow three errors of their difference.
    allowed = 3 * np.sqrt(2) * 1.25 * np.std(found, axis=0) / 5
    assert (abs(medians - [paper, default]) < allowed).all()
    assert medians[1] < medians[0]


@pytest.mark.parametrize("name", paper_lms.EXPERIMENTS)
def test_the_default_beats_the_unscented_filter(name):
    pytest.importorskip("filterpy")
    data = paper_lms.EXPERIMENTS[name][0](2000, random_state=0)
    returns, truth = data["return"], data["volatility"]
    ours = paper_lms.lms(returns, truth.iloc[0], leak=0, leverage=0)
    theirs = paper_lms.unscented(returns, truth.iloc[0])
    assert rms_error(truth, ours) < rms_error(truth, theirs)
