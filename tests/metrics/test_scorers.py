import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import mean_absolute_error, root_mean_squared_error
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline

from sktsvol import GIGARCH, FunctionalAR, IntervalMLE, metrics
from sktsvol.baselines import Naive
from sktsvol.metrics import Scorer
from sktsvol.model_selection import RollingWindowSplit
from sktsvol.preprocessing import LogReturns

from .. import samples

BARS = samples.bars(400)
GRID = (np.arange(50) + 0.5) / 50


def check(estimator, X, expected):
    """Cross-validate on the last 50 rows; ``expected`` maps a fit to its scores."""
    cv = RollingWindowSplit(len(X) - 50, 50)
    wanted = expected(clone(estimator).fit(X[:-50]), X[-50:])
    scoring = {name: Scorer(name) for name in wanted}
    found = cross_validate(estimator, X, cv=cv, scoring=scoring, error_score="raise")
    assert_allclose([found[f"test_{k}"].item() for k in wanted], list(wanted.values()))


def test_volatility_through_a_pipeline():
    def expected(pipe, test):
        y, model = pipe[0].transform(test)["return"], pipe[1]
        mean, sd = model.predict(y), model.predict_volatility(y)
        return {
            "qlike": -metrics.qlike(y, sd, mean=mean),
            "log_score": pipe.score(test),
            "variance_mse": -metrics.variance_squared_error(y, sd, mean=mean),
            "quantile_loss": -metrics.quantile_loss(y, -model.value_at_risk(y), 0.01),
            "joint_loss": -metrics.joint_loss(
                y, model.value_at_risk(y, 0.975), model.expected_shortfall(y)
            ),
            "crps": -metrics.crps(y, model.predict_quantiles(y, GRID), GRID),
            "rmse": -root_mean_squared_error(y, mean),
            "mae": -mean_absolute_error(y, mean),
        }

    check(make_pipeline(LogReturns(), GIGARCH(ar=1)), BARS, expected)


def test_intervals_in_log_prices():
    def expected(model, test):
        pair = np.log(test), np.log(model.predict(test))
        return {
            "mde": -metrics.mean_distance_error(*pair),
            "nsd": -metrics.normalized_symmetric_difference(*pair),
            "coverage_rate": metrics.coverage_rate(*pair),
            "efficiency_rate": metrics.efficiency_rate(*pair),
        }

    check(IntervalMLE(), BARS, expected)


def test_curves_with_missing_bins():
    def expected(model, test):
        errors = (test - model.predict(test)).abs()
        return {"mise": model.score(test), "mue": -errors.max(axis=1).mean()}

    X = samples.curves()
    X.iloc[-3], X.iloc[-9, :5] = np.nan, np.nan
    check(FunctionalAR(), X, expected)


def test_a_search_picks_the_true_model_and_pickles():
    search = GridSearchCV(
        make_pipeline(LogReturns(), GIGARCH()),
        {"gigarch__garch": [(0, 0), (1, 1)]},
        cv=RollingWindowSplit(1000, 1000),
        scoring=Scorer("quantile_loss", level=0.95),
    ).fit(prices := samples.prices(5000))
    assert search.best_params_ == {"gigarch__garch": (1, 1)}
    loaded = pickle.loads(pickle.dumps(search))
    assert loaded.score(prices) == search.scoring(search, prices) < 0


def test_a_scorer_that_does_not_apply_says_so():
    with pytest.raises(ValueError, match="needs volatility forecasts, which Naive"):
        Scorer("qlike")(Naive().fit(BARS["close"]), BARS["close"])
    with pytest.raises(ValueError, match="name must be one of 'qlike'"):
        Scorer("r2")
    with pytest.raises(ValueError, match="level applies to 'quantile_loss' only"):
        Scorer("qlike", level=0.9)
