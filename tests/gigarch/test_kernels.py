"""Each compiled routine against a plain twin, and on input meant to break it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import linalg, signal, special

from sktsvol import GIGARCH
from sktsvol._optimize import Constraints
from sktsvol.gigarch import _filters, _kernels, _variance
from sktsvol.gigarch._garch11 import Garch11

from . import twins

pytestmark = pytest.mark.kernel

ORTHANT = Constraints([(0, np.inf)] * 6)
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


@pytest.mark.parametrize("student", [False, True])
@pytest.mark.parametrize(("gaps", "start"), [(False, None), (True, None), (True, 0.4)])
def test_the_garch11_pass_and_its_derivatives(student, gaps, start, tier):
    y = np.random.default_rng(0).standard_t(5, 700) * np.geomspace(0.02, 3, 700)
    y[[5, 40, 41, 42, 127, 128, 699] * gaps] = np.nan
    x = np.array([0.02, 0.003, 0.08, 0.1, 0.8, 1 / 6])
    labels = ["mu", "omega", "alpha[1]", "gamma[1]", "beta[1]", "nu"][: 5 + student]
    params = dict(zip(labels, [*x[:5], 6.0], strict=False))
    loss = Garch11(y, student, start or np.nan)
    value, gradient, hessian = loss.derivatives(x)
    assert -value == pytest.approx(twins.run(params, y, start=start)[2], rel=1e-12)
    for i, step in enumerate(1e-7 * np.eye(6)):
        up, down = loss.derivatives(x + step), loss.derivatives(x - step)
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-7, rel=1e-6)
        assert_allclose(hessian[i], (up[1] - down[1]) / 2e-7, 1e-5, 1e-5)


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_every_tier_reaches_a_maximum(dist, tier):
    y = twins.draw({"omega": 0.1, "alpha[1]": 0.15, "beta[1]": 0.75, "nu": 7}, 300, 0)
    model = GIGARCH(dist=dist).fit(y)
    best = twins.run(model.params_, y)[2]
    for label in model.params_.index:  # no neighbour is higher, by the plain twin
        for factor in (0.999, 1.001):
            moved = dict(model.params_) | {label: factor * model.params_[label]}
            assert twins.run(moved, y)[2] < best


@given(wild, arrays(float, 6, elements=st.floats()), st.booleans())
def test_wild_numbers_neither_crash_nor_hang(y, x, student):
    lags, n = np.array([1, 3], np.intp), len(y)
    assert len(_kernels.gegenbauer(y, y, 5)) == 5
    assert len(_kernels.standardise(y, student)[0]) <= n
    assert not _kernels.reach_over_spread(y) < 1
    assert len(_kernels.divide(y, lags, x[:2])) == n
    assert _kernels.is_stable(y) in (True, False)
    values, errors = np.append(x[:3], y), np.append(x[3:], y)
    assert len(_kernels.arma_filter(values, errors, n, lags, x[:2], lags, x[2:4])) == n
    _kernels.fill_levels(values, y)
    coefs = x.reshape(3, 2)
    assert _variance.variance_path(y, x[:1], coefs, coefs, student).shape == (3, n + 2)
    if n:
        found = Garch11(y, student).fit(ORTHANT, np.tile(x, (8, 1)), x)
        assert len(found[0]) == 6
        general = _variance.GarchLikelihood(
            np.zeros(n, bool), np.ones((1, n)), 0, (2, 1), False, 2, np.nan
        )
        assert len(general.evaluate(y, x)[1]) == 6
        assert general.hessian().shape == (6, 6)


def test_arguments_that_do_not_fit_are_refused():
    x, none, lag = np.ones(4), np.zeros(0), np.array([9], np.intp)
    for kernel, *arguments in [
        (_kernels.gegenbauer, x, x[:1], 5),
        (_kernels.gegenbauer, x, x, 0),
        (_kernels.divide, x, -lag, x[:1]),
        (_kernels.solve_gaps, x, np.array([0, 4], np.intp), x[:2]),
        (_kernels.arma_filter, x, x, 2, lag, x[:1], lag, x[:1]),
        (_kernels.fill_levels, x, x),
        (_variance.variance_path, x, x[:2], np.ones((3, 1)), np.ones((3, 1))),
        (_kernels.spread_gaps, x, np.zeros(3, np.uint8), x, x, 0, 5, 0),
        (_variance.GarchLikelihood, x > 0, x[None], 0, (1, 1), False, 0, 1.0),
        (Garch11, none, False),
        (Garch11(x, False).fit, ORTHANT, None, x),
    ]:
        with pytest.raises(ValueError, match="GARCH"):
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
