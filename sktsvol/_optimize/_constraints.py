"""Where a point may lie: bounds, linear constraints and held entries."""

from collections.abc import Sequence

import numpy as np

from .._utils import Array, Mask
from ._quadratic import TIGHT


class Constraints:
    """The points with ``low <= x <= high`` and ``A @ x <= b``.

    ``bounds`` has a (low, high) pair for each entry, and ``A`` a column. ``held`` has
    the value of each entry that is not estimated, which no bound applies to, and NaN
    for the others. Nothing changes later, so one object may serve many fits.

    A subclass with curved constraints sets ``curved``, and replaces :meth:`linearise`
    and :meth:`restore`.

    Attributes
    ----------
    slots : ndarray of shape (p,)
        The positions of the free entries.
    A, b : ndarray of shape (m, p) and (m,)
        Every constraint that involves them, bounds included: ``A @ x[slots] <= b``.
    """

    curved = False

    def __init__(
        self,
        bounds: Sequence[tuple[float, float]] | Array,
        A: Array | Sequence[Sequence[float]] | None = None,
        b: Array | Sequence[float] = (),
        held: Array | None = None,
    ) -> None:
        self.low, self.high = np.array(bounds, dtype=float).T.copy()
        size = len(self.low)
        self.held = np.full(size, np.nan) if held is None else np.array(held, float)
        self.free = np.isnan(self.held)
        self.slots = np.flatnonzero(self.free)
        unit = np.eye(size)
        given = np.empty((0, size)) if A is None else np.asarray(A, dtype=float)
        rows = np.concatenate([given, -unit, unit])
        limits = np.concatenate([b, -self.low, self.high])
        limits -= rows @ np.where(self.free, 0.0, self.held)
        rows = rows[:, self.slots]
        kept = rows.any(axis=1) & (limits < np.inf)  # the others can never bind
        self.A, self.b = np.ascontiguousarray(rows[kept]), limits[kept]

    def slack(self, x: Array) -> Array:
        """Return how far ``x`` is inside each linear constraint."""
        return self.b - self.A.dot(x[self.slots])  # on so few numbers, quicker than @

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """Return all the constraints, as linear at ``x``, and the slack in each."""
        return self.A, self.slack(x)

    def restore(self, x: Array) -> Array:
        """Return a trial point moved back to any curved edge that it has crossed."""
        return x

    def enter(self, guess: Array) -> Array:
        """Return the feasible point nearest to ``guess``, with the held values."""
        x = np.where(self.free, np.clip(guess, self.low, self.high), self.held)
        slack = self.slack(x)
        if not (slack < -TIGHT).any():
            return x
        from scipy.optimize import nnls

        # Least-distance programming (Lawson and Hanson 1974, chapter 23).
        system, target = -np.vstack([self.A.T, slack]), np.eye(len(self.slots) + 1)[-1]
        residual = system @ nnls(system, target)[0] - target
        if not residual[-1] < -1e-14:
            raise ValueError("The fixed values leave no room for the other parameters.")
        x[self.slots] -= residual[:-1] / residual[-1]
        return np.where(self.free, np.clip(x, self.low, self.high), x)

    def on_bound(self, x: Array) -> Mask:
        """Flag the entries that the tight constraints determine, given the others.

        Each independent tight constraint flags one entry, the last that it involves.
        """
        rows, slack = self.linearise(x)
        tied, tight = np.zeros(len(x), dtype=bool), slack <= TIGHT
        if not np.count_nonzero(tight):
            return tied
        rows = rows[tight]
        if len(rows) == 1:  # the usual case, which needs no elimination
            tied[self.slots[np.abs(rows[0]) > 1e-9][-1:]] = True
            return tied
        while len(found := np.argwhere(np.abs(rows) > 1e-9)):  # Gaussian elimination
            i, last = found[found[:, 1].argmax()]
            tied[self.slots[last]] = True
            rows = rows - np.outer(rows[:, last], rows[i] / rows[i, last])
        return tied

    def directions(self, x: Array, moving: Sequence[int]) -> Array:
        """Return a basis of the moves that keep every tight constraint tight.

        Column j moves the entry ``moving[j]`` by 1, and the entries on a bound follow.
        The shape is (len(x), len(moving)). Standard errors are taken along these.
        """
        directions = np.eye(len(x))[:, moving]
        rows, slack = self.linearise(x)
        if (tight := slack <= 2 * TIGHT).any():
            rows, tied = rows[tight], ~np.isin(self.slots, moving)
            pushed = rows @ directions[self.slots]
            directions[self.slots[tied]] = -np.linalg.lstsq(rows[:, tied], pushed)[0]
        return directions
