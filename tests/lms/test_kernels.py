"""The compiled loops against their twins, and on hostile input."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from sktsvol import LMSVolatility
from sktsvol.lms import _kernels
from sktsvol.lms._filter import RULES
from sktsvol.lms._likelihood import QuasiLikelihood
from sktsvol.lms._returns import TimedReturns

from . import twins
from .feeds import GIVEN, PAPER

pytestmark = pytest.mark.kernel

seeds, sizes = st.integers(0, 2**32), st.integers(0, 80)
shares, signed = st.floats(0, 0.9), st.floats(-1, 1)
hostile = st.sampled_from([0.0, np.nan, 1e100, -1e100, 1e-300, -5e-324, 1.0, -0.3])
NAMES = ("mu", "step_size", "leak", "leverage", "long_run_volatility")


def draw(seed, n, timed, shortest=0.0):
    rng = np.random.default_rng(seed)
    returns = np.where(rng.random(n) < 0.1, np.nan, 0.2 * rng.standard_normal(n))
    spans = rng.choice([shortest, 0.3, 1.0, 1.0, 2.5], n) if timed else np.ones(n)
    returns.flags.writeable = spans.flags.writeable = False
    return returns, spans, spans if timed else None


def whole_path(rule, params, first, returns, spans, elapsed):
    """Run a rule both ways, check that they agree to the bit, and return the path."""
    rule, out = RULES[rule], np.empty(len(returns))
    end = rule.track(params, rule.start(first), returns, elapsed, out)
    tracker, path = rule.start(first), [first]
    for r, span in zip(returns, spans, strict=True):
        tracker, spot = rule.step(params, tracker, r, span)
        path.append(spot)
    assert (
        tracker == end == rule.track(params, rule.start(first), returns, elapsed, None)
    )
    assert_array_equal(out, path[:-1])
    return path


@given(seeds, sizes, st.booleans(), shares, shares, signed)
def test_squared_rule_equals_its_twin(seed, n, timed, step_size, leak, leverage):
    values = (0.01, step_size, leak, leverage, 0.3)
    returns, spans, elapsed = draw(seed, n, timed)
    params = dict(zip(NAMES, values, strict=True))
    path = whole_path("squared", params, 0.5, returns, spans, elapsed)
    expected = twins.squared(returns, spans, 0.25, *values)
    assert_allclose(np.square(path), expected, rtol=1e-10, atol=1e-16)


@given(seeds, sizes, st.booleans(), st.floats(0, 0.1))
def test_paper_rule_equals_its_twin(seed, n, timed, step_size):
    returns, spans, elapsed = draw(seed, n, timed)
    params = {"mu": 0.015, "step_size": step_size}
    path = whole_path("paper", params, 0.25, returns, spans, elapsed)
    expected = twins.paper(returns, spans, 0.25, 0.015, step_size)
    assert_allclose(path, expected, rtol=1e-12)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("n", [0, 1, 300])
def test_filtering_a_simulation_gives_back_its_draws(name, n):
    rule, draws = RULES[name], np.random.default_rng(0).standard_normal(n)
    params = dict(zip(NAMES, (0.01, 0.1, 0.02, 0.5, 0.2), strict=True))
    returns = draws.copy()
    rule.simulate(params, rule.start(0.1), returns)
    z, _, _ = rule.standardise(params, rule.start(0.1), TimedReturns(returns))
    assert_allclose(z, draws, atol=1e-12)


@given(seeds, sizes, st.booleans(), st.floats(0.01, 1), st.floats(0.01, 1), signed)
def test_quasi_likelihood_and_gradient(seed, n, timed, step_rate, leak_rate, leverage):
    returns, spans, elapsed = draw(seed, n, timed, shortest=0.01)

    def twin(x):
        return twins.quasi_loss(returns, spans, 0.7, *-np.expm1(-x[:2]), x[2])

    x = np.array([step_rate, leak_rate, leverage])
    surface = QuasiLikelihood(returns / np.sqrt(spans), elapsed, 0.7)
    loss, gradient = surface(x)
    assert loss == pytest.approx(twin(x), rel=1e-10, abs=1e-10)
    assert surface.value(x) == pytest.approx(twin(x), rel=1e-10, abs=1e-10)
    slopes = [(twin(x + h) - twin(x - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)


@given(seeds, sizes)
def test_pooling_is_a_running_sum_by_stamp(seed, n):
    returns, gaps, _ = draw(seed, n, True)
    sums, spans = np.full(n + 1, 0.5), np.full(n + 1, 2.0)
    _kernels.pool(returns, gaps, sums, spans)
    stamp = np.append(0, np.cumsum(gaps > 0))
    running = pd.Series(np.append(0.5, returns)).groupby(stamp).cumsum()
    assert_allclose(sums, running.groupby(stamp).ffill(), atol=1e-15)
    lengths = pd.Series(np.append(2.0, gaps)).groupby(stamp).transform("first")
    assert_array_equal(spans, lengths)


def test_lengths_are_checked():
    three, two = np.ones(3), np.ones(2)
    params = dict.fromkeys(NAMES, 0.1)
    calls = [
        lambda: QuasiLikelihood(three, two, 1.0),
        lambda: _kernels.pool(three, three, three, three),
    ]
    for rule in RULES.values():
        calls += [
            lambda rule=rule: rule.track(params, rule.start(1.0), three, two, None),
            lambda rule=rule: rule.track(params, rule.start(1.0), three, None, two),
        ]
    for call in calls:
        with pytest.raises(ValueError, match="Expected"):
            call()


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
@given(
    arrays(float, st.integers(1, 60), elements=hostile),
    st.sampled_from([GIVEN, GIVEN | {"leak": 0, "leverage": 1}, PAPER]),
    st.sampled_from([None, 0.0, 1e-40, 1.0, 1e40]),
)
def test_volatility_stays_positive_and_finite(values, settings, gap):
    clock = "rows" if gap is None else "index"
    X = pd.Series(values, np.arange(len(values)) * (gap or 0.0))
    model = LMSVolatility(clock=clock, **settings).partial_fit(X)
    path = [*model.predict(X, restart=True), model.spot_volatility_]
    assert np.isfinite(path).all()
    assert min(path) > 0


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
@given(arrays(float, 30, elements=hostile), st.sampled_from([*RULES]), st.booleans())
def test_a_fit_to_hostile_values_forecasts(values, rule, timed):
    X = pd.Series([*values, *np.linspace(-1, 1, 12)], np.arange(42) ** 1.5)
    model = LMSVolatility(rule=rule, clock="index" if timed else "rows").fit(X)
    assert np.isfinite(model.params_).all()
    assert np.isfinite(model.forecast(3).to_numpy()).all()


@pytest.mark.parametrize("dtype", [np.float32, np.int16, np.float64])
def test_any_array_layout_gives_the_same_answer(dtype):
    wide = np.random.default_rng(0).integers(-9, 9, (300, 3)).astype(dtype)
    wide.flags.writeable = False
    X, plain = wide[::-2, 1], np.array(wide[::-2, 1], float)
    assert_array_equal(
        LMSVolatility().fit(X).predict(X), LMSVolatility().fit(plain).predict(plain)
    )
