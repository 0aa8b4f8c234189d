import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktsvol import GIGARCH, HAR, FunctionalAR, IntervalMLE, Portfolio
from sktsvol.baselines import Naive, SeasonalNaive
from sktsvol.compose import Combination
from sktsvol.exceptions import DataWarning
from sktsvol.model_selection import compare
from sktsvol.preprocessing import LogReturns
from sktsvol.testing import check_forecaster

from .. import samples
from ..base.minimal_model import Smoother
from ..har.test_har import with_realized


def levels(n=400):
    noise = np.random.default_rng(0).standard_normal((2, n))
    values = 50 + 0.7 * noise[0].cumsum() + np.sin(2 * np.pi * np.arange(n) / 7)
    return pd.Series(values + 0.5 * noise[1], pd.date_range("2020-01-01", periods=n))


def test_the_variance_is_the_weighted_mean_of_members_fitted_alone():
    bars = samples.bars()
    returns = np.log(bars["close"]).diff()
    members = [IntervalMLE(), GIGARCH(), make_pipeline(LogReturns(), Smoother())]
    model = Combination(members, [2, 1, 1]).fit(bars[:400]).update(bars[400:450])
    assert model.weights_.to_dict() == {
        "intervalmle": 0.5,
        "gigarch": 0.25,
        "smoother": 0.25,
    }
    one_step = ahead = 0
    for weight, member, X in zip(
        model.weights_,
        [IntervalMLE(), GIGARCH(), Smoother()],
        [bars, returns, returns],
        strict=True,
    ):
        member.fit(X[:400]).update(X[400:450])
        one_step += weight * member.predict_volatility(X[450:]) ** 2
        ahead += weight * member.forecast(5)["volatility"] ** 2
    assert_allclose(model.predict_volatility(bars[450:]) ** 2, one_step, 1e-9)
    assert_allclose(model.forecast(5)["volatility"] ** 2, ahead, 1e-9)
    current = [m.forecast(5)["volatility"] ** 2 for m in model.estimators_]
    assert_allclose(model.weights_ @ np.array(current), ahead, 1e-9)
    assert model.estimators_[2].predict_volatility(bars[450:]).notna().all()
    assert not hasattr(members[0], "params_")


def test_fitted_weights_minimise_the_documented_loss():
    returns = samples.returns()
    model = Combination([GIGARCH(mean="zero"), Smoother()]).fit(returns)
    a, b = (m.predict_volatility(returns) ** 2 for m in model.estimators_)

    def loss(w):
        h = w * a + (1 - w) * b
        return (np.log(h) + returns**2 / h).sum() - 20 * np.log([w, 1 - w]).mean()

    best = minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-9}).x
    assert_allclose(model.weights_, [best, 1 - best], atol=1e-4)
    text = model.summary().as_text()
    assert f"{best:.3f}" in text
    assert "weight[smoother]" in text
    assert 0 < model.results_.bse.iloc[0] == pytest.approx(model.results_.bse.iloc[1])


def test_all_members_follow_one_path():
    members = [Smoother(fixed_params={"decay": d}) for d in (0.7, 0.97)]
    model = Combination(members, "equal", dist="normal").fit(samples.returns())
    variances = [m.forecast()["volatility"].item() ** 2 for m in model.estimators_]
    fit = model.fitted_
    for step in fit.paths(fit.state, fit.future(5), 50, np.random.default_rng(0)):
        assert_allclose(step.volatility**2, np.mean(variances, axis=0))
        variances = [
            d * v + (1 - d) * step.values**2
            for d, v in zip((0.7, 0.97), variances, strict=True)
        ]


def test_one_member_gives_its_own_risk():
    bars = samples.bars()
    alone = HAR().fit(bars).forecast_risk(5, n_paths=2000)
    combined = Combination([HAR()]).fit(bars).forecast_risk(5, n_paths=2000)
    assert_allclose(combined, alone, 1e-6)


