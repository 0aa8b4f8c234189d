"""Errors of forecasts of curves. Lower is better."""

import numpy as np

from ..base import Array, Data, Table
from ._inputs import Aligned, align


def mean_integrated_squared_error(
    actual: Data, forecast: Data, *, average: bool = True
) -> Data:
    """Return the MISE: the squared error, averaged over bins and then over days.

    A day is the interval from 0 to 1, so the square root is an RMSE in the units of
    the data. A day is scored on its observed bins, if each has a forecast.

    Parameters
    ----------
    actual, forecast : array-like or DataFrame
        One curve a row, on the same equal bins.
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
    data, errors, counts = _errors(actual, forecast)
    return data.report((errors**2).sum(axis=1) / counts, "mise", average)


def mean_uniform_error(actual: Data, forecast: Data, *, average: bool = True) -> Data:
    """Return each day's largest absolute error, averaged over days.

    Parameters
    ----------
    actual, forecast : array-like or DataFrame
        One curve a row, on the same bins. A day is scored on its observed bins, if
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
    data, errors, counts = _errors(actual, forecast)
    largest = np.where(counts > 0, np.abs(errors).max(axis=1), np.nan)
    return data.report(largest, "mue", average)


def _errors(actual: Data, forecast: Data) -> tuple[Aligned, Array, Array]:
    """Return errors that are zero where unobserved, and each day's count of bins."""
    tables = Table(actual, "actual"), Table(forecast, "forecast")
    for table in tables:
        if table.ndim == 1:
            raise ValueError(f"{table.name} must hold one curve a row, but is 1-D.")
    data = align(2, actual=actual, forecast=forecast)
    if all(table.labels for table in tables) and tables[0].labels != tables[1].labels:
        raise ValueError(
            f"forecast must have the columns of actual, {tables[0].show_labels()}; got "
            f"{tables[1].show_labels()}."
        )
    seen = ~np.isnan(data.arrays[0])
    counts = np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)
    return data, np.where(seen, data.arrays[0] - data.arrays[1], 0.0), counts
