"""Each compiled routine against a plain twin, and on input meant to break it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal, special

from sktsvol import GIGARCH
from sktsvol.gigarch import _filters, _kernels, _newton

from . import twins

pytestmark = pytest.mark.kernel

seeds = st.integers(0, 2**32 - 1)
wild = arrays(float, st.integers(0, 30), elements=st.floats())
lag_lists = st.lists(st.integers(1, 40), min_size=1, max_size=3, unique=True).map(
    sorted
)


def test_one_factor_is_a_gegenbauer_polynomial():
    frequency = 2 * np.pi / 24
    found = _kernels.gegenbauer(np.array([frequency]), np.array([-0.3]), 200)
    expected = special.eval_gegenbauer(np.arange(200), 0.3, np.cos(frequency))
    assert_allclose(found, expected, atol=1e-13)


def test_eight_close_factors_stay_accurate_over_a_long_series():
    # One recurrence for the multiplied-out polynomial overflows here.
    periods, d = [np.inf, *(168 / np.arange(1, 8))], np.full(8, 0.1)
    frequencies, n = 2 * np.pi / np.array(periods), 20_000
    forward, back = (_kernels.gegenbauer(frequencies, x, n) for x in (d, -d))
    assert_allclose(forward, twins.gegenbauer(periods, d, n), atol=1e-10)
    assert_allclose(signal.fftconvolve(forward, back)[:n], np.eye(1, n)[0], atol=1e-12)


@given(seeds, st.integers(0, 60), lag_lists)
def test_divide_undoes_multiply_and_equals_lfilter(seed, n, lags):
    rng, lags = np.random.default_rng(seed), np.array(lags, np.intp)
    x, coefs = rng.normal(size=n), rng.uniform(-0.3, 0.3, len(lags))
    x.flags.writeable = False
    quotient = _kernels.divide(x, lags, coefs)
    assert_allclose(_filters.multiply(quotient, lags, coefs), x, atol=1e-12)
    if n:
        dense = np.eye(1, lags[-1] + 1)[0]
        dense[lags] = coefs
        assert_allclose(quotient, signal.lfilter([1], dense, x), atol=1e-12)


@given(seeds, st.integers(0, 9))
def test_stability_is_about_the_roots(seed, order):
    polynomial = np.append(1, np.random.default_rng(seed).normal(0, 0.4, order))
    assert _kernels.is_stable(polynomial) == (np.abs(np.roots(polynomial)) < 1).all()


@pytest.mark.parametrize("count", [0, 1, 40, 1100])
def test_gaps_solve_a_triangular_system(count):
    rng = np.random.default_rng(count)
    gaps, target = np.sort(rng.choice(1500, count, False)), rng.normal(size=count)
    kernel = twins.gegenbauer([7], [0.3], 1500)
    matrix = np.tril(linalg.toeplitz(kernel))[np.ix_(gaps, gaps)]
    assert_allclose(
        matrix @ _filters.gap_values(kernel, gaps, target), target, atol=1e-11
    )


@given(seeds, st.integers(1, 200), st.floats(0, 1, exclude_max=True))
def test_convolve_never_wraps(seed, n, share):
    kernel, x = np.random.default_rng(seed).normal(size=(2, n))
    skip = int(share * n)
    expected = np.convolve(kernel, x)[skip:n]
    assert_allclose(_filters.convolve(kernel, x, skip), expected, atol=1e-11)


@given(seeds, st.integers(0, 25), st.integers(1, 4))
def test_carrying_back_is_the_transpose_of_carrying_forward(seed, n, order):
    rng = np.random.default_rng(seed)
    missing = (rng.random(n) < 0.3).view(np.uint8)
    carry, slopes = rng.random((2, order)) / order, rng.normal(size=n)
    step = np.zeros((n, n))
    for t in range(n):
        for lag in range(1, min(order, t) + 1):
            step[t - lag, t] = carry[missing[t - lag], lag - 1]
    forward = np.eye(n)
    _kernels.carry_forward(forward, missing, carry)
    assert_allclose(forward, np.linalg.inv(np.eye(n) - step), atol=1e-12)
    back = _kernels.carry_back(slopes, missing, carry)
    assert_allclose(back[:n], forward @ slopes, atol=1e-12)


@pytest.mark.parametrize("student", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_the_garch11_pass_and_its_derivatives(student, gaps):
    y = np.random.default_rng(0).standard_t(5, 700) * np.geomspace(0.02, 3, 700)
    y[[5, 40, 41, 42, 699] * gaps] = np.nan
    x = np.array([0.02, 0.003, 0.08, 0.1, 0.8, 1 / 6])
    labels = ["mu", "omega", "alpha[1]", "gamma[1]", "beta[1]", "nu"][: 5 + student]
    params = dict(zip(labels, [*x[:5], 6.0], strict=False))
    value, gradient, information = _newton.garch11_likelihood(y, x, student)
    assert value == pytest.approx(twins.run(params, y)[2], rel=1e-12)
    for i, step in enumerate(1e-7 * np.eye(6)):
        up, down = (
            _newton.garch11_likelihood(y, x + h, student) for h in (step, -step)
        )
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-7, rel=1e-6)
        assert_allclose(information[i], (down[1] - up[1]) / 2e-7, 1e-5, 1e-5)


@given(seeds, st.integers(1, 7), st.integers(0, 12))
def test_a_newton_step_meets_the_conditions_for_a_maximum(seed, p, m):
    rng = np.random.default_rng(seed)
    root, g = rng.normal(size=(p + 2, p)), rng.normal(size=p)
    A, slack = rng.normal(size=(m, p)), rng.random(m) * (rng.random(m) < 0.6)
    A, slack = np.vstack([A, A[:2]]), np.append(slack, slack[:2])  # some twice
    H = root.T @ root
    d, gain = _newton.newton_step(H, g, A, slack)
    assert (A @ d <= slack + 1e-9).all()
    assert gain == pytest.approx(g @ d, abs=1e-12)
    tight = np.vstack([A[A @ d > slack - 1e-9], np.zeros(p)])
    assert optimize.nnls(tight.T, g - H @ d)[1] < 1e-8


@pytest.mark.parametrize("corner", [-5.0, 0.0, np.nan, np.inf])
def test_a_newton_step_goes_uphill_or_says_that_it_cannot(corner):
    H, g = np.array([[1.0, 2.0], [2.0, corner]]), np.array([1.0, -1.0])
    d, gain = _newton.newton_step(H, g, np.zeros((0, 2)), np.zeros(0))
    assert g @ d > 0 if np.isfinite(corner) else gain == -1


@given(wild, arrays(float, 6, elements=st.floats()), st.booleans())
def test_wild_numbers_neither_crash_nor_hang(y, x, student):
    lags, n = np.array([1, 3], np.intp), len(y)
    assert len(_kernels.gegenbauer(y, y, 5)) == 5
    assert len(_kernels.divide(y, lags, x[:2])) == n
    assert _kernels.is_stable(y) in (True, False)
    values, errors = np.append(x[:3], y), np.append(x[3:], y)
    assert len(_kernels.arma_filter(values, errors, n, lags, x[:2], lags, x[2:4])) == n
    _kernels.fill_levels(values, y)
    coefs = x.reshape(3, 2)
    assert _kernels.variance_path(y, x[:1], coefs, coefs, student).shape == (3, n + 2)
    if n:
        rules = np.arange(6), -np.eye(6), np.zeros(6)
        found = _newton.garch11_fit(y, np.tile(x, (8, 1)), x, student, *rules)
        assert len(found[0]) == 6


def test_arguments_that_do_not_fit_are_refused():
    x, none, lag = np.ones(4), np.zeros(0), np.array([9], np.intp)
    for kernel, *arguments in [
        (_kernels.gegenbauer, x, x[:1], 5),
        (_kernels.gegenbauer, x, x, 0),
        (_kernels.divide, x, -lag, x[:1]),
        (_kernels.solve_gaps, x, np.array([0, 4], np.intp), x[:2]),
        (_kernels.arma_filter, x, x, 2, lag, x[:1], lag, x[:1]),
        (_kernels.fill_levels, x, x),
        (_kernels.variance_path, x, x[:2], np.ones((3, 1)), np.ones((3, 1))),
        (_kernels.carry_back, x, np.zeros(3, np.uint8), np.ones((2, 1))),
        (_newton.newton_step, np.eye(3), x, np.eye(4), x),
        (_newton.garch11_likelihood, none, np.ones(6), False),
        (_newton.garch11_fit, x, None, np.ones(6), False, lag, np.ones((1, 1)), x[:1]),
    ]:
        with pytest.raises(ValueError, match=r"GARCH|Newton"):
            kernel(*arguments)


@pytest.mark.parametrize("settings", [{}, {"periods": [6], "ma": 1}])
def test_any_memory_layout_type_or_size_gives_the_same_fit(settings):
    y = np.round(
        50 * twins.draw({"omega": 0.2, "alpha[1]": 0.2, "beta[1]": 0.6}, 400, 0)
    )
    expected = GIGARCH(**settings).fit(y).predict_volatility(y)
    frozen = y.copy()
    frozen.flags.writeable = False
    layouts = [frozen, np.repeat(y, 2)[::2], y.astype(np.float32), y.astype(np.int16)]
    for x, unit in [*((x, 1) for x in layouts), (y * 1e90, 1e90), (y * 1e-90, 1e-90)]:
        found = GIGARCH(**settings).fit(x).predict_volatility(x)
        assert_allclose(found / unit, expected, 1e-6)
