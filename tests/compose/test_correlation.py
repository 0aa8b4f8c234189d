import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from sklearn.covariance import LedoitWolf

from sktsvol.compose import _dcc
from sktsvol.compose._correlation import DynamicCorrelation, fit_dynamics, fit_target

from .books import draw_dcc, plain_correlations, plain_likelihood, unit

pytestmark = pytest.mark.kernel


def correlations(model, z):
    return model.filter(z, model.target, np.empty((len(z), 0, z.shape[1])), True)[1]


def test_the_filter_equals_its_plain_twin():
    z = draw_dcc(60, 4, 0.05, 0.9, 0)
    z[10:13] = np.nan
    model = DynamicCorrelation(0.05, 0.9, fit_target(z)[0])
    loadings = np.random.default_rng(0).standard_normal((60, 2, 4))
    variances, found, _ = model.filter(z, model.target, loadings, True)
    expected = plain_correlations(z, *model)
    assert_allclose(found, expected, 1e-12)
    assert_allclose(
        variances, np.einsum("tmi,tij,tmj->tm", loadings, expected, loadings)
    )


@pytest.mark.parametrize("kernel", [_dcc.full_likelihood, _dcc.pair_likelihood])
def test_likelihoods_equal_their_plain_twins_and_scores_their_slopes(kernel):
    z, scores = draw_dcc(50, 4, 0.05, 0.9, 1), np.empty((50, 2))
    z[7, 0] = z[20:22, 2] = np.nan
    target = fit_target(z)[0]
    groups = [slice(i, i + 2) for i in range(3)]
    if kernel is _dcc.full_likelihood:
        groups = [slice(4)]
    expected = sum(plain_likelihood(z[:, g], 0.05, 0.9, target[g, g]) for g in groups)
    slopes = approx_fprime([0.05, 0.9], lambda x: kernel(z, target, *x, scores))
    assert kernel(z, target, 0.05, 0.9, scores) == pytest.approx(expected, rel=1e-11)
    assert_allclose(scores.sum(axis=0), slopes, 1e-4)


@pytest.mark.parametrize("k", [3, 12])
def test_simulated_parameters_are_recovered(k):
    z = draw_dcc(4000, k, 0.03, 0.94, k)
    target = fit_target(z)[0]
    best = fit_dynamics(z, target, {})

    def scores(x):
        return DynamicCorrelation(*x, target).likelihood(z)[1]

    bread = np.linalg.inv(approx_fprime(best.x, lambda x: scores(x).sum(axis=0)))
    errors = np.sqrt(np.diag(bread @ scores(best.x).T @ scores(best.x) @ bread))
    assert best.converged
    assert (errors < [0.01, 0.02]).all()
    assert (abs(best.x - [0.03, 0.94]) < 3 * errors).all()


def test_the_target_is_the_second_moment_and_ledoit_wolf_for_many():
    z = draw_dcc(200, 12, 0, 0, 2)
    assert_allclose(fit_target(z[:, :5])[0], z[:, :5].T @ z[:, :5] / 200)
    z /= np.sqrt((z**2).mean(axis=0))
    assert_allclose(
        fit_target(z)[0], LedoitWolf(assume_centered=True).fit(z).covariance_
    )


def test_a_series_that_is_often_shut_keeps_its_correlation():
    z = draw_dcc(4000, 2, 0, 0, 3)
    whole = unit(z.T @ z)[0, 1]
    z[np.arange(4000) % 7 > 4, 0] = np.nan
    model = DynamicCorrelation(0.015, 0.975, fit_target(z)[0])
    # Zeros in place of the missing returns would take a fifth of it away.
    assert correlations(model, z)[:, 0, 1].mean() == pytest.approx(whole, rel=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_correlations_are_positive_definite_whatever_is_missing(seed):
    rng = np.random.default_rng(seed)
    z = draw_dcc(40, rng.integers(2, 30), 0.05, 0.9, seed)
    z[:, 1] = z[:, 0]
    z[rng.random(z.shape) < rng.uniform(0, 0.5)] = np.nan
    target = fit_target(z)[0]
    for a, b in [fit_dynamics(z, target, {}).x, (0.3, 0.69)]:
        found = correlations(DynamicCorrelation(a, b, target), z)
        assert np.linalg.eigvalsh(found).min() > 0
        assert_allclose(np.diagonal(found, axis1=1, axis2=2), 1)
