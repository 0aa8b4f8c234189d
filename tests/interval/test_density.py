from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from sktsvol.datasets import make_bars
from sktsvol.interval import _extremes, bar_log_density
from sktsvol.interval._kernels import log_densities, mixture_log_densities

# The densities of doc/interval.md, with the series of twins.log_density for the whole
# bar, computed to at least 40 digits and rounded to 17. Rows with alpha and beta mix
# them over that inverse-gamma variance. The score is the derivative of logf_ulc in the
# log of sigma2, or of beta.
REFERENCE = pd.read_csv(Path(__file__).parent / "data" / "interval_density.csv")


@pytest.mark.parametrize("row", list(REFERENCE.itertuples()), ids=lambda row: row.case)
def test_densities_and_scores_match_the_reference(row):
    mixed = np.isnan(row.sigma2)
    law = {"alpha": row.alpha, "beta": row.beta} if mixed else {"sigma2": row.sigma2}
    tol = 1e-9 if row.case == "near_corner" else 1e-11
    expected = {"ohlc": row.logf_ulc, "high": row.logf_uc, "low": row.logf_lc}
    for likelihood, value in expected.items():
        found = bar_log_density(
            row.u, row.l, row.x, mu=row.mu, likelihood=likelihood, **law
        )
        assert found == pytest.approx(value, rel=tol, abs=tol)
    bars = np.array([[row.u, row.l, row.x]])
    if mixed:
        precision = mixture_log_densities(bars, 0, row.mu, row.alpha, row.beta, 0)[0, 1]
        score = row.alpha - row.beta * precision
    else:
        score = log_densities(bars, 0, row.mu, row.sigma2)[0, 1]
    assert score == pytest.approx(row.score, rel=tol, abs=tol, nan_ok=True)


@pytest.mark.parametrize("mu", [0.0, 0.5])
def test_integrating_out_the_low_leaves_the_density_of_the_high(mu):
    def density(low):
        return np.exp(bar_log_density(0.6, low, -0.2, mu=mu, sigma2=1.3))

    high = bar_log_density(0.6, -1, -0.2, mu=mu, sigma2=1.3, likelihood="high")
    assert integrate.quad(density, -12, -0.2)[0] == pytest.approx(np.exp(high))


def test_bad_arguments():
    with pytest.raises(ValueError, match="at row 1"):
        bar_log_density([1, 0.1], -1, 0.5, sigma2=1)
    with pytest.raises(ValueError, match="either sigma2"):
        bar_log_density(1, -1, 0.5, sigma2=1, alpha=2)


def test_moments_and_quantiles_of_the_high():
    def above(u, mu, v=1.0):
        """P(high > u), by the reflection principle."""
        reflected = 2 * mu * u / v + special.log_ndtr(-(u + mu) / v**0.5)
        return special.ndtr((mu - u) / v**0.5) + np.exp(reflected)

    def mean(mu, v=1.0):
        return integrate.quad(above, 0, np.inf, (mu, v))[0]

    one, variance = np.ones(1), stats.invgamma(5, scale=4)
    for mu in (0.5, -0.5, 0):
        assert _extremes.expected_high(mu, one) == pytest.approx(mean(mu))
        assert above(_extremes.high_quantile(0.95, mu, one), mu) == pytest.approx(0.05)
    assert _extremes.expected_high(1e-12, one) == pytest.approx(np.sqrt(2 / np.pi))
    for mu in (0, 0.5):
        expected = variance.expect(partial(mean, mu))
        assert _extremes.mixture_expected_high(mu, 5, 4) == pytest.approx(expected)
        quantile = _extremes.mixture_high_quantile(0.95, mu, 5, 4)
        assert variance.expect(partial(above, quantile, mu)) == pytest.approx(0.05)


def within(sample, expected):
    """Whether a sample mean is within four standard errors of its closed form."""
    return abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(len(sample))


def log_moves(bars):
    return np.log(bars.to_numpy()[:, 1:] / bars.to_numpy()[:, :1]) / 0.01


def test_exact_bars_have_the_known_moments():
    moves = log_moves(make_bars(40_000, random_state=0))
    u, l, _ = moves.T
    score = log_densities(np.ascontiguousarray(moves), 0, 0, 1)[:, 1]
    assert within((u - l) ** 2, 4 * np.log(2))
    assert within(u * l, 1 - 2 * np.log(2))
    assert within(score, 0)
    assert within(score**2, 4.233883)


def test_exact_lows_with_drift_have_the_law_of_the_minimum():
    low = -log_moves(make_bars(5000, drift=0.005, random_state=0))[:, 1]

    def cdf(y):
        return special.ndtr(y + 0.5) - np.exp(-y) * special.ndtr(0.5 - y)

    assert stats.kstest(low, cdf).pvalue > 0.001


def test_a_grid_shrinks_the_high_by_the_known_amount():
    bars = make_bars(20_000, steps_per_bar=100, random_state=0)
    assert within(log_moves(bars)[:, 0], np.sqrt(2 / np.pi) - 0.5826 / 10)
    assert_allclose(bars["open"][1:], bars["close"][:-1])
