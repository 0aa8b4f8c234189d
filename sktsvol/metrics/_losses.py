"""Losses of volatility and quantile forecasts. Lower is better."""

from typing import Any

import numpy as np

from .._utils import Array, Data, Table, check_level, check_probabilities, check_real
from ._inputs import Aligned, Selection, align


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


def joint_loss(
    returns: Data,
    value_at_risk: Data,
    expected_shortfall: Data,
    level: float = 0.975,
    *,
    average: bool = True,
) -> Data:
    """Return the joint loss of value at risk and expected shortfall.

    Expected shortfall has no loss of its own, but the true pair has the lowest mean of
    this one, so it ranks forecasts of both. With v and e the two forecasts, r the
    return and a the tail probability, a row's loss is
    ``max(-r - v, 0) / (a * e) + v / e + log(e) - 1``. Multiplying the data by ``c``
    adds ``log(c)``, so only differences between models have a meaning.

    Parameters
    ----------
    returns : array-like or Series
        What happened.
    value_at_risk, expected_shortfall : array-like or Series
        The forecasts for each row, as positive losses, **both** at ``level``.
    level : float, default=0.975
        Their confidence level, at least 0.5.
    average : bool, default=True
        Return the mean over the rows without NaN, or else the loss of each row.

    Returns
    -------
    float, Series or ndarray
        Lower is better.

    References
    ----------
    Patton, Ziegel and Chen (2019), "Dynamic semiparametric models for expected
    shortfall (and value-at-risk)", Journal of Econometrics 211. It is their FZ0 loss.

    Examples
    --------
    >>> from sktsvol.metrics import joint_loss
    >>> joint_loss([0.0, -1.0], [0.5, 0.5], [1.0, 1.0], 0.75, average=False)
    array([-0.5,  1.5])
    """
    tail = 1 - check_level("level", level)
    data = align(
        returns=returns,
        value_at_risk=value_at_risk,
        expected_shortfall=expected_shortfall,
    )
    y, var, es = data.arrays
    data.refuse(es <= 0, "expected_shortfall must be positive, as it is a loss")
    data.refuse(es < var, "expected_shortfall must be at least value_at_risk")
    return data.report(var_es_rows(y, var, es, tail), "joint_loss", average)


def crps(y_true: Data, y_pred: Data, q: Any, *, average: bool = True) -> Data:
    """Return the continuous ranked probability score of forecast quantiles.

    The CRPS scores a whole distribution in the units of the data, and for a forecast
    with no spread it is the absolute error. It is twice the integral of the pinball
    loss over the probability. Here each quantile stands for the probabilities nearest
    to its own, so give at least twenty that span the distribution.

    Parameters
    ----------
    y_true : array-like or Series
        What happened.
    y_pred : array-like or DataFrame of shape (n_rows, len(q))
        The forecast quantiles, as ``forecast_quantiles`` gives them.
    q : sequence of float
        The probability of each column, in rising order.
    average : bool, default=True
        Return the mean over the rows without NaN, or else the loss of each row.

    Returns
    -------
    float, Series or ndarray
        Lower is better.

    Examples
    --------
    >>> from sktsvol.metrics import crps
    >>> crps([0.0], [[-1.0, 1.0]], [0.25, 0.75])
    0.5
    """
    probabilities = np.array(check_probabilities("q", q))
    if (np.diff(probabilities) <= 0).any():
        raise ValueError(f"q must rise from each entry to the next; got {q!r}.")
    table = Table(y_pred, "y_pred")
    taken = table.others(())
    values = table.take(taken)
    if values.shape[1] != len(probabilities):
        raise ValueError(
            f"y_pred must have a column for each of the {len(probabilities)} entries "
            f"of q; got {values.shape[1]}."
        )
    labels = table.names(taken) if table.labels else []
    are_probabilities = labels and all(
        isinstance(x, float) and 0 < x < 1 for x in labels
    )
    if are_probabilities and not np.allclose(labels, probabilities):
        raise ValueError(
            f"q must be the probabilities that label the columns of y_pred, {labels}; "
            f"got {probabilities.tolist()}."
        )
    data = align(y_true=y_true, y_pred=Selection(table, taken[:1]))
    return data.report(
        crps_rows(data.arrays[0], values, probabilities), "crps", average
    )


def var_es_rows(returns: Array, var: Array, es: Array, tail: float) -> Array:
    """Return the joint loss of each row's value at risk and expected shortfall."""
    return np.maximum(-returns - var, 0) / (tail * es) + var / es + np.log(es) - 1


def crps_rows(actual: Array, quantiles: Array, q: Array) -> Array:
    """Return the CRPS of each value; the last axis of ``quantiles`` follows ``q``.

    It is twice the integral of the pinball loss over the probability, in which each
    quantile has the width between the midpoints to its neighbours.
    """
    widths = np.diff((q[1:] + q[:-1]) / 2, prepend=0, append=1)
    return 2 * pinball_rows(actual[..., None] - quantiles, q) @ widths


def qlike_rows(errors: Array, volatility: Array) -> Array:
    """Return the QLIKE loss of each row."""
    return 2 * np.log(volatility) + (errors / volatility) ** 2


def variance_error_rows(errors: Array, volatility: Array) -> Array:
    """Return the squared error of each row's variance."""
    return (errors**2 - volatility**2) ** 2


def pinball_rows(errors: Array, q: float | Array) -> Array:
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
