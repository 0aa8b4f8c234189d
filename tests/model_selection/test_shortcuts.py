"""Neither the refit shortcut nor the grouping of blocks into tasks changes a bit."""

import math

import numpy as np
import pandas as pd
import pytest

from sktsvol import GIGARCH, LMSVolatility
from sktsvol.datasets import load_sp500
from sktsvol.model_selection import _engine, compare, rolling_forecast

pytestmark = pytest.mark.filterwarnings(
    "ignore::sktsvol.exceptions.ConvergenceWarning",
    "ignore::sktsvol.exceptions.DataWarning",
)

RETURNS = 100 * np.log(load_sp500()["close"]).diff().iloc[2200:2500]
WINDOW = 250


class WholeFits(GIGARCH):
    """The same model; a subclass does not inherit the shortcut."""


def assert_same_run(found, expected):
    failures = expected.failures.replace("WholeFits", "GIGARCH", regex=True)
    pd.testing.assert_frame_equal(found.failures, failures)
    for name in ("forecasts", "params"):
        ours, theirs = getattr(found, name), getattr(expected, name)
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    ours, theirs = found.model.forecast(3), expected.model.forecast(3)
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    assert found.model.results_.resid.equals(expected.model.results_.resid)


def changed(rows, value):
    y = RETURNS.copy()
    y.iloc[rows] = value
    return y


@pytest.fixture
def whole_fits(monkeypatch):
    """The class of each model that went through ``fit``; all blocks share a task."""
    calls, estimate = [], GIGARCH.estimate_params

    def counted(self, *args):
        calls.append(type(self))
        return estimate(self, *args)

    monkeypatch.setattr(GIGARCH, "estimate_params", counted)
    monkeypatch.setattr(_engine, "_TASK_SECONDS", 1e6)
    return calls


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({}, {}),
        ({"dist": "normal"}, {"warm_start": False}),
        ({"leverage": True, "mean": "zero"}, {"expanding": True}),
        ({"fixed_params": {"mu": 0.01, "nu": 6}}, {"level": 0.95}),
        ({"garch": (1, 0), "initial_variance": 2.0}, {"step": 2}),
    ],
)
def test_the_shortcut_is_taken_and_equals_whole_fits(settings, options, whole_fits):
    found = rolling_forecast(GIGARCH(**settings), RETURNS, window=WINDOW, **options)
    expected = rolling_forecast(
        WholeFits(**settings), RETURNS, window=WINDOW, **options
    )
    assert_same_run(found, expected)
    assert whole_fits.count(WholeFits) == len(expected.params)
    assert whole_fits.count(GIGARCH) < len(found.params) / 4


@pytest.mark.parametrize("zeros", ["auto", "missing"])
@pytest.mark.parametrize(
    "y",
    [
        changed([0, 1, 20, 21, 262, 270, 271, 299], np.nan),
        changed([10, 265], 0.0),
        changed(slice(258, 270), 0.0),
        changed(slice(30, 290, 9), 0.0),
        changed([14], 25.0),
        changed([269], -400.0),
        changed(slice(None, 262), 1.0),
        changed(slice(30, 275), np.nan),
    ],
    ids=["gaps", "zeros", "run", "thin", "jump", "tick", "constant", "short"],
)
def test_odd_windows_are_left_to_whole_fits(y, zeros, whole_fits):
    found = rolling_forecast(GIGARCH(zeros=zeros), y, window=WINDOW)
    assert_same_run(found, rolling_forecast(WholeFits(zeros=zeros), y, window=WINDOW))


def test_a_subclass_with_its_own_hook_is_scored_by_it():
    class Doubled(GIGARCH):
        def filter_rows(self, estimate, rows, state):
            found, after = super().filter_rows(estimate, rows, state)
            found.volatility = 2 * found.volatility
            return found, after

    found, plain = (
        rolling_forecast(model, RETURNS, window=WINDOW).forecasts["volatility"]
        for model in (Doubled(), GIGARCH())
    )
    assert found.equals(2 * plain)


def test_tasks_of_one_block_and_of_all_agree(monkeypatch):
    models = {"t": GIGARCH(), "ar": GIGARCH(ar=1), "lms": LMSVolatility()}
    runs = []
    for seconds in (0, math.inf):
        monkeypatch.setattr(_engine, "_TASK_SECONDS", seconds)
        runs.append(compare(models, changed([280], np.nan), window=WINDOW).backtests)
    for name in models:
        assert_same_run(runs[0][name], runs[1][name])
