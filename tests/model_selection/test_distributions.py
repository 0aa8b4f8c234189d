"""Backtests of summed returns, quantiles and bands."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from sktsvol import GIGARCH, FunctionalAR, metrics
from sktsvol.baselines import Naive, SeasonalNaive
from sktsvol.model_selection import compare, rolling_forecast

from .. import samples
from ..base.minimal_model import Smoother
from .helpers import fixed

Y = samples.returns(260)


def test_sums_are_those_of_forecast_risk():
    y = Y[:210].mask(Y.index[:210] == Y.index[207])
    options = {"horizon": 4, "step": 3, "refit_every": None, "n_paths": 1000}
    run = rolling_forecast(
        Smoother(dist="t"), y, window=200, cumulative=True, **options
    )
    model = Smoother(dist="t").fit(y[:200])
    for cut in range(200, 210, 3):
        found = run.forecasts[run.forecasts["origin"] == y.index[cut - 1]]
        rng = np.random.default_rng([0, cut])
        expected = model.forecast_risk(len(found), n_paths=1000, random_state=rng)
        assert_allclose(found[expected.columns], expected)
        assert_allclose(found["actual"], y[cut : cut + 4].cumsum(skipna=False))
        model.update(y[cut : cut + 3])
    # Only whole sums are scored, and one of them holds the missing row.
    assert run.losses.index.tolist() == [y.index[203], y.index[206]]
    assert {"qlike", "joint_loss", "quantile_loss"} <= {*run.losses}


def test_sums_of_independent_normals_have_the_closed_form():
    model = GIGARCH(garch=(0, 0), dist="normal")
    run = rolling_forecast(
        model, Y, window=250, horizon=10, step=10, cumulative=True, n_paths=100_000
    )
    last, first = run.forecasts.iloc[-1], run.forecasts.iloc[0]
    law = stats.norm(10 * first["mean"], 10**0.5 * first["volatility"])
    expected = [law.mean(), law.std(), law.ppf(0.05), -law.ppf(0.01)]
    found = last[["mean", "volatility", "lower", "value_at_risk"]].astype(float)
    assert_allclose(found, expected, 0.02)  # four standard errors of the 1% quantile


def test_risk_tests_of_sums_take_those_that_do_not_overlap():
    models = {"a": fixed(0.9), "b": fixed(0.97)}
    options = {"cumulative": True, "horizon": 5, "n_paths": 200, "level": 0.9}
    result = compare(
        models, Y, window=200, refit_every=None, loss="joint_loss", **options
    )
    f = result.backtests["a"].forecasts.query("horizon == 5")
    apart, row = f[::5], result.table.loc["a"]
    assert (row["var_nobs"], len(result.losses)) == (12, 56)
    assert row["var_breaches"] == (-apart["actual"] > apart["value_at_risk"]).sum()
    pair = f["es_threshold"], f["expected_shortfall"]
    assert_allclose(row["joint_loss"], metrics.joint_loss(f["actual"], *pair))
    worst = result.table.index[1]
    test = metrics.diebold_mariano_test(
        *(result.losses[k] for k in (worst, result.winner)), horizon=5
    )
    assert_allclose(result.table["dm_pvalue"][worst], test.pvalue)
    text = str(result.summary())
    assert "sum over 5 rows" in text
    assert "Basel" not in text
    assert "left out" not in text


@pytest.mark.slow
def test_ten_day_value_at_risk_covers_at_its_nominal_rate():
    y = samples.returns(12_000)
    options = {"horizon": 10, "step": 10, "refit_every": 100, "n_paths": 1000}
    run = rolling_forecast(GIGARCH(), y, window=2000, cumulative=True, **options)
    f = run.nearest
    for hits, p in [
        (-f["actual"] > f["value_at_risk"], 0.01),
        (~f["actual"].between(f["lower"], f["upper"]), 0.1),
    ]:
        assert stats.binomtest(int(hits.sum()), len(f), p).pvalue > 0.001


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_crps_of_a_random_walk_is_that_of_the_normal(horizon):
    options = {"horizon": horizon, "quantiles": [0.1, 0.5], "refit_every": None}
    run = rolling_forecast(Naive(), Y.cumsum(), window=200, **options)
    f = run.forecasts
    sd = np.sqrt(run.params["sigma2"].item() * f["horizon"])
    z = (f["actual"] - f["mean"]) / sd
    exact = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert_allclose(f["crps"], exact, 0.01)
    assert_allclose(f["quantile_0.1"], stats.norm.ppf(0.1, f["mean"], sd))
    each = [
        mean_pinball_loss(f["actual"], f[f"quantile_{q}"], alpha=q) for q in (0.1, 0.5)
    ]
    assert_allclose(run.forecast_losses["pinball"].mean(), np.mean(each))


def test_later_quantiles_are_those_of_the_models_paths():
    run = rolling_forecast(fixed(), Y[:204], window=200, horizon=3, quantiles=[0.05])
    rng = np.random.default_rng([0, 201])
    model = fixed().fit(Y[1:201])
    expected = model.forecast_quantiles(3, [0.05], n_paths=2000, random_state=rng)
    assert_allclose(run.forecasts["quantile_0.05"][3:6], expected[0.05])


def test_curves_keep_their_bands():
    X = samples.curves(124)
    models = {"naive": SeasonalNaive(), "far": FunctionalAR()}
    options = {"refit_every": None, "coverage": 0.8, "n_paths": 400, "horizon": 2}
    result = compare(models, X, window=120, loss="crps", **options)
    for name, model in models.items():
        f, rng = result.backtests[name].forecasts, np.random.default_rng([0, 122])
        model.fit(X[:120]).update(X[120:122])
        bands = model.forecast_quantiles(2, [0.1, 0.9], n_paths=400, random_state=rng)
        assert_allclose(f["lower"][4:6], bands[0.1])
        assert_allclose(f["upper"][4:6], bands[0.9])
        inside = (f["lower"] <= f["actual"]) & (f["actual"] <= f["upper"])
        by_day = inside.mean(axis=1).groupby(f["target"]).mean()
        assert_allclose(result.table["interval_coverage"][name], by_day.mean())


@pytest.mark.parametrize("dist", ["normal", "t", "empirical"])
def test_windows_of_one_row_have_the_models_own_risk(dist):
    y = Y[:204].mask(Y.index[:204] == Y.index[202])
    found = rolling_forecast(Smoother(dist=dist), y, window=200).forecasts
    for i, cut in enumerate(range(200, 204)):
        model, row = Smoother(dist=dist).fit(y[cut - 200 : cut]), y[cut : cut + 1]
        expected = model.forecast().iloc[0].to_dict() | {
            "score": model.score_samples(row).item(),
            "value_at_risk": model.value_at_risk(row).item(),
            "es_threshold": model.value_at_risk(row, 0.975).item(),
            "expected_shortfall": model.expected_shortfall(row).item(),
        }
        assert_allclose(found[list(expected)].iloc[i], pd.Series(expected), 1e-10)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Naive(), {"cumulative": True}, "cumulative=True needs a volatility model"),
        (fixed(), {"cumulative": True, "n_paths": 50}, "n_paths must be at least 100"),
        (fixed(), {"quantiles": [5, 95]}, r"quantiles must lie in \(0, 1\)"),
        (fixed(), {"quantiles": [0.5, 0.5]}, "must not repeat"),
        (fixed(), {"es_level": 0.025}, "not a tail probability"),
    ],
)
def test_bad_requests_are_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        rolling_forecast(model, Y, window=250, **options)


def test_a_numpy_integer_seeds_the_paths_as_an_int_does():
    options = {"window": 255, "horizon": 2, "cumulative": True, "n_paths": 100}
    found, expected = (
        rolling_forecast(fixed(), Y, random_state=seed, **options).forecasts
        for seed in (np.int64(3), 3)
    )
    pd.testing.assert_frame_equal(found, expected)
