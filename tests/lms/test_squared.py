"""The default rule against peers, closed forms and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH, EWMAVariance, Normal, ZeroMean
from numpy.testing import assert_allclose
from scipy import optimize, stats

from sktsvol import LMSVolatility
from sktsvol.datasets import load_nasdaq, load_sp500
from sktsvol.lms._fitting import TAIL_ROWS

from .. import samples
from . import twins
from .feeds import GIVEN

CHOSEN = ["step_size", "leak", "leverage"]
TRUTH = {
    "step_size": 0.1,
    "leak": 0.04,
    "leverage": 0.5,
    "long_run_volatility": 1.0,
    "nu": 9.0,
}


@pytest.fixture(scope="module")
def true_model():
    return LMSVolatility(fixed_params=TRUTH).fit(samples.returns().to_numpy())


@pytest.mark.parametrize("step_size", [0.001, 0.06, 0.9])
def test_equals_pandas_ewm(step_size):
    r = samples.returns()
    r.iloc[[7, 8, 100]] = np.nan
    model = LMSVolatility(
        step_size=step_size, leak=0, leverage=0, initial_volatility=abs(r.iloc[0])
    ).fit(r)
    expected = (r**2).ewm(alpha=step_size, adjust=False, ignore_na=True).mean()
    assert_allclose(model.predict(r).iloc[1:] ** 2, expected.iloc[:-1], rtol=1e-12)
    assert model.spot_volatility_**2 == pytest.approx(expected.iloc[-1], rel=1e-12)


@pytest.mark.parametrize("riskmetrics", [False, True])
def test_equals_arch_at_the_same_parameters(riskmetrics):
    r = 100 * samples.returns()
    g, k, lev = (0.06, 0, 0) if riskmetrics else (0.1, 0.02, 0.6)
    model = LMSVolatility(step_size=g, leak=k, leverage=lev, long_run_volatility=1.2)
    gain = (1 - k) * g
    params = [k * 1.2**2, gain * (1 - lev), 2 * gain * lev, (1 - k) * (1 - g)]
    process = EWMAVariance(0.94) if riskmetrics else GARCH(1, 1, 1)
    peer = ZeroMean(r, volatility=process, distribution=Normal())
    theirs = peer.fix([] if riskmetrics else params).conditional_volatility
    ours = model.set_params(initial_volatility=theirs.iloc[0]).fit(r).predict(r)
    assert_allclose(ours, theirs, rtol=1e-10)


@pytest.mark.parametrize("load", [load_sp500, load_nasdaq])
def test_matches_scipys_fit_of_the_plain_recursion_on_real_prices(load):
    r = 100 * np.log(load()["close"]).diff().dropna()
    train, spans = r[:"2008"].to_numpy(), np.ones(len(r))
    level = np.sqrt(np.mean(train**2))

    def loss(x):
        return twins.quasi_loss(train, spans[: len(train)], level**2, *x, level)

    bounds = [(0, 0.5), (0, 0.5), (-1, 1)]
    peer = optimize.minimize(loss, [0.05, 0.01, 0.5], bounds=bounds, tol=1e-12)
    model = LMSVolatility().fit(r[:"2008"])
    assert (abs(model.params_[CHOSEN] - peer.x) < [1e-4, 1e-4, 1e-3]).all()
    expected = twins.squared(r, spans, level**2, 0.0, *model.params_[CHOSEN], level)
    assert_allclose(model.predict(r["2009":]) ** 2, expected[len(train) : -1])


@pytest.mark.parametrize("held", [{}, {"leak": 0.0}, {"step_size": 0.2, "leverage": 0}])
def test_scipy_finds_no_better_optimum(held):
    r = samples.returns(300, seed=3).to_numpy().copy()
    r[[4, 60]] = np.nan
    fit = LMSVolatility(**held).fit(r).params_
    level, free = fit["long_run_volatility"], [k for k in CHOSEN if k not in held]
    assert level**2 == pytest.approx(np.nanmean(r**2))

    def loss(x):
        params = dict(zip(free, x, strict=True)) | held
        return twins.quasi_loss(r / level, np.ones(len(r)), 1.0, **params)

    bounds = [(-1, 1) if name == "leverage" else (0, 0.99) for name in free]
    peer = optimize.minimize(loss, [0.05] * len(free), bounds=bounds)
    assert loss(fit[free]) <= peer.fun + 1e-7


@pytest.mark.slow
def test_recovers_parameters_with_honest_standard_errors(true_model):
    names, runs = [*CHOSEN, "nu"], 80
    fits = [
        LMSVolatility().fit(true_model.simulate(5000, seed)) for seed in range(runs)
    ]
    found = pd.DataFrame([fit.params_[names] for fit in fits])
    errors = pd.DataFrame([fit.results_.bse[names] for fit in fits])
    assert (abs(found.median() - pd.Series(TRUTH)[names]) < found.std() / 2).all()
    # A standard deviation of 80 draws is itself uncertain by 8%; allow three of those.
    assert_allclose(errors.median() / found.std(), 1, atol=0.25)


def test_covariance_types_agree_on_normal_returns():
    held = {name: TRUTH[name] for name in TRUTH if name != "nu"}
    source = LMSVolatility(fixed_params=held).partial_fit([0.0])
    r = source.simulate(30_000, 0)
    errors = [
        LMSVolatility(cov_type=kind).fit(r).results_.bse[CHOSEN].to_numpy()
        for kind in ("sandwich", "hessian", "opg")
    ]
    assert_allclose(errors[1:], [errors[0]] * 2, rtol=0.1)
    assert len({tuple(e) for e in errors}) == 3


def test_score_is_a_student_t_density():
    r = samples.returns()
    model = LMSVolatility(drift=1e-3).fit(r)
    nu = model.params_["nu"]
    scale = model.predict(r) * np.sqrt(1 - 2 / nu)
    expected = stats.t.logpdf(r, nu, 1e-3, scale)
    assert_allclose(model.score_samples(r), expected, rtol=1e-10)
    assert model.results_.llf == pytest.approx(expected.sum())


def test_forecast_decays_to_the_long_run_variance():
    model = LMSVolatility(**GIVEN).fit(samples.returns())
    excess = (model.spot_volatility_**2 - 0.01**2) * 0.99 ** np.arange(50)
    assert_allclose(model.forecast(50)["volatility"] ** 2, 0.01**2 + excess)


def test_a_long_series_fits_nu_to_its_latest_rows(true_model):
    r = true_model.simulate(TAIL_ROWS + 5000, 0)
    held = {name: TRUTH[name] for name in TRUTH if name != "nu"}
    model = LMSVolatility(fixed_params=held).fit(r)
    assert abs(model.params_["nu"] - TRUTH["nu"]) < 3 * model.results_.bse["nu"]
    streamed = LMSVolatility(fixed_params=held).partial_fit(r)
    assert model.spot_volatility_ == streamed.spot_volatility_


def test_returns_without_clusters_give_a_constant_volatility():
    r = np.tile([2.0, 0.5, -2.0, -0.5], 50)  # a large return foretells a small one
    model = LMSVolatility().fit(r)
    assert model.converged_
    assert model.params_[CHOSEN].tolist() == [0, 0, 0]
    assert_allclose(model.predict(r), np.sqrt(np.mean(r**2)))
    assert "On a bound, so no standard error: step_size" in model.summary().as_text()


def test_zero_returns_leave_every_output_finite():
    r = samples.returns(1000).to_numpy().copy()
    r[::5] = 0
    model = LMSVolatility(leak=0).fit(r)
    halt = np.append(np.zeros(50_000), 0.01)
    assert np.isfinite(model.score_samples(halt)).all()
    assert (model.predict(halt) > 0).all()


def test_a_warm_start_never_does_worse_along_a_backtest():
    r = np.log(load_sp500()["close"]).diff().dropna().to_numpy()
    warm = LMSVolatility(warm_start=True)
    for start in range(0, 4000, 100):
        window = r[start : start + 1000]
        cold = LMSVolatility().fit(window)
        assert_allclose(
            warm.fit(window).params_[CHOSEN], cold.params_[CHOSEN], atol=1e-4
        )


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"rule": "lms"}, ValueError, "rule must be one of"),
        ({"clock": "wall"}, ValueError, "clock must be one of"),
        ({"cov_type": "hac"}, ValueError, "cov_type must be one of"),
        ({"step_size": 1}, ValueError, r"step_size must lie in \[0, 1\)"),
        ({"step_size": "best"}, ValueError, "step_size must be 'auto' or a number"),
        ({"leak": -0.1}, ValueError, "leak must lie"),
        ({"leak": None}, TypeError, "leak must be a number"),
        ({"leverage": True}, TypeError, "leverage must be a number"),
        ({"leverage": 1.5}, ValueError, "leverage must lie"),
        ({"drift": np.nan}, ValueError, "drift must lie"),
        ({"initial_volatility": 0}, ValueError, "initial_volatility must lie"),
        ({"long_run_volatility": -1}, ValueError, "long_run_volatility must lie"),
        ({"time_unit": "1D"}, ValueError, "needs clock='index'"),
        ({"fixed_params": {"nu": 2}}, ValueError, r"\['nu'\] must lie"),
        ({"leak": 0.1, "fixed_params": {"leak": 0.2}}, ValueError, "contradicts leak"),
        ({"drift": 0.1, "fixed_params": {"mu": 0}}, ValueError, "contradicts drift"),
        ({"rule": "paper", "leak": 0.1}, ValueError, "leak=0.1 needs rule='squared'"),
        ({"rule": "paper", "leverage": 1}, ValueError, "needs rule='squared'"),
        ({"rule": "paper", "long_run_volatility": 1}, ValueError, "needs rule="),
    ],
)
def test_bad_settings_are_named(settings, error, message):
    for method in ("fit", "partial_fit"):
        with pytest.raises(error, match=message):
            getattr(LMSVolatility(**settings), method)(samples.returns())
