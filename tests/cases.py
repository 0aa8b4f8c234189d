"""The estimators that the contract tests run on. A model joins with a line in CASES."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import pytest
from sklearn.base import clone

from sktsvol import GIGARCH, FunctionalAR, IntervalMLE, LMSVolatility, MultiscaleSV
from sktsvol.base import CausalEstimator, Forecaster, VolatilityForecaster
from sktsvol.baselines import CARR, ArchModel, Naive, SeasonalNaive
from sktsvol.preprocessing import LogReturns, RangeVolatility

from . import samples
from .base.minimal_model import Smoother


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


FIRST = {"column": 0}

# fmt: off
CASES = [
    Case("minimal", Smoother(), samples.returns, checks=FIRST),
    Case("interval", IntervalMLE(), samples.bars, checks={}),
    Case("interval-high", IntervalMLE(likelihood="high", drift=True), samples.bars),
    Case("interval-constant", IntervalMLE("constant", drift=True), samples.bars),
    Case("interval-mixture", IntervalMLE("inverse_gamma", drift=True), samples.bars),
    Case("carr", CARR(), samples.bars, checks={}),
    Case("arch", ArchModel(), samples.returns, checks=FIRST),
    Case("arch-gjr", ArchModel(o=1, dist="t"), samples.returns),
    Case("arch-ar", ArchModel(mean="ar", lags=2, vol="egarch"), samples.returns),
    Case("range", RangeVolatility(window=5), samples.bars, checks={}),
    Case("log-returns", LogReturns(), samples.prices, checks=FIRST),
    Case("garch", GIGARCH(), samples.returns, checks=FIRST),
    Case("arma-gjr", GIGARCH(ar=[[1], [5]], ma=[2], garch=(2, 1), leverage=True,
                             dist="normal"), samples.returns),
    Case("gigarch", GIGARCH((float("inf"), 5), ar=1), samples.returns, rounding=1e-12),
    Case("gigarch-whittle", GIGARCH((5,), ma=1, method="whittle"), samples.returns,
         rounding=1e-12),
    Case("lms", LMSVolatility(), samples.returns, checks=FIRST),
    Case("lms-paper", LMSVolatility(rule="paper", step_size=0.2),
         lambda: 15 * samples.returns() - 0.15**2 / 2, unit_free=False),
    Case("functional", FunctionalAR(), samples.curves, checks={"season": 1}),
    Case("functional-lags", FunctionalAR(lags=(1, 3), link="sqrt", basis="fourier",
                                         penalty="gcv"), samples.curves),
    Case("multiscale-ml", MultiscaleSV(method="ml", leverage=True), samples.returns,
         checks=FIRST | {"n_factors": 1, "leverage": False}),
    Case("multiscale-mcmc", MultiscaleSV(1, n_draws=1500, n_burn=300, n_chains=2,
                                         random_state=0), samples.returns,
         checks=FIRST | {"n_factors": 2, "n_draws": 20, "n_burn": 10}),
    Case("naive-level", Naive(), lambda: samples.prices() - 100, checks={}),
    Case("seasonal-naive-level", SeasonalNaive(), lambda: samples.curves()["bin9"]),
    Case("seasonal-naive-curves", SeasonalNaive(), samples.curves,
         checks={"season": 2}),
]
# fmt: on


def cases_of(kind):
    chosen = [case for case in CASES if isinstance(case.estimator, kind)]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.name)


every_estimator = cases_of(CausalEstimator)
every_forecaster = cases_of(Forecaster)
every_volatility_model = cases_of(VolatilityForecaster)
