"""Errors of forecasts of curves. Lower is better."""

import numpy as np

from .._utils import Array, Data, Table
from ._inputs import Aligned, align


def mean_integrated_squared_error(
    y_true: Data, y_pred: Data, *, average: bool = True
) -> Data:
    """Return the MISE: the squared error, averaged over bins and then over days.

    A day is the interval from 0 to 1, so the square root is an RMSE in the units of
    the data. A day is scored on its observed bins, if each has a forecast.

    Parameters
    ----------
    y_true, y_pred : array-like or DataFrame
        One curve per row, on the same equal bins.
    average : bool, default=True
        Return the mean over the days that are scored, or else the error of each day.

    Returns
    -------
    float, Series or ndarray
        Lower is better.

    Examples
    --------
    >>> from sktsvol.metrics import mean_integrated_squared_error
    >>> mean_integrated_squared_error([[1.0, 2.0], [0.0, 4.0]], [[1, 0], [1, 1]])
    3.5
    """
    data = _align_curves(y_true, y_pred)
    return data.report(squared_rows(*data.arrays), "mise", average)


def mean_uniform_error(y_true: Data, y_pred: Data, *, average: bool = True) -> Data:
    """Return each day's largest absolute error, averaged over days.

    Parameters
    ----------
    y_true, y_pred : array-like or DataFrame
        One curve per row, on the same bins. A day is scored on its observed bins, if
        each has a forecast.
    average : bool, default=True
        Return the mean over the days that are scored, or else the error of each day.

    Returns
    -------
    float, Series or ndarray
        Lower is better.

    Examples
    --------
    >>> from sktsvol.metrics import mean_uniform_error
    >>> mean_uniform_error([[1.0, 2.0], [0.0, 4.0]], [[1, 0], [1, 1]])
    2.5
    """
    data = _align_curves(y_true, y_pred)
    return data.report(uniform_rows(*data.arrays), "mue", average)


def squared_rows(actual: Array, forecast: Array) -> Array:
    """Return each day's mean squared error over its observed bins."""
    errors, counts = _errors(actual, forecast)
    return (errors**2).sum(axis=1) / counts


def uniform_rows(actual: Array, forecast: Array) -> Array:
    """Return each day's largest absolute error over its observed bins."""
    errors, counts = _errors(actual, forecast)
    return np.where(counts > 0, np.abs(errors).max(axis=1), np.nan)


def _errors(actual: Array, forecast: Array) -> tuple[Array, Array]:
    """Return errors that are zero where unobserved, and each day's count of bins."""
    seen = ~np.isnan(actual)
    counts = np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)
    return np.where(seen, actual - forecast, 0.0), counts


def _align_curves(y_true: Data, y_pred: Data) -> Aligned:
    tables = Table(y_true, "y_true"), Table(y_pred, "y_pred")
    for table in tables:
        if table.ndim == 1:
            raise ValueError(f"{table.name} must hold one curve per row, but is 1-D.")
    data = align(2, y_true=y_true, y_pred=y_pred)
    if all(table.labels for table in tables) and tables[0].labels != tables[1].labels:
        raise ValueError(
            f"y_pred must have the columns of y_true, {tables[0].show_labels()}; got "
            f"{tables[1].show_labels()}."
        )
    return data
