"""The form of a model: which parameters it has, in what order, under what labels.

A point is one vector: mu, the regressors' coefficients, d, the AR and MA factors,
omega, the variance regressors' coefficients, alpha, gamma, beta, nu and lambda.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils import Array, State
from ._kernels import divide

Lags = tuple[tuple[int, ...], ...]


class GigarchForm(NamedTuple):
    """The settings that shape a model, checked. These names are saved."""

    periods: tuple[float, ...]
    ar: Lags
    ma: Lags
    seasonal_diff: int
    garch: tuple[int, int]
    leverage: bool
    student: bool
    constant: bool
    exog: tuple[int, ...]  # positions among the model's columns
    variance_exog: tuple[int, ...]
    skewed: bool = False  # of a Student t


class Factor(NamedTuple):
    """One sparse polynomial 1 + sign * sum(point[where] * B ** lags)."""

    name: str
    sign: float
    lags: NDArray[np.intp]
    where: slice


class Spec:
    """A form, with the place of each parameter in a point; see ``spec_of``."""

    def __init__(self, form: GigarchForm) -> None:
        self.form = form
        self.frequencies = np.array([2 * math.pi / period for period in form.periods])
        self.size = 0
        self.mu = self._take(form.constant)
        self.exog = self._take(len(form.exog))
        self.d = self._take(len(form.periods))
        self.factors = [
            Factor(name, sign, np.array(lags, np.intp), self._take(len(lags)))
            for name, sign, product in (("ar", -1.0, form.ar), ("ma", 1.0, form.ma))
            for lags in product
        ]
        self.omega = self._take(1).start
        self.variance_exog = self._take(len(form.variance_exog))
        self.alpha = self._take(form.garch[0])
        self.gamma = self._take(form.garch[0] * form.leverage)
        self.beta = self._take(form.garch[1])
        self.nu = self._take(form.student)
        self.skew = self._take(form.skewed)

        self.regression = slice(0, self.exog.stop)
        self.dynamics = slice(self.d.start, self.omega)
        self.intercept = slice(self.omega, self.variance_exog.stop)
        self.has_dynamics = bool(form.periods or self.factors)
        self.has_memory = self.has_dynamics or form.seasonal_diff > 0
        self.ar_order = sum(lags[-1] for lags in form.ar)
        self.ma_order = sum(lags[-1] for lags in form.ma)
        self.garch_order = max(1, *form.garch)
        counts = [[form.garch[0]], [form.garch[0] * form.leverage], [form.garch[1]]]
        self._has_coef = np.arange(self.garch_order) < counts
        #: Whether the compiled optimiser can fit the whole model.
        self.is_plain = form.garch in ((1, 1), (1, 0)) and not (
            self.has_dynamics or form.exog or form.variance_exog or form.skewed
        )
        #: The power of the series' unit that each parameter is in.
        self.dimensions = np.zeros(self.size)
        self.dimensions[self.regression], self.dimensions[self.intercept] = 1.0, 2.0
        #: The weight of each parameter in the persistence of the variance.
        self.persistence = np.zeros(self.size)
        self.persistence[self.alpha] = self.persistence[self.beta] = 1.0
        self.persistence[self.gamma] = 0.5

    def _take(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def integrate(self, x: Array) -> Array:
        """Undo the seasonal difference, from zeros."""
        season = self.form.seasonal_diff
        return divide(x, np.array([season], np.intp), -np.ones(1)) if season else x

    def garch_coefs(self, point: Array) -> Array:
        """Return alpha, gamma and beta as rows of one length."""
        coefs = np.zeros((3, self.garch_order))
        coefs[self._has_coef] = point[self.alpha.start : self.beta.stop]
        return coefs


@lru_cache(maxsize=128)
def spec_of(form: GigarchForm) -> Spec:
    """Return the one ``Spec`` of a form, so that a rolling fit builds it once."""
    return Spec(form)


def saved_spec(extras: State) -> Spec:
    """Return the ``Spec`` of an estimate."""
    return spec_of(GigarchForm(**extras["form"]))


@lru_cache(maxsize=128)
def labels_of(spec: Spec, names: Sequence[Any] = ()) -> tuple[str, ...]:
    """Label a point; ``names`` are those of the model's columns after the first."""
    form = spec.form
    arch, garch = (range(1, order + 1) for order in form.garch)
    return (
        *["mu"] * form.constant,
        *(f"exog[{names[i - 1]}]" for i in form.exog),
        *(f"d[{period:g}]" for period in form.periods),
        *(f"{factor.name}[{lag}]" for factor in spec.factors for lag in factor.lags),
        "omega" if arch or form.variance_exog else "sigma2",
        *(f"variance_exog[{names[i - 1]}]" for i in form.variance_exog),
        *(f"alpha[{lag}]" for lag in arch),
        *(f"gamma[{lag}]" for lag in arch if form.leverage),
        *(f"beta[{lag}]" for lag in garch),
        *["nu"] * form.student,
        *["lambda"] * form.skewed,
    )
