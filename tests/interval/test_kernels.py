import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime

from sktsvol.interval import _kernels
from sktsvol.interval._kernels import Bars
from sktsvol.interval._simulate import draw_moves

from . import twins

pytestmark = pytest.mark.kernel

THETA = np.array([0.1, 0.9, 0.05, 0.1, 0.0])
SIZES = st.sampled_from([0.0, np.nan, np.inf, 1e-300, 1e300, -1.0]) | st.floats(0, 3)


def rough_sample(n=200):
    """Exact bars with missing rows, a spike that is clipped and a run that is too."""
    rng = np.random.default_rng(0)
    moves = draw_moves(0.0, np.exp(np.sin(np.arange(n) / 15)), rng)
    moves[[7, 8, 90]] = np.nan
    moves[40] *= 8
    returns = moves[:, 2] + 0.3 * rng.standard_normal(n)
    returns[[8, 120]] = 0.5, 90.0
    return moves, returns


@given(st.floats(0.7, 6), st.floats(0.02, 0.98), st.floats(0.02, 0.98))
def test_density_and_score_match_the_plain_series(width, opens, closes):
    u, l, x = width * (1 - opens), -width * opens, width * (closes - opens)
    term, score = Bars(np.array([[u, l, x]]), 0).density(np.ones(1), 0.0)[0]
    ends = [twins.log_density(u, l, x, np.exp(y)) for y in (-1e-4, 1e-4)]
    assert term == pytest.approx(twins.log_density(u, l, x, 1.0), abs=1e-8)
    assert score == pytest.approx((ends[1] - ends[0]) / 2e-4, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("which", [0, 1, 2])
def test_recursion_matches_its_twin(which):
    def density(move, v):
        return Bars(move[None], which).density(np.array([v]), 0.0)[0]

    moves, returns = rough_sample()
    trace = np.empty((len(moves), 7))
    total, gradient, last = Bars(moves, which).recurse(returns, THETA, THETA[0], trace)
    expected, levels = twins.recursion(moves, returns, THETA[:4], density)
    assert total == pytest.approx(expected, rel=1e-11)
    assert_allclose(np.append(trace[:, 0], last), levels, atol=1e-10)
    assert_allclose(trace[:, 2:].sum(axis=0), gradient)


@pytest.mark.parametrize("which", [0, 1, 2])
def test_gradient_matches_finite_differences(which):
    moves, returns = rough_sample()
    bars, theta = Bars(moves, which), THETA + np.eye(5)[4] * 0.2

    def total(theta):
        return bars.recurse(returns, theta, theta[0])[0]

    numeric = (
        approx_fprime(theta, total, 1e-7) + approx_fprime(theta, total, -1e-7)
    ) / 2
    assert_allclose(bars.recurse(returns, theta, theta[0])[1], numeric, rtol=1e-5)


@given(arrays(float, st.integers(0, 80), elements=SIZES), st.integers(0, 80))
def test_thin_flags_match_their_twin_in_any_two_parts(ranges, cut):
    first, recent = _kernels.flag_thin(ranges[:cut], np.empty(0))
    second, _ = _kernels.flag_thin(ranges[cut:], recent)
    assert_array_equal(np.append(first, second), twins.thin(ranges))


@given(arrays(float, st.integers(0, 40), elements=SIZES))
def test_running_ratio_matches_its_twin(squares):
    settings = (1.5, 0.005, 25.0, 0.015)
    expected = twins.running_ratio(squares, *settings)
    assert_allclose(_kernels.drift_ratio(squares, *settings), expected)


@given(st.floats(-2, 2), st.floats(0.05, 5), st.floats(0.01, 0.99))
def test_a_drawn_low_inverts_its_distribution(normal, exponential, uniform):
    noise = np.array([[normal, exponential, uniform]])
    u, l, x = _kernels.draw_bars(np.zeros(1), noise)[0]
    assert 2 * u * (u - x) == pytest.approx(exponential)
    assert twins.stay_above(l, u, x) == pytest.approx(uniform, abs=1e-8)


def test_drawn_dynamic_bars_filter_back_to_their_own_variance():
    rng = np.random.default_rng(0)
    noise, z = rng.random((50, 3)), rng.standard_normal(50)
    theta, trace = THETA + np.eye(5)[4] * 0.2, np.empty((50, 7))
    drawn = _kernels.draw_dynamic(theta, noise, z, 0)
    returns = 0.2 + z * np.exp(drawn[:, 3] / 2)
    Bars(drawn[:, :3], 0).recurse(returns, theta, theta[0], trace)
    assert_allclose(trace[:, 0], drawn[:, 3], atol=1e-9)


@given(
    arrays(float, st.tuples(st.integers(0, 12), st.just(6)), elements=SIZES),
    st.integers(0, 2),
    SIZES,
)
def test_any_numbers_give_results_of_the_right_shape(table, which, number):
    table.flags.writeable = False
    n, moves, column = len(table), table[:, ::2], table[:, 1]
    bars, noise = Bars(moves, which), np.ascontiguousarray(moves)
    assert bars.density(column, number).shape == (n, 2)
    assert bars.mixture(number, number, 1.0, 0.0).shape == (n, 3)
    assert bars.recurse(column, THETA, number, np.empty((n, 7)))[1].shape == (5,)
    assert _kernels.draw_bars(column, noise).shape == (n, 3)
    assert _kernels.draw_dynamic(np.full(5, number), noise, column, which).shape == (
        n,
        4,
    )


def test_wrong_shapes_and_types_are_refused():
    bars = Bars(np.ones((4, 3)), 0)
    for call in [
        lambda: Bars(np.ones((4, 2)), 0),
        lambda: Bars(np.ones((4, 3), np.float32), 0),
        lambda: bars.density(np.ones(3), 0.0),
        lambda: bars.density(np.ones(4, int), 0.0),
        lambda: bars.recurse(np.ones(3), THETA, 0.0),
        lambda: bars.recurse(np.ones(4), THETA[:4], 0.0),
        lambda: bars.recurse(np.ones(4), THETA, 0.0, np.empty((4, 6))),
        lambda: _kernels.draw_bars(np.ones(4), np.ones((3, 3))),
        lambda: _kernels.draw_dynamic(THETA, np.ones((4, 2)), np.ones(4), 0),
    ]:
        with pytest.raises(ValueError, match=r"size|dtype"):
            call()
