"""Paths, quantiles and multi-step risk, stale prices, and a user's own model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sktsvol as sv
from sktsvol import base
from sktsvol.baselines import SeasonalNaive
from sktsvol.model_selection import compare
from sktsvol.testing import check_forecaster

from .. import samples
from .minimal_model import Smoother

RETURNS = samples.returns()
DISTS = ["normal", "t", "skewt", "empirical"]


@pytest.mark.parametrize("dist", DISTS)
def test_a_users_model_keeps_the_contract_under_every_distribution(dist):
    check_forecaster(Smoother(dist=dist), RETURNS)


def test_a_users_model_keeps_it_on_arrays_and_races():
    check_forecaster(Smoother(), RETURNS.to_numpy())
    models = {"mine": Smoother(dist="skewt"), "garch": sv.GIGARCH()}
    table = compare(models, RETURNS, window=300, refit_every=100).table
    assert np.isfinite(table.loc[["mine", "garch"], "qlike"]).all()


class Peeks(Smoother):
    def filter_rows(self, estimate, rows, state):
        found, after = super().filter_rows(estimate, rows, state)
        found.volatility += 0.1 * np.abs(np.nan_to_num(rows.values[:, 0]))
        return found, after


class ForgetsToday(Smoother):
    def filter_paths(self, estimate, state, future, n_paths):
        wrong = {"variance": 4 * state["variance"]}
        return super().filter_paths(estimate, wrong, future, n_paths)


class ChangesItsState(Smoother):
    def filter_rows(self, estimate, rows, state):
        found, after = super().filter_rows(estimate, rows, state)
        if len(rows) < 100:
            state.update(after)
        return found, after


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Peeks(), "later ones"),
        (ForgetsToday(), "current state"),
        (ChangesItsState(), "No other method"),
    ],
)
def test_check_forecaster_names_a_broken_promise(model, message):
    with pytest.raises(AssertionError, match=message):
        check_forecaster(model, RETURNS)


def test_a_model_without_its_hooks_cannot_be_made():
    with pytest.raises(TypeError, match="filter_rows"):
        type("Empty", (base.VolatilityForecaster,), {})()


class NamesClash(Smoother):
    """Has a parameter called nu, and columns called low and high."""

    def estimate_params(self, rows, fixed, start):
        estimate = super().estimate_params(rows, fixed, start)
        estimate.params["nu"] = 0.5
        return estimate

    def filter_rows(self, estimate, rows, state):
        found, after = super().filter_rows(estimate, rows, state)
        found.columns = {"low": found.mean - 1, "high": found.mean + 1}
        return found, after


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_no_name_carries_behaviour(dist):
    model, plain = NamesClash(dist=dist).fit(RETURNS), Smoother(dist=dist).fit(RETURNS)
    assert model.params_["nu"] == 0.5
    assert_array_equal(model.value_at_risk(RETURNS), plain.value_at_risk(RETURNS))
    table = compare(
        {"a": model, "b": plain}, RETURNS, window=300, refit_every=100
    ).table
    assert table.loc["a", "qlike"] == table.loc["b", "qlike"]


def test_the_risk_of_independent_normal_returns_is_the_closed_form():
    model = Smoother(fixed_params={"decay": 1 - 1e-12}).fit(RETURNS)
    sd = np.sqrt((RETURNS**2).mean() * np.arange(1, 11))
    risk = model.forecast_risk(10, level=0.95, es_level=0.9)
    assert list(risk.index) == list(range(1, 11))
    assert_allclose(risk["volatility"], sd, rtol=1e-9)
    # Four Monte Carlo errors of 100,000 paths.
    assert_allclose(risk["value_at_risk"], stats.norm.ppf(0.95) * sd, rtol=0.016)
    assert_allclose(
        risk["expected_shortfall"],
        stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1 * sd,
        rtol=0.016,
    )
    yearly = model.forecast_risk(10, level=0.95, es_level=0.9, periods_per_year=252)
    assert_allclose(yearly["volatility"], sd[0] * 252**0.5)
    assert_array_equal(yearly.iloc[:, 1:], risk.iloc[:, 1:])
    ahead, plain = model.forecast(3, periods_per_year=252), model.forecast(3)
    assert_allclose(ahead, plain * [1, 252**0.5, 1, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.forecast_risk(level=0.01), "level must.*tail probability.*0.99"),
        (lambda m: m.forecast_risk(es_level=0.025), "es_level must.*0.975"),
        (lambda m: m.value_at_risk(RETURNS, 0.05), "tail probability"),
        (lambda m: m.expected_shortfall(RETURNS, 0.025), "tail probability"),
        (lambda m: m.forecast_risk(10, n_paths=10**9), "n_paths.*limit"),
        (lambda m: m.forecast_paths(10**5, 10**5), "n_paths.*limit"),
        (lambda m: m.forecast_risk(10, n_paths=50), "at least 100"),
        (lambda m: m.forecast_quantiles(2, [0.5, 1.0]), "q must lie"),
    ],
)
def test_impossible_requests_are_refused_at_once(call, message):
    with pytest.raises(ValueError, match=message):
        call(Smoother().fit(RETURNS))


def test_quantiles_of_curves_have_a_column_for_each_level_and_bin():
    X = samples.curves(bins=4)
    model = SeasonalNaive().fit(X)
    found = model.forecast_quantiles(8, [0.1, 0.5])
    assert_allclose(found[0.5], model.forecast(8))
    sd = np.sqrt(model.params_["sigma2"] * np.array([1] * 7 + [2]))
    assert_allclose(found[0.1, "bin2"], found[0.5, "bin2"] + stats.norm.ppf(0.1) * sd)


def test_news_impact_is_the_recursion_from_the_first_state():
    model = Smoother(fixed_params={"decay": 0.9}).fit(RETURNS)
    curve = model.news_impact([-0.02, 0.0, 0.03])
    assert_allclose(curve**2, 0.9 * (RETURNS**2).mean() + 0.1 * curve.index**2)


def test_a_halt_is_missing_rows_and_a_point_mass():
    halted = RETURNS.copy()
    halted.iloc[-60:] = 0.0
    model, missing = (
        Smoother(dist="t").fit(y) for y in (halted, halted.replace(0, np.nan))
    )
    assert_array_equal(model.params_, missing.params_)
    share = (1 - 0.12 * 0.5 ** (440 / 60)) / 2  # from its training mean, then halved
    assert_allclose(
        model.forecast()["volatility"], share**0.5 * missing.forecast()["volatility"]
    )
    assert_allclose(
        model.forecast_risk(level=0.99, es_level=0.99).iloc[:, 1:],
        missing.forecast_risk(level=1 - 0.01 / share, es_level=1 - 0.01 / share).iloc[
            :, 1:
        ],
    )
    assert model.forecast_quantiles(1, 0.4).iloc[0, 0] == 0
    assert (model.forecast_paths(2, random_state=0) == 0).mean() == pytest.approx(
        0.5, abs=0.02
    )
    assert "Stale rows" in model.summary().as_text()


def test_a_halt_after_the_fit_leaves_the_risk_standing():
    model = Smoother().fit(RETURNS.to_numpy())
    before = model.forecast_risk()["value_at_risk"].item()
    assert (
        model.update(np.zeros(60)).forecast_risk()["value_at_risk"].item() > before / 2
    )


def test_a_few_zeros_and_those_of_levels_are_values():
    y = RETURNS.mask(np.arange(500) % 30 == 0, 0.0)
    assert_array_equal(
        Smoother().fit(y).predict(y), Smoother(zeros="keep").fit(y).predict(y)
    )
    assert Smoother(zeros="missing").fit(y).n_missing_ == 17
    solar = np.maximum(np.sin(np.arange(500) / 4) + 10 * RETURNS.to_numpy(), 0)
    model = sv.GIGARCH(ar=2, dist="normal").fit(solar)
    assert (model.n_missing_, model.fitted_.kind) == (0, "level")
