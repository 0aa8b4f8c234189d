"""The variance diffusion of ``make_bars``, against its stationary law."""

import numpy as np
import pytest
from scipy import stats

from sktsvol import IntervalMLE
from sktsvol.datasets import make_bars
from sktsvol.datasets._bars import diffuse_variance


@pytest.mark.parametrize(("shape", "rate"), [(5, 1), (1.5, 1), (20, 0.2), (3, 10)])
def test_the_variance_is_inverse_gamma(shape, rate):
    apart = int(np.ceil(5 / rate))
    variances = diffuse_variance(4000 * apart, shape, rate, np.random.default_rng(0))
    law = stats.invgamma(shape, scale=shape - 1)
    assert stats.kstest(variances[::apart], law.cdf).pvalue > 0.001


def test_its_correlation_decays_at_the_rate():
    v = diffuse_variance(40_000, 20, 0.5, np.random.default_rng(0)).reshape(20, -1)
    for lag in (1, 3):
        found = [np.corrcoef(part[lag:], part[:-lag])[0, 1] for part in v]
        assert abs(np.mean(found) - np.exp(-0.5 * lag)) < 4 * stats.sem(found)


def test_the_mixture_recovers_the_shape_and_the_mean():
    bars = make_bars(2000, variance_shape=5, mean_reversion=5, random_state=0)
    results = IntervalMLE("inverse_gamma").fit(bars).results_
    assert (abs(results.params[:2] - [5, 4e-4]) < 4 * results.bse[:2]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variance_shape": 1}, "variance_shape must lie in"),
        ({"variance_shape": 5, "mean_reversion": 0}, "mean_reversion must lie in"),
        ({"mean_reversion": 2}, "needs variance_shape"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        make_bars(**settings)
