"""Training rows as the optimisers see them: differenced, and free of units."""

import math
from collections.abc import Sequence

import numpy as np

from .._utils import Array
from ._kernels import standardise
from ._spec import Spec


class ScaledSample:
    """The series at unit variance, from its first observed row.

    An optimiser's point is in these units too, and holds 1/nu, in which the
    likelihood is close to a parabola.

    Attributes
    ----------
    y : ndarray
        The series; NaN where it, or a level that it is a difference of, is missing.
    design, variance_design : ndarray of shape (m, n)
        The constant and the regressors of the mean; those of the variance.
    initial_variance : float
        The start-up variance; NaN stands for the mean squared error.
    """

    def __init__(
        self, spec: Spec, values: Array, initial_variance: float | None = None
    ) -> None:
        form, season = spec.form, spec.form.seasonal_diff
        self.spec = spec
        changes = values[season:] - values[:-season] if season else values
        self.y, self.n_observed, self.centre, self.unit = standardise(
            changes[:, 0], form.constant
        )
        first = len(changes) - len(self.y)
        self.initial_variance = (initial_variance or math.nan) / (self.unit or 1) ** 2

        self.units = self.unit**spec.dimensions
        self._changes, self._levels = changes[first:], values[season + first :]
        if not (form.exog or form.variance_exog):
            return
        for where, columns, source in [
            (spec.exog, form.exog, self._changes),
            (spec.variance_exog, form.variance_exog, self._levels),
        ]:
            if columns and len(source):
                size = np.abs(source[:, columns]).max(axis=0)
                self.units[where] /= np.where(size > 0, size, 1.0)

    @property
    def design(self) -> Array:
        """The constant and the regressors of the mean, as (m, n)."""
        spec = self.spec
        design = np.ones((spec.regression.stop, len(self.y)))
        if spec.form.exog:
            design[spec.exog] = self._changes[:, spec.form.exog].T
            design[spec.exog] *= self.units[spec.exog, None] / self.unit
        return design

    @property
    def variance_design(self) -> Array:
        """The constant and the regressors of the variance, as (m, n)."""
        spec = self.spec
        design = np.ones((1 + len(spec.form.variance_exog), len(self.y)))
        if spec.form.variance_exog:
            design[1:] = self._levels[:, spec.form.variance_exog].T
            design[1:] *= self.units[spec.variance_exog, None] / self.unit**2
        return design

    def to_user(self, point: Array) -> Array:
        """Return an optimiser's point as parameters in the units of the data."""
        params = point * self.units
        if self.spec.form.constant:
            params[0] += self.centre
        if self.spec.form.student:
            params[self.spec.nu.start] = 1 / params[self.spec.nu.start]
        return params

    def from_user(self, params: Sequence[float] | Array) -> Array:
        """Invert ``to_user``; NaN stays NaN."""
        point = np.array(params, dtype=float)
        if self.spec.form.constant:
            point[0] -= self.centre
        if self.spec.form.student:
            point[self.spec.nu.start] = 1 / point[self.spec.nu.start]
        return point / self.units

    def held(self, labels: Sequence[str], fixed: dict[str, float]) -> Array:
        """Return an optimiser's point with the fixed values, and NaN for the others."""
        if not fixed:
            return np.full(len(labels), np.nan)
        return self.from_user([fixed.get(label, math.nan) for label in labels])

    def check_size(self, n_free: int) -> None:
        """Refuse a sample that is too short or too flat for the free parameters."""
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

    def idle_dummies(self, labels: Sequence[str], free: Sequence[bool]) -> list[str]:
        """Name the dummies that add nothing to the columns before them.

        A window may well lack a holiday or a crisis, and the coefficient is then moot.
        Any other regressor that adds nothing is a mistake, and is refused.
        """
        spec, idle = self.spec, []
        for where, names, design in [
            (spec.regression, spec.form.exog, "design"),
            (spec.intercept, spec.form.variance_exog, "variance_design"),
        ]:
            if not names:
                continue
            chosen = np.flatnonzero(free[where])
            columns = getattr(self, design)[:, ~np.isnan(self.y)]
            while (i := _first_dependent(columns[chosen].T)) is not None:
                label = labels[where][chosen[i]]
                source = self._levels[:, names[chosen[i] - len(columns)]]
                if not np.isin(source, (0, 1)).all():
                    after = " after the seasonal difference" * (
                        spec.form.seasonal_diff > 0 and where is spec.regression
                    )
                    raise ValueError(
                        f"{label} cannot be estimated: its column is constant, or a "
                        f"combination of those before it{after}."
                    )
                idle.append(label)
                chosen = np.delete(chosen, i)
        return idle


def regression_errors(spec: Spec, values: Array) -> Array:
    """Return the series less its least-squares fit on a constant and the regressors."""
    design, y = values[:, (0, *spec.form.exog)], values[:, 0]
    design[:, 0] = 1.0
    design /= np.abs(design).max(axis=0).clip(1e-300)
    seen = ~np.isnan(y)
    return y - design @ np.linalg.lstsq(design[seen], y[seen])[0]


def _first_dependent(columns: Array) -> int | None:
    """Return the first column that is a combination of those before it, if any."""
    new = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
    dependent = new <= 1e-9 * np.linalg.norm(columns, axis=0)
    return int(dependent.argmax()) if dependent.any() else None
