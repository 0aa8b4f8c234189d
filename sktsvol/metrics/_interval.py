"""Scores of forecast low-high intervals, after Lin and Sun (2019).

Each takes frames with ``low`` and ``high`` columns, such as bars and the output of
``predict``, or arrays of those two columns. A row that would divide by zero is skipped.
"""

from collections.abc import Callable

import numpy as np

from .._utils import Array, Data, Table
from ._inputs import Selection, align


def mean_distance_error(y_true: Data, y_pred: Data) -> float:
    """Return the root mean squared error of the two ends of an interval.

    Parameters
    ----------
    y_true, y_pred : DataFrame or array-like of shape (n, 2)
        The ``low`` and ``high`` that happened, and their forecasts. Pass log prices
        to weigh the years of a trending price alike.

    Returns
    -------
    float
        In the units of the data; lower is better.

    Examples
    --------
    >>> from sktsvol.metrics import mean_distance_error
    >>> mean_distance_error([[0.0, 4.0]], [[1.0, 5.0]])
    1.0
    """
    return float(np.sqrt(_score(distance_rows, y_true, y_pred)))


def coverage_rate(y_true: Data, y_pred: Data) -> float:
    """Return the mean share of the actual interval that the forecast covers.

    Parameters
    ----------
    y_true, y_pred : DataFrame or array-like of shape (n, 2)
        The ``low`` and ``high`` that happened, and their forecasts.

    Returns
    -------
    float
        From 0 to 1; higher is better, but a wide forecast earns it for nothing.

    Examples
    --------
    >>> from sktsvol.metrics import coverage_rate
    >>> coverage_rate([[0.0, 4.0]], [[3.0, 5.0]])
    0.25
    """
    return _score(coverage_rows, y_true, y_pred)


def efficiency_rate(y_true: Data, y_pred: Data) -> float:
    """Return the mean share of the forecast interval that the actual one fills.

    Parameters
    ----------
    y_true, y_pred : DataFrame or array-like of shape (n, 2)
        The ``low`` and ``high`` that happened, and their forecasts.

    Returns
    -------
    float
        From 0 to 1; higher is better, but a narrow forecast earns it for nothing.

    Examples
    --------
    >>> from sktsvol.metrics import efficiency_rate
    >>> efficiency_rate([[0.0, 4.0]], [[3.0, 5.0]])
    0.5
    """
    return _score(efficiency_rows, y_true, y_pred)


def normalized_symmetric_difference(y_true: Data, y_pred: Data) -> float:
    """Return the mean share of the two intervals' union that lies in only one.

    Parameters
    ----------
    y_true, y_pred : DataFrame or array-like of shape (n, 2)
        The ``low`` and ``high`` that happened, and their forecasts.

    Returns
    -------
    float
        From 0 to 1; lower is better.

    Examples
    --------
    >>> from sktsvol.metrics import normalized_symmetric_difference
    >>> normalized_symmetric_difference([[0.0, 4.0]], [[3.0, 5.0]])
    0.8
    """
    return _score(difference_rows, y_true, y_pred)


def distance_rows(actual: Array, forecast: Array) -> Array:
    """Return the mean squared error of each row's two ends."""
    return ((actual - forecast) ** 2).mean(axis=1)


def coverage_rows(actual: Array, forecast: Array) -> Array:
    """Return each row's overlap over its actual width."""
    return _share(_overlap(actual, forecast), _width(actual))


def efficiency_rows(actual: Array, forecast: Array) -> Array:
    """Return each row's overlap over its forecast width."""
    return _share(_overlap(actual, forecast), _width(forecast))


def difference_rows(actual: Array, forecast: Array) -> Array:
    """Return one less each row's overlap over its union."""
    overlap = _overlap(actual, forecast)
    return 1 - _share(overlap, _width(actual) + _width(forecast) - overlap)


def _width(ends: Array) -> Array:
    return ends[:, 1] - ends[:, 0]


def _overlap(a: Array, b: Array) -> Array:
    return np.maximum(np.minimum(a[:, 1], b[:, 1]) - np.maximum(a[:, 0], b[:, 0]), 0)


def _share(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, np.nan)


def _score(rows: Callable[[Array, Array], Array], y_true: Data, y_pred: Data) -> float:
    data = align(
        2, y_true=low_and_high(y_true, "y_true"), y_pred=low_and_high(y_pred, "y_pred")
    )
    for name, ends in zip(data.names, data.arrays, strict=True):
        data.refuse(_width(ends) < 0, f"{name} must have low <= high")
    return data.report(rows(*data.arrays), "score")


def low_and_high(data: Data, name: str) -> Selection:
    """Return the low and high columns: by name if they have those, else in order."""
    table = Table(data, name)
    found = [*table.named("low"), *table.named("high")]
    if len(found) != 2:
        found = table.others(())
    if len(found) != 2:
        raise ValueError(
            f"{name} must have one 'low' and one 'high' column, or just those two in "
            f"that order; got {len(found)} column(s)."
        )
    return Selection(table, found)
