import pickle
import re
from functools import cache

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from sktsvol import GIGARCH, AutoVolatility, IntervalMLE, Panel, Portfolio
from sktsvol.baselines import Naive
from sktsvol.exceptions import DataWarning
from sktsvol.model_selection import compare
from sktsvol.preprocessing import LogReturns
from sktsvol.testing import check_forecaster

from .. import samples
from .books import book, plain_correlations, unit

WEIGHTS = {"a": 0.9, "b": -0.3, "c": 0.4}


def gjr(**settings):
    return GIGARCH(leverage=True, dist="normal", **settings)


@cache
def fitted(dist="skewt", ar=0):
    return Portfolio(gjr(ar=ar), WEIGHTS, dist=dist).fit(book())


def bars(n=400):
    return {name: samples.bars(n, i) for i, name in enumerate("ab")}


@pytest.mark.parametrize(
    ("estimator", "X"),
    [
        (gjr(), book),
        pytest.param(None, lambda: pd.concat(bars(), axis=1), marks=pytest.mark.slow),
    ],
)
def test_it_keeps_the_contract(estimator, X):
    check_forecaster(Portfolio(estimator), X())


def test_the_variance_is_that_of_the_margins_and_the_plain_correlation():
    X, model = book(), fitted()
    features = Panel(gjr()).fit(X).transform(X).unstack("series")
    mean, sd = (features[k][list(X)].to_numpy() for k in ("mean", "volatility"))
    z, w = (X.to_numpy() - mean) / sd, X.columns.map(WEIGHTS).to_numpy()
    R = plain_correlations(z, *model.params_[["a", "b"]], z.T @ z / len(z))
    assert_allclose(model.predict_correlation(X), R.reshape(-1, 3), 1e-10)
    variance = np.einsum("ti,tij,tj->t", w * sd, R, w * sd)
    assert_allclose(model.predict_volatility(X) ** 2, variance, 1e-10)
    assert_allclose(model.results_.resid, (X.to_numpy() - mean) @ w, atol=1e-15)


def test_one_series_is_its_own_model():
    y, alone = book()["a"], gjr().fit(book()["a"])
    model = Portfolio(gjr(), [2.0], dist="normal").fit({"a": y})
    assert_allclose(model.value_at_risk(y), 2 * alone.value_at_risk(y))
    assert_allclose(model.forecast_risk(10), 2 * alone.forecast_risk(10), 0.03)


def test_the_covariance_gives_the_forecast_and_reverts():
    model = fitted()
    found, w = model.forecast_covariance(600), model.weights_
    variances = (found @ w * np.tile(w, 600)).groupby("horizon").sum()
    assert_allclose(variances, model.forecast(600)["volatility"] ** 2)
    own = [x.forecast(5)["volatility"].iloc[-1] for x in model.estimators_.values()]
    assert_allclose(np.diag(found.loc[5]) ** 0.5, own)
    first = model.predict_correlation(book()[:1])
    assert_allclose(unit(found.loc[600]), first, atol=1e-4)
    summed = model.forecast_covariance(3, cumulative=True).loc[3]
    assert_allclose(summed, found.loc[1] + found.loc[2] + found.loc[3])


@pytest.mark.parametrize("horizon", [1, 4])
@pytest.mark.parametrize("settings", [{}, {"dist": "empirical"}, {"ar": 1}])
def test_contributions_add_up(horizon, settings):
    model = fitted(**settings)
    parts = model.risk_contributions(horizon, n_paths=26_000).drop(columns="weight")
    total = model.forecast_risk(horizon, n_paths=26_000).iloc[-1]
    assert_allclose(parts.sum(), total[parts.columns], 1e-10)
    assert (parts.loc["b"] < 0).all()


def test_ten_days_agree_with_a_plain_simulation_of_the_dcc():
    model, n, rng = fitted("normal"), 40_000, np.random.default_rng(0)
    (a, b), w, margins = model.params_, model.weights_.to_numpy(), model.estimators_
    p = pd.DataFrame([x.params_ for x in margins.values()]).to_numpy().T
    assert list(margins["a"].params_.index[1:]) == [
        "omega",
        "alpha[1]",
        "gamma[1]",
        "beta[1]",
    ]
    target = model.fitted_.estimate.extras["target"]
    Q = np.tile(model.fitted_.state["model"]["Q"], (n, 1, 1))
    variance, sums = np.diag(model.forecast_covariance().loc[1]), 0
    for _ in range(10):
        z = np.einsum("nij,nj->ni", np.linalg.cholesky(Q), rng.standard_normal((n, 3)))
        z /= np.diagonal(Q, axis1=1, axis2=2) ** 0.5
        e = z * variance**0.5
        sums = sums + w * (p[0] + e)
        variance = p[1] + (p[2] + p[3] * (e < 0)) * e**2 + p[4] * variance
        Q = (1 - a - b) * target + a * z[:, :, None] * z[:, None] + b * Q
    total = sums.sum(axis=1)
    shortfall = -sums[total < np.quantile(total, 0.025)].mean(axis=0)
    volatility = np.cov(sums.T).sum(axis=1) / total.std()
    found = model.risk_contributions(10)
    # The simulated shortfall has a standard error of 0.8% of the total.
    assert_allclose(found["volatility"], volatility, atol=0.015 * volatility.sum())
    assert_allclose(found["expected_shortfall"], shortfall, atol=0.03 * shortfall.sum())


