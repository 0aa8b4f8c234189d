import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from sktsvol._utils import assemble_bars
from sktsvol.interval import _kernels
from sktsvol.interval._recursion import (
    ScoreLikelihood,
    ScorePaths,
    filter_levels,
    filter_volatility,
    unseen_lifts,
)
from sktsvol.interval._sample import initial_screen_state
from sktsvol.interval._screen import screen_bars
from sktsvol.interval._simulate import draw_moves

from . import twins

pytestmark = pytest.mark.kernel

THETA = np.array([0.1, 0.9, 0.05, 0.1, 0.0])
SIZES = st.sampled_from([0.0, np.nan, np.inf, 1e-300, 1e300, -1.0]) | st.floats(0, 3)
WIDTHS = st.sampled_from([0.0, np.nan, 0.01, 0.1, 1.0]) | st.floats(0, 3)


def rough_sample(n=200):
    """Exact bars with missing rows, a spike that is clipped and a run that is too."""
    rng = np.random.default_rng(0)
    moves = draw_moves(0.0, np.exp(np.sin(np.arange(n) / 15)), rng)
    moves[[7, 8, 90]] = np.nan
    moves[40] *= 8
    returns = moves[:, 2] + 0.3 * rng.standard_normal(n)
    returns[[8, 120]] = 0.5, 90.0
    return moves, np.nan_to_num(returns)


@given(st.floats(0.7, 6), st.floats(0.02, 0.98), st.floats(0.02, 0.98))
def test_density_and_score_match_the_plain_series(width, opens, closes):
    u, l, x = width * (1 - opens), -width * opens, width * (closes - opens)
    term, score = _kernels.log_densities(np.array([[u, l, x]]), 0, 0.0, 1.0)[0]
    ends = [twins.log_density(u, l, x, np.exp(y)) for y in (-1e-4, 1e-4)]
    assert term == pytest.approx(twins.log_density(u, l, x, 1.0), abs=1e-8)
    assert score == pytest.approx((ends[1] - ends[0]) / 2e-4, rel=1e-5, abs=1e-5)


def likelihood_of(moves, returns, which):
    return ScoreLikelihood(moves.T, returns, ~np.isnan(moves[:, 2]), which)


@pytest.mark.parametrize("guess", [THETA, THETA * [-9, 0.5, 2, -1, 1]])
@pytest.mark.parametrize("which", [0, 1, 2])
def test_recursion_matches_its_twin_from_any_guess(which, guess, tier):
    def density(move, v):
        return _kernels.log_densities(move[None], which, 0.0, v)[0]

    moves, returns = rough_sample()
    likelihood, trace = likelihood_of(moves, returns, which), np.empty((7, 201))
    likelihood.recentre(guess)
    total, gradient, _ = likelihood.evaluate(THETA, trace)
    expected, levels = twins.recursion(moves, returns, THETA[:4], density)
    assert total == pytest.approx(expected, rel=1e-9)
    assert_allclose(trace[0], levels, atol=1e-8)
    assert_allclose(trace[2:, :-1].sum(axis=1), gradient)
    exact = filter_levels(moves.T, returns, THETA, THETA[0], which)
    assert_allclose(exact, levels, atol=1e-10)


@pytest.mark.parametrize("which", [0, 1, 2])
def test_gradient_and_hessian_match_finite_differences(which, tier):
    theta = THETA + np.eye(5)[4] * 0.2

    def at(theta):
        return likelihood_of(*rough_sample(), which).evaluate(theta)

    ends = [(at(theta + step), at(theta - step)) for step in 1e-6 * np.eye(5)]
    for order in (0, 1):
        numeric = [(above[order] - below[order]) / 2e-6 for above, below in ends]
        assert_allclose(at(theta)[order + 1], numeric, rtol=1e-4)


def test_paths_take_the_steps_of_the_filter(tier):
    moves, returns = rough_sample(300)
    means, paths = (1.5, 2.0, 0.06), []
    for move, r in zip(moves[:, :, None], returns[:, None], strict=True):
        levels = filter_levels(move, r, THETA, 0.3, 0)
        both = np.append(r, 0.0), np.append(move[2], 0.0)
        paths.append(filter_volatility(np.exp(levels), *both, 0.015, means)[0][1])
    together = ScorePaths(300, THETA, 0, 0.015, 2.0, 0.3, means)
    assert_allclose(together.step(2 * returns, 2 * moves, 0, 0) / 2, paths, rtol=1e-10)


@given(arrays(float, st.integers(0, 80), elements=WIDTHS), st.integers(0, 80))
def test_thin_flags_match_their_twin_in_any_two_parts(widths, cut):
    prices = np.ones((len(widths), 4))
    prices[:, 1] = np.exp(widths)
    _, first, state = screen_bars(prices[:cut], initial_screen_state(), False)
    second = screen_bars(prices[cut:], state, False)[1]
    assert_array_equal(np.append(first[0], second[0]), twins.thin(np.log(prices[:, 1])))


