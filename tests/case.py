"""An estimator with data that suits it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from sklearn.base import clone

from sktsvol.base import CausalEstimator

#: Settings under which a model of one series takes the checks' several columns.
FIRST = {"column": 0}


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    estimator: CausalEstimator
    make: Callable
    #: Forecasts before a changed row may move this much, relative to their size: 0
    #: unless the filter uses an FFT.
    rounding: float = 0.0
    #: False for a form that depends on the units by its nature.
    unit_free: bool = True
    #: Settings for scikit-learn's checks, whose samples have 10 to 100 rows of a few
    #: columns; None if another case of the class runs them.
    checks: dict | None = None

    def new(self, **settings):
        return clone(self.estimator).set_params(**settings)

    @cache  # noqa: B019
    def _data(self):
        return self.make()

    @property
    def data(self):
        return self._data().copy()

    @property
    def split(self):
        data = self.data
        return data.iloc[:-60], data.iloc[-60:]
