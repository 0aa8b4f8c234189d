import copy
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from sktsvol import GIGARCH, AutoVolatility, IntervalMLE, Panel
from sktsvol.baselines import Naive
from sktsvol.exceptions import DataWarning
from sktsvol.preprocessing import LogReturns

from .. import samples

WIDE = pd.DataFrame({k: samples.returns(500, i) for i, k in enumerate("cba")})
BARS = {"b": samples.bars(300, 1), "a": samples.bars(300, 2)}


def garch():
    return GIGARCH(dist="normal")


def long(wide):
    table = wide.rename_axis("ds").reset_index()
    return table.melt("ds", var_name="unique_id", value_name="y")


@pytest.mark.parametrize("form", [lambda X: X, long, lambda X: dict(X.items())])
def test_every_method_is_that_of_a_model_of_each_series(form):
    train, test = WIDE[:450], WIDE[450:]
    panel = Panel(garch()).fit(form(train))
    single = garch().fit(train["b"])
    assert list(panel.estimators_) == ["c", "b", "a"]
    assert panel.failures_.empty
    assert_allclose(panel.params_.loc["b"], single.params_)
    for method, *args in [
        ("predict",),
        ("predict_volatility",),
        ("predict_quantiles", [0.1, 0.9]),
        ("value_at_risk", 0.95),
        ("expected_shortfall", 0.9),
        ("transform",),
        ("score_samples",),
    ]:
        found = getattr(panel, method)(form(test), *args).loc["b"]
        assert_allclose(found, getattr(single, method)(test["b"], *args))
        assert (found.index == test.index).all()
    scores = [m.score(test[name]) for name, m in panel.estimators_.items()]
    assert panel.score(form(test)) == pytest.approx(np.mean(scores))
    panel.update(form(test)), single.update(test["b"])
    for method, args, options in [
        ("forecast", (3,), {"coverage": 0.5}),
        ("forecast_quantiles", (3, [0.1, 0.9]), {"n_paths": 500}),
        ("forecast_risk", (3,), {"level": 0.95, "n_paths": 500}),
    ]:
        found = getattr(panel, method)(*args, **options)
        assert found.index.names[0] == "series"
        assert_allclose(found.loc["b"], getattr(single, method)(*args, **options))


def test_paths_are_seeded_and_independent_between_series():
    panel = Panel(garch()).fit(WIDE)
    paths = panel.forecast_paths(2, 4000, random_state=0)
    assert_allclose(paths["a"], panel.forecast_paths(2, 4000, random_state=0)["a"])
    assert abs(np.corrcoef(paths["a"][:, 0], paths["b"][:, 0])[0, 1]) < 4 / 4000**0.5


def test_the_default_uses_bars_where_there_are_bars():
    X = {"bars": BARS["a"], "closes": BARS["b"]["close"], "returns": WIDE["a"][:300]}
    found = Panel().fit(X).forecast_risk()
    for name, data in X.items():
        assert_allclose(found.loc[name], AutoVolatility().fit(data).forecast_risk())


def test_pipelines_and_searches_are_updated():
    pipe = make_pipeline(LogReturns(), garch())
    grid = {"gigarch__mean": ["zero"]}
    wide = pd.concat(BARS, axis=1).swaplevel(axis=1)
    returns = np.log(BARS["a"]["close"]).diff()
    expected = garch().set_params(mean="zero").fit(returns[:-5]).update(returns[-5:])
    search = GridSearchCV(pipe, grid, cv=TimeSeriesSplit(2, test_size=20))
    for estimator in (search, pipe.set_params(gigarch__mean="zero")):
        panel = (
            Panel(estimator).fit(wide[:-5]).update(wide[-5:-1]).update(wide.iloc[-1])
        )
        assert_allclose(panel.forecast(2).loc["a"], expected.forecast(2))