@given(st.integers(0, 2**32), st.integers(0, 120))
def test_breaks_are_the_same_in_any_two_parts(seed, cut):
    rng = np.random.default_rng(seed)
    sigma = np.repeat(10 ** rng.uniform(-5, -1, 30), rng.integers(1, 9, 30))
    moves = draw_moves(0.0, sigma, rng)
    prices = assemble_bars(moves, moves[:, 2], 1.0)
    prices[rng.random(len(prices)) < 0.05] = np.nan
    *whole, end = screen_bars(prices, initial_screen_state(), True)
    *first, state = screen_bars(prices[:cut], initial_screen_state(), True)
    *second, last = screen_bars(prices[cut:], state, True)
    for k in (0, 1):
        assert_array_equal(np.hstack([first[k], second[k]]), whole[k])
    np.testing.assert_equal(last, end)


@given(st.integers(0, 2**32), st.floats(0, 1))
def test_volatility_matches_its_twin(seed, thin_share):
    rng = np.random.default_rng(seed)
    variances, errors = rng.lognormal(size=60), rng.standard_t(1, 60)
    errors[rng.random(60) < 0.1] = np.nan
    closes = np.where(rng.random(60) < thin_share, np.nan, 0.0)
    arguments = variances, errors, closes, 0.015, (1.5, 2.0, thin_share / 2)
    assert_allclose(filter_volatility(*arguments)[0], twins.volatility(*arguments))


def test_lifts_of_normal_shocks_are_their_closed_form():
    # With a variance of 0.08, log E[exp(a shock)] / a = 0.04 a = 0.02 (T0 + T1).
    gaps = np.array([0.0, 1, 2, 0, 7, 1e9])
    variance = 0.08 * (1 - 0.81**gaps) / (1 - 0.81)
    lifts = unseen_lifts(gaps, 0.9, np.array([0.02, 0.02, 0.0]))
    assert_allclose(lifts, [variance / 2, variance / 4])


@given(st.floats(-2, 2), st.floats(0.05, 5), st.floats(0.01, 0.99))
def test_a_drawn_low_inverts_its_distribution(normal, exponential, uniform):
    noise = np.array([[normal, exponential, uniform]])
    u, l, x = _kernels.draw_bars(np.zeros(1), noise)[0]
    assert 2 * u * (u - x) == pytest.approx(exponential)
    assert twins.stay_above(l, u, x) == pytest.approx(uniform, abs=1e-8)


def test_drawn_dynamic_bars_filter_back_to_their_own_variance():
    rng = np.random.default_rng(0)
    noise, z = rng.random((50, 3)), rng.standard_normal(50)
    theta = THETA + np.eye(5)[4] * 0.2
    drawn = _kernels.draw_dynamic(theta, noise, z, 0)
    returns = 0.2 + z * np.exp(drawn[:, 3] / 2)
    levels = filter_levels(drawn.T[:3], returns, theta, theta[0], 0)
    assert_allclose(levels[:-1], drawn[:, 3], atol=1e-9)


@given(
    arrays(float, st.tuples(st.integers(0, 12), st.just(6)), elements=SIZES),
    st.integers(0, 2),
    SIZES,
)
@np.errstate(all="ignore")
def test_any_numbers_give_results_of_the_right_shape(table, which, number):
    table.flags.writeable = False
    n, column, theta = len(table), table[:, 1], np.full(5, number)
    moves, means = np.ascontiguousarray(table[:, ::2]), [number] * 3
    assert _kernels.log_densities(moves, which, number, number).shape == (n, 2)
    mixture = _kernels.mixture_log_densities(moves, which, number, number, 1.0, 0.0)
    assert mixture.shape == _kernels.draw_bars(column, moves).shape == (n, 3)
    assert _kernels.draw_dynamic(theta, moves, column, which).shape == (n, 4)
    likelihood = likelihood_of(moves, column, which)
    likelihood.recentre(theta)
    assert likelihood.evaluate(theta, np.empty((7, n + 1)))[2].shape == (5, 5)
    assert filter_levels(moves.T, column, theta, number, which).shape == (n + 1,)
    paths = ScorePaths(n, theta, which, number, number, number, means)
    assert paths.step(column, moves, number, number).shape == (n,)
    assert screen_bars(table[:, :4], initial_screen_state(), True)[0].shape == (8, n)


def test_wrong_shapes_and_types_are_refused():
    moves, four = np.ones((4, 3)), np.ones(4)
    likelihood = likelihood_of(moves, four, 0)
    for call in [
        lambda: _kernels.log_densities(np.ones((4, 2)), 0, 0.0, 1.0),
        lambda: _kernels.log_densities(np.ones((4, 3), np.float32), 0, 0.0, 1.0),
        lambda: _kernels.draw_bars(four, np.ones((3, 3))),
        lambda: _kernels.draw_dynamic(THETA, np.ones((4, 2)), four, 0),
        lambda: likelihood_of(moves, four[:3], 0),
        lambda: likelihood.recentre(THETA[:4]),
        lambda: likelihood.evaluate(THETA[:4]),
        lambda: likelihood.evaluate(THETA, np.empty((7, 4))),
        lambda: filter_levels(moves.T, four[:3], THETA, 0.0, 0),
        lambda: filter_volatility(four, four[:3], four, 0.0, (1, 1, 0)),
        lambda: unseen_lifts(four, 0.9, np.empty(0)),
        lambda: ScorePaths(5, THETA, 0, 0, 1, 0, (1, 1, 0)).step(four, moves, 0, 0),
        lambda: screen_bars(moves, initial_screen_state(), True),
    ]:
        with pytest.raises(ValueError, match=r"size|dtype"):
            call()
