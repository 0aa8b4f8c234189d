"""Tests of whether one forecast is more accurate than another."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, special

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

    One row ahead, or with ``lags``, this is statsmodels' test, with Newey-West errors
    and the small-sample correction of Harvey, Leybourne and Newbold. That test rejects
    too often when forecasts overlap. So at a longer ``horizon`` the variance comes from
    the lowest frequencies of the loss differences, by the equal-weighted cosine
    estimator, and the statistic is referred to Student's t with one degree of freedom
    per frequency (Lazarus, Lewis, Stock and Watson 2018).

    Parameters
    ----------
    loss_a, loss_b : array-like or Series
        The loss of each forecast on the same rows. Rows with NaN are skipped.
    horizon : int, default=1
        How many rows ahead the forecasts look, and so how far their errors overlap.
    lags : int, optional
        Lags of a Newey-West variance. At horizon 1 the default is the cube root of the
        number of rows.

    Returns
    -------
    statistic : float
        Positive when the first forecast is the worse.
    pvalue : float
        Two-sided.

    See Also
    --------
    model_confidence_set : Compares more than two models.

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
    difference, n = a - b, len(a)
    overlaps = lags is None and horizon > 1
    lags = math.ceil(n ** (1 / 3)) if lags is None else check_int("lags", lags, 0)
    if np.ptp(difference) == 0:
        tied = difference[0] == 0
        return Significance(
            0.0 if tied else math.copysign(math.inf, difference[0]), tied * 1.0
        )
    if overlaps:
        # The statistic has no units, so scaling only keeps the squares in range.
        coefs = _cosine_coefficients(difference / np.abs(difference).max(), horizon)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = float(np.nan_to_num(coefs[0] / np.sqrt(np.mean(coefs[1:] ** 2))))
        return Significance(t, float(2 * special.stdtr(len(coefs) - 1, -abs(t))))
    # statsmodels takes two forecasts and a loss. With the identity as the loss and
    # zeros as the second forecast, it tests the mean of the differences.
    zeros = np.zeros(n)
    result = stattools.diebold_mariano_test(
        zeros,
        difference / np.abs(difference).max(),
        zeros,
        criterion=lambda _, loss: loss,
        lags=min(lags, n - 1),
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
    horizon: int = 1,
) -> pd.DataFrame:
    """Find the models that cannot be told from the best (Hansen, Lunde and Nason).

    One row ahead, or with ``block_size``, this is arch's procedure, with the range
    statistic and a stationary bootstrap. That drops good models too often when
    forecasts overlap. So at a longer ``horizon`` each pair is tested as in
    :func:`diebold_mariano_test`, and the largest statistic is simulated under the null.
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
    horizon : int, default=1
        How many rows ahead the forecasts look, and so how far their errors overlap.

    Returns
    -------
    DataFrame
        One row per model: its ``pvalue``, and whether it is ``included``.

    See Also
    --------
    diebold_mariano_test : Compares two models.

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
    rng, horizon = check_rng(random_state), check_int("horizon", horizon)
    if block_size is not None:
        check_int("block_size", block_size)
    (values,) = align(2, losses=losses).complete(2)
    k = values.shape[1]
    # The procedure divides by each difference's spread, so equal models go in once.
    first_equal = [
        int((values == values[:, [j]]).all(axis=0).argmax()) for j in range(k)
    ]
    distinct, pvalues = sorted(set(first_equal)), np.ones(k)
    if len(distinct) > 1:
        differences = values[:, distinct] - values[:, [values.mean(axis=0).argmin()]]
        differences /= np.abs(differences).max()
        with np.errstate(divide="ignore", invalid="ignore"):
            if horizon > 1 and block_size is None:
                pvalues[distinct] = _elimination_pvalues(
                    _cosine_coefficients(differences, horizon), n_draws, rng
                )
            else:
                blocks = block_size or _block_size(differences)
                test = MCS(differences, size, n_draws, blocks, seed=rng)
                test.compute()
                pvalues[distinct] = test.pvalues["Pvalue"].sort_index()
    pvalues = pvalues[first_equal]
    table = Table(losses)
    labels = table.names(table.others(())) if table.labels else range(k)
    names = pd.Index(labels, name="model", tupleize_cols=False)
    return pd.DataFrame({"pvalue": pvalues, "included": pvalues >= size}, names)


def _block_size(differences: Array) -> int:
    """Return Politis and White's block length; arch's sqrt(n) rejects too often."""
    from arch.bootstrap import optimal_block_length

    varied = differences[:, np.ptp(differences, axis=0) > 0]
    if len(differences) < 20 or not varied.size:  # too few rows to measure it
        return math.isqrt(len(differences))
    return max(round(optimal_block_length(varied)["stationary"].fillna(1).max()), 1)


def _cosine_coefficients(differences: Array, horizon: int) -> Array:
    """Return sqrt(n) times the mean, and then the lowest-frequency cosine coefficients.

    ``differences`` has shape (n, ...) and the result (1 + count, ...). If the mean is
    zero, all are close to independent normals with the long-run variance, as long as
    the spectrum is flat over those frequencies. The count 0.4 n^(2/3) is that of
    Lazarus and others. The spectrum of a sum over ``horizon`` rows falls by a tenth at
    a period of six horizons, so no shorter period is used.
    """
    n = len(differences)
    count = max(int(min(0.4 * n ** (2 / 3), n / (3 * horizon))), 1)
    return fft.dct(differences, axis=0, norm="ortho")[: count + 1]


def _elimination_pvalues(coefs: Array, n_draws: int, rng: np.random.Generator) -> Array:
    """Drop the worst model in turn, and return each one's p-value.

    ``coefs`` has shape (1 + count, models). Under the null hypothesis its rows are
    independent normals, so the draws are such rows with the estimated covariance. They
    are studentised as the data are, which carries the error of the variance estimate
    into the critical value.
    """

    def pairwise_t(w: Array) -> Array:  # (..., 1 + count, models) to (..., i, j)
        # The sums are not divided by the count, a factor that data and draws share.
        cov = w[..., 1:, :].swapaxes(-1, -2) @ w[..., 1:, :]
        variances = np.diagonal(cov, axis1=-1, axis2=-2)
        variance = np.maximum(
            variances[..., :, None] + variances[..., None, :] - 2 * cov, 0
        )
        differences = w[..., 0, :, None] - w[..., 0, None, :]
        return np.nan_to_num(differences / np.sqrt(variance))

    root = np.linalg.qr(coefs[1:], mode="r")  # root.T @ root is the covariance
    draws = rng.standard_normal((n_draws, len(coefs), len(root))) @ root
    observed, simulated = pairwise_t(coefs), pairwise_t(draws)
    n_models = coefs.shape[1]
    remaining, pvalues = list(range(n_models)), np.ones(n_models)
    largest = 0.0  # a model's p-value is the largest of the tests up to its removal
    while len(remaining) > 1:
        worst = observed[np.ix_(remaining, remaining)].max(axis=1)
        ranges = simulated[:, remaining][:, :, remaining].max(axis=(1, 2))
        largest = max(largest, float(np.mean(ranges >= worst.max())))
        pvalues[remaining.pop(int(worst.argmax()))] = largest
    return pvalues