def test_a_series_that_ended_is_forecast_from_its_last_row_with_a_warning():
    X = WIDE.copy()
    X.iloc[300:, 0] = X.iloc[-3:, 1] = np.nan
    mapping = {"c": X["c"].dropna(), "b": X["b"], "a": X["a"]}
    for data in (X, mapping):
        panel = Panel(garch()).fit(data)
        assert panel.origins_.tolist() == [X.index[299], X.index[-1], X.index[-1]]
        with pytest.warns(DataWarning, match="'c' ended at"):
            found = panel.forecast_risk()
        assert_allclose(found.loc["c"], garch().fit(X["c"][:300]).forecast_risk())
        halted = garch().fit(X["b"][:-3]).forecast(4)["volatility"].iloc[-1]
        assert found.loc[("b", 1), "volatility"] == pytest.approx(halted)


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
def test_evening_by_evening_with_saving_equals_one_batch():
    X = WIDE[:420].assign(young=WIDE["a"] * 2, new=WIDE["b"] * 3)
    X.iloc[305:340, 0] = X.iloc[380:, 1] = X.iloc[-2:, 2] = np.nan  # halt, end, shut
    X.iloc[:297, 3] = X.iloc[:310, 4] = np.nan
    batch = Panel(garch()).fit(X.iloc[:300, :4])
    assert batch.failures_["series"].tolist() == ["young"]
    daily = pickle.loads(pickle.dumps(batch))
    for t in range(300, len(X)):
        daily = pickle.loads(pickle.dumps(daily.update(X[t : t + 1])))
    batch.update(X[300:])
    assert list(batch.estimators_) == list(X)
    assert_frame_equal(daily.forecast(2), batch.forecast(2), rtol=1e-12)
    assert_series_equal(daily.origins_, batch.origins_)
    assert_frame_equal(daily.failures_, batch.failures_)
    resumed = garch().fit(X["c"][:300]).update(X["c"][300:])
    assert_allclose(batch.forecast(2).loc["c"], resumed.forecast(2))
    assert_allclose(batch.params_.loc["new"], garch().fit(X["new"][310:410]).params_)


def test_a_series_added_with_its_history_is_fitted_to_all_of_it():
    panel = Panel(garch()).fit(WIDE[["a"]]).update({"b": WIDE["b"]})
    assert_frame_equal(panel.params_, Panel(garch()).fit(WIDE[["a", "b"]]).params_)


def test_a_failure_is_listed_and_stops_no_other():
    X = {name: bars[:-2] for name, bars in BARS.items()} | {"flat": BARS["a"] * 0}
    with pytest.warns(DataWarning, match="1 of 3 series.*'flat'.*positive"):
        panel = Panel(IntervalMLE()).fit(X)
    before = panel.forecast().loc["a"]
    tonight = {"b": BARS["b"][-2:-1], "a": BARS["a"][-2:-1].assign(high=1e-3)}
    with pytest.warns(DataWarning, match="'a'.*low <= open"):
        panel.update(tonight)
    assert panel.failures_["series"].tolist() == ["a", "flat"]
    assert panel.origins_.tolist() == list(BARS["a"].index[[-2, -3]])
    assert_allclose(panel.forecast().loc["a"], before)
    panel.update({"a": BARS["a"][-2:]})
    assert panel.failures_["series"].tolist() == ["flat"]


def test_a_failed_call_changes_nothing():
    panel = Panel(garch()).fit(WIDE[:400])
    saved = joblib.hash(panel)
    for method, X in [("fit", WIDE * 0), ("update", WIDE), ("update", WIDE[::-1])]:
        with pytest.raises(ValueError, match="failed on every series"):
            getattr(panel, method)(X)
    with pytest.raises(DataWarning):  # the tests turn warnings into errors
        panel.update(WIDE[400:].assign(a=np.inf))
    assert joblib.hash(panel) == saved


