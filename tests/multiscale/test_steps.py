"""Each step of a sweep, against dense linear algebra or the law it should follow."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from sktsvol._simd import select_tier
from sktsvol.multiscale._chain import Chain
from sktsvol.multiscale._mixtures import COMPONENTS, mixture
from sktsvol.multiscale._steps import RandomSource, StateSpace

from . import plain

pytestmark = pytest.mark.kernel
every_count = pytest.mark.parametrize("n_factors", [1, 2, 3])
every_mixture = pytest.mark.parametrize("name", COMPONENTS)


def linear_model(n_factors, n=37):
    rng, factors = np.random.default_rng(0), StateSpace(n, n_factors)
    z, v = np.asarray(factors.z), np.asarray(factors.v)
    z[:], v[:] = rng.normal(1, 2, n), rng.uniform(0.1, 7, n)
    v[[0, 15, 16, 20]] = 0
    return factors, z, v, rng


def test_normals_are_the_box_muller_transform(tier):
    words = np.random.default_rng(0).bit_generator.random_raw(6400).reshape(-1, 64)
    radius = np.sqrt(-2 * np.log1p(-(words >> 24).astype(float) / 2**40))
    angle = 2 * np.pi * (((words & 0xFFFFFF) + 0.5) / 2**24 - 0.5)
    expected = np.hstack([radius * np.cos(angle), radius * np.sin(angle)]).ravel()
    found = RandomSource(np.random.default_rng(0)).normals(12800)
    assert_allclose(found, expected, atol=1e-8)
    assert stats.kstest(found, "norm").pvalue > 0.001


@pytest.mark.parametrize("shape", [1, 2.5, 500])
def test_gammas(shape):
    found = RandomSource(np.random.default_rng(0)).gammas(shape, 20000)
    assert stats.kstest(found, stats.gamma(shape).cdf).pvalue > 0.001


@pytest.mark.parametrize(("name", "error"), [("omori", 4e-4), ("ksc", 1.1e-2)])
def test_mixtures_are_close_to_the_log_chi_square(name, error):
    r = np.linspace(-25, 4, 3000)
    g = np.exp(plain.mixture_terms(r, COMPONENTS[name])).sum(axis=1)
    assert np.abs(g - stats.chi2.pdf(np.exp(r), 1) * np.exp(r)).max() < error


@every_mixture
@pytest.mark.parametrize("r", [-40, -24, -11.3, -1.004, 2.995, 3, 5])
def test_components_follow_their_conditional_law(name, r):
    n, source = 50000, RandomSource(np.random.default_rng(0))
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
    sums = factors.sums(phi, sigma**2, 0 * phi)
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
        factors.paths(0.3, phi, sigma, 0 * phi),
        [],
    )
    for unit in np.eye(len(noise)):
        noise[:] = unit
        loadings.append((factors.paths(0.3, phi, sigma, 0 * phi) - mean).ravel())
    blocks, seen = plain.factor_covariances(len(z), phi, sigma), v > 0
    prior = np.block([[b * (b is c) for c in blocks] for b in blocks])
    cross = np.vstack(blocks)[:, seen]
    gain = cross @ np.linalg.inv((sum(blocks) + np.diag(v))[np.ix_(seen, seen)])
    assert_allclose(mean.ravel(), gain @ (z[seen] - 0.3), atol=1e-10)
    loadings = np.array(loadings)
    assert_allclose(loadings.T @ loadings, prior - gain @ cross.T, atol=1e-10)


def dense_leverage(v, shift, slope, phi, sigma, rho):
    """Return the mean of (factors, z), and a root of their covariance."""
    n, K = len(v), len(phi)
    unit = np.eye(1 + n * (K + 1))  # the constant 1, and then independent normals
    own, shocks = np.sqrt(v)[:, None] * unit[1 : 1 + n], unit[1 + n :].reshape(n, K, -1)
    h = [(sigma / np.sqrt(1 - phi**2))[:, None] * shocks[0]]
    for t in range(n - 1):
        shock = shocks[t + 1]
        if slope[t]:
            shock = np.linalg.cholesky(np.eye(K) - np.outer(rho, rho)) @ shock
            shock = shock + np.outer(rho, shift[t] * unit[0] + slope[t] * own[t])
        h.append(phi[:, None] * h[-1] + sigma[:, None] * shock)
    h = np.swapaxes(h, 0, 1)
    both = np.vstack([*h, (h.sum(axis=0) + own)[v > 0]])
    return both[:, 0], both[:, 1:]


@every_count
def test_leverage_in_the_linear_model_is_the_dense_normal(n_factors, tier):
    n, rng = 21, np.random.default_rng(0)
    factors = StateSpace(n, n_factors, True)
    z, v, shift, slope, noise = (
        np.asarray(getattr(factors, k)) for k in ("z", "v", "shift", "slope", "noise")
    )
    z[:], shift[:], slope[:] = rng.normal(0, 1, (3, n))
    v[:] = rng.uniform(0.1, 3, n)
    for array in v, shift, slope:
        array[[0, 7, 8]] = 0
    phi, sigma, rho = rng.uniform(
        [-0.9, 0.1, -0.55], [0.99, 1, 0.55], (8, n_factors, 3)
    ).T
    sums, k = (
        factors.sums(*map(np.ascontiguousarray, [phi, sigma**2, sigma * rho])),
        n * n_factors,
    )
    for lane in range(8):
        values = [x[:, lane].copy() for x in (phi, sigma, rho)]
        mean, root = dense_leverage(v, shift, slope, *values)
        cov = root @ root.T
        both = np.column_stack([z[v > 0] - mean[k:], np.ones(len(mean) - k)])
        (ee, eg), (_, gg) = both.T @ np.linalg.solve(cov[k:, k:], both)
        assert_allclose(sums[:, lane], [np.linalg.slogdet(cov[k:, k:])[1], ee, eg, gg])
    centre, loadings = factors.paths(0.3, *values).ravel(), []
    for unit in np.eye(len(noise)):
        noise[:] = unit
        loadings.append(factors.paths(0.3, *values).ravel() - centre)
    gain, loadings = cov[:k, k:] @ np.linalg.inv(cov[k:, k:]), np.array(loadings)
    assert_allclose(centre, mean[:k] + gain @ (both[:, 0] - 0.3), atol=1e-10)
    assert_allclose(loadings.T @ loadings, cov[:k, :k] - gain @ cov[k:, :k], atol=1e-10)


def chain_with_both(ys, n_factors, exact):
    u = np.concatenate(
        [np.linspace(2, 0, n_factors), -np.ones(n_factors), [-0.3] * n_factors]
    )
    prior = np.tile([1.0, 1, 1, 0.5, 0, 2, 2], (n_factors, 1))
    signs, rng = np.resize([1.0, -1, -1], len(ys)), np.random.default_rng(0)
    fixed = mixture("omori"), prior, 0, 1, 0, u, u < np.inf, False, rng
    chain, out = (
        Chain(np.array(ys), *fixed, signs, 8.0, 0.1),
        np.empty((30, 2 + len(u))),
    )
    chain.run(out[:15], exact, False)
    chain.run(out[15:], exact, True)
    return out


def test_every_tier_makes_the_same_chain_with_leverage_and_t_errors(tier):
    ys = np.log(plain.simulate(50, 0, [0.9], [0.4], [-0.5], 5) ** 2)
    ys[10] = np.nan
    found = chain_with_both(ys, 2, True)
    select_tier("plain")
    assert_allclose(found, chain_with_both(ys, 2, True), rtol=1e-6)
    assert len(np.unique(found[:, -2])) > 5


@given(
    ys=st.lists(st.floats(-1500, 500) | st.just(np.nan), min_size=3, max_size=40),
    n_factors=st.integers(1, 3),
    exact=st.booleans(),
)
def test_leverage_and_nu_stay_in_the_support_on_any_rows(ys, n_factors, exact):
    out = chain_with_both(ys, n_factors, exact)
    assert np.isfinite(out).all()
    assert ((np.tanh(out[:, -1 - n_factors : -1]) ** 2).sum(axis=1) < 1).all()
    assert (out[:, -1] > 2).all()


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
    prior, rng = (
        np.tile([1.0, 1, 1, 0.5, 0, 2, 2], (n_factors, 1)),
        np.random.default_rng(0),
    )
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