def test_every_container_and_kind_of_margin_reads_the_same_prices():
    X = bars()
    closes = pd.DataFrame({name: x["close"] for name, x in X.items()})
    returns = LogReturns().fit_transform(closes)
    expected = Portfolio(gjr()).fit(returns).forecast(2)
    for estimator, data in [
        (gjr(), X),
        (gjr(), pd.concat(X, axis=1).swaplevel(axis=1)),
        (gjr(), pd.concat(X, names=["ticker", "date"]).reset_index()),
        (make_pipeline(LogReturns(), gjr()), closes),
    ]:
        assert_frame_equal(Portfolio(estimator).fit(data).forecast(2), expected)
    array = Portfolio(gjr()).fit(returns.to_numpy()).forecast(2)
    assert_allclose(array, expected)


def test_bars_are_used_where_there_are_bars():
    X = bars() | {"fund": samples.bars(400, 5)["close"][100:]}
    model = Portfolio().fit(X)
    for name, data in X.items():
        expected = AutoVolatility().fit(data).forecast()["volatility"].item()
        found = model.forecast_covariance().loc[(1, name), name]
        assert found == pytest.approx(expected**2)
    assert Portfolio().fit(model.simulate(120, 0)).weights_.index.tolist() == list(X)


def test_a_market_that_is_shut_has_a_return_of_zero():
    X = bars()
    X["a"], X["b"] = X["a"].drop(X["a"].index[50::30]), X["b"].drop(X["b"].index[7::40])
    model = Portfolio(IntervalMLE()).fit(X)
    returns = {name: np.log(x["close"]).diff() for name, x in X.items()}
    expected = pd.DataFrame(returns).sum(axis=1, min_count=1) / 2
    assert_allclose(model.fitted_.run(X)[1].actual, expected)
    zones = {"a": "Asia/Tokyo", "b": "America/New_York"}
    local = {name: x.tz_localize(zones[name]) for name, x in X.items()}
    by_date = Portfolio(IntervalMLE()).fit(local)
    assert_allclose(by_date.value_at_risk(local), model.value_at_risk(X))


def test_a_series_that_has_ended_counts_as_cash_with_a_warning():
    X = book()
    X.iloc[650:, 0] = np.nan
    with pytest.warns(DataWarning, match="holds 'c'.*cash"):
        Portfolio(gjr()).fit(X)
    model = Portfolio(gjr()).fit(X[:660])
    with pytest.warns(DataWarning, match="holds 'c'.*cash"):
        model.update(X[660:])
    assert (model.risk_contributions(2, n_paths=500).loc["c"][1:] == 0).all()
    others = model.forecast_covariance().loc[1].iloc[1:, 1:].to_numpy().sum() / 9
    assert model.forecast()["volatility"].item() ** 2 == pytest.approx(others)


def test_evening_by_evening_with_saving_equals_one_batch():
    X = bars()
    X["a"] = X["a"].drop(X["a"].index[[-9, -8, -1]])
    days = X["b"].index[-12:]
    batch = Portfolio().fit({name: x[x.index < days[0]] for name, x in X.items()})
    daily = pickle.loads(pickle.dumps(batch))
    for day in days:
        daily.update({name: x[day:day] for name, x in X.items()})
        daily = pickle.loads(pickle.dumps(daily))
    batch.update({name: x[days[0] :] for name, x in X.items()})
    for method, args in [
        ("forecast_covariance", {}),
        ("forecast_risk", {"n_paths": 500}),
    ]:
        found, expected = (getattr(x, method)(3, **args) for x in (daily, batch))
        assert_frame_equal(found, expected, rtol=1e-10, atol=0)


