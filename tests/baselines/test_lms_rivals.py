"""The unscented and shaping filters, against filterpy and statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sktsvol.baselines import ShapingFilter, UnscentedVolatility
from sktsvol.datasets import make_step_volatility
from sktsvol.exceptions import DataWarning

RETURNS = make_step_volatility(400, jitter=0, random_state=0)["return"].to_numpy()


def test_the_unscented_filter_is_filterpys():
    kalman = pytest.importorskip("filterpy.kalman")
    points = kalman.MerweScaledSigmaPoints(2, alpha=1.0, beta=0.0, kappa=1.0)

    def move(x, dt):
        return np.array([x[0] + 0.015 - x[1] ** 2 / 2, x[1]])

    ukf = kalman.UnscentedKalmanFilter(2, 1, 1.0, lambda x: x[:1], move, points)
    ukf.x, ukf.P, ukf.R = np.array([0.0, 0.1]), 1e-14 * np.eye(2), np.array([[1e-14]])
    expected = []
    for price in RETURNS.cumsum():
        expected.append(ukf.x[1] ** 2 + ukf.P[1, 1])
        ukf.Q = np.diag([expected[-1], (0.05 * 0.1) ** 2])
        ukf.predict()
        # filterpy would update from points that lack Q, here all of the price's noise.
        ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)
        ukf.update(price)
    model = UnscentedVolatility(drift=0.015, diffusion=0.05, initial_volatility=0.1)
    assert_allclose(model.fit(RETURNS).predict(RETURNS) ** 2, expected, rtol=1e-7)


def test_the_unscented_filter_warns_of_percent_returns():
    with pytest.warns(DataWarning, match="true drift"):
        UnscentedVolatility(drift=0.015).fit(100 * RETURNS)


def test_the_shaping_filter_is_the_kalman_filter_once_that_has_settled():
    held = {"long_run_volatility": 0.15, "rate": 0.05, "signal": 0.4, "noise": 2.0}
    model = ShapingFilter(fixed_params=held).fit(RETURNS)
    peer = SARIMAX((RETURNS / 0.15) ** 2 - 1, order=(1, 0, 0), measurement_error=True)
    params = [np.exp(-0.05), 2.0, 0.4 * (1 - np.exp(-0.1))]
    expected = 0.15**2 * (1 + peer.filter(params).fittedvalues)
    assert_allclose(model.predict(RETURNS)[200:] ** 2, expected[200:], rtol=1e-6)


@pytest.mark.slow
def test_the_shaping_filter_recovers_a_variance_process():
    rng, keep, n = np.random.default_rng(0), np.exp(-0.05), 200_000
    swing = lfilter([0.25 * np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(n))
    truth = 0.01 * np.sqrt(np.maximum(1 + swing, 0))
    returns = truth * rng.standard_normal(n)
    model = ShapingFilter().fit(returns)
    # Each autocovariance has an error of 2.2 / sqrt(n), or 8% of the signal.
    assert_allclose(model.params_, [0.01, 0.05, 0.0625, 2.125], rtol=0.2)
    error = 0.01 / 2 * np.sqrt((2.125 + 0.0625 * (1 + keep) / (1 - keep)) / n)
    assert model.results_.bse.iloc[0] == pytest.approx(error, rel=0.2)
    online, smooth = model.predict(returns), model.smooth(returns)
    assert (smooth - truth).std() < (online - truth).std() < truth.std()


@pytest.mark.parametrize("dist", ["t", "skewt"])
@pytest.mark.parametrize("held", [{}, {"rate": 0.05}])
def test_the_shaping_filter_has_standard_errors_under_any_distribution(dist, held):
    returns = RETURNS * np.random.default_rng(0).lognormal(0, 0.5, len(RETURNS))
    errors = ShapingFilter(dist=dist, fixed_params=held).fit(returns).results_.bse
    normal = ShapingFilter(fixed_params=held).fit(returns).results_.bse
    assert errors["long_run_volatility"] == normal["long_run_volatility"]
    assert (errors["nu":] > 0).all()
