"""What goes wrong for users of other libraries, tried on every model it applies to.

The contract tests hold the rest of what applies to all: NaN and infinity, short and
constant samples, fixed parameters and warm starts, trading calendars, updates, looking
ahead, risk figures and scikit-learn's tools. Backtests, files, bars and curves have
their own folders.
"""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import sktsvol as sv
from sktsvol._utils import collect_warnings
from sktsvol.base import CausalEstimator, VolatilityForecaster
from sktsvol.datasets import load_sp500
from sktsvol.model_selection import RollingWindowSplit
from sktsvol.preprocessing import LogReturns

from . import samples
from .base.test_contract import assert_close, fitted
from .cases import cases_of, every_estimator, every_forecaster, every_volatility_model

#: Parameters that do not carry the data's units.
SCALE_FREE = re.compile(
    r"(alpha|beta|gamma|d|ar|ma|phi|sigma|rho)\[|step_size|lev|leak"
)


def in_units(case, X, unit):
    """Scale the returns, which for bars means the log prices."""
    return (X / 100) ** unit if case.make is samples.bars else X * unit


@cases_of(VolatilityForecaster, lambda case: case.unit_free)
def test_outputs_are_in_the_callers_units(case):
    unit = 1e-4 if case.make is samples.bars else 100.0
    model, (train, test) = fitted(case), case.split
    scaled = case.new().fit(in_units(case, train, unit))
    free = [name for name in model.params_.index if SCALE_FREE.match(name)]
    assert_allclose(scaled.params_[free], model.params_[free], atol=1e-4)
    columns = ["volatility", "lower", "upper"]
    assert_close(scaled.forecast(5)[columns] / unit, model.forecast(5)[columns], 1e-4)
    score = scaled.score(in_units(case, test, unit)) + np.log(unit)
    assert score == pytest.approx(model.score(test), abs=1e-4)


@every_volatility_model
def test_a_fifth_of_the_returns_may_be_zero(case):
    data = case.data
    stale = np.flatnonzero(np.random.default_rng(0).random(len(data) - 1) < 0.2) + 1
    for t in stale:
        data.iloc[t] = data.iloc[t - 1, 3] if case.make is samples.bars else 0.0
    with collect_warnings():
        model = case.new().fit(data[:-60])
    test = data[-60:]
    for output in (
        model.params_,
        model.score_samples(test),
        model.transform(test),
        model.expected_shortfall(test),
        model.forecast(20),
    ):
        assert np.isfinite(np.asarray(output)).all()


@every_volatility_model
def test_data_without_clustering_fits_and_bounds_are_named(case):
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, 400)
    X = case.data[:400]
    X = (
        X.div(X["close"], axis=0).mul(np.exp(noise.cumsum()), axis=0)
        if X.ndim == 2
        else noise
    )
    with collect_warnings():
        model = case.new().fit(X)
    text, bse = model.summary().as_text(), model.results_.bse
    notes = "".join(
        line for line in text.splitlines() if re.match("Fixed|On a b|No st", line)
    )
    assert all(name in notes for name in bse.index[bse.isna()])
    assert np.isfinite(model.forecast(5).to_numpy()).all()


@every_forecaster
def test_the_summary_says_how_the_numbers_were_made(case):
    text = fitted(case).summary().as_text()
    for line in ("Start-up:", "Covariance Type:", "Missing rows:", "Converged:"):
        assert line in text


@cases_of(CausalEstimator, lambda case: case.checks is not None)
def test_no_setting_takes_nonsense(case):
    for name in case.estimator.get_params(deep=False):
        with pytest.raises((TypeError, ValueError), match=name):
            case.new(**{name: object()}).fit(case.split[0])


@every_forecaster
def test_global_random_state_is_untouched(case):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    model = case.new().fit(case.split[0])
    model.simulate(10), model.forecast(3)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


# These two have no stationary law to draw a long series from.
@cases_of(VolatilityForecaster, lambda case: case.name not in ("minimal", "lms-paper"))
@pytest.mark.slow
def test_value_at_risk_covers_the_models_own_simulations(case):
    model = fitted(case)
    X = model.simulate(4000, random_state=0)
    returns = np.log(X["close"]).diff() if X.ndim == 2 else X
    breaches = (-returns > model.value_at_risk(X, 0.95, restart=True))[1000:]
    assert stats.binomtest(int(breaches.sum()), 3000, 0.05).pvalue > 1e-4


@every_estimator
def test_a_saved_model_is_a_few_times_its_rows_and_draws(case):
    model, train = fitted(case), case.split[0]
    draws = sum(chains.size for chains in getattr(model, "posterior_", {}).values())
    columns = getattr(model, "smoothed_", pd.DataFrame()).size
    assert len(pickle.dumps(model)) < 8 * (5 * train.size + draws + columns) + 20_000


@pytest.mark.parametrize("arrays", [False, True])
def test_one_grid_ranks_the_four_volatility_models_on_the_same_rows(arrays):
    bars = load_sp500()["2002":"2007"].copy()
    bars.iloc[1050] = bars.iloc[1049]  # a return of zero is scored by all
    bars.iloc[1100] = np.nan
    pipe = Pipeline(
        [("returns", LogReturns(3 if arrays else None)), ("model", sv.GIGARCH())]
    )
    grid = [
        {"model": [sv.GIGARCH(), sv.LMSVolatility(), sv.MultiscaleSV(method="ml")]},
        {"returns": ["passthrough"], "model": [sv.IntervalMLE()]},
    ]
    X = bars.to_numpy() if arrays else bars
    search = GridSearchCV(
        pipe, grid, cv=RollingWindowSplit(1000, 250), error_score="raise"
    )
    scores = search.fit(X).cv_results_["mean_test_score"]
    assert np.ptp(scores) < 0.1  # one density in other units would be off by 4.6
    missing = set()
    for settings in search.cv_results_["params"]:
        model = pipe.set_params(**{"returns": LogReturns(3), **settings}).fit(X[:1000])
        missing.add(tuple(np.flatnonzero(np.isnan(model.score_samples(X[1000:])))))
    assert missing == {(100,)}


def test_a_parameter_that_the_data_cannot_identify_has_no_error_and_no_noise():
    returns = samples.returns(600)
    returns.iloc[::2] = np.nan  # only even lags are seen, so phi's sign is free
    with collect_warnings():
        model = sv.MultiscaleSV(method="ml").fit(returns)
    assert not np.isinf(model.results_.bse).any()  # a RuntimeWarning would raise here
