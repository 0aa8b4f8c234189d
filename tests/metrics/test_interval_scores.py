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


@pytest.mark.parametrize(
    ("year", "expected"),
    [
        ("2006", [0.547, 0.589, 0.599, 0.576]),
        ("2008", [2.102, 0.546, 0.538, 0.613]),
        ("2017", [0.397, 0.525, 0.497, 0.638]),
    ],
)
def test_previous_interval_scores_as_an_independent_prototype_found(year, expected):
    bars = 100 * np.log(load_sp500())
    found = [score(bars.loc[year], bars.shift().loc[year]) for score in SCORES]
    assert found == pytest.approx(expected, abs=1e-3)  # its last digit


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