def test_a_constant_correlation_races_the_dynamic_one():
    models = {"dcc": Portfolio(gjr()), "ccc": Portfolio(gjr(), fixed_params={"a": 0})}
    X = book()
    table = compare(models, X, window=500, refit_every=200).table
    for name, model in models.items():
        mean, sd = model.fit(X[:500]).transform(X[500:]).to_numpy().T
        qlike = np.log(sd**2) + ((X[500:].mean(axis=1) - mean) / sd) ** 2
        assert table.loc[name, "qlike"] == pytest.approx(qlike.mean(), abs=1e-9)
    assert np.ptp(models["ccc"].predict_correlation(X)["a"].xs("b", level=1)) < 1e-12


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"weights": {"a": 1, "zz": 1}}, None, "but names 'zz'"),
        ({"weights": [1, 1]}, None, "each of the 3 series"),
        ({"weights": {"a": np.nan}}, None, "that of 'a' is nan"),
        ({"weights": {"a": 0}}, None, "not all be zero"),
        ({"weights": [1, -1, 0]}, lambda X: X.assign(b=X["c"]), "cancel each other"),
        ({"fixed_params": {"a": 0.5, "b": 0.6}}, None, r"a \+ b at most"),
        ({"estimator": Naive()}, None, "must be a volatility model"),
        ({"estimator": gjr(exog="x")}, None, "no regressors"),
        ({}, lambda X: X.assign(b=0.0), "failed on 'b'.*must vary"),
        ({}, lambda X: X.assign(b=np.inf), "series 'b'.*infinity"),
        ({}, lambda X: {"a": X["a"], "b": X["b"].to_numpy()}, "'b' has no dates"),
        ({}, lambda X: {"a": [*X["a"]], "b": [*X["b"]][1:]}, "the same rows"),
        ({}, lambda X: np.ones((5, 1001)), "at most 1,000 series"),
    ],
)
def test_mistakes_are_refused_by_name(settings, change, message):
    X = book() if change is None else change(book())
    with pytest.raises((TypeError, ValueError), match=message):
        Portfolio(gjr()).set_params(**settings).fit(X)


def test_new_rows_are_checked_series_by_series():
    X = book()
    model = Portfolio(gjr()).fit(X[:600])
    saved = joblib.hash(model)
    with pytest.raises(ValueError, match="lacks 'c'"):
        model.update(X[600:][["a", "b"]])
    with pytest.raises(ValueError, match="but has 'z'"):
        model.update(X[600:].assign(z=0.01))
    with pytest.raises(DataWarning, match=r"On 'a'.*percent"):
        model.update(X[600:].assign(a=100 * X["a"]))
    with pytest.raises(DataWarning, match="lacks 'b', which is taken to be shut"):
        model.predict({name: X[name][600:] for name in "ac"})
    assert joblib.hash(model) == saved
    assert_allclose(model.predict(X[600:][["a", "b", "c"]]), model.predict(X[600:]))
    with pytest.raises(DataWarning, match="looks like prices"):
        model.fit(np.exp(X.cumsum()))


@pytest.mark.slow
def test_correlations_and_likelihood_agree_with_multiarch():
    multiarch = pytest.importorskip("multiarch")
    X = 100 * book(2000)
    model, peer = Portfolio(gjr()).fit(X), multiarch.DCC(X, vol="gjr").fit(se=None)
    # The margins start from different variances, which the first rows show.
    assert_allclose(model.params_[["a", "b"]], peer.params[-2:], atol=1e-3)
    R = model.predict_correlation(X).to_numpy().reshape(-1, 3, 3)
    assert_allclose(R[100:], peer.conditional_correlation[100:], atol=5e-3)
    gain = float(re.search(r"gain: +(\S+)", model.summary().as_text())[1])
    llf = gain + sum(margin.results_.llf for margin in model.estimators_.values())
    assert llf == pytest.approx(peer.loglik, rel=2e-4)


def test_daily_series_are_matched_by_date_if_any_stamps_differ():
    X = book()
    late = X.index + pd.Timedelta(hours=21)
    summer = pd.to_timedelta(1 * (X.index.month % 11 > 3), "h")
    summer = summer.where(X.index < X.index[-1], pd.Timedelta(0))
    stamped = {
        "a": X["a"].set_axis(late),
        "b": X["b"].set_axis(late - summer),  # New York's close, in UTC
    }
    expected = Portfolio(gjr()).fit(X[["a", "b"]]).forecast_risk()
    assert_frame_equal(Portfolio(gjr()).fit(stamped).forecast_risk(), expected)


def test_an_early_close_is_not_another_day():
    X = book().shift(freq="16h")
    model = Portfolio(gjr()).fit(X[:-1])
    tonight = dict(X[-1:].items()) | {"a": X["a"][-1:].shift(freq="-3h")}
    with pytest.raises(ValueError, match="one row per date"):
        model.update(tonight)
