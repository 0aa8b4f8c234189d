"""The simulators of returns along a known volatility path."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktsvol.datasets import (
    make_constant_volatility,
    make_periodic_volatility,
    make_step_volatility,
    make_vasicek_volatility,
)

every_simulator = pytest.mark.parametrize(
    "make",
    [
        make_constant_volatility,
        make_step_volatility,
        make_periodic_volatility,
        make_vasicek_volatility,
    ],
)


@every_simulator
def test_returns_are_those_of_a_geometric_brownian_motion(make):
    data = make(100_000, drift=0.05, jitter=0.4, random_state=0)
    gaps, sigma = np.diff(data.index, prepend=0), data["volatility"]
    z = (data["return"] - (0.05 - sigma**2 / 2) * gaps) / (sigma * np.sqrt(gaps))
    assert stats.kstest(z, "norm").pvalue > 0.001
    offsets = data.index - np.arange(1, 100_001)
    assert stats.kstest(offsets, "uniform", (-0.4, 0.8)).pvalue > 0.001


@every_simulator
@pytest.mark.parametrize("n", [1, 2, 50])
def test_seeded_and_of_any_length(make, n):
    data = make(n, random_state=1)
    assert data.shape == (n, 2)
    assert data.equals(make(n, random_state=1))
    assert not data.equals(make(n, random_state=2))


def test_the_periodic_path_is_the_papers():
    t = np.arange(400)
    path = 0.15 + 0.05 * np.sin(2 * np.pi * t / 168) + 0.01 * np.sin(2 * np.pi * t / 24)
    assert_allclose(make_periodic_volatility(400)["volatility"], path)


def test_the_vasicek_path_has_its_stationary_law():
    data = make_vasicek_volatility(
        200_000, volatility=1.0, rate=0.5, diffusion=0.1, random_state=0
    )
    path = data["volatility"]
    found = [path.mean(), path.std(), path.autocorr()]
    assert_allclose(found, [1.0, 0.1, np.exp(-0.5)], rtol=0.01)


@pytest.mark.parametrize(
    ("make", "arguments", "error", "message"),
    [
        (make_constant_volatility, {"n": 0}, ValueError, "n must be at least 1"),
        (make_constant_volatility, {"n": 10**12}, ValueError, "limit"),
        (make_constant_volatility, {"volatility": 0}, ValueError, "volatility must"),
        (make_step_volatility, {"jitter": 0.5}, ValueError, "jitter must lie"),
        (make_step_volatility, {"after": -1}, ValueError, "after must lie"),
        (make_periodic_volatility, {"periods": [24]}, ValueError, "same length"),
        (make_periodic_volatility, {"periods": 24}, TypeError, "a sequence"),
        (make_periodic_volatility, {"volatility": 0.05}, ValueError, "add up to less"),
        (make_vasicek_volatility, {"rate": 0}, ValueError, "rate must lie"),
    ],
)
def test_bad_arguments_are_named(make, arguments, error, message):
    with pytest.raises(error, match=message):
        make(**arguments)


@every_simulator
def test_the_time_step_scales_the_times_and_the_returns(make):
    data = make(50_000, drift=0.05, jitter=0.4, random_state=0, time_step=0.5)
    assert_allclose(data.index, make(50_000, jitter=0.4, random_state=0).index / 2)
    gaps, sigma = np.diff(data.index, prepend=0), data["volatility"]
    z = (data["return"] - (0.05 - sigma**2 / 2) * gaps) / (sigma * np.sqrt(gaps))
    assert stats.kstest(z, "norm").pvalue > 0.001
    with pytest.raises(ValueError, match="time_step"):
        make(10, time_step=0)
