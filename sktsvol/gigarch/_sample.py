"""Training rows as the optimisers see them: differenced, and free of units."""

import math
from collections.abc import Sequence

import numpy as np

from .._utils import Array
from ._spec import Spec


class Sample:
    """The series at unit variance, from its first observed row.

    An optimiser's point is in these units too, and holds 1/nu, in which the
    likelihood is close to a parabola.

    Attributes
    ----------
    y : ndarray
        The series; NaN where it, or a level that it is a difference of, is missing.
    design, variance_design : ndarray of shape (m, n)
        The constant and the regressors of the mean; those of the variance.
    """

    def __init__(self, spec: Spec, values: Array) -> None:
        form, season = spec.form, spec.form.seasonal_diff
        self.spec = spec
        changes = values[season:] - values[:-season] if season else values
        y = seen = changes[:, 0]
        first, total = 0, y.sum()
        if math.isnan(total):
            observed = ~np.isnan(y)
            first, seen = int(observed.argmax()), y[observed]
            total = seen.sum()
        self.n_observed = len(seen)
        self.centre = float(total) / len(seen) if form.constant and len(seen) else 0.0
        deviations = y[first:] - self.centre
        seen = deviations if len(seen) == len(deviations) else seen - self.centre
        self.unit = math.sqrt(seen @ seen / max(len(seen), 1))
        deviations *= 1 / (self.unit or 1)
        self.y = deviations

        self.units = np.ones(spec.size)
        self.units[spec.regression] = self.unit
        self.units[spec.intercept] = self.unit**2
        self._changes, self._levels = changes[first:], values[season + first :]
        for where, columns, source in [
            (spec.exog, form.exog, self._changes),
            (spec.variance_exog, form.variance_exog, self._levels),
        ]:
            if columns and len(source):
                size = np.abs(source[:, columns]).max(axis=0)
                self.units[where] /= np.where(size > 0, size, 1.0)

    @property
    def design(self) -> Array:
        """The constant and the regressors of the mean, one a row."""
        spec = self.spec
        design = np.ones((spec.regression.stop, len(self.y)))
        design[spec.exog] = self._changes[:, spec.form.exog].T
        design[spec.exog] *= self.units[spec.exog, None] / self.unit
        return design

    @property
    def variance_design(self) -> Array:
        """The constant and the regressors of the variance, one a row."""
        spec = self.spec
        design = np.ones((1 + len(spec.form.variance_exog), len(self.y)))
        design[1:] = self._levels[:, spec.form.variance_exog].T
        design[1:] *= self.units[spec.variance_exog, None] / self.unit**2
        return design

    def to_user(self, point: Array) -> Array:
        """Return an optimiser's point as parameters in the units of the data."""
        params = point * self.units
        if self.spec.form.constant:
            params[0] += self.centre
        if self.spec.form.student:
            params[-1] = 1 / params[-1]
        return params

    def from_user(self, params: Sequence[float] | Array) -> Array:
        """Invert ``to_user``; NaN stays NaN."""
        point = np.array(params, dtype=float)
        if self.spec.form.constant:
            point[0] -= self.centre
        if self.spec.form.student:
            point[-1] = 1 / point[-1]
        return point / self.units

    def check(self, labels: Sequence[str], n_free: int, free: Sequence[bool]) -> None:
        """Refuse a sample that cannot determine the free parameters."""
        spec, form = self.spec, self.spec.form
        longest = max([*form.garch, *(int(factor.lags[-1]) for factor in spec.factors)])
        if self.n_observed <= n_free + longest:
            usable = "differences" if form.seasonal_diff else "rows"
            raise ValueError(
                f"X is too short: {n_free} free parameters and a lag of {longest} need "
                f"at least {n_free + longest + 1} observed {usable}; got "
                f"{self.n_observed}."
            )
        if form.seasonal_diff and (
            self.unit <= 1e-14 * np.nanmax(np.abs(self._levels[:, 0]))
        ):
            raise ValueError(
                f"X must vary after seasonal_diff={form.seasonal_diff}, but its "
                f"differences are constant at {self.centre:g}."
            )
        if form.exog:
            self._check_rank(self.design, spec.regression, labels, free)
        if form.variance_exog:
            self._check_rank(self.variance_design, spec.intercept, labels, free)

    def _check_rank(
        self, design: Array, where: slice, labels: Sequence[str], free: Sequence[bool]
    ) -> None:
        chosen = np.flatnonzero(free[where])
        columns = design[chosen][:, ~np.isnan(self.y)].T
        new = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
        if (idle := new <= 1e-9 * np.linalg.norm(columns, axis=0)).any():
            after = " after the seasonal difference" * (
                self.spec.form.seasonal_diff > 0 and where is self.spec.regression
            )
            raise ValueError(
                f"{labels[where][chosen[idle.argmax()]]} cannot be estimated: its "
                f"column is constant, or a combination of those before it{after}."
            )
