"""scikit-learn's own estimator checks, on every class."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktsvol._time import Layout
from sktsvol.base import Rows
from sktsvol.baselines._interval_rule import IntervalRule

from .. import samples
from ..cases import CASES

EXCUSED = {
    "check_methods_sample_order_invariance": "rows are time, so their order matters",
    "check_fit1d": "a 1-D series is valid input",
    "check_fit2d_predict1d": "a 1-D series is valid input",
}


class FromNoise:
    """Turns the checks' arbitrary numbers into valid prices or bars."""

    def _select(self, table, traits):
        taken, holds = ([0] * 4, "bars") if self.takes_bars else ([0], "closes")
        return Layout(table.ndim, table.n_columns, table.labels, taken, holds)

    def _check_rows(self, rows: Rows):
        move = np.sin(rows.values[:, :1] / 3) / 50
        if self.takes_bars:
            high, low = np.maximum(move, 0) + 0.007, np.minimum(move, 0) - 0.005
            move = np.hstack([0 * move, high, low, move])
        return super()._check_rows(replace(rows, values=100 * np.exp(move)))


def adapt(case):
    estimator = case.new(**case.checks)
    if case.make not in (samples.bars, samples.prices):
        return estimator
    name = f"Adapted{type(estimator).__name__}"
    members = {"takes_bars": case.make is samples.bars, "__module__": __name__}
    globals()[name] = type(name, (FromNoise, type(estimator)), members)  # for pickle
    return globals()[name](**estimator.get_params(deep=False))


def excused(estimator):
    name = type(estimator).__name__
    if isinstance(estimator, IntervalRule):
        small = ["check_fit2d_1feature", "check_n_features_in_after_fitting"]
        return EXCUSED | dict.fromkeys(small, "it needs 15 pairs of bars")
    if name == "ShapingFilter":  # its forecast hardly moves within so few rows
        return {k: why for k, why in EXCUSED.items() if "order" not in k}
    if name == "FunctionalAR":  # a curve needs several columns
        return {k: why for k, why in EXCUSED.items() if k != "check_fit1d"}
    return EXCUSED


# The checks' samples are tiny and hold no volatility to find.
@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [adapt(case) for case in CASES if case.checks is not None],
    expected_failed_checks=excused,
)
@pytest.mark.slow
def test_sklearn_check(estimator, check):
    check(estimator)


def test_every_class_is_checked():
    checked = {type(case.estimator) for case in CASES if case.checks is not None}
    assert checked == {type(case.estimator) for case in CASES}
