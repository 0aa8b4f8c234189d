"""The compiled baseline against its plain twin, on awkward input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from sktsvol import FunctionalAR
from sktsvol.functional._kernels import run_baseline

from .. import samples

pytestmark = pytest.mark.kernel


def plain_baseline(curves, steps, weight, baseline, counts):
    before, started = np.empty_like(curves), np.empty(len(curves), dtype=bool)
    for i, slot in enumerate(steps % len(baseline)):
        before[i], started[i] = baseline[slot], counts[slot] > 0
        if not np.isnan(curves[i, 0]):
            counts[slot] += 1
            baseline[slot] += max(weight, 1 / counts[slot]) * (curves[i] - before[i])
    return before, started


@given(st.data(), st.integers(0, 20), st.integers(1, 4), st.floats(0, 1))
def test_the_kernel_is_its_twin(data, n, season, weight):
    values = st.floats(-1e100, 1e100) | st.sampled_from([np.nan, 0.0, 1e-300])
    curves = data.draw(arrays(float, (n, 2), elements=values))
    steps = data.draw(arrays(np.int64, n))
    curves.flags.writeable = steps.flags.writeable = False
    ours, twin = ((np.ones((season, 2)), np.zeros(season, np.int64)) for _ in range(2))
    found = run_baseline(curves, steps, weight, *ours)
    expected = plain_baseline(curves, steps, weight, *twin)
    rounding = 1e-14 * np.nanmax(np.abs(curves), initial=1)
    assert_allclose(found[0], expected[0], rtol=0, atol=rounding)
    assert_allclose(ours[0], twin[0], rtol=0, atol=rounding)
    assert_array_equal(found[1], expected[1])
    assert_array_equal(ours[1], twin[1])


@pytest.mark.parametrize(
    "sizes",
    [
        (2, 7, 3, 7, 3),
        (4, 7, 2, 7, 3),
        (4, 7, 3, 6, 3),
        (4, 0, 3, 0, 3),
        (4, 7, 0, 7, 0),
    ],
)
def test_shapes_that_disagree_are_refused(sizes):
    n, season, m, counts, width = sizes
    state = np.zeros((season, m)), np.zeros(counts, np.int64)
    with pytest.raises(ValueError, match="baseline"):
        run_baseline(np.zeros((4, width)), np.zeros(n, np.int64), 0.5, *state)


def test_any_array_gives_the_same_fit():
    X = np.round(10 * samples.curves(60).to_numpy())
    expected = FunctionalAR().fit(X).forecast(2)
    strided = np.repeat(X, 2, axis=1)[:, ::2]
    for same in (X.astype(np.float32), X.astype(int), np.asfortranarray(X), strided):
        assert FunctionalAR().fit(same).forecast(2).equals(expected)
    for unit in (1e-95, 1e95):
        assert_allclose(FunctionalAR().fit(X * unit).forecast(2) / unit, expected)
