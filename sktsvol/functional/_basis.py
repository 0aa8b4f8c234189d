"""Smoothing: from values on the bins to orthonormal coordinates, and back.

A day is the interval [0, 1], and bin j of J stands at (j + 1/2) / J. Dot products of
coordinates are L2 inner products of the curves.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from .._utils import Array

BASES = ("bspline", "fourier")


def midpoints(n: int) -> Array:
    """Return the centres of ``n`` equal bins of a day."""
    return (np.arange(n) + 0.5) / n


class Smoother:
    """An orthonormal basis, and penalised least squares on it.

    Attributes
    ----------
    on_bins : ndarray of shape (size, bins)
        The basis on the bins: ``coordinates @ on_bins`` are smooth curves.
    roughness : ndarray of shape (size, size)
        The integrals of the products of its second derivatives.
    """

    def __init__(self, basis: str, n_bins: int, size: int, penalty: float) -> None:
        self.size, self.penalty, self._spline = size, penalty, None
        if basis == "fourier":
            self._waves = 2 * np.pi * ((np.arange(size) + 1) // 2)
            self.roughness = np.diag(self._waves**4)
        else:
            self._build_spline(n_bins)
        self.on_bins = self.evaluate(midpoints(n_bins))

    def _build_spline(self, n_bins: int) -> None:
        from scipy.interpolate import BSpline

        size, degree = self.size, min(3, self.size - 1)
        if 3 * size <= 2 * n_bins:
            inner = np.linspace(0, 1, size - degree + 1)[1:-1]
        else:  # even knots are ill-conditioned when there are nearly as many as bins
            inner = np.linspace(0.5 / n_bins, 1 - 0.5 / n_bins, size)[2:-2]
        knots = np.r_[np.zeros(degree + 1), inner, np.ones(degree + 1)]
        bsplines = BSpline(knots, np.eye(size), degree)
        # Four Gauss-Legendre nodes between knots integrate products of cubics exactly.
        nodes, weights = np.polynomial.legendre.leggauss(4)
        edges = np.r_[0, inner, 1]
        half = np.diff(edges)[:, None] / 2
        t, w = (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
        values, second_derivatives = bsplines(t), bsplines(t, nu=2)  # (nodes, size)
        # If R'R is their Gram matrix, the B-splines times R^-1 are orthonormal.
        root = linalg.cholesky(values.T * w @ values)
        whiten = linalg.solve_triangular(root, np.eye(size))
        self._spline, self._whiten = bsplines, whiten
        self._bspline_roughness = second_derivatives.T * w @ second_derivatives
        self.roughness = whiten.T @ self._bspline_roughness @ whiten

    def evaluate(self, t: Array) -> Array:
        """Return the basis at times ``t``, of shape (size, len(t))."""
        if self._spline is not None:
            return self._whiten.T @ self._spline(t).T
        angles = np.outer(self._waves, t)
        values = np.sqrt(2) * np.cos(angles)
        values[0], values[1::2] = 1.0, np.sqrt(2) * np.sin(angles[1::2])
        return values

    @cached_property
    def _demmler_reinsch(self) -> tuple[Array, Array]:
        """The roughness, (size,), and the coordinates of the Demmler-Reinsch basis.

        Its curves, one per column, are orthonormal on the bins and diagonalise the
        roughness. A penalty therefore shrinks each by 1 / (1 + penalty * roughness),
        which stays accurate however large the penalty is.
        """
        rough, modes = linalg.eigh(self.roughness, self.on_bins @ self.on_bins.T)
        # Constants, and straight lines among splines, have exactly no roughness.
        rough[: 1 if self._spline is None else 2] = 0.0
        return np.maximum(rough, 0.0), modes

    @cached_property
    def _projection(self) -> Array:
        if not self.penalty:
            return linalg.inv(self.on_bins @ self.on_bins.T) @ self.on_bins
        rough, modes = self._demmler_reinsch
        return modes / (1 + self.penalty * rough) @ modes.T @ self.on_bins

    def project(self, values: Array) -> Array:
        """Return the coordinates of rows of bins; NaN for a row that holds one."""
        return np.ascontiguousarray((self._projection @ values.T).T)

    def choose_penalty(self, values: Array) -> float:
        """Return the one penalty for all rows with the least GCV score.

        Generalised cross-validation (Craven and Wahba 1979) divides the residual sum
        of squares by (1 - trace of the hat matrix / bins)^2. ``values`` has the shape
        (days, bins), and no gaps.
        """
        rough, modes = self._demmler_reinsch
        if not rough.any():
            return 0.0
        values = values - values.mean()
        basis = self.on_bins.T @ modes  # (bins, size), with orthonormal columns
        scores = values @ basis
        outside = ((values - scores @ basis.T) ** 2).sum()
        # The grid is centred on the penalty at which both terms have equal traces.
        if self._spline is None:
            scale = (self.on_bins**2).sum() / self.roughness.trace()
        else:
            bsplines = self._spline(midpoints(values.shape[1]))
            scale = (bsplines**2).sum() / self._bspline_roughness.trace()
        penalties = scale * 10 ** np.arange(-6, 6.5, 0.5)
        kept = 1 / (1 + np.outer(penalties, rough))  # (penalties, size)
        squares = outside + (1 - kept) ** 2 @ (scores**2).sum(axis=0)
        freedom = 1 - kept.sum(axis=1) / values.shape[1]
        return float(penalties[np.argmin(squares / freedom**2)])


@lru_cache(maxsize=8)
def get_smoother(basis: str, n_bins: int, size: int, penalty: float) -> Smoother:
    """Return a shared smoother, so that an update or a refit does not rebuild it."""
    return Smoother(basis, n_bins, size, penalty)


def interpolate_gaps(values: Array) -> Array:
    """Interpolate the NaN of one row linearly; its ends repeat the nearest value."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), seen, values[seen])
