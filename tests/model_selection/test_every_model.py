"""What a backtest promises for each estimator of tests/cases.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktsvol.model_selection import rolling_forecast

from ..base.test_contract import assert_close
from ..cases import every_forecaster
from .helpers import plain_loop, said


@every_forecaster
@pytest.mark.parametrize(("horizon", "step"), [(1, 1), (3, 2)])
def test_backtest_equals_the_plain_loop(case, horizon, step):
    X = case.data
    X.iloc[-4] = np.nan
    scheme = {"window": len(X) - 8, "horizon": horizon, "step": step}
    scheme["refit_every"] = 6 // step
    # A sampler that starts warm draws another chain, so only a cold one can be equal.
    warm = getattr(case.estimator, "method", None) != "mcmc"
    found = rolling_forecast(case.new(), X, warm_start=warm, **scheme).forecasts
    expected = plain_loop(case.new(), X, **scheme)
    assert_array_equal(found["target"], expected.index)
    ours = found["mean"] if found.columns.nlevels == 2 else found[expected.columns]
    cold = (found["origin"] < X.index[-3]).to_numpy()
    assert_close(ours[cold], expected[cold], 1e-9)
    # A warm start stops at another point. A mean near zero has no scale of its own,
    # and shows in lower and upper.
    names = [k for k in expected if k != "mean" or "lower" not in expected]
    assert_close(ours[names], expected[names], 1e-3 if warm else 1e-9)


@every_forecaster
@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.slow
def test_changing_later_rows_leaves_a_forecast_unchanged(case, piped):
    X, estimator = case.data, case.new()
    if piped:
        estimator = make_pipeline(FunctionTransformer(np.positive), estimator)
    changed = X.copy()
    changed.iloc[-4:] = 1.05 * X.iloc[-4:].to_numpy()[::-1]
    scheme = {"window": len(X) - 7, "horizon": 1 + piped, "refit_every": 7}
    before = rolling_forecast(estimator, X, **scheme).forecasts
    after = rolling_forecast(estimator, changed, **scheme).forecasts
    early = (before["origin"] < X.index[-4]).to_numpy()
    assert early.sum() == 4 * (1 + piped)
    assert_close(said(after)[early], said(before)[early], case.rounding)
    assert not np.array_equal(after["actual"], before["actual"])


@every_forecaster
def test_one_step_columns_are_those_of_the_model(case):
    X = case.data
    run = rolling_forecast(case.new(), X, window=len(X) - 20, refit_every=None)
    model, found, test = run.model, run.forecasts, X.iloc[-20:]
    assert_allclose(found["score"], model.score_samples(test), 1e-9)
    if hasattr(model, "value_at_risk"):
        assert_allclose(found["volatility"], model.predict_volatility(test), 1e-9)
        assert_allclose(found["value_at_risk"], model.value_at_risk(test), 1e-9)
        assert_allclose(found["es_threshold"], model.value_at_risk(test, 0.975), 1e-9)
        shortfall = model.expected_shortfall(test)
        assert_allclose(found["expected_shortfall"], shortfall, 1e-9)
    assert type(model).__name__ in str(run.summary())
    assert len(run.losses) == 20


@every_forecaster
def test_quantiles_are_those_of_the_updated_model(case):
    X, cut = case.data, len(case.data) - 2
    options = {"horizon": 2, "refit_every": None, "quantiles": [0.2], "n_paths": 100}
    found = rolling_forecast(case.new(), X, window=cut - 2, step=2, **options).forecasts
    model = case.new().fit(X.iloc[: cut - 2]).update(X.iloc[cut - 2 : cut])
    draws = {"n_paths": 100, "random_state": np.random.default_rng([0, cut])}
    if model.fitted_.history.layout.categories:
        draws["exog"] = X.iloc[cut:]
    expected = model.forecast_quantiles(2, [0.2], index=X.index[cut:], **draws)
    assert_allclose(found["quantile_0.2"][2:], expected[0.2], 1e-6)
