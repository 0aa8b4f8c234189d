"""The one-pass scans against plain NumPy."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktsvol.base._scan import (
    are_tidy_bars,
    count_zeros,
    describe_moves,
    find_beyond,
    find_range,
)

pytestmark = pytest.mark.kernel


def series(seed, n):
    rng = np.random.default_rng(seed)
    return np.choose(
        rng.choice(3, n, p=[0.6, 0.3, 0.1]), [rng.normal(size=n), 0, np.nan]
    )


@given(st.integers(0, 999), st.integers(0, 60), st.booleans())
def test_count_zeros(seed, n, prices):
    y = series(seed, n)
    values = np.where(np.isnan(y), np.nan, 100 + np.nancumsum(y)) if prices else y
    is_zero = y[~np.isnan(y)] == 0
    runs = [len(list(group)) * zero for zero, group in itertools.groupby(is_zero)] or [
        0
    ]
    found = count_zeros(values, prices, 100.0, 0)
    assert found[:4] == (is_zero.sum(), len(is_zero), max(runs), runs[-1])


@pytest.mark.parametrize("size", [1e-90, 1.0, 1e90])  # products vanish or overflow
@pytest.mark.parametrize("at", range(18))
def test_count_zeros_finds_a_lone_run_and_a_lone_gap(at, size):
    y = np.full(20, size)
    y[at : at + 3] = 0.0
    longest, run = 5 if at == 0 else 3, 3 if at == 17 else 0
    assert count_zeros(y, False, np.nan, 2)[:4] == (3, 20, longest, run)
    y[at : at + 3] = np.nan
    assert count_zeros(y, False, np.nan, 2)[:4] == (0, 17, 0, 0)


@given(st.integers(0, 999), st.integers(40, 200), st.sampled_from([0, 1e8]))
def test_describe_moves(seed, n, level):
    y = series(seed, n)
    y[np.abs(y) > 0] += level
    moves = y[np.abs(y) > 0]
    centred, sizes = moves - moves.mean(), np.abs(moves)
    blocks = sizes[: len(moves) // 10 * 10].reshape(-1, 10).sum(axis=1)
    correlation = centred[1:] @ centred[:-1] / (centred @ centred)
    expected = [len(moves), moves.min(), sizes.mean(), sizes.max(), correlation]
    assert_allclose(
        describe_moves(y),
        [
            *expected,
            np.exp(np.abs(np.log(blocks[2:] / blocks[:-2])).max(initial=-np.inf)),
        ],
        atol=1e-6,
    )


@given(st.integers(0, 999), st.integers(0, 60), st.integers(1, 20))
def test_find_beyond(seed, n, most):
    y = series(seed, 2 * n)[::2]
    assert find_beyond(y, 1.0, most) == np.flatnonzero(np.abs(y) > 1)[:most].tolist()


@given(st.integers(0, 999), st.integers(1, 3))
def test_find_range(seed, k):
    values = series(seed, 30 * k).reshape(30, k)
    n = (~np.isnan(values)).any(axis=1).sum()
    assert find_range(values) == (np.nanmin(values), np.nanmax(values), n)


def test_are_tidy_bars():
    for bar in itertools.product([np.nan, 0.0, 1.0, 2.0], repeat=4):
        open_, high, low, close = bar
        faulty = high < np.fmax(open_, close) or low > np.fmin(open_, close)
        faulty = faulty or high < low or 0 in bar
        values = np.array([[1, 2, 1, 2, -1], [*bar, -1]])  # with a regressor
        assert are_tidy_bars(values) == (not faulty)
