import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.tree import DecisionTreeRegressor

from sktsvol import HAR
from sktsvol.baselines import ArchModel
from sktsvol.datasets import load_sp500
from sktsvol.exceptions import ConvergenceWarning, DataWarning
from sktsvol.har._kernels import run_filter, run_path, step_paths
from sktsvol.metrics import qlike
from sktsvol.model_selection import compare
from sktsvol.testing import check_forecaster

from .. import samples
from . import twins

pytestmark = pytest.mark.kernel

RATES = 1 - 0.5 ** (1 / twins.HALF_LIVES)
BETA = np.array([-0.2, 0.05, 0.3, 0.2, 0.05, 0.2, -0.3, -0.2, 0.15, 0.3])


def with_realized(n=600, seed=0):
    """Returns, and a noisy measure of 70% of their true variance."""
    rng, level = np.random.default_rng(seed), np.zeros(n)
    for t in range(1, n):
        level[t] = 0.95 * level[t - 1] + 0.2 * rng.standard_normal()
    variance = 1e-4 * np.exp(level)
    columns = {
        "return": np.sqrt(variance) * rng.standard_normal(n),
        "rv": 0.7 * variance * rng.chisquare(40, n) / 40,
    }
    return pd.DataFrame(columns, samples.trading_days(n))


@pytest.mark.parametrize("seed", range(3))
def test_the_kernels_equal_their_twin(seed, tier):
    rng = np.random.default_rng(seed)
    r, m = rng.standard_t(1.5, 200), np.abs(rng.standard_t(1.5, 200))
    expected, last = twins.design(r, m)
    state = twins.START.copy()
    found = run_filter(r, m, BETA, RATES, np.zeros((4, 3)), state, np.zeros((7, 7)))
    assert_allclose(found[0], expected @ BETA, atol=1e-12)
    assert_allclose(state, last, atol=1e-12)
    states, features, logs = np.tile(last, (200, 1)), np.empty((9, 200)), np.empty(200)
    after = twins.features(twins.step(states, r, m))
    step_paths(np.array([r, m]), BETA, RATES, states.T.copy(), features, logs)
    assert_allclose(features.T, after, atol=1e-12)
    assert_allclose(logs, BETA[0] + after @ BETA[1:], atol=1e-12)
    sigma = run_path(r, m, BETA, RATES, twins.START.copy())
    assert_allclose(2 * np.log(sigma), twins.design(sigma * r, sigma * m)[0] @ BETA)


def test_a_free_fit_is_the_gamma_regression_of_statsmodels():
    returns = samples.returns(1500).to_numpy()
    X, _, size = twins.design_of_returns(returns)
    family = sm.families.Gamma(sm.families.links.Log())
    peer = sm.GLM((returns / size) ** 2, X, family).fit(
        method="newton", cov_type="HC0", start_params=BETA, tol=1e-12
    )
    assert ((returns / size) ** 2 / peer.mu).max() < 30  # so no row is capped
    model = HAR(penalty=0, dist="normal").fit(returns)
    assert_allclose(model.params_[:10], peer.params, atol=1e-5)
    assert_allclose(model.results_.bse[:10], peer.bse, rtol=1e-2)
    assert_allclose(model.predict_volatility(returns), size * np.sqrt(peer.mu), 1e-5)


def test_a_bar_is_measured_by_its_gap_and_parkinsons_range():
    bars = samples.bars()
    o, h, l, c = np.log(bars).to_numpy().T
    r = np.diff(c)
    m = np.sqrt((o[1:] - c[:-1]) ** 2 + (h - l)[1:] ** 2 / (4 * np.log(2)))
    model = HAR().fit(bars)
    X = twins.design(r / np.sqrt(np.mean(r**2)), m / m.mean())[0]
    variance = model.params_["c"] * np.mean(r**2) * np.exp(X @ model.params_[:10])
    # The first bar has no return, and so moves the state a little as a missing row.
    assert_allclose(model.predict_volatility(bars)[-100:] ** 2, variance[-100:], 1e-3)
    assert_allclose(HAR().fit(1e4 * bars).params_, model.params_, atol=1e-6)


def test_the_penalty_pulls_the_slopes_to_the_prior():
    returns, prior = samples.returns(), {"leverage[2]": 0.5}
    fits = [HAR(prior=prior, penalty=k).fit(returns) for k in (0, 100, 1e9)]
    distances = [abs(fit.params_["leverage[2]"] - 0.5) for fit in fits]
    assert distances == sorted(distances, reverse=True)
    assert distances[-1] < 1e-6


