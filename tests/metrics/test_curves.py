import numpy as np
import pytest

from sktsvol import FunctionalAR
from sktsvol.metrics import mean_integrated_squared_error, mean_uniform_error

from .. import samples


def test_errors_of_a_sine_are_its_integral_and_its_peak():
    t = (np.arange(1002) + 0.5) / 1002
    actual = np.outer([1.0, 3.0], np.sin(2 * np.pi * t))
    assert mean_integrated_squared_error(actual, 0 * actual) == pytest.approx(2.5)
    assert mean_uniform_error(actual, 0 * actual) == pytest.approx(2.0)


def test_a_day_is_scored_on_its_observed_bins():
    actual = [[1.0, np.nan, 3.0], [np.nan] * 3, [1.0, 1.0, 1.0]]
    forecast = [[0.0, 9.0, 0.0], [0.0] * 3, [0.0, np.nan, 0.0]]
    for metric, first in [(mean_integrated_squared_error, 5), (mean_uniform_error, 3)]:
        each = metric(actual, forecast, average=False)
        np.testing.assert_array_equal(each, [first, np.nan, np.nan])
        assert metric(actual, forecast) == first


def test_score_is_minus_the_mise():
    X = samples.curves()
    X.iloc[170, 3:9] = X.iloc[180] = np.nan
    model, test = FunctionalAR().fit(X[:150]), X[150:]
    mise = mean_integrated_squared_error(test, model.predict(test))
    assert model.score(test) == pytest.approx(-mise)


@pytest.mark.parametrize("metric", [mean_integrated_squared_error, mean_uniform_error])
def test_curves_that_do_not_match_are_refused(metric):
    X = samples.curves(10)
    for other, message in [
        (X.iloc[:, ::-1], "columns of y_true"),
        (X.shift(1, freq="D"), "index of y_true"),
        (X.to_numpy()[:, :5], "shape of y_true"),
        (X.to_numpy()[0], "one curve per row"),
    ]:
        with pytest.raises(ValueError, match=message):
            metric(X, other)
