import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktsvol import metrics
from sktsvol.datasets import load_sp500

SCORES = [
    metrics.mean_distance_error,
    metrics.coverage_rate,
    metrics.efficiency_rate,
    metrics.normalized_symmetric_difference,
]
ends = st.tuples(st.integers(-9, 9), st.integers(1, 9)).map(lambda e: (e[0], sum(e)))


@pytest.mark.parametrize("year", ["2006", "2008", "2017"])
def test_the_scores_of_the_previous_interval_follow_their_definitions(year):
    bars = 100 * np.log(load_sp500())
    now, before = bars.loc[year], bars.shift().loc[year]
    width, forecast_width = now.high - now.low, before.high - before.low
    overlap = np.minimum(now.high, before.high) - np.maximum(now.low, before.low)
    overlap = overlap.clip(lower=0)
    union = width + forecast_width - overlap
    expected = [
        np.sqrt(((now - before)[["low", "high"]] ** 2).mean(axis=None)),
        (overlap / width).mean(),
        (overlap / forecast_width).mean(),
        (1 - overlap / union).mean(),
    ]
    assert [score(now, before) for score in SCORES] == pytest.approx(expected)


@given(actual=ends, forecast=ends)
def test_scores_count_the_cells_of_integer_intervals(actual, forecast):
    a, f = set(range(*actual)), set(range(*forecast))
    expected = [len(a & f) / len(a), len(a & f) / len(f), len(a ^ f) / len(a | f)]
    assert [s([actual], [forecast]) for s in SCORES[1:]] == pytest.approx(expected)


def test_a_flat_bar_is_skipped_only_where_it_divides_by_zero():
    actual, forecast = [[1, 1], [0, 2]], [[0, 2], [0, 1]]
    assert metrics.coverage_rate(actual, forecast) == 0.5
    assert metrics.efficiency_rate(actual, forecast) == 0.5


@pytest.mark.parametrize("score", SCORES)
def test_bad_intervals_are_refused(score):
    with pytest.raises(ValueError, match=r"y_pred must have low <= high.*row 1"):
        score([[0, 1], [0, 1]], [[0, 1], [2, 1]])
    with pytest.raises(ValueError, match="y_true must have one 'low' and one 'high'"):
        score(np.ones((2, 3)), np.ones((2, 2)))
