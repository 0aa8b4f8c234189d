"""What every estimator promises. tests/cases.py lists who is held to it."""

import copy
import pickle
import pickletools
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col

from sktsvol.exceptions import DataWarning

from .. import samples
from ..cases import every_estimator, every_forecaster, every_volatility_model


@cache
def _fit(case, arrays):
    train = case.split[0]
    return case.new().fit(train.to_numpy() if arrays else train)


def fitted(case, arrays=False):
    return copy.deepcopy(_fit(case, arrays))


def outputs(model, X, **options):
    """Everything that is said of each row before the next is seen."""
    parts = [model.transform(X, **options)]
    if hasattr(model, "predict"):
        parts.append(model.predict(X, **options))
    if hasattr(model, "value_at_risk"):
        parts.append(model.value_at_risk(X, **options))
    return np.column_stack(parts)


def assert_close(actual, expected, tol):
    """Compare relative to each column's size, since a mean may pass through zero."""
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    size = np.abs(np.nan_to_num(expected)).max(axis=0, initial=1e-300)
    assert_allclose(actual / size, expected / size, rtol=0, atol=tol)


@every_estimator
@pytest.mark.parametrize("arrays", [False, True])
@pytest.mark.parametrize("in_sample", [False, True])
def test_no_look_ahead(case, arrays, in_sample):
    model, X = fitted(case, arrays), case.split[0 if in_sample else 1]
    t = 30
    changed = X.copy()
    changed.iloc[t:] = 1.5 * X.iloc[t:].to_numpy()[::-1]
    if arrays:
        X, changed = X.to_numpy(), changed.to_numpy()
    before, after = outputs(model, X), outputs(model, changed)
    known = t + 1 if hasattr(model, "predict") else t  # a transformer sees row t
    assert_close(after[:known], before[:known], case.rounding)
    assert not np.allclose(after[t:], before[t:], atol=0, equal_nan=True)


@every_estimator
@pytest.mark.parametrize("arrays", [False, True])
def test_update_row_by_row_equals_batch_equals_predict(case, arrays):
    test = case.split[1].iloc[:25]
    test.iloc[[3, 11, 12]] = np.nan
    test = test.to_numpy() if arrays else test
    model = fitted(case, arrays)
    expected, steps = outputs(model, test), []
    for t in range(len(test)):
        steps.append(outputs(model, test[t : t + 1]))
        assert model.update(test[t : t + 1]) is model
    assert_close(np.vstack(steps), expected, 1e-10)
    if hasattr(model, "forecast"):
        batch = fitted(case, arrays).update(test)
        assert_close(model.forecast(9), batch.forecast(9), 1e-10)


@every_estimator
def test_dates_decide_which_rows_are_earlier(case):
    model, data = fitted(case), case.data
    whole = outputs(model, data)
    for start in (100, len(data) - 60):
        assert_close(outputs(model, data.iloc[start:]), whole[start:], 1e-10)
    model.update(data.iloc[-60:])
    assert_close(outputs(model, data.iloc[-20:]), whole[-20:], 1e-10)


@every_estimator
def test_restart_forgets_the_rows_seen(case):
    model, test = fitted(case), case.split[1]
    fresh = outputs(model, test, restart=True)
    assert not np.array_equal(fresh, outputs(model, test), equal_nan=True)
    assert_array_equal(outputs(model.update(test), test, restart=True), fresh)


@every_estimator
def test_pandas_and_arrays_agree(case):
    labelled, plain = fitted(case), fitted(case, arrays=True)
    for X in case.split:
        assert isinstance(plain.transform(X.to_numpy()), np.ndarray)
        assert labelled.transform(X).index.equals(X.index)
        assert_close(outputs(plain, X.to_numpy()), outputs(labelled, X), 1e-12)


@every_estimator
def test_nothing_but_fit_and_update_changes_the_model_or_the_data(case):
    model, test = fitted(case), case.split[1].copy()
    saved = pickle.dumps(model)
    outputs(model, test)
    if hasattr(model, "forecast"):
        model.forecast(3), model.score(test), model.simulate(20, 0), model.summary()
    assert pickle.dumps(model) == saved
    assert test.equals(case.split[1])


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


@every_forecaster
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_units_do_not_matter(case, unit):
    if not case.unit_free:
        pytest.skip("this form depends on the units by definition")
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
    assert model.n_missing_ == 4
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


@every_volatility_model
def test_first_forecast_step_is_the_prediction_of_the_next_row(case):
    model, test = fitted(case), case.split[1].iloc[:1]
    step = model.forecast(1, index=test.index, coverage=0.8)
    assert list(step.columns[:4]) == ["mean", "volatility", "lower", "upper"]
    assert_close(step["volatility"], model.predict_volatility(test), 1e-10)
    assert_close(
        step[["lower", "upper"]], model.predict_quantiles(test, [0.1, 0.9]), 1e-8
    )


@every_volatility_model
def test_risk_figures_come_from_one_density(case):
    model, test = fitted(case), case.split[1].iloc[:5]
    risk = model.value_at_risk(test, 0.975)
    assert_close(risk, -model.predict_quantiles(test, 0.025), 1e-10)
    # Gauss-Legendre in the fourth root of the probability, where the tail is smooth.
    nodes, weights = np.polynomial.legendre.leggauss(30)
    root = (nodes + 1) / 2
    tail = model.predict_quantiles(test, 0.025 * root**4) @ (2 * weights * root**3)
    assert_close(model.expected_shortfall(test, 0.975), -tail, 1e-3)
    assert_close(
        model.predict_volatility(test, periods_per_year=365) ** 2,
        365 * model.predict_volatility(test) ** 2,
        1e-12,
    )


@every_volatility_model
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
    name = model.params_.index[-1]
    one = case.new(fixed_params={name: model.params_[name]}).fit(train)
    assert one.params_[name] == pytest.approx(model.params_[name], rel=1e-12)
    with pytest.raises(ValueError, match="fixed_params names 'nonesuch'"):
        case.new(fixed_params={"nonesuch": 1.0}).fit(train)


@every_volatility_model
def test_a_warm_start_reaches_the_same_optimum(case):
    if "warm_start" not in case.estimator.get_params():
        pytest.skip("this model has no warm start")
    train, test = case.split
    warm = case.new(warm_start=True).fit(train.iloc[:-20]).fit(train)
    if warm.results_.cov_type == "posterior":
        pytest.skip("a sampler has no optimum")
    assert warm.results_.llf == pytest.approx(fitted(case).results_.llf, abs=1e-2)
    assert warm.score(test) == pytest.approx(fitted(case).score(test), abs=1e-3)


@every_volatility_model
def test_one_series_is_never_guessed(case):
    if case.make is not samples.returns:
        pytest.skip("this model takes bars")
    train, test = (X.to_frame("a").assign(b=1.0, c="text") for X in case.split)
    with pytest.raises(ValueError, match="column="):
        case.new().fit(train)
    expected = fitted(case).transform(case.split[1])
    for column in ("a", 0):
        model = case.new(column=column).fit(train)
        assert_frame_equal(model.transform(test[["c", "a"]]), expected)
