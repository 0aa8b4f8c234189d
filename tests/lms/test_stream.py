"""``partial_fit`` and ``tick``."""

import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

from sktsvol import LMSVolatility

from .. import samples
from .feeds import GIVEN, PAPER, state_of, ticks

TIMED = {"clock": "index", "time_unit": "1s"}
FORMS = {
    "squared": (GIVEN, ticks(120).reset_index(drop=True)),
    "squared-dated": (GIVEN, samples.returns(120)),
    "squared-index": (GIVEN | TIMED, ticks(120)),
    "paper": (PAPER, ticks(120).reset_index(drop=True)),
    "paper-index": (PAPER | TIMED, ticks(120)),
}
# These ticks lack the Ito drift, and the paper's rule says so.
UNSUITED = pytest.mark.filterwarnings("ignore:.*the paper's rule")
every_form = pytest.mark.parametrize(
    ("settings", "X"),
    [pytest.param(*form, id=name, marks=UNSUITED) for name, form in FORMS.items()],
)


@every_form
@given(cuts=st.sets(st.integers(1, 119), max_size=6), data=st.data())
@pytest.mark.slow
def test_any_mix_of_chunks_ticks_and_pickles_gives_one_state(settings, X, cuts, data):
    whole, model = LMSVolatility(**settings).partial_fit(X), LMSVolatility(**settings)
    dated, ends = isinstance(X.index, pd.DatetimeIndex), [*sorted(cuts), len(X)]
    for start, end in zip([0, *ends], ends, strict=False):
        if data.draw(st.booleans()):
            model.partial_fit(X.iloc[start:end])
        else:
            for time, value in X.iloc[start:end].items():
                spot = model.tick(value, time if dated else None)
            assert spot == model.spot_volatility_
        model = pickle.loads(pickle.dumps(model))
    assert state_of(model) == state_of(whole)
    assert model.params_.equals(whole.params_)
    assert model.n_samples_seen_ == len(X)


@every_form
def test_a_stream_ends_where_fit_does(settings, X):
    streamed, fitted = LMSVolatility(**settings), LMSVolatility(**settings)
    assert state_of(streamed.partial_fit(X)) == state_of(fitted.fit(X))


@every_form
def test_a_model_that_was_only_streamed_does_everything(settings, X):
    model = LMSVolatility(**settings).partial_fit(X.iloc[:100])
    assert_array_equal(
        model.predict(X.iloc[100:]), model.predict(X, restart=True).iloc[100:]
    )
    assert np.isfinite(model.score(X.iloc[100:]))
    assert model.forecast(3)["spot_volatility"].iloc[0] == model.spot_volatility_
    assert np.isfinite(model.simulate(10, 0)).all()
    text = model.summary().as_text()
    assert "only streamed" in text
    assert re.search(rf"\bRule: +{model.rule}\b", text)
    assert "normal" in text
    assert state_of(model.update(X.iloc[100:])) == state_of(
        LMSVolatility(**settings).partial_fit(X)
    )


def test_rows_that_were_not_kept_cannot_be_predicted():
    X = samples.returns()
    with pytest.raises(ValueError, match="streamed rows that were not kept"):
        LMSVolatility(**GIVEN).partial_fit(X).predict(X.iloc[-5:])


def test_open_settings_are_learnt_from_the_first_chunk():
    X = samples.returns()
    model = LMSVolatility().partial_fit(X.iloc[:300]).partial_fit(X.iloc[300:])
    expected = LMSVolatility().fit(X.iloc[:300]).update(X.iloc[300:])
    assert model.params_.equals(expected.params_)
    assert state_of(model) == state_of(expected)
    assert model.results_.nobs == 300


def test_without_a_leak_the_first_chunk_can_give_the_start():
    r = samples.returns()
    model = LMSVolatility(step_size=0.06, leak=0, leverage=0)
    path = np.array([model.tick(value) for value in r])
    assert path**2 == pytest.approx((r**2).ewm(alpha=0.06, adjust=False).mean().values)


def test_a_stream_takes_its_tails_from_fixed_params():
    normal = LMSVolatility(**GIVEN).partial_fit([0.01])
    heavy = LMSVolatility(**GIVEN, fixed_params={"nu": 4}).partial_fit([0.01])
    assert heavy.value_at_risk([0.0], 0.999) > normal.value_at_risk([0.0], 0.999)


