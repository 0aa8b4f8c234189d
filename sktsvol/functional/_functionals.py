"""Figures that sum up a day: its peak, time of peak, total and squared integral."""

import math

import numpy as np

from .._utils import Array, Mask
from ._basis import midpoints
from ._dynamics import Dynamics

NAMES = ["peak", "peak_time", "total", "square_integral"]

_MINUTES = 24 * 60


class Functionals:
    """Reads the figures off smooth curves, on a grid of a minute or finer."""

    def __init__(self, model: Dynamics) -> None:
        n_bins = model.smoother.on_bins.shape[1]
        # An odd count of points per bin puts the bins' centres on the grid.
        per_bin = math.ceil(_MINUTES / n_bins) | 1
        times = midpoints(n_bins * per_bin)
        self._model, self._basis = model, model.smoother.evaluate(times)
        # No peak is sought outside the first and last bins' centres, where a curve
        # is extrapolated.
        margin = per_bin // 2
        self._inner = slice(margin, len(times) - margin)
        self._times = times[self._inner]

    def __call__(self, curves: Array, totals: Array, nonnegative: bool | Mask) -> Array:
        """Return one column for each of ``NAMES``, from the curves' coordinates."""
        values = self._model.invert_link(curves @ self._basis, nonnegative)
        inner = values[:, self._inner]
        peaks = inner.max(axis=1)
        when = np.where(np.isnan(peaks), np.nan, self._times[inner.argmax(axis=1)])
        return np.column_stack([peaks, when, totals, (values**2).mean(axis=1)])
