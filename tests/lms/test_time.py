"""Irregular stamps, their kinds and units, and ticks that share one."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktsvol import LMSVolatility
from sktsvol.exceptions import ConvergenceWarning, DataWarning
from sktsvol.testing import check_forecaster

from .. import samples
from ..base import test_contract as contract
from ..case import Case
from . import twins
from .feeds import GIVEN, PAPER, ticks

ON_INDEX = Case("lms-index", LMSVolatility(clock="index"), samples.returns)


def on_index(settings=GIVEN, **more):
    return LMSVolatility(clock="index", **settings | more)


# The rest of the contract also passes arrays, which have no index to read.
@pytest.mark.parametrize(
    ("check", "arguments"),
    [
        (lambda case: check_forecaster(case.estimator, case.data), ()),
        (contract.test_bad_input_is_named_and_leaves_the_model_as_it_was, ()),
        (contract.test_pickle_holds_plain_data_and_public_paths, ()),
        (contract.test_units_do_not_matter, (1e-4,)),
        (contract.test_forecast_labels, ()),
        (contract.test_simulate_is_seeded_and_shaped_like_the_data, ()),
        (contract.test_pipeline_and_grid_search, ()),
        (contract.test_any_or_all_parameters_can_be_fixed, ()),
        (contract.test_a_warm_start_reaches_the_same_optimum, ()),
    ],
)
def test_the_contract_holds_on_the_index_clock(check, arguments):
    check(ON_INDEX, *arguments)


def test_missing_rows_are_counted_with_those_of_the_first_stamp():
    train, test = ON_INDEX.split
    train.iloc[[50, 51, 90]] = test.iloc[5] = np.nan
    model = ON_INDEX.new().fit(train)
    assert model.n_missing_ == 4
    assert list(np.flatnonzero(model.score_samples(test).isna())) == [5]


def test_ticks_equal_the_twin_on_returns_summed_by_stamp():
    X = ticks()
    pooled = X.groupby(level=0).sum(min_count=1)
    spans = np.diff(pooled.index).astype("m8[ms]").astype(float) / 2000
    values = [GIVEN[k] for k in ("drift", "step_size", "leak", "leverage")]
    v = twins.squared(pooled.iloc[1:], spans, 0.02**2, *values, 0.01)
    model = on_index(time_unit="2s").fit(X)
    assert model.spot_volatility_**2 == pytest.approx(v[-1], rel=1e-12)
    expected = pd.Series([0.02**2, *(v[:-1] * spans)], pooled.index)
    assert_allclose(model.predict(X) ** 2, expected[X.index], rtol=1e-12)


def test_a_fit_to_ticks_is_the_fit_to_their_sums():
    X = ticks()
    pooled = X.groupby(level=0).sum(min_count=1)
    model, summed = on_index({}).fit(X), on_index({}).fit(pooled)
    assert_allclose(model.params_, summed.params_, rtol=1e-9)
    assert_allclose(model.results_.bse, summed.results_.bse, rtol=1e-4)
    assert model.results_.nobs == summed.results_.nobs == pooled.iloc[1:].count()
    assert model.results_.llf == pytest.approx(summed.results_.llf)
    assert_allclose(model.results_.resid.dropna(), summed.results_.resid.dropna())
    by_stamp = model.score_samples(X).groupby(level=0).sum(min_count=1)
    assert_allclose(by_stamp, summed.score_samples(pooled), atol=1e-10)
    assert model.n_missing_ == (X.isna() | (X.index == X.index[0])).sum()


def test_a_tick_does_not_see_later_ones_of_its_stamp():
    X = ticks(missing=False)
    model = on_index(time_unit="1s").fit(X)
    whole = model.transform(X).assign(score=model.score_samples(X))
    for n in range(5, 30):
        part = model.transform(X.iloc[:n]).assign(score=model.score_samples(X.iloc[:n]))
        assert part.equals(whole.iloc[:n])


def test_a_regular_index_is_the_row_clock_after_its_first_row():
    X = samples.returns().set_axis(pd.date_range("2020", periods=500, freq="5min"))
    timed, counted = on_index({}).fit(X), LMSVolatility().fit(X.iloc[1:])
    assert timed.time_unit_ == pd.Timedelta("5min")
    assert counted.time_unit_ is None
    assert_allclose(timed.params_, counted.params_, rtol=1e-12)
    pd.testing.assert_frame_equal(timed.forecast(4), counted.forecast(4))


def seconds(index):
    return (index - index[0]) // pd.Timedelta("1s")


@pytest.mark.parametrize(
    ("convert", "unit"),
    [
        (lambda i: i.tz_convert("Europe/London"), "s"),
        (lambda i: i.tz_convert("Asia/Kolkata").as_unit("ns"), pd.Timedelta("1s")),
        (lambda i: i.tz_localize(None).as_unit("ms"), datetime.timedelta(seconds=1)),
        (lambda i: i.as_unit("s") + np.timedelta64(200_000 * 86_400, "s"), "1000ms"),
        (lambda i: i - i[0], np.timedelta64(1, "s")),
        (lambda i: i.tz_localize(None).to_period("s"), None),
        (lambda i: i.as_unit("ns").asi8 + 1, 1e9),
        (lambda i: seconds(i).astype("uint16"), None),
        (lambda i: seconds(i).astype("int32") - 100, 1),
        (lambda i: seconds(i).astype("Int64"), 1),
        (lambda i: seconds(i).astype("float32") / 4, 0.25),
    ],
)
def test_any_kind_of_index_gives_the_same_answer(convert, unit):
    X = ticks()
    expected = on_index(time_unit="1s").fit(X)
    other = X.set_axis(convert(X.index))
    model = on_index(time_unit=unit).fit(other)
    assert_array_equal(model.predict(other), expected.predict(X))
    fed = on_index(time_unit=unit)
    path = [fed.tick(value, time) for time, value in other.items()]
    assert path[-1] == expected.spot_volatility_


def test_zone_and_resolution_may_change_between_chunks():
    X = ticks()
    later = X.iloc[200:].tz_convert("America/New_York")
    model = on_index(time_unit="1s").fit(
        X.iloc[:200].set_axis(X.index[:200].as_unit("s"))
    )
    model.update(later.set_axis(later.index.as_unit("ns")))
    assert model.spot_volatility_ == on_index(time_unit="1s").fit(X).spot_volatility_


def test_forecasts_of_a_fit_do_not_depend_on_the_time_unit():
    X = ticks()
    paths = [on_index({}, time_unit=u).fit(X).predict(X) for u in ("1ms", "1s", "10s")]
    assert_allclose([p.iloc[2:] for p in paths[1:]], [paths[0].iloc[2:]] * 2, rtol=1e-5)


def test_forecast_at_given_times():
    X = ticks(missing=False)
    model = on_index(time_unit="1s").fit(X)
    waits = np.array([4.0, 0.0, 100.0])
    index = X.index[-1] + pd.to_timedelta(waits.cumsum(), "s")
    now = model.spot_volatility_**2
    later = 0.01**2 + 0.99**4 * (now - 0.01**2)
    forecast = model.forecast(3, index=index)
    assert_allclose(forecast["volatility"] ** 2, [4 * now, 4 * now, 100 * later])
    assert_allclose(forecast["mean"], [4e-4, 4e-4, 1e-2])
    assert model.forecast()["volatility"].iloc[0] == model.spot_volatility_


def test_recovers_parameters_from_irregular_times():
    rng = np.random.default_rng(0)
    spans, z = rng.exponential(1, 20_000), rng.standard_normal(20_000)
    truth, v, returns = [0.1, 0.03, 0.5], 1.0, []
    for span, shock in zip(spans, z, strict=True):
        returns.append(np.sqrt(v * span) * shock)
        v = twins.squared(returns[-1:], [span], v, 0.0, *truth, 1.0)[-1]
    results = on_index({}).fit(pd.Series(returns, spans.cumsum())).results_
    assert (abs(results.params.iloc[1:4] - truth) < 3 * results.bse.iloc[1:4]).all()


def test_a_bid_ask_bounce_is_pointed_out():
    rng = np.random.default_rng(0)
    X = pd.Series(
        np.diff(rng.choice([-1.0, 1.0], 3001)), rng.exponential(1, 3000).cumsum()
    )
    with pytest.warns(DataWarning, match="short gaps hold far more"):
        on_index({}).fit(X)


def test_a_time_unit_too_long_to_express_the_step_is_reported():
    with pytest.warns(ConvergenceWarning, match="give a shorter time_unit"):
        assert not on_index({}, time_unit="1D").fit(ticks()).converged_


@pytest.mark.parametrize(
    ("change", "unit", "error", "message"),
    [
        (pd.Series.to_numpy, None, ValueError, "clock='index' needs X to be"),
        (lambda X: X.set_axis(["a"] * len(X)), None, ValueError, "needs X to be"),
        (lambda X: X, 60, TypeError, "time_unit must be a positive duration"),
        (lambda X: X, "60", ValueError, "time_unit must be a positive duration"),
        (lambda X: X, "1.5", ValueError, "time_unit must be a positive duration"),
        (lambda X: X, "-1s", ValueError, "time_unit must be a positive duration"),
        (lambda X: X, "soon", ValueError, "time_unit must be a positive duration"),
        (lambda X: X.reset_index(drop=True), "1s", TypeError, "must be a number"),
        (lambda X: X.reset_index(drop=True), 0, ValueError, "time_unit must lie"),
        (lambda X: X.reset_index(drop=True), 1e-60, ValueError, "Gaps .* first at 1"),
        (lambda X: X.set_axis([X.index[0]] * len(X)), None, ValueError, "one stamp"),
        (lambda X: X.set_axis(np.arange(400) // 80), 1, ValueError, "too short"),
    ],
)
@pytest.mark.parametrize("settings", [{}, PAPER])
def test_bad_clocks_are_named(settings, change, unit, error, message):
    with pytest.raises(error, match=message):
        on_index(settings, time_unit=unit).fit(change(ticks()))


def test_dates_are_refused_by_a_model_of_numbers():
    model = on_index().fit(ticks().reset_index(drop=True))
    with pytest.raises(ValueError, match="X has dates"):
        model.predict(ticks(), restart=True)
