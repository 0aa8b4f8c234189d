"""Any array, through the public methods: a clear refusal or a usable model."""

import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sktsvol._utils import collect_warnings

from . import samples
from .cases import CASES

FORMS = {
    "plain": lambda X: X,
    "read-only": lambda X: np.broadcast_to(X, X.shape),
    "strided": lambda X: np.repeat(X, 2, axis=0)[::2],
    "by columns": np.asfortranarray,
    "float32": lambda X: X.astype(np.float32),
    "integers": lambda X: np.nan_to_num(1000 * X).astype(int),
    "huge": lambda X: X * 1e90,
    "too huge": lambda X: X * 1e300,
    "tiny": lambda X: X * 1e-90,
    "too tiny": lambda X: X * 1e-300,
}
REFUSABLE = ("too huge", "too tiny", "integers")
RUNS = st.lists(
    st.tuples(st.integers(0, 120), st.integers(1, 60), st.sampled_from([0.0, np.nan])),
    max_size=2,
)


@pytest.mark.kernel
@pytest.mark.parametrize(
    "case",
    [c for c in CASES if c.checks is not None and c.name != "minimal"],
    ids=lambda case: case.name,
)
@settings(max_examples=25)
@given(st.sampled_from([0, 1, 11, 40, 120]), RUNS, st.sampled_from(list(FORMS)))
@example(120, [], "plain")
def test_refused_or_usable(case, n, runs, form):
    X = case.data.to_numpy()[:n].copy()
    priced = case.make in (samples.bars, samples.prices)
    for start, length, value in runs:
        # For prices, a run of zero returns is a run of flat bars.
        X[start : start + length] = 100.0 + value if priced else value
    X, model = FORMS[form](X), case.new(**case.checks)
    with collect_warnings():
        try:
            model.fit(X)
        except ValueError as error:
            assert re.search(r"\bX\b", str(error))
            # Whole, ordinary rows in an ordinary form must be taken.
            assert n < 120 or runs or form in REFUSABLE, error
            assert not hasattr(model, "n_missing_")
            return
        assert len(model.transform(X)) == n
        if hasattr(model, "forecast"):
            assert np.isfinite(model.forecast(3).to_numpy()).all()
