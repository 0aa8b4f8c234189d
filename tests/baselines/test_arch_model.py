import warnings
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import cache

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import FIGARCH, ConstantMean
from numpy.testing import assert_allclose

from sktsvol.base import PathStep
from sktsvol.baselines import ArchModel
from sktsvol.datasets import load_sp500
from sktsvol.distributions import Empirical, GeneralizedError
from sktsvol.exceptions import ConvergenceWarning, DataWarning

pytestmark = pytest.mark.kernel

SP500 = 100 * np.log(load_sp500()["close"]).diff().dropna()
RETURNS = SP500["2007":"2010"].to_numpy()

OPTIONS = {
    "garch": {},
    "gjr-t": {"mean": "Zero", "o": 1, "dist": "t"},
    "gjr-skewt": {"p": 2, "o": 1, "q": 2, "dist": "skewt"},
    "egarch": {"vol": "EGARCH", "p": 2, "o": 1, "dist": "skewt"},
    "tarch": {"power": 1.0, "o": 1, "dist": "ged"},
    "aparch": {"vol": "aparch", "o": 1, "mean": "ar", "lags": 1},
    "ngarch": {"vol": "ngarch", "p": 2, "o": 1},
    "figarch": {"vol": "figarch"},
    "fiaparch": {"vol": "fiaparch", "o": 1},
    "harch": {"vol": "harch", "p": [1, 5]},
    "arch": {"vol": "arch", "p": 3},
    "constant": {"vol": "constant", "mean": "ar", "lags": [1, 3]},
    "har": {"mean": "har", "lags": [1, 5]},
}
every_model = pytest.mark.parametrize("name", OPTIONS)


@cache
def fitted(name):
    """Our fit, and arch's model at the same parameters."""
    model = ArchModel(**OPTIONS[name]).fit(RETURNS)
    return model, arch_model(RETURNS, **OPTIONS[name]).fix(model.params_.to_numpy())


@every_model
def test_equals_arch_at_the_same_parameters(name):
    model, peer = fitted(name)
    assert model.results_.llf == pytest.approx(peer.loglikelihood, abs=1e-6)
    assert_allclose(model.predict(RETURNS)[5:], peer.conditional_volatility[5:], 1e-8)
    family, shape = peer.model.distribution, list(model.distribution_.params.values())
    assert_allclose(model.distribution_.ppf(0.01), family.ppf(0.01, shape))
    assert np.isfinite(model.simulate(50, random_state=0)).all()
    ahead = model.forecast(20)
    try:
        theirs, rtol = peer.forecast(horizon=20), 1e-8
    except ValueError:  # no closed form: allow four standard errors of the two means
        rng = type(family)(seed=0).simulate(shape)
        theirs = peer.forecast(
            horizon=20, method="simulation", simulations=10_000, rng=rng
        )
        paths = theirs.simulations.residual_variances[-1]
        rtol = 4 * (paths.std(axis=0) / paths.mean(axis=0)).max() * (2 / 10_000) ** 0.5
    else:
        assert_allclose(ahead["mean"], theirs.mean.iloc[-1], atol=1e-12)
    assert_allclose(ahead["volatility"] ** 2, theirs.residual_variance.iloc[-1], rtol)
    assert_allclose(ahead["std_error"] ** 2, theirs.variance.iloc[-1], rtol)
    assert_allclose(model.forecast(4), ahead[:4])


@pytest.mark.parametrize("name", ["gjr-t", "tarch", "har", "constant"])
def test_the_search_is_archs(name):
    model = fitted(name)[0]
    y = np.round(RETURNS / RETURNS.std(), 9)
    peer = arch_model(y, **OPTIONS[name]).fit(disp="off")
    llf = peer.loglikelihood - peer.nobs * np.log(RETURNS.std())
    assert model.results_.llf == pytest.approx(llf, abs=1e-5)


