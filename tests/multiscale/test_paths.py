"""Paths from the filtered state, against plain simulation and the filter itself."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktsvol import MultiscaleSV
from sktsvol.base import PathStep

from . import plain

pytestmark = [
    pytest.mark.kernel,
    pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning"),
]
TRUTH = 0.0, [0.97, 0.4], [0.15, 0.4], [-0.6, -0.3]
QUICK = {"n_draws": 100, "n_burn": 100, "n_chains": 1, "random_state": 0}
MODELS = {
    "normal": plain.held(*TRUTH),
    "t": plain.held(*TRUTH, 6.0),
    "posterior": MultiscaleSV(**QUICK),
}
every_model = pytest.mark.parametrize("name", MODELS)


def fitted(name):
    return copy.copy(MODELS[name]).fit(plain.simulate(300, *TRUTH) + 0.1)


def plain_paths(model, horizon, n, rng):
    """Follow the manual's equations, under each parameter set of the filter."""
    sets, state = model.fitted_.estimate.extras["sets"], model.fitted_.state["model"]
    blocks = []
    for values, a, P in zip(sets, state["mean"], state["cov"], strict=True):
        (mu,), phi, sigma, rho, nu = np.split(values, [1, 3, 5, 7])
        h, rows = rng.multivariate_normal(a, P, n // len(sets)), []
        for _ in range(horizon):
            eps = rng.standard_normal(len(h))
            v = rng.multivariate_normal([0, 0], np.eye(2) - np.outer(rho, rho), len(h))
            scale = np.sqrt((nu - 2) / rng.chisquare(nu, len(h))) if len(nu) else 1
            rows.append(model.mean_ + np.exp((mu + h.sum(axis=1)) / 2) * eps * scale)
            h = phi * h + sigma * (v + np.outer(eps, rho))
        blocks.append(np.transpose(rows))
    return np.vstack(blocks)


@every_model
def test_ten_day_risk_is_that_of_a_plain_simulation(name):
    model, n = fitted(name), 64_000
    sums = plain_paths(model, 10, n, np.random.default_rng(1)).sum(axis=1)
    volatility, var, es = model.forecast_risk(10, n_paths=n).iloc[-1]
    # Each side has the same Monte Carlo error; allow four errors of their difference.
    allowed = 4 * np.sqrt(2 / n)
    squares = (sums - sums.mean()) ** 2
    assert volatility**2 == pytest.approx(squares.mean(), abs=allowed * squares.std())
    assert np.mean(sums < -var) == pytest.approx(0.01, abs=allowed * 0.1)
    cut = np.quantile(sums, 0.025)
    excess = np.maximum(cut - sums, 0) / 0.025
    assert es == pytest.approx(excess.mean() - cut, abs=allowed * excess.std())
    ours = model.forecast_paths(10, n, random_state=2).sum(axis=1)
    assert stats.ks_2samp(ours, sums).pvalue > 0.001


@every_model
def test_each_row_of_the_paths_has_the_forecast_quantiles(name):
    model, n, q = fitted(name), 40_000, np.array([0.01, 0.3, 0.95])
    paths = model.forecast_paths(8, n, random_state=0)
    below = (paths[:, :, None] < model.forecast_quantiles(8, q).to_numpy()).mean(axis=0)
    assert (np.abs(below - q) < 4 * np.sqrt(q * (1 - q) / n)).all()


@pytest.mark.slow
@pytest.mark.parametrize(("nu", "dist"), [([], "normal"), ([6.0], "t"), ([], "skewt")])
def test_ten_day_value_at_risk_has_nominal_coverage(nu, dist):
    y = plain.simulate(13_000, *TRUTH, *nu)
    model = plain.held(*TRUTH, *nu, dist=dist, mean="zero").fit(y[:3000])
    breaches = 0
    for seed, days in enumerate(y[3000:].reshape(-1, 10)):
        risk = model.forecast_risk(10, level=0.95, n_paths=500, random_state=seed)
        breaches += days.sum() < -risk["value_at_risk"].iloc[-1]
        model.update(days)
    assert stats.binomtest(breaches, 1000, 0.05).pvalue > 0.001


@every_model
def test_the_filter_on_paths_is_the_filter_on_each_path(name, tier):
    model = fitted(name)
    paths = np.random.default_rng(0).standard_t(3, (11, 5))
    paths[0, 1], paths[1, 2] = np.nan, model.mean_
    fit = model.fitted_
    follower = fit.filter_paths(fit.state, fit.future(5), len(paths))
    mean, volatility = next(follower)
    found = [np.broadcast_to(volatility, len(paths))]
    for values in paths.T[:-1]:
        found.append(follower.send(PathStep(values, found[-1]))[1].copy())
    assert mean == model.mean_
    assert_allclose(np.transpose(found), [*map(model.predict, paths)], rtol=1e-10)


@pytest.mark.parametrize("dist", ["skewt", "empirical"])
@pytest.mark.parametrize("settings", [{"method": "ml"}, QUICK])
def test_a_second_stage_takes_the_place_of_the_mixture(dist, settings):
    y = plain.simulate(500, *TRUTH)
    model = MultiscaleSV(dist=dist, **settings).fit(y)
    volatility = MultiscaleSV(**settings).fit(y).predict(y)
    assert_allclose(model.predict(y), volatility)
    expected = -model.mean_ - volatility * model.distribution_.ppf(0.01)
    assert_allclose(model.value_at_risk(y), expected)
    assert np.isfinite(model.forecast_risk(3, n_paths=1000)).all(axis=None)
    assert model.results_.llf == pytest.approx(model.score_samples(y).sum())
    assert model.distribution_.title in str(model.summary())


@every_model
def test_forecasts_tend_to_the_long_run_volatility(name):
    model = fitted(name)
    last = model.forecast(5000)["volatility"].iloc[-1]
    assert model.long_run_volatility_ == pytest.approx(last, rel=1e-3)
    assert model.persistence_ == model.params_["phi[1]"]
    assert model.persistence_**model.half_life_ == pytest.approx(0.5)


def test_leverage_tilts_the_news_impact_curve():
    fall, rise = fitted("normal").news_impact([-2, 2])
    assert fall > 1.2 * rise
