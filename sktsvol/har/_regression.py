"""From the features to the variance: a ridge gamma regression, or any regressor."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._utils import Array, Mask, State

#: A row's target counts for at most this many times its forecast.
OUTLIER_CAP = 30.0

#: A regressor may multiply or divide the linear forecast by at most this.
_MAX_CORRECTION = 4.0


def residual_terms(ratio: Array) -> Array:
    """Return minus the loss's derivative in the log forecast, given target/forecast."""
    return np.minimum(ratio, OUTLIER_CAP) - 1


def fit_slopes(
    design: Array, target: Array, prior: Array, penalty: Array, free: Mask
) -> tuple[Array, bool]:
    """Minimise the summed QLIKE of a log-linear forecast plus a ridge penalty.

    The loss is convex, so Newton's method with step halving finds its one minimum.

    Parameters
    ----------
    design : ndarray of shape (n, k)
    target : ndarray of shape (n,)
    prior, penalty : ndarray of shape (k,)
        The loss gains ``penalty * (beta - prior) ** 2``.
    free : ndarray of bool, of shape (k,)
        Any other coefficient stays at ``prior``.

    Returns
    -------
    beta : ndarray of shape (k,)
    converged : bool
    """

    def evaluate(shift: Array) -> tuple[float, Array]:
        forecast = offset + design @ shift
        ratio = target * np.exp(-forecast.clip(-200, 200))
        # Past the cap the loss goes on as a straight line in the log forecast.
        excess = OUTLIER_CAP * np.log(ratio[ratio > OUTLIER_CAP] / OUTLIER_CAP).sum()
        loss = forecast.sum() + residual_terms(ratio).sum() + excess
        return loss + penalty @ shift**2, ratio

    beta, offset = prior.copy(), design @ prior
    design, penalty = design if free.all() else design[:, free], penalty[free]
    shift = np.zeros(free.sum())
    loss, ratio = evaluate(shift)
    for _ in range(100):
        gradient = 2 * penalty * shift - residual_terms(ratio) @ design
        # The two small terms keep the Hessian invertible when the penalty is 0.
        weights = np.where(ratio < OUTLIER_CAP, ratio, 0.0) + 1e-6
        hessian = (design.T * weights) @ design + np.diag(2 * penalty + 1e-9)
        step = -np.linalg.solve(hessian, gradient)
        if -gradient @ step < 1e-6:  # so close that one more step is exact
            beta[free] += shift + step
            return beta, True
        while (trial := evaluate(shift + step))[0] > loss:
            step /= 2
        shift, (loss, ratio) = shift + step, trial
    beta[free] += shift
    return beta, False


def fit_regressor(
    regressor: Any, features: Array, log_variance: Array, target: Array
) -> State:
    """Teach a regressor the ratio of the target to the linear forecast.

    A ratio has about the same noise in every row and is positive, so it suits both a
    squared and a gamma loss; and trees, which cannot extrapolate, need not.

    A flexible regressor fits its own training rows too well, which would make the tails
    too thin and win it too much weight in a combination. So each training row keeps the
    output of a fit to other rows, and is recognised by the sum of its features.
    """
    if not (hasattr(regressor, "fit") and hasattr(regressor, "predict")):
        raise TypeError(
            f"regressor must be a scikit-learn regressor or None; got {regressor!r}."
        )
    from sklearn.model_selection import KFold, cross_val_predict  # slow to import

    ratio = np.clip(target * np.exp(-log_variance), 1e-4, OUTLIER_CAP)
    held_out = cross_val_predict(regressor, features, ratio, cv=KFold(3))
    keys = features.sum(axis=1)
    order = np.argsort(keys, kind="stable")
    return {
        "regressor": clone(regressor).fit(features, ratio),
        "keys": keys[order],
        "held_out": np.ravel(held_out)[order],
    }


def correction(learnt: State, features: Array) -> Array:
    """Return the factor by which the regressor multiplies each linear forecast."""
    if not len(features):
        return np.empty(0)
    keys, sums = learnt["keys"], features.sum(axis=1)
    where = np.searchsorted(keys, sums).clip(max=len(keys) - 1)
    ratio = np.ravel(learnt["regressor"].predict(features))
    ratio = np.where(keys[where] == sums, learnt["held_out"][where], ratio)
    if not np.isfinite(ratio).all():
        raise ValueError("regressor must predict finite numbers, but did not.")
    return ratio.clip(1 / _MAX_CORRECTION, _MAX_CORRECTION)
