"""Mistakes get a warning that names them, and ordinary data get none."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sktsvol as sv
from sktsvol._utils import collect_warnings
from sktsvol.base import CausalEstimator
from sktsvol.datasets import make_power_prices
from sktsvol.exceptions import DataWarning
from sktsvol.preprocessing import LogReturns, to_curves
from sktsvol.testing._trial import assert_close

from .. import samples
from ..cases import cases_of
from .minimal_model import Smoother
from .test_contract import fitted

RETURNS, PRICES, BARS = samples.returns(), samples.prices(), samples.bars()
DAY = str(RETURNS.index[300].date())


def scaled_from(X, row, factor, stop=None):
    X = X.copy()
    X.iloc[row:stop] *= factor
    return X


def returns_of(prices):
    return np.log(prices).diff()


@pytest.mark.parametrize(
    ("model", "X", "message"),
    [
        (sv.GIGARCH(), PRICES, "prices or levels"),
        (Smoother(), 1 + RETURNS, "prices or levels"),
        (Smoother(), scaled_from(RETURNS, 300, 100), "times as large.*percent"),
        (Smoother(), scaled_from(RETURNS, 300, 0.01), "1/.*percent"),
        (sv.IntervalMLE(), scaled_from(BARS, 300, 1 / 2), f"split.*{DAY}"),
        (sv.IntervalMLE(), scaled_from(BARS, 300, 2 / 3), f"split.*{DAY}"),
        (LogReturns(), scaled_from(PRICES, 300, 10), f"split.*{DAY}"),
        (Smoother(), returns_of(scaled_from(PRICES, 300, 1 / 4)), f"split.*{DAY}"),
        (Smoother(), 100 * scaled_from(PRICES, 300, 1 / 2).pct_change(), "split"),
        (Smoother(), returns_of(scaled_from(PRICES, 300, 10, 301)), f"{DAY}.*bad tick"),
        (
            sv.IntervalMLE(),
            BARS.assign(high=scaled_from(BARS.high, 300, 10, 301)),
            "bad tick",
        ),
    ],
)
def test_a_mistake_in_the_training_rows_is_named(model, X, message):
    with pytest.raises(DataWarning, match=message):  # the suite makes it an error
        model.fit(X)
    assert not hasattr(model, "fitted_")


@pytest.mark.parametrize(
    ("model", "train", "X", "message"),
    [
        (Smoother(), RETURNS, PRICES, "prices and returns"),
        (Smoother(), RETURNS, PRICES[:301], "prices and returns"),
        (Smoother(), RETURNS, 100 * RETURNS, "percent"),
        (Smoother(), 100 * RETURNS, RETURNS, "percent"),
        (sv.IntervalMLE(), BARS, BARS[:301] / 2, f"split.*{DAY}"),
        (LogReturns(), PRICES, PRICES / 3, f"split.*{DAY}"),
    ],
)
def test_a_mistake_in_later_rows_is_named(model, train, X, message):
    model.fit(train[:300])
    for method in (model.transform, model.update):
        with pytest.raises(DataWarning, match=message):
            method(X[300:])


@pytest.mark.parametrize(
    ("factor", "stop", "message"),
    [(100, None, "percent"), (0.01, None, "percent"), (100, 901, "split|bad tick")],
)
def test_a_mistake_late_among_many_new_rows_is_named(factor, stop, message):
    y = pd.Series(np.random.default_rng(0).normal(0, 0.01, 1200))
    y[900] = 0.01
    model = Smoother().fit(y[:300])
    model.transform(y[300:])
    with pytest.raises(DataWarning, match=message):
        model.transform(scaled_from(y, 900, factor, stop)[300:])


def test_y_must_be_the_modelled_series():
    sv.GIGARCH().fit(RETURNS, RETURNS.to_numpy())
    sv.IntervalMLE().fit(BARS, returns_of(BARS["close"]))
    with pytest.raises(DataWarning, match=r"y is ignored.*exog="):
        sv.GIGARCH().fit(RETURNS, samples.returns(seed=1))


def test_a_daily_pattern_points_to_deseasonalized():
    index = pd.date_range("2024", periods=24 * 60, freq="h")
    y = pd.Series(samples.returns(len(index)).to_numpy(), index)
    Smoother().fit(y)
    with pytest.raises(DataWarning, match="Deseasonalized"):
        Smoother().fit(y * np.where(index.hour == 9, 4, 1))


def test_curves_of_unequal_length_are_named():
    with pytest.raises(
        ValueError, match=r"X must have rows of equal.*row 2.*to_curves"
    ):
        sv.FunctionalAR().fit([[1.0, 2.0], [1.0, 3.0], [1.0]])


@pytest.mark.parametrize("kind", ["category", str])
def test_a_categorical_regressor_becomes_dummies(kind):
    days = pd.bdate_range("2010", periods=1000)
    y = (days.day_of_week == 2) + 0.1 * np.random.default_rng(0).standard_normal(1000)
    X = pd.DataFrame({"y": y, "day": days.day_name().astype(kind)}, days)
    model = sv.GIGARCH(exog="day", garch=(0, 0), dist="normal").fit(X)
    assert_allclose(
        model.predict(X),
        X.groupby("day", observed=True)["y"].transform("mean"),
        atol=1e-5,
    )
    assert model.params_["exog[day=Wednesday]"] == pytest.approx(1, abs=0.05)
    assert list(model.simulate(5, 0, exog=X[:5])["day"]) == list(X["day"][:5])
    with pytest.raises(ValueError, match=r"'day' of exog.*categories.*'Sunday'"):
        model.forecast(exog={"day": ["Sunday"]})


@pytest.mark.parametrize(
    "path", sorted(samples.SHARED.glob("bars/*.csv")), ids=lambda p: p.stem
)
@pytest.mark.slow
def test_no_real_series_is_taken_for_a_mistake(path):
    bars = pd.read_csv(path, index_col=0, parse_dates=True)[list(BARS)].dropna()
    bars = bars[(bars > 0).all(axis=1)][-5000:]
    bars = bars.assign(high=bars.max(axis=1), low=bars.min(axis=1))
    for model, X in [
        (LogReturns(), bars),
        (sv.preprocessing.RangeVolatility(), bars),
        (Smoother(fixed_params={"decay": 0.94}), returns_of(bars["close"])),
        (Smoother(fixed_params={"decay": 0.94}), 100 * bars["close"].pct_change()),
    ]:
        with collect_warnings() as caught:
            model.fit(X)
            for start in range(0, len(X) - 1500, 500):
                model.fit(X[start : start + 1500]).update(
                    X[start + 1500 : start + 2000]
                )
        assert not caught


def _holds_prices(case):
    return case.make in (samples.bars, samples.prices)


def _halt(X, t, case):
    last = np.ravel(X.iloc[t - 1])[-1]
    X.iloc[t : t + 30] = last if _holds_prices(case) else 0.0
    return X


def _jump(X, t, case, size, lasts):
    if _holds_prices(case):
        return scaled_from(X, t, size, None if lasts else t + 1)
    X.iloc[t] += np.log(size)
    X.iloc[t + 1] -= 0 if lasts else np.log(size)
    return X


#: Each kind of damage, and how far a result that nobody is warned of may be from the
#: clean one.
DAMAGE = {
    "arrow dates": (
        lambda X, t, case: X.set_axis(X.index.astype("timestamp[ns][pyarrow]")),
        1e-9,
    ),
    "text dates": (lambda X, t, case: X.set_axis(X.index.strftime("%Y-%m-%d")), 1e-9),
    "ticker level": (lambda X, t, case: pd.concat({"SPY": X}), 1e-9),
    "newest first": (
        lambda X, t, case: X.set_axis(pd.CategoricalIndex(X.index))[::-1],
        1e-9,
    ),
    "live bar": (
        lambda X, t, case: pd.concat([X, X[t : t + 1].shift(15, "h")]).sort_index(),
        1e-9,
    ),
    "percent": (lambda X, t, case: scaled_from(X, t, 100), 1e-9),
    "prices": (
        lambda X, t, case: X if _holds_prices(case) else 100 * np.exp(X.cumsum()),
        1e-9,
    ),
    "split": (lambda X, t, case: _jump(X, t, case, 1 / 2, True), 1e-9),
    "bad tick": (lambda X, t, case: _jump(X, t, case, 10, False), 1e-9),
    # Thirty real rows are lost, so the estimates differ by their sampling error.
    "halt": (_halt, 0.3),
}


def _takes_returns_or_prices(case):
    """A model whose mean has memory may be given levels, and ArchModel keeps zeros."""
    estimator = case.estimator
    if case.make is samples.prices or case.make is samples.bars:
        return not hasattr(estimator, "predict") or hasattr(estimator, "value_at_risk")
    return case.make is samples.returns and hasattr(estimator, "value_at_risk")


@pytest.mark.slow
@cases_of(CausalEstimator)
@pytest.mark.parametrize("kind", DAMAGE)
@settings(max_examples=2)
@given(t=st.integers(100, 300))
def test_damage_gives_the_clean_answer_a_warning_or_a_refusal(case, kind, t):
    damage, tolerance = DAMAGE[kind]
    if kind in list(DAMAGE)[5:] and not _takes_returns_or_prices(case):
        damage = DAMAGE["text dates"][0]  # to a model of levels, any values are data
    if kind == "prices" and case.estimator.traits().seasons:
        damage = DAMAGE["text dates"][0]
    if kind == "halt" and getattr(case.estimator, "zeros", "") == "keep":
        damage = DAMAGE["text dates"][0]
    data = case.data
    X = damage(data.copy(), min(t, len(data) - 100), case)
    with collect_warnings() as caught:
        try:
            model = case.new().fit(X.iloc[:-60])
            method = getattr(model, "predict_volatility", model.transform)
            found = method(X.iloc[-60:])
        except ValueError as error:
            assert "X" in str(error)
            return
    if not caught and not (kind == "halt" and not hasattr(model, "predict")):
        clean = getattr(fitted(case), method.__name__)(data.iloc[-60:])
        assert_close(found, clean, tolerance)


HOURLY = make_power_prices(60, random_state=0)["price"]


@pytest.mark.parametrize("code", [99999, -99999])
@pytest.mark.parametrize(
    ("model", "X"),
    [
        (sv.DayAhead(), HOURLY),
        (sv.GIGARCH(ar=[1, 24]), HOURLY),
        (sv.GIGARCH(periods=[24]), HOURLY),
        (sv.FunctionalAR(), to_curves(HOURLY)),
    ],
)
def test_a_wild_level_is_named(model, X, code):
    row, cut = len(X) - 3, len(X) * 5 // 6
    wild, message = X.copy(), f"{X.index[row].date()}.*bad tick"
    wild.iloc[row] = code
    with pytest.raises(DataWarning, match=message):
        model.fit(wild)
    with pytest.raises(DataWarning, match=message):
        model.fit(X[:cut]).update(wild[cut:])
    wild.iloc[row] = 3000  # Belgian prices have been as high
    model.update(wild[cut:])
