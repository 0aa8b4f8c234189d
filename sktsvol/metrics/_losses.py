"""Losses of volatility and quantile forecasts. Lower is better."""

import numpy as np

from .._utils import Array, Data, check_real
from ._inputs import Aligned, align


def qlike(
    returns: Data, volatility: Data, *, mean: Data = 0.0, average: bool = True
) -> Data:
    """Return the QLIKE loss, ``log(h) + (returns - mean)**2 / h``, h the variance.

    It ranks forecasts as the unseen true variance would, and takes zero returns.
    Multiplying the data by ``c`` adds ``2 * log(c)``, so only differences between
    models have a meaning.

    Parameters
    ----------
    returns : array-like or Series
        What happened. To score against a realised variance, pass its square root.
    volatility : array-like or Series
        The forecast standard deviation of each return, not its variance.
    mean : float, array-like or Series, default=0
        The forecast mean.
    average : bool, default=True
        Return the mean over the rows without NaN, or else the loss of each row.

    Returns
    -------
    float, Series or ndarray
        Lower is better.

    Examples
    --------
    >>> from sktsvol.metrics import qlike
    >>> qlike([1.0, -2.0, 0.0], [1.0, 1.0, 1.0], average=False)
    array([1., 4., 0.])
    """
    data, errors, sd = _errors(returns, volatility, mean)
    return data.report(qlike_rows(errors, sd), "qlike", average)


def variance_squared_error(
    returns: Data, volatility: Data, *, mean: Data = 0.0, average: bool = True
) -> Data:
    """Return the squared error of a variance, ``((returns - mean)**2 - h)**2``.

    Like :func:`qlike` it favours the true variance, but a few large returns decide
    it, so it tells models apart less well.

    Parameters
    ----------
    returns : array-like or Series
        What happened.
    volatility : array-like or Series
        The forecast standard deviation of each return; ``h`` is its square.
    mean : float, array-like or Series, default=0
        The forecast mean.
    average : bool, default=True
        Return the mean over the rows without NaN, or else the loss of each row.

    Returns
    -------
    float, Series or ndarray
        Lower is better.

    Examples
    --------
    >>> from sktsvol.metrics import variance_squared_error
    >>> variance_squared_error([1.0, -2.0], [1.0, 1.0])
    4.5
    """
    data, errors, sd = _errors(returns, volatility, mean)
    losses = variance_error_rows(errors, sd)
    return data.report(losses, "variance_squared_error", average)


def quantile_loss(
    y_true: Data, y_pred: Data, q: float, *, average: bool = True
) -> Data:
    """Return the pinball loss of forecasts of the ``q`` quantile.

    Parameters
    ----------
    y_true : array-like or Series
        What happened.
    y_pred : array-like or Series
        The forecast quantiles. For a 99% value at risk, pass minus it and ``q=0.01``.
    q : float
        The probability below the quantile.
    average : bool, default=True
        Return the mean over the rows without NaN, or else the loss of each row.

    Returns
    -------
    float, Series or ndarray
        Lower is better.

    Examples
    --------
    >>> from sktsvol.metrics import quantile_loss
    >>> quantile_loss([-3.0, 2.0], [-2.0, -2.0], 0.25, average=False)
    array([0.75, 1.  ])
    """
    q = check_real("q", q, 0, 1)
    data = align(y_true=y_true, y_pred=y_pred)
    actual, quantile = data.arrays
    return data.report(pinball_rows(actual - quantile, q), "quantile_loss", average)


def qlike_rows(errors: Array, volatility: Array) -> Array:
    """Return the QLIKE loss of each row."""
    return 2 * np.log(volatility) + (errors / volatility) ** 2


def variance_error_rows(errors: Array, volatility: Array) -> Array:
    """Return the squared error of each row's variance."""
    return (errors**2 - volatility**2) ** 2


def pinball_rows(errors: Array, q: float) -> Array:
    """Return the pinball loss of each row's distance above its quantile."""
    return errors * (q - (errors < 0))


def _errors(
    returns: Data, volatility: Data, mean: Data
) -> tuple[Aligned, Array, Array]:
    if np.isscalar(mean):
        data = align(returns=returns, volatility=volatility)
        errors = data.arrays[0] - check_real("mean", mean)
    else:
        data = align(returns=returns, volatility=volatility, mean=mean)
        errors = data.arrays[0] - data.arrays[2]
    data.refuse(data.arrays[1] <= 0, "volatility must be positive")
    return data, errors, data.arrays[1]
