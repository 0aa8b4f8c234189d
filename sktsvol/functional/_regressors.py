"""Regressors: each adds its value times a smooth effect to every bin.

This is the concurrent functional regression of Ramsay and Silverman (2005, chapter 14),
with errors that follow the functional autoregression. A regressor is a curve, or one
number per day that stands in every bin.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._time import Layout, Rows
from .._utils import Array, check_limit, warn
from ..exceptions import DataWarning
from ._basis import Smoother, interpolate_gaps


def group_regressors(layout: Layout) -> dict[str, list[int]]:
    """Return the columns of ``Rows.exog`` that each regressor has, by its name."""
    groups: dict[str, list[int]] = {}
    for i, label in enumerate(layout.exog_names):
        name: Any = label[0] if isinstance(label, tuple) else label
        groups.setdefault(name if isinstance(name, str) else f"x{name}", []).append(i)
    return groups


def regressors_on_bins(rows: Rows, groups: dict[str, list[int]]) -> Array:
    """Return the regressors, of shape (days, regressors, bins).

    Gaps within a day are interpolated. A curve of another resolution is averaged or
    repeated over the bins.
    """
    n_bins = rows.layout.n_modelled
    check_limit("The size of exog", len(rows) * len(groups) * n_bins, "curve values")
    found = np.empty((len(rows), len(groups), n_bins))
    for k, columns in enumerate(groups.values()):
        values, width = rows.exog[:, columns], len(columns)
        gaps = np.isnan(values)
        for i in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)).tolist():
            values[i] = interpolate_gaps(values[i])
        if width not in (1, n_bins):
            # Entry (i, j) of the difference is the share of the series' bin j that the
            # regressor's bin i covers.
            edges = np.linspace(0, n_bins, width + 1)[:, None] - np.arange(n_bins)
            values = values @ np.diff(edges.clip(0, 1), axis=0)
        found[:, k] = values
    return found


def estimate_effects(
    smoother: Smoother,
    values: Array,
    regressors: Array,
    innovations: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """Return the effects on the bins, and the covariance of their means over the day.

    ``innovations`` gives the one-step errors of the autoregression for coordinates of
    curves. It is linear, so least squares on what it makes of ``values`` and of each
    regressor is the generalised least squares of Cochrane and Orcutt (1949).

    ``values`` has the shape (days, bins) and ``regressors`` (days, regressors, bins).
    The effects have the shape (regressors, bins).
    """
    basis, (n, k, _) = smoother.on_bins, regressors.shape
    check_limit("The size of the regression", n * k * len(basis) ** 2, "curve values")
    blank = np.where(np.isnan(values[:, :1]), np.nan, 0.0)
    y = innovations(smoother.project(values))
    x = np.empty((k, len(basis), *y.shape))  # regressor, function, day, coordinate
    for j in range(k):
        for i, function in enumerate(basis):
            x[j, i] = innovations(smoother.project(regressors[:, j] * function + blank))
    # The baseline absorbs a constant or a weekday's dummy, whose effect is then zero.
    sizes = np.sqrt((x**2).mean(axis=(1, 2, 3)))
    is_lost = sizes <= 1e-9 * np.nanmax(np.abs(regressors), axis=(0, 2))
    sizes[is_lost] = np.inf
    x = (x / sizes[:, None, None, None]).reshape(k * len(basis), *y.shape)
    flat = x.reshape(len(x), -1)
    # One day's worth of shrinkage towards an effect that is the same all day settles
    # the bins in which a regressor hardly varies, as solar power at dawn.
    constant = np.linalg.lstsq(basis.T, np.ones(basis.shape[1]))[0]
    uneven = np.eye(len(basis)) - np.outer(constant, constant) / (constant @ constant)
    gram = flat @ flat.T + len(basis) * np.kron(np.eye(k), uneven)
    inverse = np.linalg.pinv(gram, 1e-10, hermitian=True)
    slopes = inverse @ (flat @ y.ravel())
    # A sandwich covariance that is clustered by day, as a day's bins are correlated.
    scores = np.einsum("pnm,nm->pn", x, y - np.tensordot(slopes, x, 1))
    influence = basis.mean(axis=1) @ (inverse @ scores).reshape(k, len(basis), -1)
    influence /= np.where(is_lost, np.nan, sizes)[:, None]
    return slopes.reshape(k, -1) @ basis / sizes[:, None], influence @ influence.T


def check_curves(layout: Layout) -> Layout:
    """Refuse training columns that are not the bins of one series."""
    if layout.n_modelled < 2:
        raise ValueError(
            "X must hold one curve per row, of 2 bins or more; got 1 feature(s). "
            "sktsvol.preprocessing.to_curves cuts a series into curves."
        )
    labels = [x for x in layout.bins or () if isinstance(x, tuple)]
    names = list(dict.fromkeys(label[0] for label in labels))
    if 1 < len(names) < len(labels):
        message = (
            f"X holds the curves of several series, {names}; name the one to model "
            "with column=, and any regressors with exog=."
        )
        if layout.categories:
            raise ValueError(message)
        warn(f"{message} As it is, they are joined end to end.", DataWarning)
    return layout


def warn_of_missing_regressors(rows: Rows) -> None:
    """Warn of observed days that count as missing for want of a regressor."""
    for name, columns in group_regressors(rows.layout).items():
        lacks = np.asarray(np.isnan(rows.exog[:, columns]).all(axis=1))
        if (bad := lacks & ~np.isnan(rows.endog).all(axis=1)).any():
            warn(
                f"The regressor {name!r} is missing all day in {rows.describe(bad)}. "
                "Such a day has no forecast, and counts as missing.",
                DataWarning,
            )
