"""The likelihood, filter, forecasts, draws and spectrum against the formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from sktsvol import GIGARCH
from sktsvol.gigarch._likelihood import ConditionalLikelihood
from sktsvol.gigarch._sample import ScaledSample
from sktsvol.gigarch._spec import saved_spec
from sktsvol.gigarch._whittle import WhittleLikelihood

from . import twins

VARIANCE = {"omega": 0.2, "alpha[1]": 0.1, "beta[1]": 0.7}
RICH = {
    "omega": 0.2, "variance_exog[z]": 0.3, "alpha[1]": 0.1, "alpha[2]": 0.05,
    "gamma[1]": 0.1, "gamma[2]": -0.02, "beta[1]": 0.3, "beta[2]": 0.2, "beta[3]": 0.1,
    "nu": 5.0, "mu": 0.3, "exog[x]": -0.5,
}  # fmt: skip
SETTINGS = {"garch": (2, 3), "leverage": True, "exog": "x", "variance_exog": "z"}
ARMA = {"ar[1]": 0.4, "ar[2]": -0.2, "ar[6]": 0.3, "ma[1]": 0.25, "ma[4]": -0.3}
FACTORS = {"ar": [[1, 2], [6]], "ma": [[1], [4]]}
MEMORY = {"d[inf]": 0.1, "d[7.5]": 0.3, "d[2]": -0.15}
FORMS = {
    "constant": ({}, {}),
    "arma": (FACTORS, ARMA),
    "long": (FACTORS | {"periods": [np.inf, 7.5, 2]}, ARMA | MEMORY),
}
every_form = pytest.mark.parametrize("name", FORMS)
with_gaps = pytest.mark.parametrize("gaps", [[], [1, 30, 31, 32, 100, 149]], ids=len)


def frame(gaps, n=150):
    rng = np.random.default_rng(1)
    X = pd.DataFrame(
        {"y": rng.normal(size=n), "x": rng.normal(size=n), "z": rng.random(n)}
    )
    X.loc[gaps, "y"] = np.nan
    return X


def held(name, X):
    form, params = FORMS[name]
    return GIGARCH(**form, **SETTINGS, fixed_params=RICH | params).fit(X)


def by_hand(name, X, n_train=None):
    form, params = FORMS[name]
    y, x, z = X.to_numpy().T
    return twins.run(RICH | params, y, -0.5 * x, 0.3 * z, n_train, **form)


@every_form
@with_gaps
def test_the_docstring_formula(name, gaps):
    X = frame(gaps)
    model, (mean, variance, llf) = held(name, X), by_hand(name, X)
    assert_allclose(model.predict(X), mean, atol=1e-11)
    assert_allclose(model.predict_volatility(X) ** 2, variance, 1e-11)
    assert model.results_.llf == pytest.approx(llf, rel=1e-12)
    assert model.results_.nobs == len(X) - len(gaps)


def check_derivatives(model, X, llf):
    spec = saved_spec(model.fitted_.estimate.extras)
    sample = ScaledSample(spec, X.to_numpy(), model.initial_variance)
    likelihood, point = (
        ConditionalLikelihood(sample),
        sample.from_user(model.params_.to_numpy()),
    )
    expected = differences(likelihood.loss, point)
    value, gradient = likelihood.loss(point)
    assert -value - sample.n_observed * np.log(sample.unit) == pytest.approx(llf, 1e-12)
    assert_allclose(gradient, expected[0], 1e-6, 1e-6)
    assert_allclose(likelihood.hessian(), expected[1], 1e-5, 1e-5)
    assert_allclose(likelihood.scores().sum(axis=1), -gradient, 1e-9)


def differences(loss, point):
    """Central differences of a loss and of its gradient."""
    pairs = [(loss(point + h), loss(point - h)) for h in 1e-6 * np.eye(len(point))]
    return [[(up[i] - down[i]) / 2e-6 for up, down in pairs] for i in (0, 1)]


@pytest.mark.kernel
@every_form
@with_gaps
def test_the_optimiser_sees_that_likelihood_and_its_exact_derivatives(name, gaps):
    X = frame(gaps)
    check_derivatives(held(name, X), X, by_hand(name, X)[2])


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("dist", "shape"),
    [("normal", {}), ("t", {"nu": 4.5}), ("skewt", {"nu": 4.5, "lambda": -0.3})],
)
@pytest.mark.parametrize("start", [None, 2.5])
def test_each_law_and_start_up_at_each_tier(dist, shape, start, tier):
    X = frame([])[["y"]]
    params = VARIANCE | shape | {"mu": 0.1, "ar[1]": 0.3, "gamma[1]": 0.1}
    model = GIGARCH(ar=1, leverage=True, dist=dist, initial_variance=start)
    model.set_params(fixed_params=params).fit(X)
    llf = twins.run(params, X["y"].to_numpy(), start=start, ar=[[1]])[2]
    assert model.results_.llf == pytest.approx(llf, rel=1e-12)
    check_derivatives(model, X, llf)


@pytest.mark.parametrize("of_squares", [False, True])
def test_whittle_gradients(of_squares):
    X = frame([])
    model = held("long", X)
    spec, point = saved_spec(model.fitted_.estimate.extras), model.params_.to_numpy()
    loss = WhittleLikelihood(spec, X["y"].to_numpy(), of_squares).loss
    assert_allclose(loss(point)[1], differences(loss, point)[0], 1e-6, 1e-6)


@every_form
def test_forecasts_follow_the_recursion(name):
    X, (form, params) = frame(list(range(150, 240)), 240), FORMS[name]
    ahead = held(name, X[:150]).forecast(90, exog=X[150:])
    mean, variance, _ = by_hand(name, X, 150)
    psi = twins.weights(params, 90, **form, inverse=True)
    assert_allclose(ahead["mean"], mean[150:], atol=1e-11)
    assert_allclose(ahead["volatility"] ** 2, variance[150:], 1e-11)
    assert_allclose(ahead["std_error"] ** 2, np.convolve(psi**2, variance[150:])[:90])


@pytest.mark.parametrize("settings", [{}, {"leverage": True}, {"garch": (1, 0)}])
def test_the_compiled_fit_is_the_general_one(settings):
    y = twins.draw(VARIANCE | {"gamma[1]": 0.15, "nu": 7}, 1500, 2)
    y[[0, 1, 70, 71, 900, 1499]] = np.nan
    compiled = GIGARCH(**settings).fit(y)
    general = GIGARCH(ar=1, fixed_params={"ar[1]": 0}, **settings).fit(y)
    assert_allclose(compiled.params_, general.params_.drop("ar[1]"), 1e-4, 1e-6)
    assert_allclose(compiled.forecast(3), general.forecast(3), 1e-4, 1e-6)


@pytest.mark.parametrize("settings", [{}, {"periods": [5], "ar": 1}])
def test_leading_missing_rows_change_nothing(settings):
    y = twins.draw(VARIANCE, 300, 0)
    padded = np.append([np.nan] * 3, y)
    model, expected = GIGARCH(**settings).fit(padded), GIGARCH(**settings).fit(y)
    assert_allclose(model.params_, expected.params_, 1e-9)
    assert_allclose(model.transform(padded)[3:], expected.transform(y), 1e-9)
    assert np.isfinite(model.transform(padded)).all()


@pytest.mark.parametrize("settings", [{}, {"periods": [9], "ma": [4]}])
def test_a_seasonal_difference_is_a_model_of_the_differences(settings):
    steps = twins.draw(VARIANCE | {"mu": 0.2}, 400, 3)
    y = pd.Series(
        steps.reshape(-1, 4).cumsum(axis=0).ravel() + np.tile([5, 0, 9, 2], 100)
    )
    y[[2, 50, 54, 200]] = np.nan
    model = GIGARCH(seasonal_diff=4, **settings).fit(y)
    expected = GIGARCH(**settings).fit(y.diff(4))
    assert_allclose(model.params_, expected.params_, 1e-7)
    assert model.results_.llf == pytest.approx(expected.results_.llf)
    assert model.n_missing_ == 4

    forecasts, changes = model.predict(y), expected.predict(y.diff(4))
    assert_allclose(forecasts, y.fillna(forecasts).shift(4) + changes, 1e-7)
    ahead, base = model.forecast(8), expected.forecast(8)
    levels = y.to_numpy()[-4:] + base["mean"].to_numpy().reshape(2, 4).cumsum(axis=0)
    assert_allclose(ahead["mean"], levels.ravel(), 1e-7)
    assert_allclose(ahead["std_error"][:4], base["std_error"][:4], 1e-7)
    if not settings:
        total = (base["volatility"].to_numpy().reshape(2, 4) ** 2).cumsum(axis=0)
        assert_allclose(ahead["std_error"] ** 2, total.ravel())

    new = np.array([np.nan, 30, 31, 29, 28, np.nan, 33, 30, 35])
    batch, drawn = model.transform(new), model.simulate(8, 0)
    for t in range(len(new)):
        assert_allclose(model.transform(new[t : t + 1])[0], batch[t], 1e-10)
        model.update(new[t : t + 1])
    assert_allclose(drawn[:4], y[-4:], atol=10)


def test_a_fit_to_its_own_draws_recovers_the_parameters():
    form, params = FORMS["long"]
    params = params | VARIANCE | {"mu": 4.0, "gamma[1]": 0.1, "nu": 8.0}
    model = GIGARCH(**form, leverage=True, fixed_params=params).fit(frame([])["y"])
    refit = GIGARCH(**form, leverage=True).fit(model.simulate(6000, 0))
    errors = (refit.params_ - pd.Series(params)) / refit.results_.bse
    assert errors.abs().max() < 4


def test_the_spectral_density_integrates_to_the_autocovariances():
    form = {"periods": [8], "ar": [[1]], "ma": [[3]]}
    params = {"d[8]": 0.1, "ar[1]": 0.5, "ma[3]": 0.3, "sigma2": 2.0}
    settings = {"garch": (0, 0), "dist": "normal", "mean": "zero"}
    model = GIGARCH(**form, **settings, fixed_params=params).fit(frame([])["y"])
    psi = twins.weights(params, 50_000, **form, inverse=True)
    for lag in (0, 3):
        found, _ = integrate.quad(
            lambda w, lag=lag: 2 * np.cos(lag * w) * model.spectral_density(w),
            0, np.pi, points=[np.pi / 4],
        )  # fmt: skip
        assert found == pytest.approx(2 * psi[lag:] @ psi[: len(psi) - lag], abs=1e-3)
    assert model.spectral_density([0, 2 * np.pi / 8, np.pi]).argmax() == 1
    with pytest.raises(ValueError, match=r"frequencies must lie in \[0, pi\]; got 4"):
        model.spectral_density([1, 4])


def test_an_explosive_variance_keeps_its_early_steps_or_is_refused():
    params = {"ar[1]": 0.5, "omega": 0.1, "alpha[1]": 0.2, "beta[1]": 0.85}
    model = GIGARCH(ar=1, max_persistence=2, fixed_params=params).fit(frame([])["y"])
    assert_allclose(model.forecast(5000)[:20], model.forecast(20), 1e-9, 1e-12)
    with pytest.raises(ValueError, match=r"horizon must be at most \d+"):
        model.forecast(20_000)
