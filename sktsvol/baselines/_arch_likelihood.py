"""``arch``'s likelihood on returns of unit variance, its maximum and its curvature.

The search is ``arch``'s own, step for step: its starting values, bounds, constraints
and optimiser. Its ``fit`` is not called, because that swaps the warning filters of the
whole process, which is unsafe on threads, and cannot hold a parameter.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import linalg, optimize

from .._optimize import covariance, information
from .._utils import Array, Mask
from ._arch_spec import ArchSpec


class ArchLikelihood:
    """The likelihood of the observed returns ``y``, after the first lags."""

    def __init__(self, spec: ArchSpec, y: Array) -> None:
        self.spec, p = spec, spec.hold_back
        self.y = y[p:]
        self.regressors = np.ones((len(self.y), spec.splits[0]))
        for column, lag in enumerate(spec.lags, 1):
            lags = range(1, lag + 1) if spec.options["mean"] == "har" else [lag]
            lagged = np.column_stack([y[p - k : len(y) - k] for k in lags])
            self.regressors[:, column] = lagged.mean(axis=1)
        self.least_squares = np.linalg.pinv(self.regressors).dot(self.y)
        self.resid = self.y - self.regressors.dot(self.least_squares)
        self.backcast = float(spec.process.backcast(self.resid))
        self.variance_bounds = spec.process.variance_bounds(self.resid)
        self.bounds = spec.bounds(self.resid)
        # The constraints are matrix @ x >= least.
        parts = spec.process, spec.family
        pairs = [part.constraints() for part in parts]
        sizes = np.diff([*spec.splits, len(spec.names)])
        blocks = [
            np.reshape(a, (len(b), k)) for (a, b), k in zip(pairs, sizes, strict=True)
        ]
        self.matrix = linalg.block_diag(np.empty((0, spec.splits[0])), *blocks)
        self.least = np.concatenate([b for _, b in pairs])

    def loss(self, x: Array) -> float:
        """Return minus the log likelihood."""
        return -self.spec.family.loglikelihood(*self._arguments(x))

    def terms(self, x: Array) -> Array:
        """Return each row's term of the log likelihood."""
        shape, resid, variance = self._arguments(x)
        sd, ones = np.sqrt(variance), np.ones(len(resid))
        standardised = self.spec.family.loglikelihood(shape, resid / sd, ones, True)
        return standardised - np.log(sd)

    def _arguments(self, x: Array) -> tuple[Array, Array, Array]:
        first, second = self.spec.splits
        resid = self.y - self.regressors.dot(x[:first])
        return x[second:], resid, self._variance(x[first:second], resid)

    def _variance(self, params: Array, resid: Array) -> Array:
        return self.spec.process.compute_variance(
            params, resid, np.zeros(len(resid)), self.backcast, self.variance_bounds
        )

    def maximise(self, warm: Array | None) -> tuple[Array, str]:
        """Return the estimates and any failure; a warm start that fails is redone."""
        spec, (low, high) = self.spec, self.bounds.T
        if spec.options["vol"] == "constant" and not spec.family.num_params:
            return np.append(self.least_squares, np.mean(self.resid**2)), ""
        everything = np.ones(len(low), dtype=bool)
        if warm is not None:
            is_inside = (low <= warm).all() and (warm <= high).all()
            if is_inside and (self.matrix @ warm >= self.least).all():
                x, failure = self._search(lambda x: x, warm, everything)
                if not failure:
                    return x, failure
        with np.errstate(all="ignore"):
            process = spec.process.starting_values(self.resid)
            z = self.resid / np.sqrt(self._variance(process, self.resid))
            start = [self.least_squares, process, spec.family.starting_values(z)]
        return self._search(lambda x: x, np.hstack(start), everything)

    def maximise_rest(
        self, x: Array, fixed: Mapping[str, float], unit: float
    ) -> tuple[Array, str]:
        """Hold ``fixed``, for returns ``unit`` times as large, and go on from ``x``."""
        spec = self.spec
        free = ~np.isin(spec.names, list(fixed))
        given = np.array([fixed.get(name, 0.0) for name in spec.names])

        def complete(z: Array) -> Array:
            # Omega's units can depend on other parameters, so place those first.
            guess = _put(given, free, z)
            return np.where(free, guess, spec.rescale(guess, 1 / unit))

        if not free.any():
            return complete(x[free]), ""
        return self._search(
            complete, x[free], free, divisor=len(self.y), tol=1e-10, slack=1e-8
        )

    def _search(
        self,
        complete: Callable[[Array], Array],
        start: Array,
        free: Mask,
        divisor: int = 1,
        tol: float | None = None,
        slack: float = 0.0,
    ) -> tuple[Array, str]:
        """Search over the ``free`` entries, which ``complete`` makes a whole vector.

        The loss is divided by ``divisor``, and each constraint is eased by ``slack``.
        The defaults are those of ``arch``.
        """

        def margins(z: Array) -> Array:
            x = complete(z)
            return np.array([row.dot(x) for row in self.matrix]) - self.least + slack

        low, high = self.bounds[free].T
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                lambda z: self.loss(complete(z)) / divisor,
                start,
                method="SLSQP",
                bounds=optimize.Bounds(low, high),
                constraints={"type": "ineq", "fun": margins},
                tol=tol,
            )
        failure = "" if found.success else f"the optimiser reports {found.message!r}"
        return complete(found.x.clip(low, high)), failure

    def on_bound(self, x: Array) -> Mask:
        """Flag the parameters that sit on a limit of their own."""
        active = self.matrix[self.matrix @ x - self.least < 1e-6] != 0
        alone = active[active.sum(axis=1) == 1].any(axis=0)
        return alone | (np.abs(self.bounds - x[:, None]) < 1e-6).any(axis=1)

    def covariance(self, x: Array, free: Mask, unit: float) -> Array:
        """Return the sandwich covariance, for returns ``unit`` times as large."""
        from statsmodels.tools.numdiff import approx_fprime

        def derivatives(function: Any, at: Array) -> Array:
            found = approx_fprime(
                at, lambda z: function(_put(x, free, z)), 1e-6, centered=True
            )
            return found.reshape(-1, len(at))

        def scores(at: Array) -> Array:
            return derivatives(self.terms, at)

        if not free.any():
            return np.empty((0, 0))
        try:
            parts = information(scores, x[free])
        except ValueError:  # a step left the region in which arch can evaluate
            return np.full((free.sum(),) * 2, np.nan)
        # The delta method, from unit variance to the units of the data.
        jacobian = derivatives(lambda full: self.spec.rescale(full, unit), x[free])
        return jacobian[free] @ covariance(*parts) @ jacobian[free].T


def _put(x: Array, where: Mask, values: Array) -> Array:
    x = x.copy()
    x[where] = values
    return x
