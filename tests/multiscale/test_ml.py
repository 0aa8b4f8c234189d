"""Maximum likelihood: its peaks, its standard errors and the choice of factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from sktsvol import MultiscaleSV
from sktsvol.exceptions import DataWarning
from sktsvol.multiscale import _filter, _ml
from sktsvol.multiscale._likelihood import FilterLoss

from . import plain


def fit(y, n_factors=2, **settings):
    return MultiscaleSV(n_factors, method="ml", **settings).fit(y)


@pytest.fixture(scope="module")
def y():
    return plain.simulate(1500, -9, [0.98, 0.3], [0.2, 0.8], [-0.5, -0.2])


@pytest.mark.parametrize(
    ("series", "peak"),
    [
        (plain.ksc, [-0.923, 0.974, 0.174]),
        (plain.ksc, [-0.938, 0.980, 0.325, 0.144, 0.311]),
        (plain.west, [-1.112, 0.956, 0.226]),
        (plain.west, [-1.255, 0.990, 0.346, 0.093, 0.615]),
    ],
)
def test_reference_peaks(series, peak):
    assert_allclose(fit(series(), len(peak) // 2).params_, peak, atol=1.5e-3)


@pytest.mark.parametrize(
    "truth",
    [
        (-9, [0.95], [0.26]),
        (2, [0.98, 0.3], [0.2, 0.8], [-0.5, 0.3]),
        (0, [0.97], [0.2], [-0.6], 7),
        (0, [0.995, 0.85, -0.5], [0.08, 0.4, 0.5]),
    ],
)
def test_parameters_are_recovered(truth):
    y, dist = plain.simulate(8000, *truth), "t" if len(truth) > 4 else "normal"
    model = fit(y, len(truth[1]), leverage=len(truth) > 3, dist=dist)
    z = (model.params_ - np.hstack(truth)) / model.results_.bse
    assert (z.abs() < 3.5).all()


@pytest.mark.parametrize("cov_type", ["sandwich", "hessian", "opg"])
def test_covariance_is_that_of_statsmodels_derivatives(y, cov_type):
    model = fit(y, leverage=True, cov_type=cov_type, fixed_params={"rho[2]": -0.2})
    rows = _filter.LogSquares.read(y, model.mean_, True)
    x = model.params_.to_numpy()[:-1]

    def terms(x):
        return next(_filter.row_logliks(rows, np.array([[*x, -0.2]])))[:, 0]

    scores = approx_fprime(x, terms, centered=True)
    inverse = np.linalg.inv(-approx_hess3(x, lambda x: terms(x).sum()))
    expected = {
        "sandwich": inverse @ scores.T @ scores @ inverse,
        "hessian": inverse,
        "opg": np.linalg.inv(scores.T @ scores),
    }[cov_type]
    assert_allclose(model.results_.bse[:-1], np.sqrt(np.diag(expected)), rtol=2e-3)
    assert np.abs(scores.sum(axis=0) * model.results_.bse[:-1]).max() < 0.01


def test_bic_chooses_the_true_number_of_factors(y):
    assert fit(plain.simulate(1500, 0, [0.95], [0.26]), "auto").n_factors_ == 1
    model = fit(y, "auto")
    assert model.params_.equals(fit(y).params_)
    assert f"2: {model.results_.bic:.1f}" in model.summary().as_text()


@pytest.mark.parametrize(
    "fixed",
    [
        {"mu": -8.0},
        {"phi[1]": 0.2},
        {"phi[2]": 0.99},
        {"phi[2]": 0.99999},
        {"phi[1]": -0.999},
        {"sigma[1]": 0.8},
        {"rho[1]": 0.95},
    ],
)
def test_fixed_values_keep_their_place_and_the_order(y, fixed):
    model = fit(y[:500], leverage=True, fixed_params=fixed)
    params = model.params_
    assert dict(params[list(fixed)]) == fixed
    assert params["phi[1]"] >= params["phi[2]"] - 1e-12
    assert params["rho[1]"] ** 2 + params["rho[2]"] ** 2 < 1
    assert model.results_.llf < fit(y[:500], leverage=True).results_.llf


def test_a_factor_that_is_absent_is_named_and_spoils_no_other_error():
    y = np.random.default_rng(0).uniform(-1, 1, 500)  # tails lighter than any SV's
    model = fit(y, 1)
    assert "On a bound, so no standard error: phi[1], sigma[1]" in str(model.summary())
    assert model.params_["mu"] == pytest.approx(np.log(y.var()), abs=1e-3)
    assert model.results_.bse["mu"] > 0


@pytest.mark.parametrize("before", ["flat", "other units", "one factor"])
def test_a_warm_start_far_off_still_finds_the_peak(y, before):
    flat = np.random.default_rng(0).uniform(-0.01, 0.01, 300)
    model = fit(
        {"flat": flat, "other units": y * 1e30, "one factor": y}[before],
        1 if before == "one factor" else 2,
        warm_start=True,
    )
    model.set_params(n_factors=2).fit(y)
    assert model.results_.llf == pytest.approx(fit(y).results_.llf, abs=1e-3)


@pytest.mark.parametrize("row", [0, 124, 125, 126, 499, 500, 998])
def test_an_outlier_where_two_stretches_meet_does_not_stop_the_search(y, row):
    y = y[:1000].copy()
    y[row : row + 2] = 4.6, -4.6  # a price 100 times too large
    with pytest.warns(DataWarning, match="extreme move"):
        model = fit(y, 1, leverage=True)
    rows, x = _filter.LogSquares.read(y, model.mean_, True), model.params_.to_numpy()
    near = x + 1e-3 * np.vstack([np.eye(4), -np.eye(4)])
    assert (_filter.log_likelihood(rows, near) < model.results_.llf).all()


def test_a_warm_start_needs_few_sweeps(y, monkeypatch):
    model, losses = fit(y[:-21], warm_start=True), []
    monkeypatch.setattr(
        _ml, "FilterLoss", lambda *args: losses.append(FilterLoss(*args)) or losses[-1]
    )
    model.fit(y[21:])
    assert_allclose(model.params_, fit(y[21:]).params_, atol=1e-3)
    warm, cold = losses
    assert warm.n_sweeps < cold.n_sweeps / 2


@pytest.mark.kernel
@pytest.mark.parametrize("n", [3, 203])
@pytest.mark.parametrize(
    ("n_factors", "leverage", "student"),
    [(1, True, False), (2, False, False), (2, True, True), (3, True, False)],
)
def test_derivatives_are_those_of_the_filter(tier, n, n_factors, leverage, student):
    rng = np.random.default_rng(0)
    y = rng.standard_t(4, n)
    y[1::25] = np.nan
    rows = _filter.LogSquares.read(y, 0, leverage)
    held = leverage * np.append(np.zeros(n_factors - 1), 0.1)
    loss = FilterLoss(rows.log_squares, rows.signs, held, student)
    sizes = np.repeat([1, 4, 0.5, -leverage], [1, *[n_factors] * 3])
    x = np.append(sizes * rng.uniform(0.2, 1, len(sizes)), [0.15] * student)

    def terms(x):
        return next(_filter.row_logliks(rows, loss.to_set(x)[None]))[:, 0]

    scores = approx_fprime(x, terms, 1e-5, centered=True)
    if not leverage:
        scores[:, -n_factors:] = 0
    value, gradient, outer = loss.derivatives(x)
    assert value == pytest.approx(-terms(x).sum(), rel=1e-11)
    assert_allclose(gradient, -scores.sum(axis=0), rtol=1e-6, atol=1e-5)
    assert_allclose(outer, scores.T @ scores, rtol=1e-6, atol=1e-5)
