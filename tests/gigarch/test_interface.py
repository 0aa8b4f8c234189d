"""Settings, fixed parameters and regressors, as a user meets them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from sktsvol import GIGARCH
from sktsvol.exceptions import DataWarning
from sktsvol.model_selection import rolling_forecast

from .. import samples

Y = 100 * samples.returns(400)


def with_regressors():
    rng = np.random.default_rng(1)
    load, news = rng.normal(size=len(Y)), rng.random(len(Y))
    price = Y * np.sqrt(0.3 + 2 * news) + 2 * load
    return pd.DataFrame({"load": load, "price": price, "news": news})


@pytest.mark.parametrize(
    ("settings", "labels"),
    [
        ({}, "mu omega alpha[1] beta[1] nu"),
        ({"dist": "skewt"}, "mu omega alpha[1] beta[1] nu lambda"),
        ({"dist": "skewt", "method": "whittle"}, "mu omega alpha[1] beta[1] nu lambda"),
        ({"dist": "empirical"}, "mu omega alpha[1] beta[1]"),
        ({"garch": (0, 0), "dist": "normal", "mean": "zero"}, "sigma2"),
        ({"garch": [2, 0], "leverage": True, "dist": "normal"},
         "mu omega alpha[1] alpha[2] gamma[1] gamma[2]"),
        ({"ar": 2, "ma": [5, 1], "garch": (0, 0)},
         "mu ar[1] ar[2] ma[1] ma[5] sigma2 nu"),
        ({"periods": np.array([np.inf, 365.25]), "garch": (0, 0)},
         "mu d[inf] d[365.25] sigma2 nu"),
    ],
)  # fmt: skip
def test_labels(settings, labels):
    model = GIGARCH(**settings).fit(Y)
    assert list(model.params_.index) == labels.split()
    assert list(model.periods_) == list(settings.get("periods", []))


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"periods": [1.5]}, ValueError, r"periods must lie in \[2, inf\]"),
        ({"periods": [24, 24.0]}, ValueError, "periods must be distinct"),
        ({"periods": "24"}, TypeError, "periods must be a sequence"),
        ({"initial_variance": 0}, ValueError, "initial_variance must lie"),
        ({"initial_variance": 1, "garch": (0, 0)}, ValueError, "needs an ARCH term"),
        ({"dist": "skewt", "fixed_params": {"lambda": 1}}, ValueError, "must lie"),
        ({"dist": "empirical", "fixed_params": {"nu": 5}}, ValueError, "nu"),
        ({"n_factors": 60}, ValueError, r"n_factors must be at most \d+"),
        ({"ar": -1}, ValueError, "ar must be at least 0"),
        ({"ar": [0]}, ValueError, "Each lag of ar must be at least 1"),
        ({"ar": [1, [2]]}, ValueError, "ar must be an order"),
        ({"ma": [[1], [1, 2]]}, ValueError, "ma must not repeat a lag"),
        ({"ma": [10**7]}, ValueError, "limit on lag"),
        ({"ar": [399]}, ValueError, "at least 406 observed rows; got 400"),
        ({"seasonal_diff": 800}, ValueError, "observed differences; got 0"),
        ({"garch": 1}, TypeError, "garch must be a pair"),
        ({"garch": (0, 1)}, ValueError, "must have an ARCH term"),
        ({"garch": (0, 0), "leverage": True}, ValueError, "leverage=True needs"),
        ({"dist": "ged"}, ValueError, "dist must be one of"),
        ({"method": "whittle", "leverage": True}, ValueError, "needs method='css'"),
        ({"method": "whittle", "cov_type": "opg"}, ValueError, "needs method='css'"),
        ({"max_persistence": 0}, ValueError, "max_persistence must lie"),
        ({"exog": np.ones(400)}, TypeError, "names or positions.*not the data"),
        ({"exog": "load"}, ValueError, "exog='load' must name exactly one column"),
        ({"fixed_params": {"nu": 2}}, ValueError, r"\['nu'\] must lie in \(2"),
        ({"fixed_params": {"omega": -1}}, ValueError, r"\['omega'\] must lie"),
        ({"fixed_params": {"beta[1]": -0.1}}, ValueError, r"beta\[1\] is not negative"),
        ({"fixed_params": {"alpha[1]": 0.3, "beta[1]": 0.8}}, ValueError, "max_persi"),
        ({"fixed_params": {"beta[1]": 1.1}}, ValueError, "no room.*max_persistence"),
        ({"periods": [2], "fixed_params": {"d[2]": 0.3}}, ValueError, "at most 0.25"),
        ({"ar": 1, "fixed_params": {"ar[1]": 1.0}}, ValueError, "unit circle"),
    ],
)
def test_bad_settings_are_named(settings, error, message):
    with pytest.raises(error, match=message):
        GIGARCH(**settings).fit(Y)


@pytest.mark.parametrize("mean", [{}, {"ma": 1}])
@pytest.mark.parametrize(
    "held",
    [
        {"alpha[1]": 0.6},
        {"beta[1]": 0.99},
        {"gamma[1]": -0.3},
        {"omega": 0.0, "nu": 1000.0},
        {"mu": 5.0, "alpha[1]": 0.0},
    ],
    ids=str,
)
def test_fixed_values_far_from_the_starts(mean, held):
    model = GIGARCH(leverage=True, fixed_params=held, **mean).fit(Y)
    assert model.converged_
    assert model.params_[list(held)].to_dict() == held
    alpha, gamma, beta = model.params_[["alpha[1]", "gamma[1]", "beta[1]"]]
    assert min(alpha, alpha + gamma, beta, 1 - alpha - gamma / 2 - beta) > -1e-12


@pytest.mark.parametrize("method", ["css", "whittle"])
@pytest.mark.parametrize("order", [2, 3])
def test_a_fixed_lag_that_is_explosive_alone(method, order):
    model = GIGARCH(ar=order, fixed_params={"ar[1]": 1.4}, method=method).fit(
        Y.cumsum()
    )
    polynomial = np.append(1, -model.params_.iloc[1 : order + 1])
    assert polynomial[1] == -1.4
    assert np.abs(np.roots(polynomial)).max() < 1


def test_riskmetrics_is_an_exponentially_weighted_mean():
    held = {"omega": 0, "alpha[1]": 0.06, "beta[1]": 0.94}
    model = GIGARCH(mean="zero", dist="normal", fixed_params=held).fit(Y)
    squares = pd.Series([np.mean(Y**2), *Y**2])
    expected = squares.ewm(alpha=0.06, adjust=False).mean()[:-1]
    assert_allclose(model.predict_volatility(Y) ** 2, expected)


def test_the_preset_is_an_ordinary_estimator():
    model = clone(GIGARCH.hourly(ma=0, leverage=True))
    assert (model.periods, model.ma, model.leverage) == ((np.inf, 168, 24, 12), 0, True)
    assert model.ar == [[1], [24], [168]]


def test_changed_settings_wait_for_the_next_fit():
    model = GIGARCH([5], ar=1, warm_start=True).fit(Y)
    expected = model.forecast(3)
    model.set_params(periods=(), ar=0, dist="normal")
    assert_frame_equal(model.forecast(3), expected)
    assert model.results_.bse.notna().sum() == 7
    assert_allclose(model.fit(Y).params_, GIGARCH(dist="normal").fit(Y).params_)


def test_settings_are_read_afresh_when_a_list_or_a_type_changes():
    lags = [1]
    model = GIGARCH(ar=lags).fit(Y)
    lags.append(3)
    assert "ar[3]" in model.fit(Y).params_
    GIGARCH(garch=(1, 1)).fit(Y)
    with pytest.raises(TypeError, match=r"garch\[1\]"):
        GIGARCH(garch=(1, True)).fit(Y)


def test_a_season_that_cannot_be_differenced():
    with pytest.raises(ValueError, match="differences are constant at 0"):
        GIGARCH(seasonal_diff=4).fit(np.tile([1.0, 5, 2, 7], 50))
    with pytest.raises(ValueError, match="missing in row 2 and in every season"):
        GIGARCH(seasonal_diff=7).fit(Y.where(np.arange(400) % 7 != 2))


def test_future_regressors_by_name_or_in_order():
    X = with_regressors()
    model = GIGARCH(exog=["load", "news"], variance_exog="news").fit(X[:-3])
    model, future = pickle.loads(pickle.dumps(model)), X[-3:]
    ahead = model.forecast(3, exog=future[["news", "load"]])
    assert ahead.index.equals(future.index)
    assert_allclose(ahead["mean"], model.predict(future))
    assert ahead["volatility"].iloc[0] == model.predict_volatility(future).iloc[0]
    for exog in (future[["load", "news"]].to_numpy(), future.to_dict("list")):
        assert_frame_equal(model.forecast(3, index=future.index, exog=exog), ahead)
    drawn = model.simulate(len(X), 0, exog=X)
    assert_allclose(drawn[["load", "news"]], X[["load", "news"]])
    assert list(drawn.columns) == list(X.columns)
    assert drawn.corr().loc["price", "load"] > 0.7


def test_dated_regressors_must_be_those_of_the_forecast():
    X = with_regressors().set_axis(pd.date_range("2020-01-01", periods=400))
    model = GIGARCH(exog="load", column="price").fit(X[:366])
    assert len(model.forecast(2, exog=X[366:368])) == 2
    with pytest.raises(ValueError, match="at 2021-01-01, where it has 2021-01-02"):
        model.forecast(2, exog=X[367:369])


def test_a_warm_start_from_unrelated_data_reaches_the_same_optimum():
    warm = GIGARCH(warm_start=True).fit(1e6 + 1e-3 * Y.to_numpy()[::-1]).fit(Y)
    assert_allclose(warm.params_, GIGARCH().fit(Y).params_, 1e-5)


def test_an_array_is_simulated_in_its_own_column_order():
    X = with_regressors().to_numpy()
    model = GIGARCH(column=1, exog=2, variance_exog=0).fit(X)
    assert_allclose(
        model.simulate(len(X), 0, exog=X[:, [2, 0]])[:, [0, 2]], X[:, [0, 2]]
    )


def test_a_backtest_hands_over_the_future_regressors():
    X, model = with_regressors(), GIGARCH(exog="load", column="price")
    run = rolling_forecast(model, X, window=390, horizon=10, step=10)
    expected = model.fit(X[:390]).forecast(10, exog=X[390:])
    assert_allclose(run.forecasts["mean"], expected["mean"])


def test_bad_regressors_are_named():
    X = with_regressors()
    model = GIGARCH(exog="load", variance_exog="news").fit(X)
    holed = X.copy()
    holed.iloc[[7, 9], 2] = np.nan
    day = X.index[7].date()
    for call, message in [
        (
            lambda: model.forecast(4),
            r"4 row\(s\) of the column\(s\) \['load', 'news'\]",
        ),
        (lambda: model.simulate(9), r"9 row\(s\)"),
        (lambda: model.forecast(4, exog=X[:3]), r"exog must have 4 row\(s\)"),
        (lambda: model.forecast(4, exog=X[["load"]][:4]), "one column 'news'"),
        (lambda: model.forecast(4, exog=np.ones(4)), r"the 2 column\(s\)"),
        (
            lambda: model.forecast(10, exog=holed[:10]),
            f"'news'.*2 rows, first at {day}",
        ),
        (lambda: model.fit(holed), f"'news'.*2 rows, first at {day}"),
        (lambda: model.fit(X.assign(load=3.0)), r"exog\[load\] cannot be estimated"),
        (lambda: model.fit(X.assign(news=0.5)), r"variance_exog\[news\] cannot be"),
        (lambda: model.fit(X[["load", "news"]]), "must hold the series"),
        (lambda: GIGARCH(exog="load", column="load").fit(X), "its own regressor"),
        (lambda: GIGARCH().fit(Y).forecast(1, exog=[1]), "has no regressors"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_variance_regressor_beyond_its_range_warns():
    X = with_regressors()
    model = GIGARCH(exog="load", variance_exog="news").fit(X)
    with pytest.warns(DataWarning, match="beyond its training range.*1 row, at 2"):
        ahead = model.forecast(2, exog={"load": [0, 0], "news": [0.5, -1e3]})
    least = model.forecast(2, exog={"load": [0, 0], "news": [0.5, X["news"].min()]})
    assert_allclose(ahead, least)
