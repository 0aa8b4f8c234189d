"""Every law against SciPy, arch, quadrature and its own samples."""

import numpy as np
import pytest
from arch import univariate
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

from sktsvol.distributions import Empirical, GeneralizedError, Normal, SkewT, StudentT

pytestmark = pytest.mark.kernel

SAMPLE = np.random.default_rng(0).standard_t(5, 1000) * np.sqrt(0.6)
PEERS = {
    Normal(): univariate.Normal(),
    StudentT(2.5): univariate.StudentsT(),
    StudentT(300): univariate.StudentsT(),
    SkewT(5, -0.3): univariate.SkewStudent(),
    SkewT(40, 0.9): univariate.SkewStudent(),
    GeneralizedError(1.3): univariate.GeneralizedError(),
    GeneralizedError(6): univariate.GeneralizedError(),
}
LAWS = [*PEERS, Empirical(SAMPLE)]
every_law = pytest.mark.parametrize("law", LAWS, ids=repr)
parametric = pytest.mark.parametrize("law", PEERS, ids=repr)
Z, P = np.linspace(-6, 6, 37), np.array([1e-6, 0.001, 0.025, 0.3, 0.5, 0.8, 0.999])


@parametric
def test_equals_arch(law, tier):
    peer, shape = PEERS[law], np.array([*law.params.values()])
    expected = peer.loglikelihood(shape, Z, np.ones(len(Z)), True)
    assert_allclose(law.logpdf(Z), expected, rtol=1e-11)
    assert_allclose(law.cdf(Z), peer.cdf(Z, shape), rtol=1e-9, atol=1e-15)
    assert_allclose(law.ppf(P), peer.ppf(P, shape), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("nu", [2.001, 4, 39.9, 1e4, 1e12])
def test_the_t_equals_scipy(nu, tier):
    z, peer = np.append(Z, [1e-9, 1e100]), stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    assert_allclose(StudentT(nu).logpdf(z), peer.logpdf(z), rtol=1e-10)


@every_law
def test_tail_mean_is_the_integral_of_the_quantiles(law):
    for p in (0.001, 0.025, 0.7):
        # In log probability, where the integrand is bounded.
        t = np.linspace(np.log(p) - 45, np.log(p), 6001)
        area = integrate.simpson(law.ppf(np.exp(t)) * np.exp(t), x=t)
        assert law.tail_mean(p) == pytest.approx(area / p, rel=1e-3)
    assert_allclose(law.cdf(law.ppf(P)), P, rtol=1e-7)


@every_law
def test_the_density_has_mass_one_and_the_stated_variance(law):
    t = np.linspace(-60, 60, 400_001)
    z = np.sinh(t)
    weights = np.exp(law.logpdf(z)) * np.cosh(t) * (t[1] - t[0])
    assert weights.sum() == pytest.approx(1, abs=1e-3)
    variance = weights @ z**2 - (weights @ z) ** 2
    # The empirical density is a histogram, which is coarser than its quantiles.
    assert variance == pytest.approx(law.variance, rel=1e-4 if law in PEERS else 0.03)


@every_law
def test_any_shape_and_the_ends_of_the_line(law, tier):
    assert law.logpdf(Z[:36].reshape(6, 6).T).shape == (6, 6)
    assert np.ndim(law.logpdf(1)) == np.ndim(law.ppf(0.1)) == np.ndim(law.cdf(1)) == 0
    assert_array_equal(
        law.logpdf([np.nan, np.inf, -np.inf]), [np.nan, -np.inf, -np.inf]
    )
    assert_array_equal(law.ppf([0, 1]), [-np.inf, np.inf])
    assert law.logpdf([]).shape == law.draw(0).shape == (0,)
    with pytest.raises(ValueError, match=r"p must lie in \[0, 1\]; got 99"):
        law.ppf(99)


@parametric
def test_scores_are_the_derivatives_of_the_log_density(law, tier):
    shape = np.array([*law.params.values()])
    found = law.scores(Z)
    assert found.shape == (len(Z), len(shape))
    for column, h in zip(found.T, 1e-6 * np.diag(shape), strict=True):
        above, below = type(law)(*shape + h), type(law)(*shape - h)
        expected = (above.logpdf(Z) - below.logpdf(Z)) / (2 * h.sum())
        assert_allclose(column, expected, rtol=1e-5, atol=1e-8)


@every_law
@pytest.mark.parametrize("method", ["sample", "draw"])
def test_samples_have_the_law_far_into_the_tails(law, method):
    z = getattr(law, method)(400_000, 0)
    edges = np.array([1e-4, 1e-3, 0.01, *np.linspace(0.02, 0.5, 25)])
    edges = np.concatenate([edges, 1 - edges[-2::-1]])
    counts = np.bincount(np.searchsorted(law.ppf(edges), z), minlength=len(edges) + 1)
    expected = len(z) * np.diff(edges, prepend=0, append=1)
    assert stats.chisquare(counts, expected).pvalue > 1e-4
    for lag in (1, 8, 128, 256):  # neighbours in a vector, a stream, a pair and a block
        for f in (np.sign(z), np.tanh(z * z)):
            assert abs(np.corrcoef(f[lag:], f[:-lag])[0, 1]) < 4.5 / np.sqrt(len(z))


def test_sample_keeps_numpys_numbers():
    expected = np.random.default_rng(3).standard_t(5, 9) * np.sqrt(0.6)
    assert_allclose(StudentT(5).sample(9, 3), expected, rtol=1e-15)


@pytest.mark.parametrize("law", [StudentT(6), SkewT(4, -0.2), GeneralizedError(1.3)])
def test_fit_is_the_maximum_likelihood(law, tier):
    z, peer = (
        1.05 * law.sample(2003, 0),
        {type(k): v for k, v in PEERS.items()}[type(law)],
    )
    best = optimize.minimize(
        lambda x: -peer.loglikelihood(x, z, np.ones(len(z))),
        [*law.params.values()],
        method="Nelder-Mead",
        options={"xatol": 1e-6},
    )
    found = type(law).fit(np.append(z, np.nan))
    assert_allclose([*found.params.values()], best.x, rtol=1e-4)


def test_fit_holds_values_and_lands_on_its_bounds():
    assert SkewT.fit(SAMPLE, {"lambda": 0}).nu == pytest.approx(StudentT.fit(SAMPLE).nu)
    assert SkewT.fit(SAMPLE, {"nu": 1000}).nu == 1000
    flat = np.linspace(-1.7, 1.7, 500)
    for family in (StudentT, SkewT):
        assert family.fit(flat).nu == 500
        assert family.fit(1e-3 * SAMPLE).nu == 2.05
        assert 2.05 <= family.fit([*SAMPLE, 1e300]).nu < 5
    with pytest.raises(ValueError, match="row 1 is infinite"):
        StudentT.fit([0, np.inf])


def test_empirical_quantiles_stand_at_the_order_statistics():
    p = np.linspace(0.01, 0.99, 99)
    assert_allclose(Empirical(SAMPLE).ppf(p), np.quantile(SAMPLE, p, method="weibull"))


def test_an_outlier_does_not_set_the_empirical_tail():
    clean, spoilt = Empirical(SAMPLE), Empirical([*SAMPLE, -1e6])
    assert 1 < spoilt.tail_mean(0.001) / clean.tail_mean(0.001) < 2
    assert spoilt.variance < 1.5 * clean.variance


def test_empirical_ties_are_a_point_mass():
    law = Empirical(np.where(np.abs(SAMPLE) < 0.5, 0, SAMPLE))
    share = (np.abs(SAMPLE) < 0.5).mean()
    assert (law.draw(100_000, 0) == 0).mean() == pytest.approx(share, abs=0.01)
    assert law.ppf(0.5) == 0


@given(st.lists(st.sampled_from([-1e4, -2, -1, 0, 0, 0.5, 3]), min_size=5, max_size=40))
def test_any_small_sample_gives_a_law_or_is_refused(values):
    if len(set(values)) == 1:
        with pytest.raises(ValueError, match="not all equal"):
            Empirical(values)
        return
    law = Empirical(values)
    quantiles = law.ppf(P)
    assert (np.diff(quantiles) >= 0).all()
    assert (law.tail_mean(P) <= quantiles + 1e-9).all()
    assert np.isfinite([law.variance, *law.logpdf(values), *law.draw(300, 0)]).all()


@every_law
def test_the_mean_of_a_tail_of_no_probability_is_its_limit(law):
    assert law.tail_mean(0.0) == -np.inf
    assert_array_equal(law.tail_mean([0, 0.1]), [-np.inf, law.tail_mean(0.1)])