def test_simulated_slopes_are_recovered():
    truth = HAR().fit(with_realized(2000)["return"])
    found = HAR(penalty=0).fit(truth.simulate(30_000, random_state=0))
    # The constant, and the scale of the floors, depend on the sample's mean.
    errors = ((found.params_ - truth.params_) / found.results_.bse)[1:10]
    assert errors.abs().max() < 4


def test_ten_day_risk_equals_a_plain_simulation():
    returns = samples.returns(1000).to_numpy()
    model = HAR(dist="normal").fit(returns)
    _, state, size = twins.design_of_returns(returns)
    beta, c = model.params_[:10].to_numpy(), model.params_["c"]
    rng, states, total = np.random.default_rng(0), np.tile(state, (50_000, 1)), 0
    for _ in range(10):
        sigma = size * np.sqrt(c * np.exp(beta[0] + twins.features(states) @ beta[1:]))
        r = sigma * rng.standard_normal(len(states))
        states = twins.step(states, r / size, np.abs(r) / np.abs(returns).mean())
        total = total + r
    tail = np.sort(total)[:1250]
    expected = [total.std(), -tail[500], -tail.mean()]
    # The standard error of these tail figures is about 1%.
    assert_allclose(model.forecast_risk(10).iloc[-1], expected, rtol=0.04)


@pytest.mark.parametrize("end", ["2008-10-20", "2017-10-01"])
def test_the_forecast_is_the_mean_variance_of_paths_in_crisis_and_calm(end):
    model = HAR(dist="empirical").fit(load_sp500()[:end])
    summed = np.sqrt((model.forecast(21)["volatility"] ** 2).cumsum())
    paths = model.forecast_risk(21, n_paths=20_000)["volatility"]
    assert_allclose(summed, paths, rtol=0.03)


def test_realised_variance_helps_and_is_forecast_in_its_own_units():
    X = with_realized(2500)
    train, test = X[:1500], X[1500:]
    model, plain = HAR(measure="rv").fit(train), HAR(column="return").fit(train)
    volatility = model.predict_volatility(test)
    assert qlike(test["return"], volatility) < qlike(
        test["return"], plain.predict_volatility(test)
    )
    assert (test["rv"] / model.predict_measure(test)).mean() == pytest.approx(1, 0.05)
    assert (test["return"] / volatility).std() == pytest.approx(1, 0.1)
    in_percent = HAR(measure="rv").fit(train * [1, 1e4])
    assert_allclose(in_percent.predict_volatility(test * [1, 1e4]), volatility, 1e-6)
    assert list(model.simulate(5, 0)) == ["return", "rv"]
    check_forecaster(HAR(measure="rv"), X[:400])


def test_realised_variance_beside_closes_and_with_holes():
    X = with_realized()
    X.iloc[0, 0], X.iloc[50, 1], X.iloc[60, 1] = np.nan, np.nan, 0.0
    prices = X[["rv"]].assign(Close=np.exp(X["return"].fillna(0).cumsum()))
    expected = HAR(measure="rv").fit(X).predict_volatility(X)
    model = HAR(measure="rv").fit(prices)
    assert_allclose(model.predict_volatility(prices[["Close", "rv"]]), expected, 1e-6)


def test_days_without_realised_variance_do_not_bias_its_forecast():
    X = with_realized(20_000)
    model = HAR(measure="rv").fit(X.assign(rv=X["rv"].mask(np.arange(len(X)) % 2 == 0)))
    # The standard error is under 2%; a bias of pi / 2 on half of the days is 28%.
    assert (X["rv"] / model.predict_measure(X)).mean() == pytest.approx(1, abs=0.06)


def test_realised_variance_may_start_after_a_wilder_time():
    X = with_realized(20_000)
    X.iloc[:10_000] *= [2, np.nan]
    model, late = HAR(measure="rv").fit(X), X[11_000:]
    # The standard errors are about 2%, and the early variance is four times the late.
    z = late["return"] / model.predict_volatility(late)
    assert z.var() == pytest.approx(1, abs=0.1)
    assert (late["rv"] / model.predict_measure(late)).mean() == pytest.approx(
        1, abs=0.1
    )


