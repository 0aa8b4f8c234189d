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
        plain = BSpline(knots, np.eye(size), degree)
        # Four Gauss-Legendre nodes between knots integrate products of cubics exactly.
        nodes, weights = np.polynomial.legendre.leggauss(4)
        edges = np.r_[0, inner, 1]
        half = np.diff(edges)[:, None] / 2
        t, w = (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
        values, bends = plain(t), plain(t, nu=2)
        root = linalg.cholesky(values.T * w @ values)
        whiten = linalg.solve_triangular(root, np.eye(size))
        self._spline, self._whiten = plain, whiten
        self._plain_roughness = bends.T * w @ bends
        self.roughness = whiten.T @ self._plain_roughness @ whiten

    def evaluate(self, t: Array) -> Array:
        """Return the basis at times ``t``, of shape (size, len(t))."""
        if self._spline is not None:
            return self._whiten.T @ self._spline(t).T
        angles = np.outer(self._waves, t)
        values = np.sqrt(2) * np.cos(angles)
        values[0], values[1::2] = 1.0, np.sqrt(2) * np.sin(angles[1::2])
        return values

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        """Roughness and coordinates of curves that are orthonormal on the bins.

        A penalty shrinks each of these alone, however large it is.
        """
        rough, modes = linalg.eigh(self.roughness, self.on_bins @ self.on_bins.T)
        rough[: 1 if self._spline is None else 2] = 0.0  # levels and lines are free
        return np.maximum(rough, 0.0), modes

    @cached_property
    def _projection(self) -> Array:
        if not self.penalty:
            return linalg.inv(self.on_bins @ self.on_bins.T) @ self.on_bins
        rough, modes = self._modes
        return modes / (1 + self.penalty * rough) @ modes.T @ self.on_bins

    def project(self, values: Array) -> Array:
        """Return the coordinates of rows of bins; NaN for a row that holds one."""
        return np.ascontiguousarray((self._projection @ values.T).T)

    def choose_penalty(self, values: Array) -> float:
        """Return the one penalty for all rows with the least GCV score."""
        rough, modes = self._modes
        if not rough.any():
            return 0.0
        values = values - values.mean()
        unit = self.on_bins.T @ modes
        scores = values @ unit
        outside = ((values - scores @ unit.T) ** 2).sum()
        if self._spline is None:
            scale = (self.on_bins**2).sum() / self.roughness.trace()
        else:
            plain = self._spline(midpoints(values.shape[1]))
            scale = (plain**2).sum() / self._plain_roughness.trace()
        penalties = scale * 10 ** np.arange(-6, 6.5, 0.5)
        kept = 1 / (1 + np.outer(penalties, rough))
        squares = outside + (1 - kept) ** 2 @ (scores**2).sum(axis=0)
        freedom = 1 - kept.sum(axis=1) / values.shape[1]
        return float(penalties[np.argmin(squares / freedom**2)])


@lru_cache(maxsize=8)
def get_smoother(basis: str, n_bins: int, size: int, penalty: float) -> Smoother:
    """Return a shared smoother, so that an update or a refit does not rebuild it."""
    return Smoother(basis, n_bins, size, penalty)


def interpolate_gaps(values: Array) -> Array:
    """Fill the NaN of one row along straight lines, and level at its ends."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), seen, values[seen])
