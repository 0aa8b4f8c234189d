"""DayAhead's regressions, grid and errors, against peers and known laws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel

from sktsvol import DayAhead
from sktsvol.datasets import make_power_prices
from sktsvol.distributions import Normal
from sktsvol.functional._day_ahead import _regressions
from sktsvol.functional._day_ahead._calibration import CensoredDensity
from sktsvol.functional._day_ahead._days import DayGrid, wall_times
from sktsvol.preprocessing import to_curves

RNG = np.random.default_rng(0)
DAYS = np.sort(RNG.choice(400, 200, replace=False))
X, Y, WEIGHTS = RNG.normal(size=(200, 5)), RNG.normal(size=(200, 3)), RNG.random(200)


def test_each_cut_of_the_kernel_regression_is_scikit_learns():
    cuts = [60, 150, 200]
    found = _regressions._kernel_ridge(X, Y, WEIGHTS, DAYS, cuts)
    for n, ours in zip(cuts, found, strict=True):
        gaussian = rbf_kernel(X, gamma=1 / ours["bandwidth"])
        kernel = (gaussian + 0.01 * X @ X.T)[:, :n]
        fading = 0.5 ** (np.abs(DAYS[:n, None] - DAYS[:n]) / 7000)
        peer = KernelRidge(0.07, kernel="precomputed")
        peer.fit(kernel[:n] * fading, Y[:n], WEIGHTS[:n])
        predicted = gaussian[:, :n] @ ours["weights"] + X @ ours["slopes"]
        assert_allclose(predicted, peer.predict(kernel * fading[-1]), atol=1e-3)


def test_each_cut_of_the_regressions_by_bin_is_scikit_learns():
    inputs, weights = np.stack([X.T, X.T**2, -X.T]), np.outer(WEIGHTS, [1, 2, 3])
    found = _regressions._ridge(inputs, Y, weights, DAYS, [60, 200], 90)
    for n, slopes in zip([60, 200], found, strict=True):
        aged = weights[:n] * 0.5 ** ((DAYS[n - 1] - DAYS[:n, None]) / 90)
        for j in range(3):
            peer = Ridge(2, fit_intercept=False).fit(
                inputs[j].T[:n], Y[:n, j], aged[:, j]
            )
            assert_allclose(slopes[j], peer.coef_)


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
def test_days_are_those_of_to_curves(start):
    fine = make_power_prices(
        14, freq="15min", start=start, tz="Europe/Berlin", random_state=0
    )
    series = pd.concat([fine["price"][: 3 * 96 : 4], fine["price"][3 * 96 :]])
    rows = DayAhead().read_rows(series.drop(series.index[[30, 400, 401]]))
    wall = wall_times(rows.stamps, rows.clock)
    grid = DayGrid.infer(wall)
    cut = grid.cut(wall, rows.values, grid.day_of(wall[0]), grid.width)
    assert_allclose(
        cut.days[:, 0], to_curves(pd.Series(rows.values[:, 0], rows.index), "15min")
    )


def test_the_tail_mean_of_a_censored_normal():
    law = CensoredDensity(
        Normal(), np.ones(2), np.full(2, 2.0), np.array([True, False])
    )
    peer = stats.norm(1, 2)
    for p in (0.1, 0.8):
        ends = max(peer.ppf(p), 0), peer.ppf(p)
        expected = peer.expect(lb=0, ub=ends[0]) / p, peer.expect(ub=ends[1]) / p
        assert_allclose(law.tail_mean(p), expected, atol=1e-8)
        assert_allclose(law.quantile(p), ends)


def test_paths_have_the_quantiles_of_the_density():
    hourly = make_power_prices(80, freq="3h", random_state=0)
    model, n = DayAhead().fit(hourly["price"]), 4000
    quantiles = model.forecast_quantiles(80, [0.01, 0.05, 0.5, 0.95]).to_numpy()
    paths = model.forecast_paths(80, n, random_state=0)
    shares = (paths[:, :, None] <= quantiles).mean(axis=0)
    assert np.abs(shares - [0.01, 0.05, 0.5, 0.95]).max() < 4 * 0.5 / np.sqrt(n)
    assert_allclose(model.forecast(80)[["lower", "upper"]], quantiles[:, [1, 3]])


@pytest.mark.slow
@pytest.mark.parametrize("n_days", [56, 200])
def test_intervals_cover_for_hours_days_and_weeks(n_days):
    found, n = [], 4 * n_days
    for seed in range(40):
        rows = make_power_prices(n_days + 7, freq="6h", random_state=seed)
        model = DayAhead("price", ["load", "wind"]).fit(rows[:n])
        paths = model.forecast_paths(28, 500, random_state=seed, exog=rows[n:])
        both, hits = np.vstack([rows["price"][n:], paths]), []
        for x in (
            both[:, :4],
            both[:, -4:],
            both[:, :4].mean(axis=1),
            both.mean(axis=1),
        ):
            low, high = np.quantile(x[1:], [0.1, 0.9], axis=0)
            hits.append(np.mean((low <= x[0]) & (x[0] <= high)))
        found.append(hits)
    assert_allclose(np.mean(found, axis=0), 0.8, atol=3 * np.sqrt(0.8 * 0.2 / 40))


def test_the_simulated_market():
    hourly = make_power_prices(365, tz="Europe/Berlin", random_state=0)
    assert hourly.equals(make_power_prices(365, tz="Europe/Berlin", random_state=0))
    assert sorted(set(hourly.groupby(hourly.index.date).size())) == [23, 24, 25]
    correlations = hourly.corr()["price"]
    assert correlations["load"] > 0.3 > -0.3 > correlations["wind"]
    assert 0 < (hourly["price"] < 0).mean() < 0.05
