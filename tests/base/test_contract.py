"""What every estimator promises. tests/cases.py lists who is held to it."""

import copy
import inspect
import pickle
import pickletools
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col

import sktsvol as sv
from sktsvol._utils import collect_warnings
from sktsvol.base import Forecaster, VolatilityForecaster
from sktsvol.exceptions import DataWarning
from sktsvol.testing._checks import CHECKS
from sktsvol.testing._trial import Trial, assert_close, outputs

from .. import samples
from ..cases import (
    CASES,
    cases_of,
    every_estimator,
    every_forecaster,
)


@cache
def _fit(case, arrays):
    train = case.split[0]
    return case.new().fit(train.to_numpy() if arrays else train)


def fitted(case, arrays=False):
    return copy.deepcopy(_fit(case, arrays))


@cache
def trial(case):
    return Trial(case.estimator, case.data)


@pytest.mark.parametrize(
    ("case", "check"),
    [
        pytest.param(case, check, id=f"{case.name}-{check.__name__}")
        for case in CASES
        for check, method in CHECKS.items()
        if hasattr(case.estimator, method)
    ],
)
def test_check_forecaster(case, check):
    with collect_warnings():
        check(trial(case))


def test_editing_a_setting_in_place_does_not_reach_the_fit():
    X = samples.returns()
    prior = sv.HAR().fit(X).params_[1:-3].to_dict()
    expected = sv.HAR(prior=dict(prior)).fit(X).results_.bse
    model = sv.HAR(prior=prior).fit(X)
    prior.update(dict.fromkeys(prior, 0.5))
    assert_series_equal(model.results_.bse, expected)


@every_estimator
def test_the_past_and_the_settings_of_the_fit_matter(case):
    model, test = fitted(case), case.split[1]
    expected = outputs(model, test)
    assert not np.array_equal(
        expected, outputs(model, test, restart=True), equal_nan=True
    )
    nonsense = dict.fromkeys(model.get_params(deep=False), "nonsense")
    vars(model).update(nonsense)
    assert_array_equal(outputs(model, test), expected)
    assert_array_equal(outputs(pickle.loads(pickle.dumps(model)), test), expected)


@every_estimator
def test_inspect_finds_the_source(case):
    cls = type(case.estimator)
    assert f"class {cls.__name__}(" in inspect.getsource(cls)


@every_estimator
def test_pandas_and_arrays_agree(case):
    labelled, plain = fitted(case), fitted(case, arrays=True)
    for X in case.split:
        assert isinstance(plain.transform(X.to_numpy()), np.ndarray)
        assert labelled.transform(X).index.equals(X.index)
        if labelled.n_missing_ == plain.n_missing_:  # or dates placed absent rows
            assert_close(outputs(plain, X.to_numpy()), outputs(labelled, X), 1e-12)


@every_estimator
def test_the_model_does_not_share_the_training_array(case):
    train = case.split[0].to_numpy().copy()
    model = case.new().fit(train)
    saved = pickle.dumps(model)
    train[:] = 1.0
    assert pickle.dumps(model) == saved


@every_estimator
def test_bad_input_is_named_and_leaves_the_model_as_it_was(case):
    model, (train, test) = fitted(case), case.split
    saved = pickle.dumps(model)
    infinite = test.copy()
    infinite.iloc[4] = np.inf
    for X, message in [
        (infinite, f"infinity.*{test.index[4].date()}"),
        (test.iloc[::-1], "sorted"),
        (test.iloc[:0], "empty"),
        *([] if model.traits().ticks else [(test.iloc[[0, 1, 1, 2]], "repeat")]),
    ]:
        for method in (model.fit, model.update, model.transform):
            with pytest.raises(ValueError, match=message):
                method(X)
    with pytest.raises(ValueError, match="must start after"):
        model.update(train.iloc[-5:])
    assert pickle.dumps(model) == saved


@every_estimator
def test_pickle_holds_plain_data_and_public_paths(case):
    def check_plain(item):
        if isinstance(item, dict | list | tuple):
            for part in item.values() if isinstance(item, dict) else item:
                check_plain(part)
        elif isinstance(item, BaseEstimator):
            check_plain(item.__getstate__())
        elif isinstance(item, np.ndarray):
            assert item.dtype != object
        else:
            assert isinstance(item, str | int | float | np.number | np.bool_ | None)

    model, test = fitted(case), case.split[1]
    check_plain(model.__getstate__())
    saved = pickle.dumps(model)
    paths = [arg for _, arg, _ in pickletools.genops(saved) if isinstance(arg, str)]
    assert not [path for path in paths if path.startswith("sktsvol") and "._" in path]
    assert_array_equal(outputs(pickle.loads(saved), test), outputs(_fit(case, 0), test))
    with pytest.raises(NotFittedError):
        clone(model).transform(test)


@cases_of(Forecaster, lambda case: case.unit_free)
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_units_do_not_matter(case, unit):
    train, test = case.split
    scaled = case.new().fit(train * unit)
    assert scaled.converged_
    assert_close(scaled.predict(test * unit) / unit, fitted(case).predict(test), 1e-4)


@every_forecaster
def test_missing_rows_are_counted_and_stepped_over(case):
    train, test = case.split
    train.iloc[[0, 50, 51, 90]] = np.nan
    test.iloc[5] = np.nan
    model = case.new().fit(train)
    assert model.n_missing_ - fitted(case).n_missing_ == 4
    assert np.isfinite(np.asarray(model.predict(test))[6:]).all()
    scores = model.score_samples(test)
    assert list(np.flatnonzero(scores.isna())) == [5]
    assert model.score(test) == pytest.approx(scores.mean())


