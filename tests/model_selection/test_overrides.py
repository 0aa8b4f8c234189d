"""A backtest and a scorer score what the user would deploy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn import pipeline

from sktsvol import GIGARCH, compose, metrics
from sktsvol.baselines import Naive
from sktsvol.model_selection import forecast_many, rolling_forecast
from sktsvol.preprocessing import LogReturns

from .. import samples
from ..base.minimal_model import Smoother
from .helpers import plain_loop

Y = samples.returns(210)
SCHEME = {"window": 204, "refit_every": 3, "warm_start": False}


def doubling(parent, *methods):
    def double(name):
        def method(self, *args, **options):
            if name.startswith(("predict", "value", "expected", "score")):
                assert isinstance(args[0], pd.Series | pd.DataFrame)
            return 2 * getattr(parent, name)(self, *args, **options)

        return method

    return type("Doubled", (parent,), {name: double(name) for name in methods})


@pytest.mark.parametrize(
    ("method", "changed", "options"),
    [
        ("predict", "volatility", {}),
        ("predict_volatility", "volatility", {}),
        ("score_samples", "score", {}),
        ("value_at_risk", "value_at_risk es_threshold", {"horizon": 2}),
        ("expected_shortfall", "expected_shortfall", {"step": 2}),
        ("predict_quantiles", "quantile_0.1 crps", {"quantiles": [0.1]}),
        ("forecast", "mean volatility lower upper", {"horizon": 3}),
        ("forecast_quantiles", "quantile_0.1 crps", {"quantiles": [0.1], "horizon": 2}),
        ("forecast_risk", "value_at_risk es_threshold expected_shortfall", {}),
        (
            "forecast_risk",
            "volatility value_at_risk es_threshold expected_shortfall",
            {"cumulative": True, "horizon": 3, "n_paths": 500},
        ),
    ],
)
def test_each_override_reaches_its_columns_and_no_other(method, changed, options):
    found, parent = (
        rolling_forecast(kind(), Y, **SCHEME, **options).forecasts
        for kind in (doubling(Smoother, method), Smoother)
    )
    expected = parent.assign(**{k: 2 * parent[k] for k in changed.split()})
    if "crps" in changed:
        assert (found.pop("crps") != parent["crps"]).all()
        del expected["crps"]
    assert_frame_equal(found, expected)


@pytest.mark.parametrize("method", ["forecast", "predict_volatility"])
def test_losses_follow_a_changed_volatility(method):
    class Cautious(GIGARCH):
        def forecast(self, horizon=1):
            frame = super().forecast(horizon)
            return frame.assign(
                volatility=frame["volatility"] * (1 + (method == "forecast"))
            )

        def predict_volatility(self, X):
            return super().predict_volatility(X) * (1 + (method != "forecast"))

    parent = GIGARCH().fit(Y[:204])
    pair = Y[204:], 2 * parent.predict_volatility(Y[204:])
    expected = metrics.qlike(*pair, mean=parent.predict(Y[204:]))
    run = rolling_forecast(Cautious(), Y, window=204, refit_every=None)
    assert_allclose(run.losses["qlike"].mean(), expected)
    assert_allclose(
        metrics.Scorer("qlike")(Cautious().fit(Y[:204]), Y[204:]), -expected
    )


def test_fit_and_update_get_the_users_own_rows():
    class Clipped(Smoother):
        def fit(self, X, y=None):
            return super().fit(X.clip(-0.004, 0.004).rename("clipped"))

        def update(self, X):
            return super().update(X.clip(-0.004, 0.004))

    found = rolling_forecast(Clipped(), Y, horizon=2, **SCHEME).forecasts
    expected = plain_loop(Clipped(), Y, 204, horizon=2, refit_every=3)
    assert_allclose(found[expected.columns], expected)
    assert_allclose(found["actual"], Y[expected.index])


def test_an_override_is_given_its_regressors():
    X = pd.DataFrame({"y": Y, "x": np.cos(np.arange(210.0))})
    found, parent = (
        rolling_forecast(kind(exog="x"), X, window=204, horizon=2, refit_every=None)
        for kind in (doubling(GIGARCH, "forecast"), GIGARCH)
    )
    assert_allclose(found.forecasts["upper"], 2 * parent.forecasts["upper"])


@pytest.mark.parametrize(
    "steps",
    [
        compose.make_pipeline(LogReturns(), doubling(Smoother, "forecast")()),
        pipeline.make_pipeline(LogReturns(), doubling(Smoother, "forecast")()),
        doubling(compose.Pipeline, "forecast")(
            [("r", LogReturns()), ("m", Smoother())]
        ),
        doubling(pipeline.Pipeline, "predict")(
            [("r", LogReturns()), ("m", Smoother())]
        ),
        compose.make_pipeline(doubling(LogReturns, "transform")(), Smoother()),
    ],
)
def test_overrides_are_honoured_in_and_of_pipelines(steps):
    prices = samples.prices(210)
    found, parent = (
        rolling_forecast(pipe, prices, **SCHEME).forecasts["volatility"]
        for pipe in (steps, compose.make_pipeline(LogReturns(), Smoother()))
    )
    assert_allclose(found, 2 * parent, 1e-6)


def test_many_series_get_the_forecast_of_a_pipelines_subclass():
    steps, X = [("r", LogReturns()), ("m", Smoother())], {"a": samples.prices(210)}
    found, parent = (
        forecast_many(kind(steps), X).forecasts["volatility"]
        for kind in (doubling(compose.Pipeline, "forecast"), compose.Pipeline)
    )
    assert_allclose(found, 2 * parent)


def test_the_names_of_a_models_own_columns_mean_nothing():
    class Chatty(Smoother):
        def filter_rows(self, estimate, rows, state):
            found, state = super().filter_rows(estimate, rows, state)
            names = ("std_error", "low", "high", "actual", "proxy", "crps")
            return replace(found, columns=dict.fromkeys(names, found.mean + 9)), state

    found, plain = (rolling_forecast(m, Y, **SCHEME) for m in (Chatty(), Smoother()))
    assert_frame_equal(found.losses, plain.losses)
    assert_allclose(found.forecasts["actual"], Y[204:])
    assert (found.forecasts[["low", "model_actual"]] == 9).all(axis=None)


def test_a_scorer_refuses_rows_that_an_override_cannot_reach():
    model = doubling(Naive, "forecast")().fit(Y)
    with pytest.raises(ValueError, match=r"X must follow the rows seen.*forecast"):
        metrics.Scorer("mae")(model, Y[100:])
