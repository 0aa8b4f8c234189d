import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa import stattools

from benchmarks.study_test_size import dm_rejections, mcs_rejections
from sktsvol.metrics import diebold_mariano_test, model_confidence_set

RNG = np.random.default_rng(0)
Y = RNG.standard_normal(300)
FORECASTS = RNG.standard_normal((300, 3)) * [0.3, 0.35, 0.8]
LOSSES = pd.DataFrame((Y[:, None] - FORECASTS) ** 2, columns=["b", "c", "a"])


@pytest.mark.parametrize("units", [1e-60, 1, 1e60])
def test_diebold_mariano_is_statsmodels_in_any_units(units):
    peer = stattools.diebold_mariano_test(
        Y, *FORECASTS.T[:2], lags=6, harvey_adj=True, horizon=3
    )
    a, b = units * LOSSES["b"], units * LOSSES["c"]
    found = diebold_mariano_test(a, b, horizon=3, lags=6)
    assert_allclose(found, [peer.statistic, peer.pvalue])


def test_without_lags_it_is_the_paired_t_test():
    found = diebold_mariano_test(LOSSES["a"], LOSSES["b"], lags=0)
    assert found.statistic > 0
    assert_allclose(found, stats.ttest_rel(LOSSES["a"], LOSSES["b"])[:2])


def test_a_gap_that_never_varies_has_an_answer():
    assert diebold_mariano_test([1, 2, 3], [1, 2, 3]) == (0, 1)
    assert diebold_mariano_test([1, 2, 3], [2, 3, 4]) == (-np.inf, 0)
    found = model_confidence_set([[1, 2], [2, 3], [3, 4]])
    assert found["included"].tolist() == [True, False]


@pytest.mark.parametrize("units", [1e-60, 1])
def test_the_confidence_set_is_that_of_arch(units):
    peer = MCS(LOSSES, 0.1, block_size=5, seed=np.random.default_rng(3))
    peer.compute()
    found = model_confidence_set(units * LOSSES, block_size=5, random_state=3)
    assert_allclose(found["pvalue"], peer.pvalues["Pvalue"][LOSSES.columns])
    assert sorted(found.index[found["included"]]) == peer.included


def test_twins_share_a_pvalue_and_a_lone_model_stays():
    found = model_confidence_set(LOSSES.assign(twin=LOSSES["c"]))["pvalue"]
    assert found.tolist() == [*model_confidence_set(LOSSES)["pvalue"], found["c"]]
    assert model_confidence_set(LOSSES[["a"]])["included"].all()


def within_chance(rate, size, runs):
    return stats.binomtest(round(rate * runs), runs, size).pvalue > 0.001


@pytest.mark.parametrize("horizon", [1, 5, 22])
def test_diebold_mariano_holds_its_size(horizon):
    rate = dm_rejections(1000, horizon, 400, np.random.default_rng(0))
    assert within_chance(rate, 0.05, 400)


@pytest.mark.parametrize("horizon", [pytest.param(1, marks=pytest.mark.slow), 5, 22])
def test_the_confidence_set_holds_its_size(horizon):
    rate = mcs_rejections(250, horizon, 150, np.random.default_rng(0))
    assert within_chance(rate, 0.1, 150)


def test_with_overlap_a_set_of_two_is_the_diebold_mariano_test():
    pair = LOSSES[["b", "c"]]
    expected = diebold_mariano_test(*pair.T.to_numpy(), horizon=10).pvalue
    found = model_confidence_set(pair, horizon=10, n_draws=40_000)["pvalue"].min()
    assert found == pytest.approx(expected, abs=0.01)  # four standard errors
    assert not model_confidence_set(LOSSES, horizon=10)["included"]["a"]
