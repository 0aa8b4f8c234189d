import numpy as np
import pytest
from scipy import stats

from benchmarks.study_test_size import risk_rejections
from sktsvol.metrics import expected_shortfall_test, value_at_risk_test


def with_breaches(count, n=250):
    returns = np.zeros(n)
    returns[np.linspace(0, n - 1, count, dtype=int)] = -2
    return returns, np.ones(n)


@pytest.mark.parametrize(
    ("count", "zone"),
    [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")],
)
def test_the_rate_test_is_a_g_test_and_the_zones_are_basels(count, zone):
    found = value_at_risk_test(*with_breaches(count))
    peer = stats.power_divergence([count, 250 - count], [2.5, 247.5], lambda_=0)
    assert found[:3] == (250, count, count / 250)
    assert (found.coverage_pvalue, found.zone) == (pytest.approx(peer.pvalue), zone)


def test_breaches_in_a_run_are_caught():
    returns, var = with_breaches(10, 1000)
    spread, together = (value_at_risk_test(y, var) for y in (returns, np.sort(returns)))
    assert spread.coverage_pvalue == together.coverage_pvalue == pytest.approx(1)
    assert together.independence_pvalue < 0.001 < spread.independence_pvalue


@pytest.mark.parametrize("level", [0.5, 0.99, 1 - 1e-12])
@pytest.mark.parametrize("count", [0, 1, 30])
def test_no_breach_or_nothing_else_gives_a_result_at_any_level(count, level):
    returns, var = with_breaches(count, 30)
    shortfall = expected_shortfall_test(returns, var, 1.2 * var, level)
    pvalues = [*value_at_risk_test(returns, var, level)[3:6], shortfall.pvalue]
    assert all(0 <= p <= 1 for p in pvalues)
    assert (shortfall == (-np.inf, 1)) == (count == 0)


@pytest.mark.slow
def test_the_tests_hold_their_size():
    rates = risk_rejections(2000, 5, 300, np.random.default_rng(0))
    low, high = np.divide(stats.binom.interval(0.999, 300, 0.05), 300)
    assert (rates <= high).all()
    assert (rates[[0, 3]] >= low).all()  # with few breaches, runs are seldom seen


def test_a_thin_tail_is_caught_though_value_at_risk_is_right():
    returns = np.random.default_rng(0).standard_t(3, 5000)
    var = np.full(5000, stats.t.ppf(0.975, 3))
    normal = var * stats.norm.pdf(1.959964) / 0.025 / 1.959964
    assert expected_shortfall_test(returns, var, normal).pvalue < 0.001


def test_mixed_up_arguments_are_refused():
    returns, var = with_breaches(3)
    with pytest.raises(ValueError, match=r"level must lie in \[0.5, 1\); got 0.01"):
        value_at_risk_test(returns, var, 0.01)
    with pytest.raises(ValueError, match="expected_shortfall must exceed value_at"):
        expected_shortfall_test(returns, -var, -1.2 * var)
