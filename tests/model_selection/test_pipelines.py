import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sktsvol as sv
from sktsvol.datasets import load_sp500
from sktsvol.metrics import Scorer
from sktsvol.model_selection import RollingWindowSplit, compare, rolling_forecast
from sktsvol.preprocessing import LogReturns

from .. import samples
from .helpers import Counter, fixed, said

BARS = samples.bars(212)
CV = RollingWindowSplit(150, 25)
DECAYS = [{"decay": 0.6}, {"decay": 0.97}]
PIPE = Pipeline([("returns", LogReturns()), ("model", fixed(0.99))])
WRAPPED = {
    "causal": PIPE,
    "scaled": make_pipeline(LogReturns(), StandardScaler(), fixed(0.99)),
    "nested": make_pipeline(make_pipeline(LogReturns(), "passthrough"), PIPE[1:]),
    "search": GridSearchCV(PIPE, {"model__fixed_params": DECAYS}, cv=CV),
    "search last": make_pipeline(
        LogReturns(), GridSearchCV(fixed(), {"fixed_params": DECAYS}, cv=CV)
    ),
}
every_wrapper = pytest.mark.parametrize("estimator", WRAPPED.values(), ids=WRAPPED)


@every_wrapper
@pytest.mark.parametrize("arrays", [False, True])
def test_a_backtest_equals_fit_and_predict(estimator, arrays):
    X = BARS[["close"]].to_numpy() if arrays else BARS
    run = rolling_forecast(estimator, X, window=200, refit_every=5)
    expected = [
        clone(estimator).fit(X[cut - 200 : cut]).predict(X[cut : cut + 5])
        for cut in (200, 205, 210)
    ]
    assert_allclose(run.forecasts["volatility"], np.concatenate(expected), 1e-12)


@every_wrapper
def test_no_step_learns_from_rows_after_the_origin(estimator):
    changed = BARS.copy()
    changed.iloc[207:] *= 1.3
    before, after = (
        said(rolling_forecast(estimator, X, window=200, refit_every=5).forecasts)
        for X in (BARS, changed)
    )
    assert_frame_equal(after[:8], before[:8], check_exact=True)
    assert (after["volatility"][8:] != before["volatility"][8:]).all()


@pytest.mark.parametrize("X", [BARS, BARS.reset_index(), BARS["close"].to_numpy()])
def test_the_short_cut_past_pandas_changes_nothing(X):
    steps = [LogReturns(), sv.GIGARCH()]
    quick, slow = (
        rolling_forecast(make_pipeline(*chain), X, window=205, horizon=2)
        for chain in (steps, [FunctionTransformer(), *steps])
    )
    assert_frame_equal(quick.forecasts, slow.forecasts, check_exact=True)
    assert str(quick.model.summary()) == str(slow.model.summary())


def test_a_stateless_difference_sees_the_row_before():
    by_hand = make_pipeline(FunctionTransformer(lambda p: np.log(p).diff()), fixed())
    found = rolling_forecast(by_hand, BARS["close"], window=200).forecasts
    expected = rolling_forecast(make_pipeline(LogReturns(), fixed()), BARS, window=200)
    assert_frame_equal(found, expected.forecasts)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda y: y / y.std(), "must not look ahead"),
        (lambda y: y.shift(-1), "must not look ahead"),
        (lambda y: y.rolling(3, center=True).mean(), "must not look ahead"),
        (lambda y: y.diff().dropna(), "must return a row for each row"),
    ],
)
def test_steps_that_look_ahead_or_drop_rows_are_refused(step, message):
    pipe = make_pipeline(FunctionTransformer(step), fixed())
    with pytest.raises(ValueError, match=message):
        rolling_forecast(pipe, samples.returns(210), window=200)


def test_the_model_in_a_pipeline_starts_warm():
    run = rolling_forecast(make_pipeline(LogReturns(), Counter()), BARS, window=209)
    assert run.params["depth"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_the_last_pipeline_is_ready_for_the_next_row(output):
    pipe, X = WRAPPED["scaled"], BARS.reset_index(drop=True)
    with sklearn.config_context(transform_output=output):
        run = rolling_forecast(pipe, X[:-1], window=200, refit_every=None)
        expected = clone(pipe).fit(X[:200]).predict(X[200:])
        assert_allclose(run.estimator.predict(X[-1:]), np.asarray(expected)[-1:])


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(LogReturns(), Ridge()),
        LogReturns(),
        GridSearchCV(PIPE, {}, refit=False),
    ],
)
def test_what_cannot_forecast_is_refused(estimator):
    with pytest.raises(TypeError, match="estimator must be a sktsvol model"):
        rolling_forecast(estimator, BARS, window=200)


