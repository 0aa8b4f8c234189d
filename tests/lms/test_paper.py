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
from sktsvol.metrics import theil_index

from . import twins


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
    expected = twins.paper(returns[1:], np.diff(returns.index), 0.15, 0.015, 0.04)
    assert expected[1] == pytest.approx(0.15 * (1 - 0.04 * (0.085 + 0.15**2 / 2)))
    assert_allclose(path, expected, rtol=1e-15)
    before = model.transform(returns, restart=True)["spot_volatility"]
    assert_allclose(before, [0.15, *expected[:-1]], rtol=1e-15)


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


def test_the_noise_of_the_papers_rule_is_that_of_its_linearisation():
    # About the truth the relative error is an AR(1) of variance step_size * D / 2 and
    # time constant 1 / (step_size * (sigma * D)^2): here 400 rows, so 250 in the run.
    data = make_constant_volatility(
        100_000, volatility=1.0, drift=0.015, time_step=0.25, random_state=0
    )
    path = paper_lms.lms(data["return"], 1.0, rule="paper", step_size=0.04)
    expected, error = np.sqrt(0.04 * 0.25 / 2), np.sqrt(1 / (2 * 250))
    assert rms_error(data["volatility"], path) == pytest.approx(expected, rel=4 * error)


@pytest.mark.parametrize("name", paper_lms.EXPERIMENTS)
@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
def test_the_default_beats_the_papers_rule_and_the_unscented_filter(name):
    returns, truth = paper_lms.simulate(name, paper_lms.ROWS, 0)
    step_size, first = paper_lms.EXPERIMENTS[name][1], truth[0]
    ours = rms_error(truth, paper_lms.lms(returns, first, leak=0, leverage=0))
    theirs = paper_lms.lms(returns, first, rule="paper", step_size=step_size)
    assert ours < rms_error(truth, theirs)
    assert ours < rms_error(truth, paper_lms.unscented(returns, first, 7e-4))


@pytest.mark.parametrize(("name", "shape", "runs", "reported"), paper_lms.TABLES[:3])
@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
def test_the_unscented_column_of_table_1(name, shape, runs, reported):
    returns, truth = paper_lms.simulate(name, 200, 0, **shape)
    theil = theil_index(truth, paper_lms.unscented(returns, 0.15, diffusion=0))
    assert theil == pytest.approx(reported[-1], rel=0.025)  # the table's rounding
