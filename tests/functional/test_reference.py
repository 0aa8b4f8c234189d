"""Against values from other libraries, and the accuracy targets on real series."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import signal, special, stats
from scipy.integrate import simpson
from scipy.interpolate import make_lsq_spline, make_smoothing_spline
from statsmodels.tsa.api import VAR, ExponentialSmoothing
from statsmodels.tsa.tsatools import lagmat

from sktsvol import FunctionalAR
from sktsvol.functional._basis import Smoother, midpoints
from sktsvol.functional._operator import Components
from sktsvol.functional._settings import AUTO_WEIGHTS
from sktsvol.functional._white_noise import white_noise_tests

from .data import PAPER, bike, simulate, taxi

# The values of scikit-fda 0.10.1 come from, for the 215 by 48 taxi curves X,
#   fd = FDataGrid(X, t, domain_range=(0, 1)).to_basis(BSplineBasis((0, 1), n_basis=32))
# and FPCA(4) of fd and of fd[7:] - fd[:-7], which centres and divides by rows - 1.


def centred_components(curves):
    n = len(curves)
    departures = (curves - curves.mean(axis=0)) * np.sqrt(n / (n - 1))
    return Components(departures, np.arange(n), [1], 1.0)


def test_smoothing_agrees_with_scikit_fda():
    X, smoother = taxi().to_numpy(), Smoother("bspline", 48, 32, 0.0)
    first = smoother.project(X[0])
    coefficients = [13174.464126, 10071.807135, 7765.537456, 4600.136958]
    assert_allclose((smoother._whiten @ first)[:4], coefficients, rtol=1e-9)
    assert_allclose(first @ smoother.evaluate(np.array([0.5])), 18683.937939, 1e-9)
    residuals = X - FunctionalAR().fit(X).smooth(X)
    assert_allclose(np.sqrt((residuals**2).mean()), 257.314119, rtol=1e-8)


def test_components_and_operator_agree_with_scikit_fda_and_statsmodels():
    curves = Smoother("bspline", 48, 32, 0.0).project(taxi().to_numpy())
    levels = [9495369.347131, 4815958.734352, 859724.102598, 507793.477404]
    assert_allclose(centred_components(curves).values[:4], levels, rtol=1e-10)
    weekly = centred_components(curves[7:] - curves[:-7])
    changes = [4131788.229509, 1638649.946039, 591186.622789, 481163.974044]
    assert_allclose(weekly.values[:4], changes, rtol=1e-10)
    diagonal = [0.73546289, 0.25359804, 0.00878970, 0.23666010]
    assert_allclose(np.diag(weekly.operator(4, "ols")[0]), diagonal, atol=1e-8)


def plain_forecast(curves, weight, n_components, method):
    """Return the manual's eigenvalues, final prediction error and next curve."""
    baselines, departures = curves[:7].copy(), []
    for i in range(7, len(curves)):
        departures.append(curves[i] - baselines[i % 7])
        baselines[i % 7] += max(weight, 1 / (i // 7 + 1)) * departures[-1]
    z = np.array(departures)
    values, vectors = np.linalg.eigh(z.T @ z / len(z))
    values, vectors = values[::-1][:n_components], vectors[:, ::-1][:, :n_components]
    scores, n = z @ vectors, len(z) - 1
    x, y = scores[:-1], scores[1:]
    slopes = (
        np.linalg.lstsq(x, y)[0] if method == "ols" else x.T @ y / n / values[:, None]
    )
    fpe = (n + n_components) / (n - n_components) * ((y - x @ slopes) ** 2).sum() / n
    fpe += ((z[1:] ** 2).sum() - (y**2).sum()) / n
    return values, fpe, baselines[len(curves) % 7] + vectors @ (scores[-1] @ slopes)


def test_forecasts_agree_with_the_formulas_of_the_manual():
    X, smoother = taxi(), Smoother("bspline", 48, 32, 0.0)
    curves, basis = smoother.project(X.to_numpy()), smoother.evaluate(midpoints(48))
    paper, default = FunctionalAR(**PAPER).fit(X), FunctionalAR().fit(X)
    values, _, expected = plain_forecast(curves, 1, 4, "moments")
    assert_allclose(paper.eigenvalues_.iloc[:4], values)
    assert_allclose(paper.forecast().iloc[0], expected @ basis)

    weight, count = default.baseline_weight_, default.n_components_
    _, least, expected = plain_forecast(curves, weight, count, "ols")
    assert_allclose(default.forecast().iloc[0], expected @ basis)
    assert default.fitted_.estimate.extras["fpe"] == pytest.approx(least)
    others = [(w, m) for w in AUTO_WEIGHTS for m in range(1, 9)]
    assert least <= min(plain_forecast(curves, *x, "ols")[1] for x in others)


# Bands cost several fits, so on the longer series they come from a model that is
# refitted every four weeks. benchmarks/study_functional.py refits daily on both.
@pytest.mark.parametrize(("load", "target", "every"), [(taxi, 2400, 1), (bike, 83, 28)])
@pytest.mark.slow
def test_accuracy_and_coverage_over_the_second_half(load, target, every):
    X, errors, inside, whole = load().to_numpy(), [], [], []
    for day, i in enumerate(range(len(X) - len(X) // 2, len(X))):
        model = FunctionalAR().fit(X[:i])
        errors.append(X[i] - model.forecast().to_numpy()[0])
        if day % every == 0:
            banded = model
        for hits, simultaneous in [(inside, False), (whole, True)]:
            bands = banded.forecast_bands(simultaneous=simultaneous, random_state=i)
            lower, upper = (edge.to_numpy()[0] for edge in bands)
            hits.append((lower <= X[i]) & (X[i] <= upper))
        banded.update(X[i : i + 1])
    assert np.sqrt(np.mean(np.square(errors))) <= target
    assert 0.86 <= np.mean(inside) <= 0.94
    assert 0.86 <= np.all(whole, axis=1).mean() <= 0.94


@pytest.mark.parametrize("lags", [(1,), (1, 2, 3)])
def test_the_regression_is_statsmodels_var_on_the_scores(lags):
    X = simulate(200, 0)
    options = {"n_components": 3, "baseline_weight": 1, "basis": "fourier"}
    model = FunctionalAR(lags=lags, **options).fit(X)
    shapes = model.eigenfunctions_.to_numpy()
    scores = (X[7:] - X[:-7]) @ shapes / 48  # exact on a Fourier basis
    peer, results = VAR(scores).fit(len(lags), trend="n"), model.results_
    assert_allclose(model.params_, peer.coefs.ravel(), atol=1e-10)
    assert (results.nobs, results.llf) == pytest.approx((peer.nobs, peer.llf))
    expected = model.smooth(X)[-7:] + peer.forecast(scores, 7) @ shapes.T
    assert_allclose(model.forecast(7), expected, atol=1e-10)
    x, y = lagmat(scores, len(lags), trim="both", original="sep")
    errors = sm.OLS(y[:, 1], x).fit(cov_type="HC0").bse
    assert_allclose(results.bse.filter(like="][2,"), errors)


def test_the_baseline_is_exponential_smoothing_of_each_weekday():
    X = simulate(140, 1, bins=6, weekly=2)
    model = FunctionalAR(n_components=0, baseline_weight=0.5).fit(X)
    days = X[3::7, 2]
    peer = ExponentialSmoothing(
        days, initialization_method="known", initial_level=days[0]
    ).fit(smoothing_level=0.5, optimized=False)
    assert_allclose(model.predict(X)[10::7, 2], peer.fittedvalues[1:])
    running = FunctionalAR(n_components=0, baseline_weight=0).fit(X).forecast(7)
    assert_allclose(running, X.reshape(20, 7, 6).mean(axis=0))


def test_splines_agree_with_scipy():
    X, t = simulate(60, 2, bins=30), midpoints(30)
    knots = np.r_[0, 0, 0, np.linspace(0, 1, 8), 1, 1, 1]
    found = FunctionalAR(n_basis=10).fit(X).smooth(X)
    assert_allclose(found, make_lsq_spline(t, X.T, knots)(t).T, atol=1e-10)
    # scipy's has a knot at every bin and ours at all but four, so they nearly agree.
    found = FunctionalAR(penalty=1e-3).fit(X).smooth(X)[0]
    assert_allclose(found, make_smoothing_spline(t, X[0], lam=1e-3)(t), atol=1e-3)


@pytest.mark.parametrize(
    ("basis", "bins", "size"),
    [("bspline", 48, 32), ("bspline", 48, 48), ("bspline", 3, 3), ("fourier", 24, 23)],
)
def test_the_basis_is_orthonormal(basis, bins, size):
    t = np.linspace(0, 1, 4001)
    values = Smoother(basis, bins, size, 0.0).evaluate(t)
    assert_allclose(simpson(values[:, None] * values, x=t), np.eye(size), atol=1e-5)


@pytest.mark.slow
def test_white_noise_tests_give_known_values_and_hold_their_size():
    x = np.sin(np.arange(1, 21) ** 2.0)
    shares = (power := signal.periodogram(x)[1][1:-1]) / power.sum()  # nine of them
    j = np.arange(1, 10)  # Fisher's (1929) exact distribution of the largest share
    terms = special.comb(9, j) * np.maximum(1 - j * shares.max(), 0) ** 8
    flat = stats.kstest(shares.cumsum()[:-1], "uniform")
    expected = [9 * shares.max(), -terms @ (-1) ** j, flat.statistic, flat.pvalue]
    assert_allclose(white_noise_tests(x), expected)
    noise = np.random.default_rng(0).standard_normal((400, 100))
    size = (np.array([white_noise_tests(x) for x in noise])[:, 1::2] < 0.05).mean(0)
    assert_allclose(size, 0.05, atol=3 * np.sqrt(0.05 * 0.95 / 400))
