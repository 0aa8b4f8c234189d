"""The estimators that the contract tests run on, from each folder's cases.py."""

from importlib import import_module
from pathlib import Path

import pytest

from sktsvol.base import CausalEstimator, Forecaster, VolatilityForecaster

CASES = [
    case
    for path in sorted(Path(__file__).parent.glob("*/cases.py"))
    for case in import_module(f"{__package__}.{path.parent.name}.cases").CASES
]


def cases_of(kind, applies=lambda case: True, setting=None):
    """Run a test on those cases of a class that it applies to or have a setting."""
    chosen = [
        case
        for case in CASES
        if isinstance(case.estimator, kind) and applies(case)
        if kind is not VolatilityForecaster or hasattr(case.estimator, "value_at_risk")
        if setting is None or setting in case.estimator.get_params(deep=False)
    ]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.name)


every_estimator = cases_of(CausalEstimator)
every_forecaster = cases_of(Forecaster)
every_volatility_model = cases_of(VolatilityForecaster)