def test_a_realised_variance_of_zero_beside_a_move_is_missing():
    X = with_realized()
    X.iloc[:300, 1] = np.nan
    filled = X.fillna(0)  # as resample("D").sum() leaves a day without prices
    model, expected = HAR(measure="rv").fit(filled), HAR(measure="rv").fit(X)
    assert model.params_.equals(expected.params_)
    assert model.predict_measure(filled).equals(expected.predict_measure(X))


def test_a_fit_that_collapses_on_kept_zeros_says_so():
    returns = samples.returns(2000).copy()
    returns.iloc[:1000] = 0
    with pytest.warns(ConvergenceWarning, match="fell to zero"):
        assert not HAR(zeros="keep").fit(returns).converged_


class Recorder(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.X_, self.y_ = X, y
        return self

    def predict(self, X):
        return np.ones(len(X))


def test_a_regressor_sees_the_features_of_earlier_rows():
    returns = samples.returns().to_numpy()
    model = HAR(regressor=Recorder()).fit(returns)
    X = twins.design_of_returns(returns)[0]
    assert_allclose(model.regressor_.X_, X[:, 1:], atol=1e-12)
    assert not hasattr(model.regressor, "X_")
    assert_allclose(model.predict(returns), HAR().fit(returns).predict(returns))


def test_a_regressor_acts_when_the_linear_forecast_is_constant():
    returns = samples.returns().to_numpy()
    flat = dict.fromkeys(HAR().fit(returns).params_.index[1:10], 0.0)
    tree = DecisionTreeRegressor(max_depth=2, min_samples_leaf=50, random_state=0)
    model = HAR(regressor=tree, fixed_params=flat).fit(returns[:400])
    size = np.sqrt(np.mean(returns[:400] ** 2))
    X = twins.design(returns / size, np.abs(returns) / np.abs(returns[:400]).mean())[0]
    factors = model.regressor_.predict(X[400:, 1:])
    expected = model.params_["c"] * size**2 * np.exp(model.params_["const"]) * factors
    assert np.ptp(factors) > 0
    assert_allclose(model.predict_volatility(returns[400:]) ** 2, expected)


def test_a_regressor_that_memorises_does_not_thin_the_tails():
    bars = samples.bars(2500)
    model = HAR(regressor=DecisionTreeRegressor(random_state=0)).fit(bars[:1500])
    z = np.log(bars["close"]).diff()[1500:] / model.predict_volatility(bars[1500:])
    assert z.std() == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_a_regressor_keeps_the_contract_and_races():
    check_forecaster(HAR(regressor=DummyRegressor()), samples.bars())
    boosting = HistGradientBoostingRegressor(loss="gamma", max_iter=10, max_depth=2)
    models = {"linear": HAR(), "boosted": HAR(regressor=boosting)}
    losses = compare(models, samples.bars(900), window=500, refit_every=200).table
    assert 0 < abs(losses["qlike"].diff().iloc[1]) < 0.05


def test_it_beats_gjr_on_the_sp500():
    bars = load_sp500()
    returns = np.log(bars["close"]).diff()
    peer = ArchModel(o=1, dist="skewt").fit(returns[:"2008"])
    ours = HAR().fit(bars[:"2008"]).predict_volatility(bars["2009":])
    actual = returns["2009":]
    assert qlike(actual, ours) < qlike(actual, peer.predict_volatility(actual))


def test_a_bad_tick_does_not_outlast_a_month():
    returns = samples.returns()
    model, later = HAR().fit(returns[:400]), returns[400:].copy()
    usual = model.predict_volatility(later.to_numpy())
    later.iloc[0] = 5.0
    with pytest.warns(DataWarning, match="row 0"):
        assert (model.predict_volatility(later.to_numpy()) / usual)[21:].max() < 1.5


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"measure": "nonesuch"}, ValueError, "measure"),
        ({"measure": "return"}, ValueError, "negative in .* 2015-01-0"),
        ({"measure": "rv", "column": "rv"}, ValueError, "column of its own"),
        ({"measure": "rv", "penalty": -1}, ValueError, "penalty must"),
        ({"measure": "rv", "prior": {"x": 1}}, ValueError, "prior names 'x'"),
        ({"measure": "rv", "regressor": "trees"}, TypeError, "regressor must"),
    ],
)
def test_bad_settings_are_named(settings, error, message):
    with pytest.raises(error, match=message):
        HAR(**settings).fit(with_realized())


def test_realised_variance_alone_is_refused():
    with pytest.raises(ValueError, match="beside measure='rv'"):
        HAR(measure="rv").fit(with_realized()[["rv"]])
