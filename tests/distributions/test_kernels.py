"""The compiled samplers and sums against plain twins, at every tier."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from sktsvol._simd import TIERS, select_tier
from sktsvol.base._paths import TrainingShocks, _smallest
from sktsvol.distributions import (
    Empirical,
    Normal,
    SkewT,
    StudentT,
    _draws,
    _likelihood,
)

pytestmark = pytest.mark.kernel


def words(seed, n):
    """xoshiro256++ in eight lanes, seeded as ``draw`` seeds it."""
    rng, found = np.random.default_rng(seed), []
    s = rng.integers(2**64, size=32, dtype=np.uint64).reshape(4, 8)
    for _ in range(n // 8):
        total, shifted = s[0] + s[3], s[1] << 17
        found.append((total << 23 | total >> 41) + s[0])
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = s[3] << 45 | s[3] >> 19
    return np.concatenate(found)


def uniforms(seed, n):
    return ((words(seed, n) >> 12) + 0.5) / 2**52


@pytest.mark.parametrize(("nu", "skew"), [(2.05, 0), (5, -0.4), (1e9, 0.2)])
def test_t_draws_are_baileys_transform(nu, skew, tier):
    u, w = uniforms(0, 1024).reshape(2, 2, 256).swapaxes(0, 1).reshape(2, -1)
    w -= (1 - skew) / 2
    stretch = 1 + np.sign(w) * skew
    t = np.sqrt((nu - 2) * np.expm1(-2 / nu * np.log(u))) * np.sin(np.pi * w / stretch)
    a, b = _likelihood.constants(nu, skew)
    law = SkewT(nu, skew) if skew else StudentT(nu)
    assert_allclose(law.draw(301, 0), ((stretch * t - a) / b)[:301], 1e-9, 1e-9)


def test_normal_draws_are_the_box_muller_transform(tier):
    raw = words(0, 128)
    radius = np.sqrt(-2 * np.log1p(-(raw >> 24).astype(float) / 2**40))
    angle = 2 * np.pi * (((raw & 0xFFFFFF) + 0.5) / 2**24 - 0.5)
    expected = np.append(radius * np.cos(angle), radius * np.sin(angle))
    assert_allclose(Normal().draw(256, 0), expected, atol=1e-8)


def test_empirical_draws_are_quantiles_of_uniforms(tier):
    law = Empirical(np.random.default_rng(0).standard_t(3, 60))
    assert_allclose(law.draw(700, 1), law.ppf(uniforms(1, 704))[:700], 1e-10, 1e-12)


def test_draws_follow_the_generator_given():
    rng = np.random.Generator(np.random.MT19937(0))
    first, second = StudentT(5).draw(20, rng), StudentT(5).draw(20, rng)
    assert not np.isin(first, second).any()
    again = StudentT(5).draw(20, np.random.Generator(np.random.MT19937(0)))
    assert_array_equal(again, first)


@pytest.mark.parametrize("n", [0, 1, 7, 8, 3001])
def test_the_sums_are_those_of_the_rows(n, tier):
    z = np.random.default_rng(0).standard_t(3, n)
    z[5:6], law = -1e100, SkewT(4.5, 0.3)
    expected = [law.logpdf(z).sum(), *law.scores(z).sum(axis=0)]
    assert_allclose(_likelihood.log_likelihood(z, 4.5, 0.3), expected, rtol=1e-10)


values = st.floats(allow_nan=False) | st.sampled_from([-1.0, 0.0, 0.5])


@given(*[arrays(float, st.integers(0, 30), elements=values)] * 2)
def test_ranks_are_a_binary_search(cuts, z):
    cuts.sort()
    assert_array_equal(_draws.find_ranks(cuts, z), np.searchsorted(cuts, z))


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("volatility", [2.0, np.arange(200.0)])
def test_measures_are_those_of_the_row_of_the_same_rank(width, volatility):
    rng = np.random.default_rng(0)
    shocks = TrainingShocks(np.sort(rng.normal(size=49)), rng.random((50, width)))
    z, shift = rng.normal(size=200), rng.integers(-9, 9, 200)
    rows = (np.searchsorted(shocks.thresholds, z) + shift).clip(0, 49)
    expected = shocks.measures[rows] * np.reshape(volatility, (-1, 1))
    assert_array_equal(shocks.match_measures(z, volatility, shift), expected)


@pytest.mark.parametrize("k", [1, 500, 5000])
def test_the_smallest_sums_are_found_even_if_the_subsample_misleads(k):
    z = np.random.default_rng(0).standard_normal(20_000)
    for values in (z, z.round(), z - 9 * (np.arange(len(z)) % 16 == 0)):
        assert_array_equal(_smallest(values, k), np.sort(values)[:k])


def test_a_tier_that_cannot_run_is_refused():
    assert TIERS[0] == "plain"
    with pytest.raises(ValueError, match="must be one of"):
        select_tier("avx1024")