@pytest.mark.parametrize("settings", [GIVEN, {}, GIVEN | {"clock": "index"}])
def test_memory_is_flat(settings):
    values = 0.01 * np.random.default_rng(0).standard_normal(10_000)
    model, held, saved = LMSVolatility(**settings), [], []
    tracemalloc.start()
    for i in range(60):
        model.partial_fit(pd.Series(values, i * 10_000 + np.arange(10_000)))
        held.append(tracemalloc.get_traced_memory()[0])
        saved.append(len(pickle.dumps(model)))
    tracemalloc.stop()
    assert held[-1] - held[5] < values.nbytes
    assert saved[-1] - saved[0] < 16  # counters take more digits


@pytest.mark.parametrize(
    ("settings", "X", "message"),
    [
        ({}, [0.01], "at least 10 rows to learn step_size, leak, leverage"),
        (GIVEN | {"long_run_volatility": None}, [0.01], "learn long_run_volatility"),
        ({"step_size": 0.1, "leak": 0, "leverage": 0}, [0.0], "initial_volatility"),
        ({"step_size": 0.1, "leak": 0, "leverage": 0}, [np.nan], "initial_volatility"),
        (GIVEN | {"clock": "index"}, ticks(), "time_unit must be given"),
        (GIVEN | {"clock": "index"}, pd.Series(0.0, [0, 1e60]), "Gaps between"),
    ],
)
def test_a_stream_that_cannot_start_says_why_and_stays_unfitted(settings, X, message):
    model = LMSVolatility(**settings)
    with pytest.raises(ValueError, match=message):
        model.partial_fit(X)
    with pytest.raises(NotFittedError):
        model.forecast()


@pytest.mark.parametrize(
    "change",
    [
        {"step_size": 0.2},
        {"drift": 0},
        {"time_unit": "2s"},
        {"column": "other"},
        {"initial_volatility": 5.0},
    ],
)
def test_a_setting_changed_in_mid_stream_is_not_ignored(change):
    X = ticks()
    model = LMSVolatility(**GIVEN, **TIMED).partial_fit(X.iloc[:50])
    with pytest.raises(ValueError, match=f"{next(iter(change))} has changed"):
        model.set_params(**change).partial_fit(X.iloc[50:])


LATER = pd.Timestamp("2030-01-01", tz="UTC")


@pytest.mark.parametrize(
    ("form", "value", "time", "error", "message"),
    [
        ("squared", np.inf, None, ValueError, "value must lie"),
        ("squared", "0.1", None, TypeError, "value must be a number"),
        ("squared", np.ones(2), None, TypeError, "value must be a number"),
        ("squared", 0.1, LATER, ValueError, "time must be None"),
        ("squared-dated", 0.1, None, TypeError, "time must be a date without"),
        ("squared-dated", 0.1, "2015-01-05", ValueError, "must start after"),
        ("squared-index", 0.1, None, TypeError, "time must be a date with a"),
        ("squared-index", 0.1, 1.7e9, TypeError, "time must be a date with a"),
        ("squared-index", 0.1, pd.NaT, TypeError, "time must be a date with a"),
        ("squared-index", 0.1, LATER.tz_localize(None), TypeError, "with a time zone"),
        ("squared-index", 0.1, "noon", ValueError, "time must be a date"),
        ("squared-index", 0.1, LATER.replace(year=2000), ValueError, "start after"),
    ],
)
def test_a_bad_tick_is_named_and_changes_nothing(form, value, time, error, message):
    settings, X = FORMS[form]
    model = LMSVolatility(**settings).partial_fit(X)
    saved = pickle.dumps(model)
    with pytest.raises(error, match=message):
        model.tick(value, time)
    assert pickle.dumps(model) == saved


def test_a_chunk_out_of_order_changes_nothing():
    X = ticks()
    model = LMSVolatility(**GIVEN, **TIMED).partial_fit(X)
    saved = pickle.dumps(model)
    with pytest.raises(ValueError, match="must start after"):
        model.partial_fit(X.iloc[-50:])
    assert pickle.dumps(model) == saved


def test_a_tick_takes_any_kind_of_number_and_of_date():
    start, spots = pd.Timestamp("2024-01-01"), set()
    time = start + pd.Timedelta("3s")
    for value, stamp in [
        (1.0, time),
        (1, time.to_pydatetime()),
        (np.float32(1), np.datetime64(time, "s")),
        (np.int8(1), str(time)),
    ]:
        model = LMSVolatility(**GIVEN, **TIMED)
        model.tick(pd.NA, start)
        spots.add(model.tick(value, stamp))
    assert len(spots) == 1
    assert spots.pop() > GIVEN["initial_volatility"]
