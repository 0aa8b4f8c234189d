import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import mean_pinball_loss, mean_squared_error

from sktsvol.metrics import qlike, quantile_loss, variance_squared_error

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
