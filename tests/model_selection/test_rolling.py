import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

from sktsvol import GIGARCH, IntervalMLE, LMSVolatility, metrics
from sktsvol._utils import _parallel
from sktsvol.baselines import Naive, SeasonalNaive
from sktsvol.model_selection import rolling_forecast

from .. import samples
from ..base.minimal_model import Smoother
from .helpers import KEYS, Counter, fixed, plain_loop, said

Y = samples.returns(300)


def test_step_one_is_the_recursion_done_by_hand():
    found = rolling_forecast(fixed(), Y, window=290, horizon=2).forecasts
    assert len(found) == 10 + 9
    for row in found.itertuples():
        at = Y.index.get_loc(row.origin)
        window = Y.iloc[at - 289 : at + 1]
        variance = np.mean(window**2)
        for value in window:
            variance = 0.9 * variance + 0.1 * value**2
        assert row.volatility == pytest.approx(variance**0.5, rel=1e-12)
        assert (row.target, row.actual) == (Y.index[at + row.horizon], Y[row.target])


@given(
    window=st.integers(100, 112),
    horizon=st.integers(1, 5),
    step=st.integers(1, 6),
    refit_every=st.integers(1, 7),
    expanding=st.booleans(),
)
def test_any_scheme_equals_the_plain_loop(**scheme):
    found = rolling_forecast(fixed(0.99), Y[:115], **scheme).forecasts
    expected = plain_loop(fixed(0.99), Y[:115], **scheme)
    assert_array_equal(found["target"], expected.index)
    assert_array_equal(found["actual"], Y[expected.index])
    assert_allclose(found[expected.columns], expected, 1e-12)


def test_daily_garch_refits_equal_the_plain_loop_and_never_look_ahead():
    y = samples.returns(560)
    found = rolling_forecast(GIGARCH(), y, window=500).forecasts
    expected = plain_loop(GIGARCH(), y, 500)
    assert_allclose(found["volatility"], expected["volatility"], 1e-4)
    shorter = rolling_forecast(GIGARCH(), y[:-23], window=500).forecasts
    assert_frame_equal(shorter, found[:-23], check_exact=True)


def test_refits_start_warm_unless_told_not_to():
    given = Counter(fixed_params={"decay": 0.9})
    run = rolling_forecast(given, Y, window=294)
    assert run.params["depth"].tolist() == [0, 1, 2, 3, 0, 1]
    assert not run.model.warm_start
    assert not hasattr(given, "params_")
    cold = rolling_forecast(given, Y, window=294, warm_start=False)
    assert not cold.params["depth"].any()


def test_time_spans_cut_by_the_calendar():
    run = rolling_forecast(fixed(0.999), Y, window="200D", refit_every="MS")
    first = Y.index[Y.index < Y.index[0] + pd.Timedelta("200D")][-1]
    month_ends = Y.index.to_series().resample("ME").max()[first:][:-1]
    assert run.params.index.tolist() == [first, *month_ends]
    origin = month_ends.iloc[2]
    model = fixed(0.999).fit(Y[origin - pd.Timedelta("199D") : origin])
    found = run.forecasts.set_index("origin").loc[origin, "volatility"]
    assert found == pytest.approx(model.forecast()["volatility"].item(), rel=1e-12)


def test_arrays_lists_and_frames_with_a_date_column_agree():
    pl = pytest.importorskip("polars")
    scheme = {"window": 280, "horizon": 2, "refit_every": 7}
    expected = rolling_forecast(Smoother(), Y, **scheme).forecasts
    table = Y.reset_index()
    for X in (table, pl.from_pandas(table)):
        assert_frame_equal(
            rolling_forecast(Smoother(), X, **scheme).forecasts, expected
        )
    for X in (Y.to_numpy(), Y.tolist()):
        found = rolling_forecast(Smoother(), X, **scheme).forecasts
        assert found[KEYS].iloc[1].tolist() == [279, 281, 2]
        assert_frame_equal(said(found), said(expected))


def test_curves_keep_their_bins():
    X = samples.curves(120)
    run = rolling_forecast(SeasonalNaive(), X, window=100, refit_every=10)
    assert_frame_equal(run.forecasts["actual"], X[100:].reset_index(drop=True))
    assert_array_equal(run.forecasts["mean"], X[93:-7])
    assert_allclose(run.losses["mise"], (X.diff(7)[100:] ** 2).mean(axis=1))


def test_regressors_of_the_target_are_taken_as_known_and_that_is_said():
    X = pd.DataFrame({"y": Y, "x": np.cos(np.arange(300.0))})
    X["y"] += X["x"]
    run = rolling_forecast(GIGARCH(exog=["x"]), X, window=290, horizon=3, step=10)
    expected = GIGARCH(exog=["x"]).fit(X[:290]).forecast(3, exog=X[290:293][["x"]])
    assert_allclose(run.forecasts[expected.columns], expected)
    assert "regressors of each target row as known" in str(run.summary())


