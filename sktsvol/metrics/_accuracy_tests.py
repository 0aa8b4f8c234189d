"""Tests of whether one forecast is more accurate than another."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils import Array, Data, Seed, Table, check_int, check_real, check_rng
from ._inputs import align


class Significance(NamedTuple):
    """A test statistic and its p-value."""

    statistic: float
    pvalue: float


def diebold_mariano_test(
    loss_a: Data, loss_b: Data, *, horizon: int = 1, lags: int | None = None
) -> Significance:
    """Test whether two forecasts have the same expected loss.

    This is statsmodels' test, with Newey-West errors and the small-sample correction
    of Harvey, Leybourne and Newbold, on losses that are already computed.

    Parameters
    ----------
    loss_a, loss_b : array-like or Series
        The loss of each forecast on the same rows. Rows with NaN are skipped.
    horizon : int, default=1
        How many rows ahead the forecasts look, and so how far their errors overlap.
    lags : int, optional
        Lags of the variance estimate. By default ``horizon - 1`` plus the cube root
        of the number of rows.

    Returns
    -------
    statistic : float
        Positive when the first forecast is the worse.
    pvalue : float
        Two-sided.

    Examples
    --------
    >>> import numpy as np
    >>> from sktsvol.metrics import diebold_mariano_test
    >>> y = np.random.default_rng(0).standard_normal(500)
    >>> diebold_mariano_test((y - 1) ** 2, y**2).pvalue < 0.001
    True
    """
    from statsmodels.tsa import stattools

    horizon = check_int("horizon", horizon)
    a, b = align(loss_a=loss_a, loss_b=loss_b).complete(horizon + 1)
    gap, n = a - b, len(a)
    if lags is None:
        lags = horizon - 1 + math.ceil(n ** (1 / 3))
    lags = min(check_int("lags", lags, 0), n - 1)
    if np.ptp(gap) == 0:
        tied = gap[0] == 0
        return Significance(
            0.0 if tied else math.copysign(math.inf, gap[0]), tied * 1.0
        )
    zeros = np.zeros(n)
    result = stattools.diebold_mariano_test(
        zeros,
        gap / np.abs(gap).max(),
        zeros,
        criterion=lambda _, loss: loss,
        lags=lags,
        harvey_adj=True,
        horizon=horizon,
    )
    return Significance(float(result.statistic), float(result.pvalue))


def model_confidence_set(
    losses: Data,
    *,
    size: float = 0.1,
    n_draws: int = 1000,
    block_size: int | None = None,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Find the models that cannot be told from the best (Hansen, Lunde and Nason).

    This is arch's procedure, with the range statistic and a stationary bootstrap.
    Models with the same losses share one p-value.

    Parameters
    ----------
    losses : DataFrame or array-like of shape (n_rows, n_models)
        The loss of each model on the same rows. Rows with NaN are skipped.
    size : float, default=0.1
        The chance that the set leaves out the best model.
    n_draws : int, default=1000
        Number of bootstrap samples.
    block_size : int, optional
        Their mean block length. By default the longest that the rule of Politis and
        White gives for any model's losses less the best one's.
    random_state : int or numpy.random.Generator, default=0
        Fixes the draws.

    Returns
    -------
    DataFrame
        A row a model: its ``pvalue``, and whether it is ``included``.

    Examples
    --------
    >>> import numpy as np
    >>> from sktsvol.metrics import model_confidence_set
    >>> y = np.random.default_rng(0).standard_normal((500, 1))
    >>> model_confidence_set((y - [0.0, 1.0]) ** 2)["included"].tolist()
    [True, False]
    """
    from arch.bootstrap import MCS

    size, n_draws = check_real("size", size, 0, 1), check_int("n_draws", n_draws)
    rng = check_rng(random_state)
    if block_size is not None:
        check_int("block_size", block_size)
    (values,) = align(2, losses=losses).complete(2)
    k = values.shape[1]
    # The procedure divides by the spread of each difference, so twins go in once.
    twin = [int((values == values[:, [j]]).all(axis=0).argmax()) for j in range(k)]
    distinct, pvalues = sorted(set(twin)), np.ones(k)
    if len(distinct) > 1:
        gaps = values[:, distinct] - values[:, [values.mean(axis=0).argmin()]]
        gaps /= np.abs(gaps).max()
        with np.errstate(divide="ignore", invalid="ignore"):
            test = MCS(gaps, size, n_draws, block_size or _block_size(gaps), seed=rng)
            test.compute()
        pvalues[distinct] = test.pvalues["Pvalue"].sort_index()
    pvalues = pvalues[twin]
    labels = Table(losses).labels or range(k)
    names = pd.Index(labels, name="model", tupleize_cols=False)
    return pd.DataFrame({"pvalue": pvalues, "included": pvalues >= size}, names)


def _block_size(gaps: Array) -> int:
    """Fit the blocks to the dependence; arch's own root of n rejects too often."""
    from arch.bootstrap import optimal_block_length

    varied = gaps[:, np.ptp(gaps, axis=0) > 0]
    if len(gaps) < 20 or not varied.size:  # too few rows to measure it
        return math.isqrt(len(gaps))
    return max(round(optimal_block_length(varied)["stationary"].fillna(1).max()), 1)