@every_model
def test_paths_are_archs_given_the_same_shocks(name):
    model, peer = fitted(name)
    shocks = np.random.default_rng(0).standard_t(6, (20, 12)) * 0.8
    theirs = peer.forecast(
        horizon=12, method="simulation", simulations=20, rng=lambda size: shocks
    ).simulations
    fit, values = model.fitted_, []
    paths = fit.filter_paths(fit.state, fit.future(12), 20)
    mean, volatility = next(paths)
    for z in shocks.T:
        values.append(mean + volatility * z)
        mean, volatility = paths.send(PathStep(values[-1], volatility))
    assert_allclose(np.transpose(values), theirs.values[-1], 1e-7, 1e-9)


def test_ten_day_risk_has_its_nominal_coverage_on_archs_paths():
    model, peer = fitted("gjr-t")
    n, rng = 40_000, type(peer.model.distribution)(seed=1)
    sums = (
        peer.forecast(
            horizon=10,
            method="simulation",
            simulations=n,
            rng=rng.simulate([model.params_["nu"]]),
        )
        .simulations.values[-1]
        .sum(axis=1)
    )
    risk = model.forecast_risk(10).iloc[-1]
    error = np.sqrt(0.01 * 0.99 * (1 / n + 1 / 100_000))
    assert (sums < -risk["value_at_risk"]).mean() == pytest.approx(0.01, abs=4 * error)
    exact = np.sqrt((model.forecast(10)["volatility"] ** 2).sum())
    assert risk["volatility"] == pytest.approx(exact, rel=0.01)


@every_model
def test_rows_after_a_gap_are_the_steps_of_a_forecast(name):
    model = fitted(name)[0]
    ahead, new = model.forecast(6, coverage=0.98), np.append(np.full(5, np.nan), 1.0)
    assert_allclose(model.predict(new), ahead["volatility"])
    assert_allclose(-model.value_at_risk(new), ahead["lower"])
    later = copy(model).update(new[:2])
    assert_allclose(later.forecast(4, coverage=0.98), ahead[2:])
    spread = later.forecast_paths(1, 20_000, random_state=0).std()
    assert spread == pytest.approx(ahead["std_error"].iloc[2], rel=0.05)


@pytest.mark.parametrize("name", ["gjr-skewt", "aparch", "har"])
def test_any_split_of_rows_with_gaps_gives_the_same_forecasts(name):
    model, rng = fitted(name)[0], np.random.default_rng(0)
    new = np.where(rng.random(30) < 0.4, np.nan, rng.standard_normal(30))
    stepped, found = copy(model), []
    for part in np.split(new, [1, 2, 7, 8, 15, 22]):
        found.extend(stepped.value_at_risk(part))
        stepped.update(part)
    assert_allclose(found, model.value_at_risk(new), 1e-12)


def test_missing_first_rows_change_nothing():
    model = fitted("har")[0]
    padded = ArchModel(**OPTIONS["har"]).fit(np.append([np.nan] * 3, RETURNS))
    assert_allclose(padded.forecast(3), model.forecast(3), 1e-12)


def test_decimal_returns_give_archs_fit_to_percent_returns():
    returns = SP500["2005":"2010"].to_numpy()
    peer = arch_model(returns, dist="t").fit(disp="off")
    results = ArchModel(dist="t").fit(returns / 100).results_
    units = np.array([100, 1e4, 1, 1, 1])
    assert ((units * results.params - peer.params) / peer.std_err).abs().max() < 0.01
    assert_allclose(units * results.bse, peer.std_err, rtol=0.01)


def test_truncation_reaches_arch():
    model = ArchModel(vol="figarch", truncation=20).fit(RETURNS)
    peer = ConstantMean(RETURNS, volatility=FIGARCH(truncation=20))
    expected = peer.fix(model.params_.to_numpy()).conditional_volatility
    assert_allclose(model.predict(RETURNS), expected, 1e-8)