def test_ticks_are_forecast_at_their_own_times():
    gaps = np.random.default_rng(0).exponential(5, 300)
    times = pd.Timestamp("2024-01-02") + pd.to_timedelta(gaps.cumsum(), "s")
    y = (Y * np.sqrt(gaps)).set_axis(times)
    model, scheme = LMSVolatility(clock="index"), {"horizon": 2, "refit_every": 99}
    found = rolling_forecast(model, y, window=290, **scheme).forecasts
    expected = plain_loop(model, y, 290, **scheme)
    assert_allclose(found[expected.columns], expected, 1e-10)


@pytest.mark.parametrize(("horizon", "refit_every"), [(1, 1), (1, 9), (2, 9)])
def test_an_open_anchor_moves_only_the_nearest_interval(horizon, refit_every):
    bars = samples.bars(203)
    scheme = {"window": 200, "horizon": horizon, "refit_every": refit_every}
    run = rolling_forecast(IntervalMLE(anchor="open"), bars, **scheme)
    closed = rolling_forecast(IntervalMLE(), bars, **scheme)
    gaps = (bars["open"] / bars["close"].shift())[run.forecasts["target"]].to_numpy()
    ratio = np.where(run.forecasts["horizon"] == 1, gaps, 1)
    assert_allclose(run.forecasts["low"], ratio * closed.forecasts["low"])
    assert_allclose(run.forecasts["volatility"], closed.forecasts["volatility"])
    assert "own open" in str(run.summary())
    assert "own open" not in str(closed.summary())


def test_losses_are_aligned_by_date_for_the_tests():
    run = rolling_forecast(fixed(), Y, window=200, refit_every=50, level=0.95)
    f = run.forecasts.set_index("target")
    y, sd, rows = f["actual"], f["volatility"], {"average": False}
    assert run.losses.index.equals(Y.index[200:])
    assert_allclose(f["value_at_risk"], stats.norm.ppf(0.95) * sd)
    assert_allclose(run.losses["qlike"], metrics.qlike(y, sd, **rows))
    squared = metrics.variance_squared_error(y, sd, **rows)
    assert_allclose(run.losses["variance_mse"], squared)
    pinball = metrics.quantile_loss(y, -f["value_at_risk"], 0.05, **rows)
    assert_allclose(run.losses["quantile_loss"], pinball)


def test_value_at_risk_covers_at_its_nominal_rate():
    y = samples.returns(22_000)  # GARCH with t errors
    f = rolling_forecast(GIGARCH(), y, window=2000, refit_every=250).forecasts
    for hits, p in [
        (-f["actual"] > f["value_at_risk"], 0.01),
        (-f["actual"] > f["es_threshold"], 0.025),
        (~f["actual"].between(f["lower"], f["upper"]), 0.1),
    ]:
        assert stats.binomtest(int(hits.sum()), len(f), p).pvalue > 0.001
    tail = f[-f["actual"] > f["es_threshold"]]
    assert stats.ttest_1samp(-tail["actual"] / tail["expected_shortfall"], 1)[1] > 0.001


def test_the_last_model_carries_on_and_the_result_pickles():
    run = rolling_forecast(Smoother(), Y, window=200, refit_every=60)
    expected = Smoother().fit(Y[60:260]).update(Y[260:]).forecast(2)
    saved = pickle.dumps(run)
    assert b"model_selection._" not in saved
    loaded = pickle.loads(saved)
    assert_frame_equal(loaded.model.forecast(2), expected)
    assert str(loaded.summary()) == str(run.summary())


@pytest.mark.parametrize(
    ("progress", "terminal", "notebook", "patience", "shows"),
    [
        (True, False, False, 99, True),
        (False, True, False, 0, False),
        ("auto", False, False, 0, False),
        ("auto", True, False, 0, True),
        ("auto", False, True, 0, True),
        ("auto", True, False, 99, False),
    ],
)
def test_progress_shows_on_long_runs_for_people(
    progress, terminal, notebook, patience, shows, capsys, monkeypatch
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_parallel, "PROGRESS_DELAY", patience)
    if notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", object())
    rolling_forecast(fixed(), Y, window=295, progress=progress)
    out, err = capsys.readouterr()
    assert (out, "/5 " in err) == ("", shows)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"window": 300}, ValueError, "window must leave a row"),
        ({"horizon": 0}, ValueError, "horizon must be at least 1"),
        ({"step": 1.5}, TypeError, "step must be an integer"),
        ({"refit_every": "often"}, ValueError, "refit_every must be a count"),
        ({"expanding": "yes"}, TypeError, "expanding must be True or False"),
        ({"level": 0.01}, ValueError, r"level must lie in \[0.5, 1\)"),
        ({"n_jobs": 0}, ValueError, "n_jobs must be"),
        ({"progress": "yes"}, ValueError, "progress must be"),
        ({"estimator": Smoother}, TypeError, "got the class Smoother"),
        ({"estimator": Naive(), "level": 0.95}, ValueError, "level=0.95 has no effect"),
        ({"X": Y.mask(Y.index == Y.index[-1], np.inf)}, ValueError, "infinity"),
        ({"X": Y.iloc[[0, *range(299)]]}, ValueError, "must not repeat a stamp"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        rolling_forecast(**{"estimator": fixed(), "X": Y, "window": 295} | options)
