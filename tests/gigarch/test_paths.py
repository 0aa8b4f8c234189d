"""Paths and ten-day risk against a plain simulation of the documented equations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktsvol import GIGARCH
from sktsvol.base import PathStep

from . import twins
from .test_equations import FORMS, RICH, SETTINGS, frame

GJR = {"mu": 0.05, "omega": 0.05, "alpha[1]": 0.03, "gamma[1]": 0.14, "beta[1]": 0.86}


@pytest.mark.kernel
@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("season", [None, 4])
@pytest.mark.parametrize("horizon", [1, 3, 40])
def test_each_path_is_filtered_as_real_rows_would_be(name, season, horizon):
    X, (form, params) = frame([30], 150 + horizon), FORMS[name]
    model = GIGARCH(**form, **SETTINGS, seasonal_diff=season)
    fit = model.set_params(fixed_params=RICH | params).fit(X[:150]).fitted_
    paths = np.random.default_rng(0).normal(size=(horizon, 3))
    walker = fit.filter_paths(fit.state, fit.future(horizon, exog=X[150:]), 3)
    found = [np.array(np.broadcast_arrays(*next(walker)))]
    found += [
        np.array(np.broadcast_arrays(*walker.send(PathStep(row)))) for row in paths[:-1]
    ]
    for i, path in enumerate(paths.T):
        expected = model.transform(X[150:].assign(y=path))
        assert_allclose(np.array(found)[:, :, i], expected, atol=1e-10)


def plain_sums(phi, last, h, n, rng):
    """Sum ten rows of AR(1)-GJR-t(8), from the last deviation and next variance."""
    total = 0
    for _ in range(10):
        e = np.sqrt(h * 0.75) * rng.standard_t(8, n)
        last = phi * last + e
        total = total + 0.05 + last
        h = 0.05 + (0.03 + 0.14 * (e < 0)) * e**2 + 0.86 * h
    return total


@pytest.mark.parametrize("phi", [0.0, 0.3])
def test_ten_day_risk_is_that_of_a_plain_simulation(phi):
    params, form = GJR | {"nu": 8.0, "ar[1]": phi}, {"ar": [[1]]}
    y = twins.draw(params, 400, 0, **form)
    model = GIGARCH(**form, leverage=True, fixed_params=params).fit(y)
    h = twins.run(params, np.append(y, np.nan), **form)[1][-1]
    rng, batches = np.random.default_rng(1), []
    for _ in range(20):
        sums = np.sort(plain_sums(phi, y[-1] - 0.05, h, 10_000, rng))
        batches.append([sums.std(), -np.quantile(sums, 0.01), -sums[:250].mean()])
    # The error of the difference between 100,000 paths and these 200,000.
    error = np.std(batches, axis=0, ddof=1) * np.sqrt(1 / 10 + 1 / 20)
    gap = model.forecast_risk(10).loc[10] - np.mean(batches, axis=0)
    assert (gap.abs() < 4 * error).all()


@pytest.mark.slow
def test_ten_day_value_at_risk_covers_at_its_nominal_rate():
    truth, form = GJR | {"nu": 8.0, "ar[1]": 0.2}, {"ar": [[1]]}
    y = twins.draw(truth, 20_000, 0, **form)
    model, breaches = GIGARCH(**form, leverage=True).fit(y[:10_000]), 0
    for seed, window in enumerate(y[10_000:].reshape(-1, 10)):
        risk = model.forecast_risk(10, level=0.95, n_paths=1000, random_state=seed)
        breaches += window.sum() < -risk.loc[10, "value_at_risk"]
        model.update(window)
    assert stats.binomtest(int(breaches), 1000, 0.05).pvalue > 0.001


def test_gaussian_quantiles_under_a_constant_variance_need_no_paths():
    y = twins.draw({"ar[1]": 0.7, "omega": 1}, 300, 0, ar=[[1]])
    model = GIGARCH(ar=1, garch=(0, 0), dist="normal").fit(y)
    expected = model.forecast(6)[["lower", "upper"]]
    assert_allclose(model.forecast_quantiles(6, [0.05, 0.95]), expected)


def test_forecasts_tend_to_the_long_run_volatility_at_the_persistence():
    model = GIGARCH(leverage=True).fit(twins.draw(GJR, 1000, 0))
    excess = model.forecast(3)["volatility"] ** 2 - model.long_run_volatility_**2
    assert_allclose(excess.iloc[1:] / excess.iloc[:-1].to_numpy(), model.persistence_)
    held = {"alpha[1]": 0.06, "beta[1]": 0.94}
    model = GIGARCH(fixed_params=held).fit(twins.draw(GJR, 200, 0))
    assert model.long_run_volatility_ == model.half_life_ == np.inf


def test_the_long_run_takes_variance_regressors_at_their_mean():
    X = frame([])
    model = GIGARCH(**SETTINGS, fixed_params=RICH).fit(X)
    ahead = model.forecast(400, exog=pd.DataFrame([X.mean()] * 400))
    assert ahead["volatility"].iloc[-1] == pytest.approx(model.long_run_volatility_)


@pytest.mark.parametrize(
    ("settings", "seasons"),
    [
        ({}, ()),
        ({"exog": "x", "seasonal_diff": 0, "n_factors": 0}, ()),
        ({"ar": 3, "ma": 1}, (1,)),
        ({"periods": [np.inf]}, (1,)),
        ({"n_factors": 2}, (np.inf,)),
        ({"ar": [1, 24, 25], "ma": [[1], [168]]}, (24, 168)),
        ({"periods": [np.inf, 365.25], "seasonal_diff": 7}, (7, 365.25)),
    ],
)
def test_seasons(settings, seasons):
    assert GIGARCH(**settings).traits().seasons == seasons
