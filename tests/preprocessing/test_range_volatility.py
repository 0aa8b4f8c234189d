from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktsvol.preprocessing import RangeVolatility

from .. import samples

# R's TTR 0.24.3: volatility(bars, n = 10, N = 252, calc = ...).
TTR = pd.read_csv(Path(__file__).parent / "data" / "range_estimators_ttr.csv")
METHODS = ["parkinson", "garman_klass", "rogers_satchell", "yang_zhang", "close"]


@pytest.mark.parametrize(
    ("method", "column"),
    [*zip(METHODS, METHODS, strict=True), ("garman_klass_gap", "gk_yz")],
)
def test_equals_ttr(method, column):
    found = RangeVolatility(method, 10, periods_per_year=252).fit_transform(TTR)
    assert_allclose(found["volatility"], TTR[f"vol_{column}"], rtol=0, atol=1e-12)


def test_by_hand_and_per_bar():
    bar = np.exp([[0.0, 0.03, -0.01, 0.02]])
    for method, variance in [
        ("parkinson", 0.04**2 / (4 * np.log(2))),
        ("garman_klass", 0.04**2 / 2 - (2 * np.log(2) - 1) * 0.02**2),
        ("rogers_satchell", 0.03 * 0.01 + 0.01 * 0.03),
    ]:
        assert RangeVolatility(method, 1).fit_transform(bar) ** 2 == pytest.approx(
            variance
        )


@pytest.mark.parametrize("method", METHODS)
def test_a_missing_bar_is_stepped_over(method):
    bars = samples.bars(60)
    bars.iloc[30] = np.nan
    found = RangeVolatility(method, 5).fit_transform(bars)
    assert found.iloc[30].isna().all()
    assert_allclose(
        found.drop(bars.index[30]),
        RangeVolatility(method, 5).fit_transform(bars.dropna()),
    )
