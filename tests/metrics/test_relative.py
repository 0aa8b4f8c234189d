"""Relative errors and the Theil index."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import rel_entr
from sklearn.metrics import root_mean_squared_error

from sktsvol.metrics import (
    mean_relative_error,
    root_mean_squared_relative_error,
    theil_index,
)

METRICS = [mean_relative_error, root_mean_squared_relative_error, theil_index]


@given(st.integers(0, 2**32), st.floats(1e-6, 1e6))
def test_agree_with_scipy_and_scikit_learn_in_any_units(seed, unit):
    truth, estimate = np.random.default_rng(seed).lognormal(size=(2, 30))
    expected = [
        np.mean((estimate - truth) / truth),
        root_mean_squared_error(np.ones(30), estimate / truth),
        np.mean(rel_entr(estimate, truth) / truth),
    ]
    found = [metric(unit * truth, unit * estimate) for metric in METRICS]
    assert found == pytest.approx(expected)


def test_errors_cancel_in_the_theil_index_but_not_in_the_rms():
    truth, estimate = [1.0, 1.0], [1.01, 0.99]
    assert theil_index(truth, estimate) == pytest.approx(0.01**2 / 2, rel=1e-3)
    assert root_mean_squared_relative_error(truth, estimate) == pytest.approx(0.01)


def test_missing_rows_are_left_out_and_labels_are_kept():
    truth = pd.Series([1.0, np.nan, 2.0, 2.0], list("abcd"))
    estimate = [0.0, 1.0, np.nan, 4.0]
    found = [metric(truth, estimate) for metric in METRICS]
    assert found == pytest.approx([0, 1, np.log(2)])
    rows = mean_relative_error(truth, estimate, average=False)
    assert rows.dropna().to_dict() == {"a": -1, "d": 1}


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    ("truth", "estimate", "message"),
    [
        ([1.0, 0.0], [1.0, 1.0], "y_true must be positive.*row 1"),
        ([1.0, 1.0], [-1.0, 1.0], "y_pred must not be negative.*row 0"),
        ([1.0, 1.0], [1.0], "y_pred must have the shape"),
        ([np.nan], [1.0], "at least 1 row"),
    ],
)
def test_bad_input_is_named(metric, truth, estimate, message):
    with pytest.raises(ValueError, match=message):
        metric(truth, estimate)