def test_members_keep_their_columns_regressors_and_measure():
    X = with_realized().assign(news=lambda x: np.cos(np.arange(len(x))))
    X["day"] = pd.Categorical(X.index.day_name())
    members = [
        HAR("return", "rv"),
        GIGARCH(column="return", exog=["day", "news"]),
        GIGARCH(column="return", exog="news"),
    ]
    model = Combination(members, "equal").fit(X[:500])
    assert list(model.weights_.index) == ["har", "gigarch-1", "gigarch-2"]
    alone = [m.fit(X[:500]).predict_volatility(X[500:]) ** 2 for m in members]
    assert_allclose(model.predict_volatility(X[500:]) ** 2, np.mean(alone, 0), 1e-9)
    risk = model.forecast_risk(3, n_paths=500, exog=X[500:503])
    assert risk["volatility"].is_monotonic_increasing


def test_a_subclass_that_overrides_its_forecasts_is_honoured():
    class Doubled(Smoother):
        def predict_volatility(self, X, **options):
            return 2 * super().predict_volatility(X, **options)

        def forecast(self, horizon=1, **options):
            frame = super().forecast(horizon, **options)
            return frame.assign(volatility=2 * frame["volatility"])

    returns = samples.returns()
    plain = Smoother().fit(returns[:400])
    model = Combination([Doubled()], dist="normal").fit(returns[:400])
    expected = 2 * plain.predict_volatility(returns[300:])
    assert_allclose(model.predict_volatility(returns[300:]), expected)
    first = model.forecast_paths(2, 20_000, random_state=0)[:, 0]
    assert model.forecast()["volatility"].item() == pytest.approx(expected.iloc[100])
    assert first.std() == pytest.approx(expected.iloc[100], rel=0.03)


def test_levels_are_combined_by_their_means():
    y = levels()
    model = Combination([Naive(), SeasonalNaive()]).fit(y[:300])
    members = [m.predict(y[300:]) for m in model.estimators_]
    assert_allclose(model.predict(y[300:]), model.weights_ @ np.array(members))
    assert model.score(y[300:]) > max(m.score(y[300:]) for m in model.estimators_)
    assert not hasattr(model, "value_at_risk")
    assert model.fitted_.kind == "level"
    ahead, paths = model.forecast(8), model.forecast_paths(8, 20_000, random_state=0)
    assert list(ahead) == ["mean", "lower", "upper"]
    assert_allclose(paths.mean(axis=0), ahead["mean"], atol=0.1)
    errors = y[300:] - model.predict(y[300:])
    assert paths[:, 0].std() == pytest.approx(errors.std(), rel=0.25)


def test_curves_are_combined_by_their_means():
    X = samples.curves()
    model = Combination({"far": FunctionalAR(), "week": SeasonalNaive()}).fit(X)
    far, week = (m.forecast(2) for m in model.estimators_)
    assert_allclose(model.forecast(2), np.tensordot(model.weights_, [far, week], 1))
    assert model.weights_["far"] > 0.5
    assert model.forecast_quantiles(2, [0.1, 0.9], n_paths=200).shape == (2, 48)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("members", "make"),
    [
        ([Naive(), SeasonalNaive()], levels),
        ([GIGARCH(ar=1), SeasonalNaive()], levels),
        ([GIGARCH(ar=1), GIGARCH(ar=2)], levels),
        ([Naive(), SeasonalNaive()], samples.curves),
        ([Smoother(), Combination([HAR(), GIGARCH()])], samples.bars),
    ],
)
def test_every_kind_keeps_the_contract_and_races(members, make):
    X = make()
    check_forecaster(Combination(members), X)
    models = {"fit": Combination(members), "equal": Combination(members, "equal")}
    assert compare(models, X, window=150, refit_every=400).winner in models


