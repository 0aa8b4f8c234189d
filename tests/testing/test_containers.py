"""check_forecaster blames no model for the container that its data came in."""

import numpy as np
import pandas as pd
import pytest

from sktsvol.baselines import Naive
from sktsvol.testing import check_forecaster

DATES = pd.date_range("2020-01-01", periods=300, name="date")
COUNTS = pd.Series(np.random.default_rng(0).poisson(20, 300), DATES, name="count")


class Peeking(Naive):
    def filter_rows(self, estimate, rows, state):
        found, state = super().filter_rows(estimate, rows, state)
        found.mean = np.nan_to_num(rows.values[:, 0])
        return found, state


@pytest.mark.parametrize(
    "wrap",
    [
        pd.Series,
        pd.DataFrame,
        pd.Series.reset_index,
        lambda y: pytest.importorskip("polars").DataFrame(
            {"date": y.index.to_numpy(), "count": y.to_numpy()}
        ),
    ],
    ids=["series", "frame", "date column", "polars"],
)
def test_whole_numbers_and_date_columns(wrap):
    check_forecaster(Naive(), wrap(COUNTS))
    with pytest.raises(AssertionError, match="must not change with that row"):
        check_forecaster(Peeking(), wrap(COUNTS))
