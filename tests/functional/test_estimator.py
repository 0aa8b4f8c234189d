"""Recovery of a known model, the settings, and ragged data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sktsvol import FunctionalAR
from sktsvol.exceptions import DataWarning

from .. import samples
from .data import PAPER, shapes, simulate, true_kernel


@pytest.mark.parametrize("method", ["ols", "moments"])
def test_the_error_of_the_kernel_falls_with_the_root_of_n(method):
    model = FunctionalAR(season=1, n_components=3, baseline_weight=0, method=method)
    truth, errors = true_kernel(), []
    for n in (100, 400, 1600):
        kernels = [model.fit(simulate(n, seed)).kernel_[0] for seed in range(20)]
        errors.append(np.median(np.linalg.norm(kernels - truth, axis=(1, 2))))
    assert_allclose(np.divide(errors[1:], errors[:-1]), 0.5, atol=0.15)
    assert errors[-1] < 0.12 * np.linalg.norm(truth)


def test_the_forecast_is_the_papers_integral_over_the_first_argument():
    X = simulate(100, 0, weekly=2)
    model = FunctionalAR(basis="fourier", **PAPER).fit(X)
    y = model.smooth(X)
    expected = y[-7] + (y[-1] - y[-8]) @ model.kernel_[0] / 48
    assert_allclose(model.forecast().iloc[0], expected, atol=1e-10)
    functions = model.eigenfunctions_
    assert_allclose(functions.T @ functions / 48, np.eye(4), atol=1e-10)


@pytest.mark.parametrize(
    ("rule", "least"),
    [("fpe", 0.6), ("white_noise", 0.6), (0.9, 0.9), ("ex_post", 0.2)],
)
def test_each_rule_finds_the_three_components(rule, least):
    model = FunctionalAR(season=1, n_components=rule, baseline_weight=0)
    counts = [model.fit(simulate(400, seed)).n_components_ for seed in range(30)]
    assert np.bincount(counts).argmax() == 3
    assert np.mean(np.equal(counts, 3)) >= least


def test_the_weight_follows_the_weekly_pattern():
    assert FunctionalAR().fit(simulate(400, 0, weekly=3)).baseline_weight_ == 0
    steps = np.random.default_rng(0).standard_normal((60, 7, 12))
    assert FunctionalAR().fit(steps.cumsum(0).reshape(-1, 12)).baseline_weight_ == 1


@pytest.mark.parametrize("basis", ["bspline", "fourier"])
def test_gcv_smooths_noise_away(basis):
    truth = 20 + 5 * np.random.default_rng(0).standard_normal((60, 3)) @ shapes() / 3
    X = np.random.default_rng(1).poisson(truth)
    plain, gcv = (FunctionalAR(basis=basis, penalty=p).fit(X) for p in (0, "gcv"))
    errors = [np.linalg.norm(model.smooth(X) - truth) for model in (plain, gcv)]
    assert errors[1] < 0.6 * errors[0]
    again = FunctionalAR(basis=basis, penalty=gcv.penalty_).fit(X)
    assert again.forecast().equals(gcv.forecast())


@pytest.mark.parametrize(
    ("link", "there", "back"),
    [("sqrt", np.sqrt, np.square), ("log1p", np.log1p, np.expm1)],
)
def test_a_link_is_the_model_of_the_transformed_values(link, there, back):
    X = samples.curves()
    model, plain = FunctionalAR(link=link).fit(X), FunctionalAR().fit(there(X))
    assert_allclose(model.forecast(9), back(plain.forecast(9)))
    bands = [
        m.forecast_bands(2, simultaneous=True, random_state=0) for m in (model, plain)
    ]
    assert_allclose(bands[0], back(bands[1]))
    X.iloc[5, 3] = -1
    with pytest.raises(ValueError, match=r"negative under link.*2015-01-10"):
        model.fit(X)


def test_forecasts_are_cut_at_zero_until_a_negative_value_is_seen():
    X = np.maximum(samples.curves() - 22, 0)
    model, test = FunctionalAR().fit(X[:150]), X[150:].copy()
    test.iloc[20, 0] = -1e-9
    lowest = model.predict(test).min(axis=1)
    assert lowest[:21].min() == 0 > lowest[21:].min()
    assert model.forecast(7).min(axis=None) == 0
    assert model.update(test).forecast(7).min(axis=None) < 0


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_an_absent_date_is_a_missing_day(seed):
    X = samples.curves(90, bins=6)
    gone = X.index[np.random.default_rng(seed).choice(range(1, 85), 8, replace=False)]
    blank, short = X.mask(X.index.isin(gone)[:, None] & (X > 0)), X.drop(gone)
    one, other = FunctionalAR().fit(blank), FunctionalAR().fit(short)
    assert one.n_missing_ == other.n_missing_ == 8
    assert_allclose(other.predict(short), one.predict(blank).drop(gone))
    assert_allclose(other.forecast(9), one.forecast(9))


def test_a_forecast_may_skip_dates():
    X = samples.curves()
    model = FunctionalAR(lags=(1, 2)).fit(X[:150])
    ahead = model.forecast(20)
    assert model.forecast(2, index=ahead.index[[2, 19]]).equals(ahead.iloc[[2, 19]])
    assert_allclose(model.predict(X[153:]).iloc[0], ahead.iloc[3])
    assert "taken as missing: 1." in str(model.fit(X.drop(X.index[50])).summary())


def test_on_weekdays_monday_follows_friday():
    X = samples.curves().set_axis(pd.bdate_range("2015-01-07", periods=200))
    dated, counted = FunctionalAR().fit(X), FunctionalAR(season=5).fit(X.to_numpy())
    assert_allclose(dated.forecast(8), counted.forecast(8))
    padded = dated.predict(X.asfreq("D"))
    assert_allclose(padded.dropna(), dated.predict(X))


def test_a_gap_is_filled_from_earlier_weekdays_and_the_bins_beside_it():
    X = samples.curves(100).to_numpy().copy()
    X[91] = X[:91:7].mean(axis=0) + np.linspace(-1, 3, 24)
    gapped = X.copy()
    gapped[91, 8:15] = np.nan
    model = FunctionalAR().fit(gapped)
    assert_allclose(model.smooth(gapped), X)
    assert_allclose(model.forecast(3), FunctionalAR().fit(X).forecast(3))
    assert_allclose(model.functionals(gapped), model.functionals(X))


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(0, 0.5), st.integers(2, 9))
def test_ragged_days_update_as_they_fit(seed, share, bins):
    rng = np.random.default_rng(seed)
    X = samples.curves(110, seed, bins).mask(rng.random((110, bins)) < share)
    X.iloc[:, 0] = np.nan
    model = FunctionalAR(penalty="gcv", baseline_weight=0.3).fit(X[:100])
    expected = model.predict(X)[100:]
    assert np.isfinite(expected).all(axis=None)
    for i in range(100, 110):
        assert_allclose(model.forecast(), expected[i - 100 : i - 99])
        model.update(X.iloc[i])


def test_an_exact_weekly_pattern_needs_no_component():
    X = np.tile(np.random.default_rng(0).random((7, 10)), (10, 1))
    model = FunctionalAR().fit(X)
    assert model.n_components_ == 0
    assert_allclose(model.forecast(7), X[:7])
    assert_allclose(model.forecast_bands(7), [X[:7], X[:7]])
    assert_array_equal(model.kernel_, np.zeros((1, 10, 10)))
    assert "not kept" in str(model.summary())
    with pytest.warns(DataWarning, match="span only 0"):
        FunctionalAR(n_components=2).fit(X)


def test_an_explosive_operator_warns():
    X = simulate(60, 0) + 1.2 ** np.arange(60)[:, None]
    with pytest.warns(DataWarning, match="unstable"):
        FunctionalAR(season=1, n_components=1, baseline_weight=0).fit(X)


def test_a_simulation_has_the_fitted_kernel():
    model = FunctionalAR(n_components=3, baseline_weight=0)
    kernel = model.fit(simulate(400, 0, weekly=2)).kernel_
    again = model.fit(model.simulate(6400, random_state=0)).kernel_
    assert np.linalg.norm(again - kernel) < 0.12 * np.linalg.norm(kernel)


def test_a_subclass_may_take_fewer_settings():
    class Weekly(FunctionalAR):
        def __init__(self, n_components=2):
            super().__init__(n_components=n_components, lags=(1, 7))

    X = samples.curves()
    expected = FunctionalAR(n_components=2, lags=(1, 7)).fit(X).params_
    assert Weekly().fit(X).params_.equals(expected)


def test_the_summary_shows_coefficients_shares_and_tests():
    model = FunctionalAR(n_components=2).fit(samples.curves())
    text, share = str(model.summary()), model.eigenvalues_ / model.eigenvalues_.sum()
    for part in ("ar[1][2,1]", "std err", "Fisher", "Bartlett", f"{share[2]:.3f}"):
        assert part in text


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n_basis": 25}, ValueError, "not exceed the 24 bins"),
        ({"n_basis": 8, "basis": "fourier"}, ValueError, "must be odd"),
        ({"n_components": 25}, ValueError, "not exceed n_basis"),
        ({"n_components": 4.0}, ValueError, "share of variance"),
        ({"n_components": "aic"}, ValueError, "n_components.*'fpe'"),
        ({"n_components": True}, TypeError, "n_components"),
        ({"lags": 2}, TypeError, "lags must be a sequence"),
        ({"lags": (1, 1)}, ValueError, "each once"),
        ({"lags": (0,)}, ValueError, "lags must be at least 1"),
        ({"lags": (10**9,)}, ValueError, "limit on lag"),
        ({"lags": (1, 7), "method": "moments"}, ValueError, "takes one lag"),
        ({"baseline_weight": 1.5}, ValueError, "baseline_weight must lie in"),
        ({"penalty": "auto"}, ValueError, "penalty must be 'gcv' or a number"),
        ({"link": "log"}, ValueError, "link must be one of"),
        ({"season": 365}, ValueError, "at least 368 observed rows"),
    ],
)
def test_bad_settings_are_named(options, error, message):
    with pytest.raises(error, match=message):
        FunctionalAR(**options).fit(samples.curves())


def test_one_series_is_pointed_to_to_curves():
    with pytest.raises(ValueError, match="to_curves"):
        FunctionalAR().fit(samples.returns())