def test_mistakes_are_refused():
    with pytest.raises(NotFittedError):
        Panel().forecast()
    with pytest.raises(TypeError, match="estimator must be"):
        Panel(LogReturns()).fit(WIDE)
    with pytest.raises(ValueError, match="of one instrument"):
        Panel().fit(BARS["a"])
    panel = Panel(Naive()).fit(WIDE)
    assert not hasattr(panel, "forecast_risk")
    with pytest.raises(ValueError, match="but has 'z'"):
        panel.predict(WIDE.assign(z=1.0))
    with pytest.raises(ValueError, match="array of 3 column"):
        panel.update(np.ones((1, 3)))
    with pytest.raises(ValueError, match="horizon must"):
        panel.forecast(0)


def test_regressors_are_shared_or_given_by_series():
    X = {
        name: pd.DataFrame({"y": y, "x": WIDE["c"]})
        for name, y in WIDE[["a", "b"]].items()
    }
    panel = Panel(GIGARCH(dist="normal", column="y", exog="x")).fit(X)
    shared = panel.forecast(1, exog={"x": [1.0]})
    each = panel.forecast(1, exog={"a": {"x": [1.0]}, "b": {"x": [2.0]}})
    assert_allclose(each.loc["a"], shared.loc["a"])
    assert_allclose(each.loc["b"], panel.estimators_["b"].forecast(1, exog=[[2.0]]))


def test_an_update_goes_to_no_worker(monkeypatch):
    panel = Panel(garch()).fit(WIDE[:400]).set_params(n_jobs=2)
    monkeypatch.setattr(joblib, "Parallel", None)
    assert len(panel.update(WIDE[400:]).forecast_risk()) == 3


@pytest.mark.slow
def test_workers_and_skops_change_nothing():
    skops, distributed = map(pytest.importorskip, ("skops.io", "distributed"))
    X = WIDE.copy()
    X.iloc[-2:, 0] = np.nan
    expected = Panel(garch()).fit(X[:400]).update(X[400:])
    expected = expected.forecast_risk(2, n_paths=200)
    with (
        distributed.Client(processes=False, n_workers=2, dashboard_address=None),
        joblib.parallel_config(backend="dask"),
    ):
        panel = Panel(garch(), n_jobs=2).fit(X[:400]).update(X[400:])
        assert_frame_equal(panel.forecast_risk(2, n_paths=200), expected)
    saved = skops.dumps(panel.set_params(n_jobs=None))
    loaded = skops.loads(saved, trusted=skops.get_untrusted_types(data=saved))
    assert_frame_equal(loaded.forecast_risk(2, n_paths=200), expected)


def test_old_rows_are_refused_even_if_they_are_all_missing():
    panel = Panel(garch()).fit(WIDE[:400])
    with pytest.raises(ValueError, match="must start after"):
        panel.update(WIDE[390:395].assign(a=np.nan))
    assert len(panel.update(WIDE[400:]).forecast()) == 3


@pytest.mark.parametrize("column", [None, 0, "y"])
def test_a_series_has_ended_even_if_its_regressors_go_on(column):
    X = pd.DataFrame({"y": WIDE["a"][:300], "x": WIDE["c"]})
    panel = Panel(GIGARCH(dist="normal", column=column, exog="x")).fit({"a": X})
    assert panel.origins_.item() == X.index[299]


def test_workers_do_not_change_the_draws_of_a_random_state():
    def risk(n_jobs):
        panel = Panel(garch(), n_jobs).fit(WIDE)
        rng = np.random.RandomState(0)
        return panel.forecast_risk(2, n_paths=200, random_state=rng)

    expected = risk(None)
    with joblib.parallel_config(backend=CopyingBackend()):
        assert_frame_equal(risk(2), expected)


class CopyingBackend(joblib.parallel.ThreadingBackend):
    """Gives each task its own copy of the arguments, as a process would."""

    def submit(self, func, callback=None):
        return super().submit(copy.deepcopy(func), callback)
