import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.metrics import mean_pinball_loss, mean_squared_error

from sktsvol.metrics import (
    crps,
    joint_loss,
    mean_distance_error,
    model_confidence_set,
    qlike,
    quantile_loss,
    variance_squared_error,
)

from .. import samples

Y = samples.returns(200)
SD = Y.abs().shift().fillna(0) + 0.005


def test_qlike_is_the_normal_deviance():
    deviance = -2 * stats.norm.logpdf(Y, 0.001, SD) - np.log(2 * np.pi)
    rows = qlike(Y, SD, mean=0.001, average=False)
    assert rows.index.equals(Y.index)
    assert_allclose(rows, deviance)
    assert qlike(Y, SD, mean=np.full(200, 0.001)) == pytest.approx(deviance.mean())


def test_squared_error_and_pinball_match_scikit_learn():
    assert_allclose(variance_squared_error(Y, SD), mean_squared_error(Y**2, SD**2))
    assert_allclose(quantile_loss(Y, -SD, 0.05), mean_pinball_loss(Y, -SD, alpha=0.05))


@pytest.mark.parametrize("loss", [qlike, variance_squared_error])
@given(factor=st.floats(0.1, 10))
def test_no_constant_beats_the_root_mean_square(loss, factor):
    best = np.full(200, np.sqrt(np.mean(Y**2)))
    assert loss(Y, best) <= loss(Y, factor * best) + 1e-14 * abs(loss(Y, best))


@given(c=st.floats(1e-90, 1e90))
def test_units_only_shift_qlike(c):
    assert qlike(c * Y, c * SD) == pytest.approx(qlike(Y, SD) + 2 * np.log(c), abs=1e-9)


def test_missing_rows_are_skipped_and_zero_returns_are_not():
    assert qlike([np.nan, 0.0, 2.0], [1.0, 1.0, 1.0]) == 2.0
    assert np.isnan(qlike([1.0], [np.nan], average=False)).all()


@pytest.mark.parametrize(
    ("returns", "volatility", "message"),
    [
        (Y, SD[1:], r"volatility must have the shape of returns, \(200,\)"),
        (Y[:-1], SD[1:], "volatility must have the index of returns.*2015-01-05"),
        (Y, SD.mask(SD.index == Y.index[3], 0), "must be positive.*2015-01-08"),
        ([1.0, np.inf], [1.0, 1.0], "returns holds infinity.*row 1"),
        ([np.nan], [1.0], "at least 1 row"),
        ([], [], "returns must not be empty"),
        (pd.DataFrame({"a": Y, "b": Y}), SD, "returns must be one series"),
    ],
)
def test_bad_input_is_named(returns, volatility, message):
    with pytest.raises(ValueError, match=message):
        qlike(returns, volatility)


def test_one_column_does_not_broadcast():
    assert qlike(Y.to_frame(), SD.to_numpy()) == qlike(Y, SD)


def test_the_true_pair_has_the_lowest_joint_loss():
    y = stats.t.ppf((np.arange(20_000) + 0.5) / 20_000, 5)
    var = stats.t.ppf(0.975, 5)
    es = stats.t.expect(args=(5,), lb=var, conditional=True)

    def loss(pair):
        return joint_loss(y, *np.outer(pair, np.ones(len(y))))

    best = optimize.minimize(loss, [2, 4], method="Nelder-Mead")
    assert_allclose(best.x, [var, es], 0.003)
    assert_allclose(best.fun, np.log(es), 0.003)  # its expectation at the truth
    with pytest.raises(ValueError, match="expected_shortfall must be positive"):
        loss([-2, -3])


def test_crps_is_that_of_scoringrules(monkeypatch):
    # Where it finds Numba, it compiles for many seconds what this test does not use.
    monkeypatch.setitem(sys.modules, "numba", None)
    peer = pytest.importorskip("scoringrules")
    y, q = np.linspace(-4, 4, 9), (np.arange(400) + 0.5) / 400
    quantiles = np.tile(stats.norm.ppf(q, 1, 2), (9, 1))
    found = crps(y, quantiles, q, average=False)
    assert_allclose(found, peer.crps_quantile(y, quantiles, q, backend="numpy"))
    assert_allclose(found, peer.crps_normal(y, 1.0, 2.0, backend="numpy"), 1e-3)


def test_the_crps_of_a_point_is_its_absolute_error():
    q = np.arange(1, 20) / 20
    assert_allclose(crps([3.0, -1.0], np.ones((2, 19)), q), 2)
    with pytest.raises(ValueError, match="a column for each of the 19"):
        crps([3.0], [[1.0]], q)


def test_crps_refuses_columns_that_are_labelled_with_other_probabilities():
    quantiles = pd.DataFrame([[-1.0, 1.0]], columns=[0.25, 0.75])
    assert crps([0.0], quantiles, [0.25, 0.75]) == 0.5
    with pytest.raises(ValueError, match=r"q must be the probabilities.*0\.25"):
        crps([0.0], quantiles, [0.1, 0.9])


def test_dates_in_a_column_are_compared_as_those_of_an_index_are():
    returns, volatility = Y.rename("r").reset_index(), SD.rename("sd").reset_index()
    assert qlike(returns, volatility) == qlike(Y, SD)
    with pytest.raises(ValueError, match="volatility must have the dates of returns"):
        qlike(returns[1:].reset_index(drop=True), volatility[:-1])


@pytest.mark.parametrize("dtype", ["M8[us]", str])
def test_tables_of_forecasts_may_have_a_column_of_dates_too(dtype):
    y, ends = Y.to_frame("r"), pd.DataFrame({"low": -SD, "high": SD})

    def with_column(frame):
        return frame.rename_axis("date").reset_index().astype({"date": dtype})

    def quantile_score(y_true, y_pred):
        return crps(y_true, y_pred, [0.25, 0.75])

    for score, actual in [(quantile_score, y), (mean_distance_error, 2 * ends)]:
        assert score(with_column(actual), with_column(ends)) == score(actual, ends)
        with pytest.raises(ValueError, match="y_pred must have the dates of y_true"):
            score(with_column(actual[1:]), with_column(ends[:-1]))
    assert list(model_confidence_set(with_column(ends)).index) == ["low", "high"]