def test_distribution_is_the_law_in_use():
    model = fitted("tarch")[0]
    assert isinstance(model.distribution_, GeneralizedError)
    assert model.distribution_.nu == model.params_["nu"]
    model, normal = ArchModel(dist="empirical").fit(RETURNS), fitted("garch")[0]
    z = (RETURNS - normal.params_["mu"]) / normal.predict(RETURNS)
    assert_allclose(model.distribution_.values, Empirical(z).values)
    assert_allclose(model.forecast(5)["volatility"], normal.forecast(5)["volatility"])
    assert model.simulate(2000, 0).min() < 0 < model.results_.bse.min()


def test_persistence_and_long_run_volatility():
    model = fitted("gjr-t")[0]
    _, alpha, gamma, beta, _ = model.params_
    assert model.persistence_ == pytest.approx(alpha + gamma / 2 + beta)
    for name in ("garch", "ngarch", "harch"):
        far = fitted(name)[0].forecast(20_000)["volatility"].iloc[-1]
        assert fitted(name)[0].long_run_volatility_ == pytest.approx(far)
    egarch = fitted("egarch")[0]
    assert egarch.persistence_ == egarch.params_["beta[1]"]
    assert not hasattr(egarch, "long_run_volatility_")
    assert not hasattr(fitted("figarch")[0], "persistence_")


def test_a_variance_that_explodes_is_a_reported_failure():
    train, new = SP500.iloc[1950:2200], SP500.iloc[2200:2260]
    model = ArchModel(vol="egarch", o=1).fit(train)
    with pytest.warns(
        ConvergenceWarning, match="explodes or vanishes, first in .*2007"
    ):
        volatility = model.predict(new)
    assert volatility.max() < 100 * new.abs().max()
    held = {"mu": 0, "omega": 0.1, "alpha[1]": 0.5, "beta[1]": 0.6}
    with pytest.warns(ConvergenceWarning, match="explodes"):
        ArchModel(fixed_params=held).fit(train).forecast(500)
    held |= {"omega": 0, "alpha[1]": 0}
    with pytest.warns(ConvergenceWarning, match="vanishes"):
        assert not ArchModel(fixed_params=held).fit(train).converged_


def test_ngarch_that_is_not_stationary_says_so():
    held = {"alpha[1]": 0.05, "theta[1]": 1.0, "beta[1]": 0.91}
    with pytest.warns(DataWarning, match="persistence .* is 1.0100"):
        model = ArchModel(vol="ngarch", o=1, fixed_params=held).fit(RETURNS)
    assert "persistence" in model.summary().as_text()
    assert model.long_run_volatility_ == np.inf


def test_fits_on_threads_leave_the_warning_filters_alone():
    expected, before = fitted("har")[0].params_, list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        models = [ArchModel(**OPTIONS["har"]) for _ in range(4)]
        found = list(pool.map(lambda model: model.fit(RETURNS).params_, models))
    assert warnings.filters == before
    assert all(params.equals(expected) for params in found)


def test_fixing_an_asymmetry_at_zero_gives_garch():
    held = ArchModel(o=1, fixed_params={"gamma[1]": 0}).fit(RETURNS)
    assert held.results_.llf == pytest.approx(fitted("garch")[0].results_.llf, abs=1e-3)


def test_a_bound_is_named():
    text = fitted("gjr-t")[0].summary().as_text()
    assert "On a bound, so no standard error: alpha[1]" in text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vol": "egarch", "power": 1.0}, "power=1.0 has no effect"),
        ({"truncation": 50}, "truncation=50 has no effect"),
        ({"lags": 2}, "lags needs"),
        ({"dist": "laplace"}, "dist must be one of .*'ged', 'empirical'"),
        ({"fixed_params": {"beta[1]": 3}}, r"fixed_params\['beta\[1\]'\].*got 3"),
        ({"fixed_params": {"omega": -1}}, r"fixed_params\['omega'\].*got -1"),
    ],
)
def test_no_setting_is_ignored(settings, message):
    with pytest.raises(ValueError, match=message):
        ArchModel(**settings).fit(RETURNS)
