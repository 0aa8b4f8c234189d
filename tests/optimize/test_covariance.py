"""A variance that is zero but for rounding comes out as zero."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktsvol import HAR
from sktsvol._optimize import covariance, information
from sktsvol.datasets import load_sp500


@pytest.mark.parametrize("seed", range(8))
def test_a_parameter_that_the_others_settle_has_no_variance(seed):
    # The mean of y over its own mean is 1 in every sample.
    y = np.random.default_rng(seed).exponential(3.0, 400)

    def equations(x):
        return np.column_stack([y - x[0], y / x[0] - x[1]])

    cov = covariance(*information(equations, np.array([y.mean(), 1.0])))
    assert_allclose(cov, [[y.var() / len(y), 0], [0, 0]], rtol=1e-6, atol=0)


def test_a_ratio_of_a_measure_to_itself_has_no_standard_error():
    # Without a zero or an outlier, the regression's target is the squared return.
    of_returns = HAR().fit(np.random.default_rng(0).normal(size=600)).results_.bse
    assert list(of_returns.index[of_returns.isna()]) == ["c"]
    assert HAR().fit(load_sp500()[:600]).results_.bse["c"] > 0.01
