"""The weights of a combination: the best in training, shrunk towards equal ones.

Estimated weights often forecast worse than equal ones, because the members' errors are
so alike. The loss therefore has a penalty of minus the mean log weight, which is a
symmetric Dirichlet prior. There are n training rows and k members.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._utils import Array, Mask, check_choice, check_real

#: The multiple of the penalty that is added to the loss, summed over rows. It keeps
#: every weight positive, and matters only where the rows cannot tell members apart.
_PENALTY = 20.0

#: One squared return counts for at most this many times its forecast.
_OUTLIER_CAP = 100.0

#: Maps weights to the summed loss, each row's gradient (n, k) and a Hessian (k, k).
Loss = Callable[[Array], tuple[float, Array, Array]]


def fixed_weights(
    weights: Any, names: list[str], fixed: Mapping[str, float]
) -> dict[str, float]:
    """Return the weights that are not to be fitted, by label."""
    given: Any = weights
    if isinstance(given, str):
        if check_choice("weights", given, ("fit", "equal")) == "fit":
            total = sum(fixed.values())
            if total > 1 + 1e-9 or (len(fixed) == len(names) and total < 1 - 1e-9):
                raise ValueError(
                    f"The weights must sum to 1, but fixed_params gives {total:g}."
                )
            return dict(fixed)
        given = [1.0] * len(names)
    if hasattr(given, "keys") and set(given.keys()) == set(names):
        given = [given[name] for name in names]
    if hasattr(given, "keys") or np.shape(given) != (len(names),):
        raise ValueError(
            f"weights must be 'fit', 'equal' or a number for each of {names}; got "
            f"{given!r}."
        )
    numbers = [check_real("weights", x, 0, ends="[)") for x in given]
    if not sum(numbers):
        raise ValueError(f"weights must not all be zero; got {given!r}.")
    scaled = {
        f"weight[{k}]": x / sum(numbers) for k, x in zip(names, numbers, strict=True)
    }
    if clash := [label for label, x in fixed.items() if abs(x - scaled[label]) > 1e-9]:
        raise ValueError(f"fixed_params[{clash[0]!r}] contradicts weights={weights!r}.")
    return scaled


def starting_weights(
    labels: list[str], fixed: Mapping[str, float]
) -> tuple[Array, Mask]:
    """Share equally what the fixed weights leave; also return which are free."""
    free = np.array([label not in fixed for label in labels])
    weights = np.array([fixed.get(label, 0.0) for label in labels])
    if free.any():
        weights[free] = max(1 - weights.sum(), 0) / free.sum()
    if not weights.any():
        raise ValueError("No member with a positive weight could be fitted to X.")
    return weights / weights.sum(), free


def qlike_loss(variances: Array, squares: Array) -> Loss:
    """Return the QLIKE of a weighted mean of ``variances``, of shape (n, k).

    With f that mean and y the squared error, a row's loss is ``log f + y / f``, and its
    derivative in a member's weight is ``(1 - y / f)`` times its variance over f.
    """

    def loss(weights: Array) -> tuple[float, Array, Array]:
        mixed = variances @ weights
        ratio, shares = squares / mixed, variances / mixed[:, None]
        capped = np.minimum(ratio, _OUTLIER_CAP)
        # Past the cap the loss goes on as a straight line in the log forecast.
        excess = _OUTLIER_CAP * np.log(ratio[ratio > capped] / _OUTLIER_CAP).sum()
        total = np.log(mixed).sum() + capped.sum() + excess
        # The Hessian is the expected one, which is never indefinite.
        return total, shares * (1 - capped)[:, None], shares.T @ shares

    return loss


def squared_loss(errors: Array) -> Loss:
    """Return n log(mean squared error), given errors of shape (n, bins, k).

    That is a Gaussian deviance, as QLIKE is, so the same penalty suits both. The
    Hessian leaves out the outer product of the gradient, and so is never indefinite.
    """
    errors = errors / (np.abs(errors).max() or 1.0)
    products = np.einsum("nbi,nbj->nij", errors, errors)
    mean = products.mean(axis=0)

    def loss(weights: Array) -> tuple[float, Array, Array]:
        n, size = len(errors), weights @ mean @ weights + 1e-300
        return n * np.log(size), 2 * products @ weights / size, 2 * n * mean / size

    return loss


def fit_weights(loss: Loss, start: Array, free: Mask) -> Array:
    """Minimise the penalised loss over the ``free`` weights, keeping their sum.

    This is Newton's method with step halving. The penalty is a logarithmic barrier, so
    the minimum is inside the simplex and the sum is the only active constraint.
    """

    def penalised(weights: Array) -> tuple[float, Array, Array]:
        total, scores, hessian = loss(weights)
        penalty, own = _PENALTY / len(weights), weights[free]
        gradient = scores.sum(axis=0)[free] - penalty / own
        hessian = hessian[np.ix_(free, free)] + np.diag(penalty / own**2)
        return total - penalty * np.log(own).sum(), gradient, hessian

    weights = start.copy()
    if free.sum() < 2 or not weights[free].all():
        return weights
    total, gradient, hessian = penalised(weights)
    for _ in range(200):
        step = np.zeros(len(weights))
        step[free] = -_constrained_inverse(hessian) @ gradient
        if -gradient @ step[free] < 1e-9:  # the squared Newton decrement
            break
        step /= max(1.0, (-step[free] / weights[free]).max() / 0.8)  # stay positive
        while (trial := penalised(weights + step))[0] > total:
            step /= 2
        if np.abs(step).max() < 1e-12:
            break
        weights, (total, gradient, hessian) = weights + step, trial
    return weights


def weight_covariance(loss: Loss, weights: Array, free: Mask) -> Array:
    """Return the sandwich covariance of the ``free`` weights, given the members."""
    _, scores, hessian = loss(weights)
    penalty = np.diag(_PENALTY / len(weights) / weights[free] ** 2)
    bread = _constrained_inverse(hessian[np.ix_(free, free)] + penalty)
    scores = scores[:, free] - scores[:, free].mean(axis=0)
    return bread @ (scores.T @ scores) @ bread


def _constrained_inverse(hessian: Array) -> Array:
    """Return the inverse within the directions that leave the sum unchanged."""
    inverse = np.linalg.inv(hessian)
    sums = inverse.sum(axis=1)
    return inverse - np.outer(sums, sums) / sums.sum()