def test_nested_settings_can_be_searched_and_do_not_reach_a_fit():
    returns = samples.returns()
    model = Combination([("slow", Smoother()), GIGARCH()])
    grid = {"slow__fixed_params": [{"decay": 0.01}, {"decay": 0.9}]}
    search = GridSearchCV(model, grid | {"weights": [[1, 0]]}, cv=TimeSeriesSplit(2))
    assert search.fit(returns).best_params_["slow__fixed_params"] == {"decay": 0.9}
    before = model.fit(returns).forecast(2)
    model.set_params(gigarch__leverage=True, slow=HAR(), slow__penalty=5.0)
    assert model.get_params()["slow__penalty"] == 5.0
    assert model.estimators[1][1].leverage
    assert pickle.loads(pickle.dumps(model)).forecast(2).equals(before)


def test_a_member_that_cannot_be_fitted_is_left_out_with_a_warning():
    flat = pd.DataFrame(dict.fromkeys(samples.bars(), samples.prices()))
    with pytest.warns(DataWarning, match="'intervalmle' could not be fitted"):
        model = Combination([IntervalMLE(), GIGARCH()]).fit(flat)
    assert model.weights_.to_dict() == {"gigarch": 1.0}


@pytest.mark.parametrize(
    ("members", "weights", "error", "message"),
    [
        ([], "fit", ValueError, "at least one"),
        (HAR(), "fit", TypeError, "must be a list"),
        ([HAR], "fit", TypeError, "the class HAR"),
        ([("a", HAR()), ("a", HAR())], "fit", ValueError, "'a' twice"),
        ([("weights", HAR())], "fit", ValueError, "own settings"),
        ([HAR(), Naive()], "fit", ValueError, "the same thing"),
        ([HAR(), HAR(column="open")], "fit", ValueError, "one series"),
        ([make_pipeline(StandardScaler(), HAR())], "fit", ValueError, "LogReturns"),
        ([HAR()], "best", ValueError, "weights must"),
        ([HAR()], [1, 2], ValueError, "a number for each"),
        ([HAR(), HAR()], [1, -1], ValueError, "weights must lie"),
        ([HAR()], [0], ValueError, "all be zero"),
    ],
)
def test_bad_settings_are_named(members, weights, error, message):
    with pytest.raises(error, match=message):
        Combination(members, weights).fit(samples.bars())


def test_the_copies_of_the_members_step_over_stale_rows_as_they_did():
    returns = samples.returns()
    returns[np.random.default_rng(0).random(len(returns)) < 0.4] = 0.0
    members = [Smoother(zeros="keep"), GIGARCH(zeros="keep")]
    model = Combination(members, zeros="missing").fit(returns[:400])
    model.update(returns[400:])
    variances = [m.forecast()["volatility"].item() ** 2 for m in model.estimators_]
    expected = model.forecast()["volatility"].item() ** 2
    assert model.weights_ @ variances == pytest.approx(expected)


@pytest.mark.parametrize("make", [samples.bars, samples.prices])
def test_a_member_that_takes_closes_is_given_closes(make):
    class OfCloses(Smoother):
        def traits(self):
            return super().traits()._replace(takes="closes")

        def estimate_params(self, rows, fixed, start):
            assert rows.layout.holds == "closes"
            return super().estimate_params(returns_of(rows), fixed, start)

        def filter_rows(self, estimate, rows, state):
            rows = returns_of(rows)
            found, state = super().filter_rows(estimate, rows, state)
            found.actual = rows.values[:, 0]
            return found, state

    def returns_of(rows):
        return rows.with_values(rows.returns()[0])

    X = make()
    expected = OfCloses().fit(X).predict_volatility(X)
    assert_allclose(Combination([OfCloses()]).fit(X).predict_volatility(X), expected)


def test_a_portfolio_is_refused_as_a_member():
    with pytest.raises(TypeError, match="not a Portfolio"):
        Combination([Portfolio()]).fit({"a": samples.returns()})
