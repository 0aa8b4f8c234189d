"""Missing rows, idle dummies, bad ticks, broken pegs, trends and stable cycles."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, stats

from sktsvol import GIGARCH
from sktsvol.datasets import load_sp500

from . import twins

# Bad ticks are warned of, which tests/base checks; here the numbers matter.
damaged = pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")

VARIANCE = {"omega": 0.1, "alpha[1]": 0.1, "beta[1]": 0.8}
MEANS = [
    ({"ar": [[1]]}, {"ar[1]": 0.9}),
    ({"ar": [[1], [6]], "ma": [[2]]}, {"ar[1]": 0.5, "ar[6]": 0.7, "ma[2]": 0.4}),
    ({"periods": [np.inf, 7]}, {"d[inf]": 0.2, "d[7]": 0.3}),
]
every_mean = pytest.mark.parametrize(("form", "params"), MEANS)
every_difference = pytest.mark.parametrize("season", [None, 1, 4])


def held(form, params, season=None, dist="normal"):
    model = GIGARCH(**form, seasonal_diff=season, dist=dist, mean="zero")
    y = twins.draw(params | VARIANCE, 200, 0, **form)
    return model.set_params(fixed_params=params | VARIANCE).fit(y)


@every_mean
@every_difference
def test_after_missing_rows_each_interval_is_that_of_the_longer_forecast(
    form, params, season
):
    model = held(form, params, season).update([np.nan, 0.5, np.nan, 0.2])
    expected, blank = model.forecast(12), np.full(12, np.nan)
    assert_allclose(model.predict_quantiles(blank, [0.05, 0.95]), expected.iloc[:, 2:4])
    assert_allclose(model.update(blank[:7]).forecast(5), expected[7:])


@pytest.mark.kernel
@every_mean
@every_difference
def test_the_spread_is_that_of_the_filters_own_errors(form, params, season):
    # The filter is linear, so its error is found by feeding it one shock at a time.
    model = GIGARCH(**form, seasonal_diff=season, dist="normal", mean="zero")
    model.set_params(garch=(0, 0), fixed_params=params | {"sigma2": 1})
    model.fit(np.append(np.arange(150.0) % 7, np.zeros(5)))
    psi = twins.weights(params, 20, **form, inverse=True)
    for t in range(season or 20, 20):
        psi[t] += psi[t - season]
    blank, variance = np.zeros(20), 0
    blank[[0, 2, 3, 4, 8, 9, 12, 14, 15, 18, 19]] = np.nan
    for response in np.tril(linalg.toeplitz(psi)).T:
        forecast = model.predict(blank + response) - model.predict(blank)
        variance += (response - forecast) ** 2
    low, high = model.predict_quantiles(blank, stats.norm.cdf([-0.5, 0.5])).T
    assert_allclose((high - low) ** 2, variance, 1e-7)


@every_mean
def test_paths_carry_the_errors_of_missing_rows(form, params):
    model = held(form, params).update([np.nan] * 9 + [0.3, np.nan])
    paths, ahead = model.forecast_paths(7, 40_000, random_state=0), model.forecast(7)
    # A standard deviation of 40,000 draws has a relative error of about 0.4%.
    assert_allclose(paths.std(axis=0), ahead["std_error"], 0.02)
    assert (ahead["std_error"] > 1.1 * ahead["volatility"]).all()


def test_a_very_long_gap_ends_at_the_stationary_spread():
    model = held(*MEANS[0])
    spread = np.diff(model.predict_quantiles(np.full(2500, np.nan), [0.5, 0.95]))
    assert spread[-1] == pytest.approx(stats.norm.ppf(0.95) / np.sqrt(1 - 0.81))


def test_the_state_forgets_a_gap_and_so_stays_finite():
    model = held(*MEANS[1]).update([np.nan, *np.ones(50)])
    assert "gaps" not in model.fitted_.state["model"]


@pytest.fixture(scope="module")
def returns():
    return np.log(load_sp500()["close"]).diff().to_numpy()[-1500:]


@pytest.mark.parametrize("role", ["exog", "variance_exog"])
@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_dummy_is_held_at_zero(returns, role, value):
    X = pd.DataFrame({"r": returns, "crisis": value})
    model, plain = GIGARCH(**{role: "crisis"}).fit(X), GIGARCH().fit(returns)
    assert model.params_[f"{role}[crisis]"] == 0
    assert_allclose(model.params_[plain.params_.index], plain.params_, 1e-5)
    assert_allclose(model.results_.bse.dropna(), plain.results_.bse, 1e-4)
    assert "Held at 0" in model.summary().as_text()


@pytest.mark.parametrize("role", ["exog", "variance_exog"])
@pytest.mark.parametrize("dist", ["normal", "t", "skewt"])
def test_a_dummy_of_one_row_fits(returns, role, dist):
    for row in (returns.argmin(), returns.argmax(), 0, 700, 1499):
        X = pd.DataFrame({"r": returns, "day": np.arange(1500) == row})
        model = GIGARCH(dist=dist, **{role: "day"}).fit(X)
        assert model.results_.llf >= GIGARCH(dist=dist).fit(returns).results_.llf - 1e-6
        assert model.results_.bse[["mu", "alpha[1]"]].notna().all()


@damaged
@pytest.mark.parametrize("settings", [{}, {"ar": 1}, {"dist": "normal"}], ids=str)
@pytest.mark.parametrize("simple", [False, True])
@pytest.mark.parametrize("row", [300, 1440])
def test_one_bad_tick_leaves_the_forecast_near_the_clean_one(
    returns, settings, simple, row
):
    spoilt = returns.copy()
    spoilt[row : row + 2] += np.log([100, 0.01])
    clean, spoilt = (np.expm1(r) if simple else r for r in (returns, spoilt))
    right, model = (GIGARCH(**settings).fit(r) for r in (clean, spoilt))
    gaps = (model.params_ - right.params_) / right.results_.bse
    assert gaps.abs().max() < 1
    ratio = model.predict_volatility(spoilt) / right.predict_volatility(clean)
    assert ratio.max() < 10 and ratio[-1] == pytest.approx(1, abs=0.1)
    assert "Outliers:" in model.summary().as_text()
    later = GIGARCH(**settings).fit(clean[:290])
    batch = later.transform(spoilt[290:])
    for t in range(290, 305):
        assert_allclose(later.transform(spoilt[t : t + 1])[0], batch[t - 290])
        later.update(spoilt[t : t + 1])


@damaged
@pytest.mark.parametrize("size", [20, 100, 10_000])
@pytest.mark.parametrize("seen", [0, 2, 5, 60, 300, 500])
@pytest.mark.parametrize("seed", range(3))
def test_a_peg_that_breaks_is_followed(size, seen, seed):
    y = np.random.default_rng(seed).normal(size=1600) * np.repeat(
        [1, size], [1000, 600]
    )
    model = GIGARCH().fit(y[: 1000 + seen] / 1e6)
    volatility = model.predict_volatility(y[1000 + seen :] / 1e6)[30:] * 1e6 / size
    assert 0.5 < np.median(volatility) < 2
    assert volatility.min() > 0.2 and volatility.max() < 5


def test_spikes_of_a_level_are_real():
    form, params = MEANS[0]
    y = twins.draw(params | VARIANCE, 300, 0, **form)
    model = GIGARCH(**form, dist="normal", fixed_params=params | VARIANCE).fit(y)
    assert model.update([500.0]).forecast()["mean"].item() == pytest.approx(450, 0.01)


@pytest.mark.parametrize("n", [216, 210])
def test_whittle_keeps_a_stable_cycle_over_whole_seasons(n):
    y = 8 * np.sin(np.arange(n) * np.pi / 6) + np.random.default_rng(0).normal(0, 2, n)
    whittle, css = (
        GIGARCH([12], garch=(0, 0), dist="normal", method=method).fit(y).params_
        for method in ("whittle", "css")
    )
    assert whittle["d[12]"] == pytest.approx(css["d[12]"], abs=0.1)


def test_a_trend_does_not_hide_the_cycle_of_carbon_dioxide():
    monthly = sm.datasets.co2.load().data["co2"].resample("MS").mean().to_numpy()
    assert_allclose(GIGARCH(n_factors=2).fit(monthly).periods_, [np.inf, 12], 0.02)
    assert_allclose(GIGARCH([np.inf], n_factors=1).fit(monthly).periods_[1], 12, 0.02)


@pytest.mark.parametrize("kind", ["line", "walk", "curve"])
@pytest.mark.parametrize("period", [7, 30.5])
def test_a_cycle_is_found_on_any_trend(kind, period):
    t, rng = np.arange(600), np.random.default_rng(0)
    trend = {"line": t / 10, "walk": rng.normal(0.1, 0.5, 600).cumsum()}
    y = trend.get(kind, (t / 80) ** 2) + 2 * np.sin(2 * np.pi * t / period)
    model = GIGARCH(n_factors=2, garch=(0, 0)).fit(y + rng.normal(size=600))
    assert_allclose(600 / model.periods_, [0, 600 / period], atol=1)


def test_known_and_detected_periods_together():
    truth = {"d[30]": 0.4, "d[7.3]": 0.35} | VARIANCE
    y = twins.draw(truth, 2000, 0, periods=[30, 7.3])
    model = GIGARCH([30], n_factors=1, fixed_params={"d[30]": 0.4}).fit(y)
    assert model.periods_[0] == 30
    assert 2000 / model.periods_[1] == pytest.approx(2000 / 7.3, abs=3)
    given = GIGARCH(model.periods_, fixed_params={"d[30]": 0.4}).fit(y)
    assert model.results_.df_model == given.results_.df_model + 1


@pytest.mark.slow
def test_whittle_intervals_of_the_variance_cover_where_eight_moments_exist():
    truth = pd.Series({"omega": 0.3, "alpha[1]": 0.15, "beta[1]": 0.55})
    model, scores = GIGARCH(dist="normal", mean="zero", method="whittle"), []
    for seed in range(100):
        model.fit(twins.draw(truth, 8000, seed))
        scores.append((model.params_ - truth) / model.results_.bse)
    # With 100 samples a true rate of 95% gives 87 or more 999 times in 1,000.
    assert ((np.abs(scores) < 1.96).sum(axis=0) >= 87).all()
    assert (np.std(scores, axis=0) > 0.75).all()
