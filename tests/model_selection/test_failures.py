"""One bad window does not spoil a run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktsvol.exceptions import ConvergenceWarning, DataWarning
from sktsvol.model_selection import compare, rolling_forecast

from .. import samples
from ..base.minimal_model import Smoother
from .helpers import POISON, Brittle, plain_loop


def poisoned(*windows, n=212):
    y = samples.returns(n)
    y.iloc[[199 + i for i in windows]] = POISON
    return y


def run_with(fault, y, category=ConvergenceWarning, **options):
    with pytest.warns(category) as caught:
        run = rolling_forecast(Brittle(fault), y, window=200, **options)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return run, str(caught[0].message)


# Blocks start at the windows 0, 4 and 8, so some stand-ins come from another block.
@pytest.mark.parametrize("bad", [[2], [4], [3, 4, 5], [4, 5, 6, 7, 8], [11]])
@pytest.mark.parametrize("fault", ["raise", "nan"])
def test_the_last_good_fit_stands_in(bad, fault):
    y = poisoned(*bad)
    run, message = run_with(fault, y, horizon=2)
    assert f"in {len(bad)} of 12 windows" in message
    assert run.failures["origin"].tolist() == list(y.index[np.add(bad, 199)])
    reason = "LinAlgError: poisoned" if fault == "raise" else "not finite"
    assert run.failures["reason"].str.contains(reason).all()
    good = bad[0] - 1
    replacement = f"the fit at {y.index[199 + good].date()}, updated"
    assert set(run.failures["replacement"]) == {replacement}
    assert replacement in str(run.summary())
    assert run.params.iloc[bad].isna().all(axis=None)

    expected = plain_loop(Smoother(), y, 200)["volatility"].to_numpy().copy()
    stale = Smoother().fit(y[good : good + 200]).predict(y[200:][good:])
    expected[bad] = stale.iloc[np.subtract(bad, good)]
    assert_allclose(run.forecasts.query("horizon == 1")["volatility"], expected)
    assert run.model.fitted_.history.last == y.index[-1]


def test_windows_before_any_good_fit_have_no_forecast():
    run, _ = run_with("raise", poisoned(0, 1, 2, 3, 4))
    assert run.forecasts["volatility"].isna().tolist() == [True] * 5 + [False] * 7
    assert set(run.failures["replacement"]) == {"none; its forecasts are NaN"}
    assert len(run.losses) == 7
    assert "QLIKE" in str(run.summary())


def test_an_unconverged_fit_is_used_and_listed():
    y = poisoned(5)
    run, message = run_with("stall", y)
    assert "in 1 of 12 windows" in message
    assert run.failures["reason"].tolist() == ["The fit did not converge: poisoned."]
    assert_allclose(run.forecasts["upper"], plain_loop(Smoother(), y, 200)["upper"])


def test_data_warnings_come_once_with_their_count():
    run, message = run_with("warn", poisoned(1, 6, 9), DataWarning)
    assert "warned in 3 of 12 windows" in message
    assert run.failures.empty


def test_a_stale_stretch_of_real_zeros_is_survived():
    y = samples.returns(400)
    y.iloc[150:270] = 0.0
    with pytest.warns(ConvergenceWarning, match="failed"):
        run = rolling_forecast(Smoother(zeros="keep"), y, window=100, refit_every=10)
    assert run.failures["reason"].str.contains("must vary").sum() == 3
    assert run.forecasts["volatility"].notna().all()


def test_a_setting_that_can_never_work_raises():
    with pytest.raises(ValueError, match=r"every window.*fixed_params names 'x'"):
        rolling_forecast(Smoother(fixed_params={"x": 1}), poisoned(), window=200)


def test_a_comparison_keeps_to_the_rows_that_all_forecast():
    y = poisoned(0, 1)
    with pytest.warns(ConvergenceWarning, match=r"estimators\['b'\] failed"):
        result = compare({"a": Smoother(), "b": Brittle()}, y, window=200)
    assert result.losses.index.equals(y.index[202:])
    assert result.table["failures"].to_dict() == {"a": 0, "b": 2}
    assert result.table["qlike"].nunique() == 1
    assert "2 forecast(s) are left out" in str(result.summary())
