import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sktsvol as sv
from sktsvol.baselines import Naive
from sktsvol.compose import Pipeline, make_pipeline
from sktsvol.model_selection import RollingWindowSplit
from sktsvol.preprocessing import LogReturns

from .. import samples
from ..base.minimal_model import Smoother

BARS = samples.bars(320)
RETURNS = np.log(BARS["close"]).diff()


def log_difference(bars):
    return np.log(bars["close"]).diff()


STEPS = {
    "causal": lambda: [LogReturns()],
    "no memory": lambda: [FunctionTransformer(log_difference)],
    "nested": lambda: [make_pipeline(LogReturns(), "passthrough")],
    "union": lambda: [make_union(LogReturns()).set_output(transform="pandas")],
    "columns": lambda: [
        make_column_transformer((LogReturns(), ["close"])).set_output(
            transform="pandas"
        )
    ],
}


@pytest.fixture(params=STEPS)
def pipe(request):
    return make_pipeline(*STEPS[request.param](), Smoother(dist="t")).fit(BARS[:300])


def test_every_method_is_that_of_the_model_on_returns(pipe):
    model = Smoother(dist="t").fit(RETURNS[:300])
    for name, args in [
        *[(k, ()) for k in ("predict", "predict_volatility", "score", "score_samples")],
        ("transform", ()),
        ("predict_quantiles", ([0.1, 0.7],)),
        ("value_at_risk", (0.95,)),
        ("expected_shortfall", ()),
    ]:
        for rows in (slice(300, None), slice(100, 310)):
            found = getattr(pipe, name)(BARS[rows], *args)
            assert_allclose(found, getattr(model, name)(RETURNS[rows], *args), 1e-6)
    for i in range(300, 310):
        pipe.update(BARS[i : i + 1] if i % 2 else BARS.iloc[i])
    pipe.update(BARS[310:])
    model.update(RETURNS[300:])
    for name, args, options in [
        ("forecast", (3,), {"periods_per_year": 252}),
        ("forecast_paths", (3, 50), {"random_state": 0}),
        ("forecast_quantiles", (2, [0.1]), {"n_paths": 500}),
        ("forecast_risk", (2,), {"n_paths": 500}),
        ("news_impact", ([0.01],), {}),
        ("simulate", (5, 0), {}),
    ]:
        found, expected = (getattr(m, name)(*args, **options) for m in (pipe, model))
        assert_allclose(np.ravel(found), np.ravel(expected), 1e-6)
    assert_series_equal(pipe.params_, model.params_)
    assert "Smoother" in str(pipe.summary())


def test_update_reaches_the_steps_inside_unions():
    inner = sv.IntervalMLE()
    pipe = make_pipeline(make_union(inner), DummyRegressor()).fit(
        BARS[:300], np.ones(300)
    )
    pipe.update(BARS[300:])
    expected = sv.IntervalMLE().fit(BARS[:300]).update(BARS[300:])
    assert_frame_equal(inner.forecast(), expected.forecast())


