"""Backtests of value at risk and expected shortfall.

Both are losses, so positive for any ordinary return, and ``level`` is the
probability of *no* breach. A breach is a row with ``-return > value_at_risk``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._utils import Data, check_level
from ._accuracy_tests import Significance
from ._inputs import align

#: The Basel traffic light counts the breaches of this many latest rows.
BASEL_ROWS = 250


class Breaches(NamedTuple):
    """What :func:`value_at_risk_test` finds."""

    nobs: int
    breaches: int
    rate: float
    coverage_pvalue: float
    independence_pvalue: float
    joint_pvalue: float
    zone: str


def value_at_risk_test(
    returns: Data, value_at_risk: Data, level: float = 0.99
) -> Breaches:
    """Test whether value at risk is breached as often as it says, and not in runs.

    The tests are arch's. They return a result with no breach at all, too.

    Parameters
    ----------
    returns : array-like or Series
        What happened. Rows with NaN are skipped.
    value_at_risk : array-like or Series
        The forecast for each row, as a positive loss.
    level : float, default=0.99
        Its confidence level, at least 0.5.

    Returns
    -------
    nobs, breaches : int
        Rows tested, and those whose loss exceeded the forecast.
    rate : float
        Their ratio, to set beside ``1 - level``.
    coverage_pvalue, independence_pvalue, joint_pvalue : float
        Kupiec's test of the rate, Christoffersen's test that a breach does not make
        the next more likely, and both at once.
    zone : {"green", "yellow", "red"}
        The Basel traffic light of the last 250 rows, or of all if there are fewer.

    See Also
    --------
    expected_shortfall_test : Tests the size of the losses beyond it.

    Examples
    --------
    >>> import numpy as np
    >>> from sktsvol.metrics import value_at_risk_test
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> result = value_at_risk_test(returns, np.full(1000, 1.0))
    >>> result.coverage_pvalue < 0.001, result.zone
    (True, 'red')
    """
    from arch.univariate import backtest

    tail = 1 - check_level("level", level)
    y, var = align(returns=returns, value_at_risk=value_at_risk).complete(2)
    count = int((-y > var).sum())
    return Breaches(
        len(y),
        count,
        count / len(y),
        float(backtest.kupiec_pof(y, var, tail).pval),
        float(backtest.christoffersen_independence(y, var).pval),
        float(backtest.christoffersen_conditional_coverage(y, var, tail).pval),
        backtest.traffic_light(y, var, tail, min(BASEL_ROWS, len(y))).zone,
    )


def expected_shortfall_test(
    returns: Data, value_at_risk: Data, expected_shortfall: Data, level: float = 0.975
) -> Significance:
    """Test whether expected shortfall is too small.

    A row's realised shortfall is ``VaR + max(loss - VaR, 0) / (1 - level)``. Its
    expectation is the expected shortfall, and an error in the value at risk can only
    raise it, and only to second order (Acerbi and Szekely's minimally biased
    backtest). The test is a one-sided t test, with Hall's correction for skewness,
    that realised less forecast shortfall, over ``ES - VaR``, has mean 0.

    Parameters
    ----------
    returns : array-like or Series
        What happened. Rows with NaN are skipped.
    value_at_risk, expected_shortfall : array-like or Series
        The forecasts for each row, as positive losses, **both** at ``level``.
    level : float, default=0.975
        Their confidence level, at least 0.5.

    Returns
    -------
    statistic : float
        Standard normal for a right model; positive when risk is understated.
    pvalue : float
        One-sided. With no breach the statistic is minus infinity and this is 1.

    See Also
    --------
    value_at_risk_test : Tests the rate of breaches, and their runs.

    Examples
    --------
    >>> import numpy as np
    >>> from sktsvol.metrics import expected_shortfall_test
    >>> returns = 1.3 * np.random.default_rng(0).standard_normal(1000)
    >>> var, es = np.full(1000, 1.96), np.full(1000, 2.34)  # of a standard normal
    >>> expected_shortfall_test(returns, var, es).pvalue < 0.001
    True
    """
    tail = 1 - check_level("level", level)
    data = align(
        returns=returns,
        value_at_risk=value_at_risk,
        expected_shortfall=expected_shortfall,
    )
    data.refuse(
        data.arrays[2] <= data.arrays[1], "expected_shortfall must exceed value_at_risk"
    )
    y, var, es = data.complete(2)
    if not (-y > var).any():
        return Significance(-math.inf, 1.0)
    # In units of the tail's depth, rows of any mean and volatility weigh alike.
    excess = np.maximum(-y - var, 0) / (tail * (es - var)) - 1
    n, sd = len(y), float(excess.std())
    if sd == 0:
        return Significance(math.copysign(math.inf, excess[0]), float(excess[0] <= 0))
    t = float(excess.mean()) / sd
    skew = float(np.mean(((excess - excess.mean()) / sd) ** 3))
    # Hall's (1992) cubic transformation, which removes the skewness of a t statistic.
    z = math.sqrt(n) * (t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / (6 * n))
    return Significance(z, float(special.ndtr(-z)))
