"""Errors of a volatility path against a known one, as in a simulation."""

import math

import numpy as np
from scipy.special import xlogy

from .._utils import Array, Data
from ._inputs import Aligned, align


def mean_relative_error(y_true: Data, y_pred: Data, *, average: bool = True) -> Data:
    """Return the signed mean of ``y_pred / y_true - 1``: the relative bias.

    Parameters
    ----------
    y_true : array-like or Series
        The true volatility, which must be positive. Rows with NaN are left out.
    y_pred : array-like or Series
        Its estimate.
    average : bool, default=True
        Return the mean over the rows, or else the figure of each row.

    Returns
    -------
    float, Series or ndarray
        Positive if the estimate is too high; zero is best.

    Examples
    --------
    >>> from sktsvol.metrics import mean_relative_error
    >>> mean_relative_error([2.0, 4.0], [3.0, 3.0])
    0.125
    """
    data, ratios = _ratios(y_true, y_pred)
    return data.report(ratios - 1, "relative_error", average)


def root_mean_squared_relative_error(y_true: Data, y_pred: Data) -> float:
    """Return the root mean square of ``y_pred / y_true - 1``.

    Parameters
    ----------
    y_true : array-like or Series
        The true volatility, which must be positive. Rows with NaN are left out.
    y_pred : array-like or Series
        Its estimate.

    Returns
    -------
    float
        Lower is better. It counts both bias and noise.

    Examples
    --------
    >>> from sktsvol.metrics import root_mean_squared_relative_error
    >>> root_mean_squared_relative_error([2.0, 2.0], [3.0, 1.0])
    0.5
    """
    data, ratios = _ratios(y_true, y_pred)
    with np.errstate(over="ignore"):
        return math.sqrt(data.report((ratios - 1) ** 2, "squared_relative_error"))


def theil_index(y_true: Data, y_pred: Data, *, average: bool = True) -> Data:
    """Return the mean of ``q * log(q)``, where ``q = y_pred / y_true``.

    This is the index of Lahalle, Baili and Oksman (2008), not Theil's U. It is signed
    and close to :func:`mean_relative_error`, so errors either way cancel: report
    :func:`root_mean_squared_relative_error` beside it.

    Parameters
    ----------
    y_true : array-like or Series
        The true volatility, which must be positive. Rows with NaN are left out.
    y_pred : array-like or Series
        Its estimate.
    average : bool, default=True
        Return the mean over the rows, or else the figure of each row.

    Returns
    -------
    float, Series or ndarray
        Zero for a perfect estimate, but not only for one.

    Examples
    --------
    >>> from sktsvol.metrics import theil_index
    >>> round(theil_index([1.0, 1.0], [2.0, 1.0]), 4)
    0.6931
    """
    data, ratios = _ratios(y_true, y_pred)
    return data.report(xlogy(ratios, ratios), "theil_index", average)


def _ratios(y_true: Data, y_pred: Data) -> tuple[Aligned, Array]:
    data = align(y_true=y_true, y_pred=y_pred)
    truth, estimate = data.arrays
    data.refuse(truth <= 0, "y_true must be positive")
    data.refuse(estimate < 0, "y_pred must not be negative")
    with np.errstate(over="ignore"):
        return data, estimate / truth
