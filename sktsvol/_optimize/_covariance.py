"""The covariance of estimates, from their estimating equations."""

from collections.abc import Callable

import numpy as np

from .._utils import Array

COV_TYPES = ("sandwich", "hessian", "opg")


def information(scores: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """Return minus the Hessian of a log likelihood, and its scores' outer product.

    ``scores`` gives the derivative of each row's term, of shape (n, len(x)). The
    Hessian is the central difference of their sum, at a thousandth of a standard error.
    """
    at_x = scores(x)
    outer = at_x.T @ at_x
    norms = np.sqrt(np.diag(outer))  # each about 1 over a standard error
    steps = np.diag(1e-3 / np.where(norms > 0, norms, 1.0))
    hessian = np.array(
        [(scores(x - h) - scores(x + h)).sum(axis=0) / (2 * h.sum()) for h in steps]
    ).reshape(outer.shape)
    return hessian.T, outer


def covariance(hessian: Array, outer: Array, cov_type: str = "sandwich") -> Array:
    """Return the covariance of the estimates; NaN if it is not identified.

    ``hessian`` need not be symmetric: stacked estimating equations, such as a
    second stage that takes the first as given, have a triangular one.
    """
    matrix = outer if cov_type == "opg" else hessian
    size = np.sqrt(np.abs(np.diag(matrix)))
    if not (len(size) and np.isfinite(matrix).all() and size.all()):
        return np.full_like(matrix, np.nan)
    units = np.outer(size, size)  # so that the test of rank ignores the units
    if np.linalg.cond(matrix / units) > 1e12:
        return np.full_like(matrix, np.nan)
    inverse = np.linalg.inv(matrix / units) / units
    result = inverse
    if cov_type == "sandwich":
        result = inverse @ outer @ inverse.T
        # If the other equations settle a parameter exactly, the terms of its variance
        # cancel, and what is left is rounding error of either sign.
        terms = np.abs(inverse) @ np.abs(outer) @ np.abs(inverse).T
        exact = np.abs(np.diag(result)) < 1e-12 * np.diag(terms)
        result[exact], result[:, exact] = 0.0, 0.0
    return (result + result.T) / 2