@every_forecaster
def test_short_or_constant_samples(case):
    train = case.split[0]
    with pytest.raises(ValueError, match=r"at least \d+"):
        case.new().fit(train.iloc[:2])
    with pytest.raises(ValueError, match="constant"):
        case.new().fit(train * 0 + 1)
    if case.estimator.traits().few_rows > case.estimator.traits().min_rows:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            case.new().fit(train.iloc[: case.estimator.traits().few_rows - 1])
        assert DataWarning in [warning.category for warning in caught]


@every_forecaster
def test_forecast_labels(case):
    train, test = case.split
    model = fitted(case)
    dated = model.forecast(5, index=test.index[:5])
    assert dated.index.equals(test.index[:5])
    assert np.isfinite(dated.to_numpy()).all()
    if train.index.freq is None and not model.traits().ticks:
        assert list(model.forecast(3).index) == [1, 2, 3]
    months = train.set_axis(pd.period_range("1980-01", periods=len(train), freq="M"))
    if not model.traits().ticks:
        ahead = case.new().fit(months).forecast(2)
        assert list(ahead.index) == [months.index[-1] + 1, months.index[-1] + 2]
    with pytest.raises(ValueError, match="index must start after"):
        model.forecast(2, index=train.index[:2])
    with pytest.raises(ValueError, match="limit on horizon"):
        model.forecast(10**9)


@every_forecaster
def test_simulate_is_seeded_and_shaped_like_the_data(case):
    model, train = fitted(case), case.split[0]
    new = model.simulate(150, random_state=1)
    assert type(new) is type(train)
    assert new.shape == (150, *train.shape[1:])
    assert new.equals(model.simulate(150, random_state=1))
    assert not new.equals(model.simulate(150, random_state=2))
    assert np.isfinite(model.score(new, restart=True))


@every_forecaster
def test_results_are_statsmodels_results(case, capsys):
    model = case.new().fit(case.split[0])
    assert capsys.readouterr() == ("", "")
    results = model.results_
    assert isinstance(results, LikelihoodModelResults)
    assert isinstance(model.summary(), Summary)
    assert_series_equal(results.params, model.params_)
    for labelled in (results.bse, results.pvalues, results.conf_int()):
        assert labelled.index.equals(model.params_.index)
    assert results.resid.index.equals(case.split[0].index)
    assert np.isfinite([results.llf, results.aic, results.bic]).all()
    estimate = model.fitted_.estimate
    assert results.bse.notna().any() == bool(estimate.free)
    for name in results.bse.dropna().index[:2]:
        z = results.params[name] / results.bse[name]
        assert results.t_test(f"{name} = 0").tvalue == pytest.approx(z)
        wald = results.wald_test(f"{name} = 0", scalar=True)
        assert wald.statistic == pytest.approx(z**2)
        assert name in summary_col([results, results]).as_text()


@every_forecaster
def test_pipeline_and_grid_search(case):
    data, folds = case.data, TimeSeriesSplit(2, test_size=30)
    pipe = make_pipeline(FunctionTransformer(), case.new())
    search = GridSearchCV(pipe, {}, cv=folds, refit=False, error_score="raise")
    score = search.fit(data).cv_results_["split0_test_score"][0]
    assert score == pytest.approx(fitted(case).score(data.iloc[-60:-30]))


@cases_of(VolatilityForecaster, setting="fixed_params")
@pytest.mark.slow
def test_any_or_all_parameters_can_be_fixed(case):
    model, (train, test) = fitted(case), case.split
    held = case.new(fixed_params=dict(model.params_)).fit(train)
    assert_series_equal(held.params_, model.params_)
    assert held.results_.bse.isna().all()
    assert "Fixed" in held.summary().as_text()
    assert np.isfinite(held.forecast(2, index=test.index[:2]).to_numpy()).all()
    if model.results_.cov_type != "posterior":
        assert_close(
            held.predict_volatility(test), model.predict_volatility(test), 1e-8
        )
    for name, value in model.params_.items():
        with collect_warnings():  # a short chain may mix poorly
            one = case.new(fixed_params={name: value}).fit(train)
        assert one.params_[name] == pytest.approx(value, rel=1e-12)
        assert np.isnan(one.results_.bse[name])
    with pytest.raises(ValueError, match="fixed_params names 'nonesuch'"):
        case.new(fixed_params={"nonesuch": 1.0}).fit(train)


@cases_of(VolatilityForecaster, setting="warm_start")
def test_a_warm_start_reaches_the_same_optimum(case):
    train, test = case.split
    warm = case.new(warm_start=True).fit(train.iloc[:-20]).fit(train)
    if warm.results_.cov_type == "posterior":  # which has no optimum
        assert (abs(warm.params_ - fitted(case).params_) < warm.results_.bse).all()
        return
    assert warm.results_.llf == pytest.approx(fitted(case).results_.llf, abs=1e-2)
    assert warm.score(test) == pytest.approx(fitted(case).score(test), abs=1e-3)


@cases_of(VolatilityForecaster, lambda case: case.make is samples.returns, "column")
def test_one_series_is_never_guessed(case):
    train, test = (X.to_frame("a").assign(b=1.0, c="text") for X in case.split)
    with pytest.raises(ValueError, match="column="):
        case.new().fit(train)
    expected = fitted(case).transform(case.split[1])
    for column in ("a", 0):
        model = case.new(column=column).fit(train)
        assert_frame_equal(model.transform(test[["c", "a"]]), expected)
