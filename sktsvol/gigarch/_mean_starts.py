"""Starting values of the mean equation, for both estimators."""

from collections.abc import Iterator

import numpy as np

from .._utils import Array
from ._region import Region
from ._residuals import Residuals
from ._spec import Spec


def least_squares(residuals: Residuals, region: Region) -> tuple[Array, Array]:
    """Fit the constant and the regressors; return a point and its residuals, (n,).

    The point has no dynamics and a unit variance, unless they are fixed otherwise. The
    series is already centred, so a free constant alone needs no regression.
    """
    spec, seen = region.spec, ~residuals.missing
    point = np.zeros(spec.size)
    point[spec.omega], point[spec.nu] = 1.0, 1 / 8
    point = region.enter(point)
    coefs, free = point[spec.regression], region.free[spec.regression]
    rest = residuals.y - residuals.explained(point)
    if free[spec.exog].any() or (free.any() and not free.all()):
        design = residuals.design[free]
        coefs[free] = np.linalg.lstsq(design[:, seen].T, rest[seen])[0]
        rest -= coefs[free] @ design
    rest[residuals.gaps] = 0.0
    return point, rest


def other_mean_starts(spec: Spec, point: Array) -> Iterator[Array]:
    """Yield ``point`` with its persistence explained in the other usual ways.

    Long memory and a first AR lag compete, so the likelihood often has a mode for
    each. With AR and MA terms at lag 1, it has modes where their roots nearly cancel.
    """
    first = {f.name: f.where for f in spec.factors if f.lags[0] == 1}
    if "ar" in first and spec.form.periods:
        start, short = point.copy(), point[first["ar"]].sum() > 0.5
        # A factor's first autocorrelation goes with d cos(frequency), so d makes up for
        # what the AR coefficient gains or loses.
        shift = (0.3 if short else -0.3) / len(spec.frequencies)
        start[spec.d] += shift * np.cos(spec.frequencies)
        start[first["ar"]] = 0.0
        start[first["ar"].start] = 0.1 if short else 0.9
        yield start
    for root in (0.9, -0.9, 0.99, -0.99) if len(first) == 2 else ():
        start = point.copy()
        start[first["ar"]] = start[first["ma"]] = 0.0
        start[first["ar"].start] = root
        start[first["ma"].start] = -root * (1 + abs(root)) / 2
        yield start
