"""Each step of a sweep, against dense linear algebra or the law it should follow."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from sktsvol.multiscale._chain import Chain
from sktsvol.multiscale._mixtures import COMPONENTS, mixture
from sktsvol.multiscale._steps import Factors, Source

from . import plain

pytestmark = pytest.mark.kernel
every_count = pytest.mark.parametrize("n_factors", [1, 2, 3])
every_mixture = pytest.mark.parametrize("name", COMPONENTS)


def linear_model(n_factors, n=37):
    rng, factors = np.random.default_rng(0), Factors(n, n_factors)
    z, v = np.asarray(factors.z), np.asarray(factors.v)
    z[:], v[:] = rng.normal(1, 2, n), rng.uniform(0.1, 7, n)
    v[[0, 15, 16, 20]] = 0
    return factors, z, v, rng


def test_normals_are_the_box_muller_transform(tier):
    words = np.random.default_rng(0).bit_generator.random_raw(6400).reshape(-1, 64)
    radius = np.sqrt(-2 * np.log1p(-(words >> 24).astype(float) / 2**40))
    angle = 2 * np.pi * (((words & 0xFFFFFF) + 0.5) / 2**24 - 0.5)
    expected = np.hstack([radius * np.cos(angle), radius * np.sin(angle)]).ravel()
    found = Source(np.random.default_rng(0)).normals(12800)
    assert_allclose(found, expected, atol=1e-8)
    assert stats.kstest(found, "norm").pvalue > 0.001


@pytest.mark.parametrize("shape", [1, 2.5, 500])
def test_gammas(shape):
    found = Source(np.random.default_rng(0)).gammas(shape, 20000)
    assert stats.kstest(found, stats.gamma(shape).cdf).pvalue > 0.001


@pytest.mark.parametrize(("name", "error"), [("omori", 4e-4), ("ksc", 1.1e-2)])
def test_mixtures_are_close_to_the_log_chi_square(name, error):
    r = np.linspace(-25, 4, 3000)
    g = np.exp(plain.mixture_terms(r, COMPONENTS[name])).sum(axis=1)
    assert np.abs(g - stats.chi2.pdf(np.exp(r), 1) * np.exp(r)).max() < error


@every_mixture
@pytest.mark.parametrize("r", [-40, -24, -11.3, -1.004, 2.995, 3, 5])
def test_components_follow_their_conditional_law(name, r):
    n, source = 50000, Source(np.random.default_rng(0))
    drawn = mixture(name).components(source, np.full(n, float(r)))
    counts = (drawn[:, None] == np.array(COMPONENTS[name])[:, 2]).sum(axis=0)
    p = special.softmax(plain.mixture_terms(np.array([r]), COMPONENTS[name])[0])
    low, high = stats.binom.interval(1 - 1e-5, n, p)
    assert counts.sum() == n
    assert ((low <= counts) & (counts <= high)).all()


@every_mixture
def test_correction_is_the_log_ratio_of_the_densities(name):
    r = np.linspace(-40, 6, 701)
    exact = stats.chi2.logpdf(np.exp(r), 1) + r
    exact -= special.logsumexp(plain.mixture_terms(r, COMPONENTS[name]), axis=1)
    found = [mixture(name).weigh(np.array([x, np.nan])) for x in r]
    # Linear interpolation errs by an eighth of the step squared times the curvature.
    assert_allclose(found, exact, atol=np.exp(3) / 2 / 64**2 / 8)


@every_count
def test_marginal_likelihood_is_the_dense_normal(n_factors, tier):
    factors, z, v, rng = linear_model(n_factors)
    phi = rng.uniform(-0.9, 0.999, (n_factors, 8))
    sigma, seen = np.exp(rng.uniform(-8, 1, phi.shape)), v > 0
    sums = factors.sums(phi, sigma**2)
    for lane in range(8):
        cov = sum(plain.factor_covariances(len(z), phi[:, lane], sigma[:, lane]))
        cov = (cov + np.diag(v))[np.ix_(seen, seen)]
        both = np.column_stack([z[seen], np.ones(seen.sum())])
        (ee, eg), (_, gg) = both.T @ np.linalg.solve(cov, both)
        assert_allclose(sums[:, lane], [np.linalg.slogdet(cov)[1], ee, eg, gg], 1e-8)


@every_count
@pytest.mark.parametrize("last_sigma", [0.7, 1e-8])
def test_factors_are_drawn_from_their_exact_conditional(n_factors, last_sigma):
    """A draw is linear in the noise, so unit noises give its mean and covariance."""
    factors, z, v, _ = linear_model(n_factors)
    phi = np.array([0.97, 0.5, -0.4])[:n_factors]
    sigma = np.array([0.2, 0.4, last_sigma])[-n_factors:]
    noise, mean, loadings = (
        np.asarray(factors.noise),
        factors.paths(0.3, phi, sigma),
        [],
    )
    for unit in np.eye(len(noise)):
        noise[:] = unit
        loadings.append((factors.paths(0.3, phi, sigma) - mean).ravel())
    blocks, seen = plain.factor_covariances(len(z), phi, sigma), v > 0
    prior = np.block([[b * (b is c) for c in blocks] for b in blocks])
    cross = np.vstack(blocks)[:, seen]
    gain = cross @ np.linalg.inv((sum(blocks) + np.diag(v))[np.ix_(seen, seen)])
    assert_allclose(mean.ravel(), gain @ (z[seen] - 0.3), atol=1e-10)
    loadings = np.array(loadings)
    assert_allclose(loadings.T @ loadings, prior - gain @ cross.T, atol=1e-10)


@given(
    ys=st.lists(st.floats(-1500, 500) | st.just(np.nan), min_size=3, max_size=40),
    n_factors=st.integers(1, 3),
    free=st.lists(st.booleans(), min_size=7, max_size=7),
    gibbs=st.booleans(),
    exact=st.booleans(),
)
def test_a_chain_stays_in_the_support_on_any_rows(ys, n_factors, free, gibbs, exact):
    u = np.append(np.linspace(2, 0, n_factors), -np.ones(n_factors))
    moves = np.array(free[: 2 * n_factors])
    prior, rng = np.tile([1.0, 1, 1, 0.5, 0], (n_factors, 1)), np.random.default_rng(0)
    chain = Chain(
        np.array(ys), mixture("omori"), prior, 0, free[6], 0, u, moves, gibbs, rng
    )
    out = np.empty((30, 1 + 2 * n_factors))
    chain.run(out, exact, True)
    assert np.isfinite(out).all()
    assert (out[:, 1:][:, ~moves] == u[~moves]).all()
    assert (np.diff(out[:, 1 : 1 + n_factors]) <= 0).all()
    assert (np.abs(out[:, 1 : 1 + n_factors]) <= 8).all()
    assert (out[:, 1 + n_factors :] <= 3).all()
