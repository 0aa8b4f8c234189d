"""An estimator under test, with its data split in two."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from sklearn.base import clone

from .._utils import Array, Data
from .._utils._many import with_dates

#: Rows held out of the fit, unless that is more than a quarter of the data.
_TEST_ROWS = 60


class Trial:
    """What the checks share: the data, and one fit that each gets a copy of."""

    def __init__(self, estimator: Any, X: Data) -> None:
        self.estimator = estimator
        X = with_dates(X)
        self.X = X if isinstance(X, pd.Series | pd.DataFrame) else np.asarray(X, float)
        if len(self.X) < 80:
            raise ValueError(f"X must have at least 80 rows; got {len(self.X)}.")
        self.n_train = len(self.X) - min(_TEST_ROWS, len(self.X) // 4)

    def rows(self, start: int | None = None, stop: int | None = None) -> Data:
        """Return a copy of some rows of the data."""
        return by_position(self.X)[start:stop].copy()

    def train(self) -> Data:
        """Return the training rows."""
        return self.rows(stop=self.n_train)

    def test(self, start: int = 0, stop: int = _TEST_ROWS) -> Data:
        """Return some of the rows that follow them."""
        return self.rows(self.n_train + start, self.n_train + stop)

    def new(self, **settings: Any) -> Any:
        """Return an unfitted estimator."""
        return clone(self.estimator).set_params(**settings)

    def fitted(self) -> Any:
        """Return an estimator that is fitted to the training rows."""
        return copy.deepcopy(self._fitted)

    @cached_property
    def _fitted(self) -> Any:
        return self.new().fit(self.train())

    def altered(self, X: Data, start: int, stop: int | None, change: Any) -> Data:
        """Return ``X`` with ``change`` applied to the modelled values of some rows."""
        layout, X = self._fitted.fitted_.history.layout, X.copy()
        columns = layout.taken[: layout.n_modelled]
        where: Any = slice(start, stop)
        # A column of integers could hold neither NaN nor a multiple.
        if isinstance(X, pd.DataFrame):
            X = X.astype(dict.fromkeys(X.columns[columns], float))
        else:
            X = X.astype(float)
        if X.ndim == 2:
            where = where, columns
        cells = by_position(X)
        cells[where] = change(np.asarray(cells[where], dtype=float))
        return X

    def ahead(self, start: int, stop: int) -> dict[str, Any]:
        """Return the ``index`` and ``exog`` with which to forecast some test rows."""
        fit, X = self._fitted.fitted_, self.test(start, stop)
        layout = fit.history.layout
        options = {"index": fit.read(X).times}
        if layout.categories:
            is_frame = isinstance(X, pd.DataFrame)
            options["exog"] = X if is_frame else X[:, layout.taken[layout.n_modelled :]]
        return options


def by_position(X: Data) -> Any:
    """Return what indexes an array or a pandas object by position."""
    return getattr(X, "iloc", X)


def outputs(model: Any, X: Data, **options: Any) -> Array:
    """Return all that is said of each row before it is seen."""
    methods = [
        m for m in ("transform", "predict", "value_at_risk") if hasattr(model, m)
    ]
    return np.column_stack([getattr(model, m)(X, **options) for m in methods])


def assert_close(actual: Any, expected: Any, tolerance: float) -> None:
    """Compare relative to each column's size, since a mean may pass through zero."""
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    size = np.abs(np.nan_to_num(expected)).max(axis=0, initial=1e-300)
    assert_allclose(actual / size, expected / size, rtol=0, atol=tolerance)