def test_a_failed_update_or_fit_changes_no_step(pipe, monkeypatch):
    before = pickle.dumps(pipe)
    with pytest.raises(ValueError, match="too short"):
        pipe.fit(BARS[-5:])
    with pytest.raises(ValueError, match="must start after"):
        pipe.update(BARS[299:])
    with monkeypatch.context() as patch:
        patch.setattr(Smoother, "advance_state", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            pipe.update(BARS[300:] * 1.01)
    expected = pickle.loads(before).update(BARS[300:]).forecast()
    assert_frame_equal(pipe.update(BARS[300:]).forecast(), expected)


def test_it_is_saved_under_its_public_path_and_copies_are_independent(pipe):
    saved = pickle.dumps(pipe)
    assert b"sktsvol.compose" in saved
    assert b"compose._pipeline" not in saved
    copy.copy(pipe).update(BARS[300:])
    assert_frame_equal(pickle.loads(saved).forecast(), pipe.forecast())
    with pytest.raises(NotFittedError):
        clone(pipe).update(BARS)


def test_restart_reaches_every_step():
    pipe = make_pipeline(LogReturns(), Smoother()).fit(BARS[:300])
    other = 1.01 * BARS[300:]
    expected = pipe[-1].predict(np.log(other["close"]).diff(), restart=True)
    assert_series_equal(pipe.predict(other, restart=True), expected)


@pytest.mark.parametrize("first", [LogReturns(), FunctionTransformer(np.log)])
def test_arrays_are_updated_as_dated_rows_are(first):
    steps = first, StandardScaler(), Naive()
    dated, plain = (
        clone(make_pipeline(*steps)).fit(X[:300]).update(X[300:301]).update(X[301:])
        for X in (BARS[["close"]], BARS[["close"]].to_numpy())
    )
    assert_allclose(plain.forecast(2), dated.forecast(2))


def test_future_regressors_pass_through_the_steps():
    def prepare(X):
        return X.assign(x=X["x"] / 100, monday=1.0 * (X.index.day_of_week == 0))

    X = pd.DataFrame({"y": RETURNS, "x": np.cos(np.arange(320.0))})[1:]
    X["y"] += X["x"]
    model = sv.GIGARCH(exog=["x", "monday"])
    pipe = make_pipeline(FunctionTransformer(prepare), clone(model)).fit(X[:300])
    future = X[300:305][["x"]]
    expected = model.fit(prepare(X[:300])).forecast(5, exog=prepare(future))
    assert_frame_equal(pipe.forecast(5, exog=future), expected)
    with pytest.raises(ValueError, match=r"exog must hold columns of X.*'monday'"):
        pipe.forecast(5, exog=prepare(future))


def test_it_offers_only_what_its_model_has():
    pipe = make_pipeline(LogReturns(), Naive()).fit(BARS)
    assert not any(hasattr(pipe, k) for k in ("value_at_risk", "fitted_", "half_life_"))
    assert pipe.n_features_in_ == BARS.shape[1]
    assert not hasattr(make_pipeline(LogReturns(), Ridge()), "forecast")


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_scores_it_as_it_does_scikit_learns(routing):
    steps = [("returns", LogReturns()), ("model", Smoother())]
    grid = {"model__dist": ["normal", "t"]}

    def scores(kind):
        search = GridSearchCV(kind(steps), grid, cv=RollingWindowSplit(200, 60))
        return search.fit(BARS).cv_results_["mean_test_score"]

    expected = scores(sklearn.pipeline.Pipeline)
    with sklearn.config_context(enable_metadata_routing=routing):
        assert_allclose(scores(Pipeline), expected)


def test_a_panel_may_be_the_last_step():
    prices = BARS[["open", "close"]].set_axis(["a", "b"], axis=1)
    pipe = make_pipeline(LogReturns(), sv.Panel(Smoother()))
    pipe.fit(prices[:300]).update(prices[300:])
    expected = Smoother().fit(RETURNS[:300]).update(RETURNS[300:]).forecast_risk()
    assert_allclose(pipe.forecast_risk().loc["b"], expected, 1e-6)
    assert list(pipe.estimators_) == ["a", "b"]


@pytest.mark.parametrize("routing", [False, True])
def test_weights_do_not_make_a_step_forget_the_earlier_rows(routing):
    weights = np.append(1.0, np.zeros(19))
    with sklearn.config_context(enable_metadata_routing=routing):
        model = Smoother()
        if routing:
            model.set_score_request(sample_weight=True)
        pipe = make_pipeline(FunctionTransformer(log_difference), model)
        found = pipe.fit(BARS[:300]).score(BARS[300:], sample_weight=weights)
    assert found == pytest.approx(Smoother().fit(RETURNS[:300]).score(RETURNS[300:301]))


def test_a_search_as_the_last_step_scores_the_first_new_row():
    search = GridSearchCV(Smoother(), {"dist": ["t"]}, cv=RollingWindowSplit(200, 60))
    pipe = make_pipeline(FunctionTransformer(log_difference), search).fit(BARS[:300])
    expected = Smoother(dist="t").fit(RETURNS[:300]).score(RETURNS[300:])
    assert pipe.score(BARS[300:]) == pytest.approx(expected)


def test_regressors_of_other_dates_are_refused():
    X = pd.DataFrame({"y": RETURNS, "x": np.cos(np.arange(320.0))})[1:]
    pipe = make_pipeline(FunctionTransformer(), sv.GIGARCH(exog="x")).fit(X[:300])
    with pytest.raises(ValueError, match="exog must have the dates"):
        pipe.forecast(2, index=X.index[300:302], exog=X[305:307][["x"]])