@pytest.mark.slow
def test_the_grid_and_the_comparison_of_the_front_page_run_as_written():
    bars = load_sp500()
    pipe = Pipeline([("returns", LogReturns()), ("model", sv.GIGARCH())])
    grid = [
        {"model": [sv.GIGARCH(), sv.LMSVolatility(), sv.MultiscaleSV(method="ml")]},
        {"returns": ["passthrough"], "model": [sv.IntervalMLE()]},
    ]
    search = GridSearchCV(pipe, grid, cv=RollingWindowSplit(1000, 250)).fit(bars)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()

    # The search and the backtest score the same forecasts of the same rows.
    models = {"range": sv.IntervalMLE(), "garch": pipe}
    result = compare(models, bars[:5000], window=1000, refit_every=250)
    scores = search.cv_results_["mean_test_score"][[3, 0]]
    assert_allclose(result.table["log_score"][list(models)], scores, 1e-4)
    assert result.winner == "range"


def test_a_search_may_change_the_kind_of_model_between_windows():
    grid = [
        {"model": [sv.GIGARCH()]},
        {"returns": ["passthrough"], "model": [sv.IntervalMLE()]},
    ]

    def by_turns(estimator, X, y=None):
        takes_bars = isinstance(estimator[-1], sv.IntervalMLE)
        return float(takes_bars == (X.index[-1] > BARS.index[200]))

    search = GridSearchCV(PIPE, grid, cv=RollingWindowSplit(150, 50), scoring=by_turns)
    run = rolling_forecast(search, BARS, window=200, refit_every=6)
    assert run.forecasts["low"].isna().tolist() == [True] * 6 + [False] * 6
    assert run.losses["qlike"].notna().sum() == 12


@pytest.mark.parametrize(
    "fill",
    [
        lambda y: y.bfill(),
        lambda y: y.interpolate(),
        lambda y: y.fillna(0).replace(0, np.nan).bfill(),
    ],
)
def test_filling_a_gap_from_later_rows_is_refused(fill):
    y = samples.returns(260)
    y.iloc[231] = np.nan
    pipe = make_pipeline(FunctionTransformer(fill), fixed())
    with pytest.raises(ValueError, match="must not look ahead"):
        rolling_forecast(pipe, y, window=200, refit_every=None)
    with pytest.raises(ValueError, match="must not look ahead"):
        Scorer("qlike")(pipe.fit(y[:200]), y[200:])
    forwards = make_pipeline(FunctionTransformer(lambda y: y.ffill()), fixed())
    run = rolling_forecast(forwards, y, window=200, refit_every=None)
    assert_allclose(run.forecasts["actual"], y.ffill()[200:])


@pytest.mark.parametrize(
    ("regressor", "refused"),
    [
        (lambda X: X["y"].shift(1).abs(), True),
        (lambda X: X["x"].shift(2), True),
        (lambda X: 1.0 * (X["y"].shift(1) < -0.01), True),
        (lambda X: X["y"].shift(3).abs(), False),
        (lambda X: 2 * X["x"], False),
        (lambda X: X["x"] * 0 + X.index.day, False),
    ],
)
def test_a_regressor_may_not_carry_rows_after_the_origin(regressor, refused):
    X = samples.returns(203).to_frame("y").assign(x=np.cos(np.arange(203.0)))
    step = FunctionTransformer(lambda X: X.assign(x=regressor(X).fillna(0)))
    pipe = make_pipeline(step, sv.GIGARCH(exog="x"))
    scheme = {"window": 200, "refit_every": None}
    assert len(rolling_forecast(pipe, X, **scheme).forecasts) == 3
    if refused:
        with pytest.raises(ValueError, match="regressor 'x' from earlier rows"):
            rolling_forecast(pipe, X, horizon=3, **scheme)
    else:
        assert len(rolling_forecast(pipe, X, horizon=3, **scheme).forecasts) == 6


@pytest.mark.parametrize(
    "step", [LogReturns(), FunctionTransformer(lambda X: np.log(X["close"]).diff())]
)
def test_our_pipeline_comes_back_ready_to_forecast(step):
    pipe = sv.compose.make_pipeline(step, fixed())
    run = rolling_forecast(pipe, BARS[:-1], window=200, refit_every=6)
    expected = clone(pipe).fit(BARS[6:206]).update(BARS[206:]).forecast()
    assert_frame_equal(run.estimator.update(BARS[-1:]).forecast(), expected)
