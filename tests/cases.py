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


def cases_of(kind):
    chosen = [case for case in CASES if isinstance(case.estimator, kind)]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.name)


every_estimator = cases_of(CausalEstimator)
every_forecaster = cases_of(Forecaster)
every_volatility_model = cases_of(VolatilityForecaster)
