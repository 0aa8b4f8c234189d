"""The two regressions of each member, and their average.

One is a kernel ridge regression of the whole curve on whole curves: a nonlinear
functional autoregression. The other is a ridge regression for each bin. Both are solved
in closed form on several expanding windows at once, which costs little more than one
fit and gives out-of-sample errors. ``train_sizes`` are those windows' counts of days.

A member's coefficients are plain data, saved under the key ``"runs"``:

``inputs``, ``bandwidth``
    The training days as the kernel sees them, and the squared distance at which the
    kernel falls to 1 / e.
``weights``, ``slopes``
    The Gaussian and the linear part, (training days, bins) and (inputs, bins).
``by_bin``
    Each bin's slopes, (bins, inputs).
``limits``
    The least and greatest standardised value in training.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..._time import Steps
from ..._utils import Array, Mask, State
from ._inputs import N_MEMBERS, Inputs, Past

#: The kernel is exp(-d^2 / (_BANDWIDTH * median d^2)) + _LINEAR * x'y, for days at a
#: distance d, and halves with every _KERNEL_HALF_LIFE days between them.
_BANDWIDTH = 2.0
_LINEAR = 0.01
_KERNEL_HALF_LIFE = 7000.0
_KERNEL_PENALTY = 0.07
_KERNEL_SHARE = 0.7

#: Days in which a day's weight in the regressions by bin halves, for each member. The
#: one with the slow centre forgets sooner.
_BIN_HALF_LIVES = (700.0, 120.0)
_BIN_PENALTY = 2.0


def fit_member(
    inputs: Inputs,
    curves: Array,
    seen: Mask,
    days: Steps,
    train_sizes: Sequence[int],
    member: int,
) -> list[State]:
    """Return the coefficients fitted on the first days, for each of ``train_sizes``.

    ``curves``, of shape (days, bins), are complete, and ``seen`` flags their observed
    bins. ``days`` are their numbers.
    """
    targets, (own, shared) = inputs.standardise(curves), inputs.bin_by_bin()
    by_bin = np.empty((own.shape[2], own.shape[1] + shared.shape[1], len(days)))
    by_bin[:, : own.shape[1]], by_bin[:, own.shape[1] :] = own.T, shared.T
    half_life = _BIN_HALF_LIVES[member]
    # One step of reweighted least squares brings the fit near least absolute errors.
    [pilot] = _ridge(by_bin, targets, seen.astype(float), days, [len(days)], np.inf)
    errors = np.abs(targets - (pilot[:, None] @ by_bin)[:, 0].T) * seen + 1e-9
    # Weights fall beyond the median error, as Huber's do: by bin for the linear
    # regressions, and by day for the kernel, which has one weight per day.
    typical = np.median(errors[seen])
    bin_weights = seen * np.minimum(
        1, np.maximum(np.median(errors, 0), typical / 4) / errors
    )
    daily = errors.sum(axis=1) / seen.sum(axis=1)
    day_weights = seen.mean(axis=1) * np.minimum(1, np.median(daily) / daily) ** 1.25
    kernels = _kernel_ridge(
        inputs.whole_curves(), targets, day_weights, days, train_sizes
    )
    slopes = _ridge(by_bin, targets, bin_weights, days, train_sizes, half_life)
    # The last fit is the one that is kept. In double precision, its forecast of a day
    # does not depend on how many days are forecast with it.
    for name in ("inputs", "weights", "slopes"):
        kernels[-1][name] = kernels[-1][name].astype(float)
    return [
        kernel | {"by_bin": bins, "limits": [targets[:n].min(), targets[:n].max()]}
        for kernel, bins, n in zip(kernels, slopes, train_sizes, strict=True)
    ]


def _ridge(
    inputs: Array,
    targets: Array,
    weights: Array,
    days: Steps,
    train_sizes: Sequence[int],
    half_life: float,
) -> list[Array]:
    """Solve every bin's regression on each window, carrying the normal equations on.

    ``inputs`` has the shape (bins, inputs, days), and ``targets`` and ``weights``
    (days, bins). Each result has the shape (bins, inputs).
    """
    gram, moments, found = np.zeros(()), np.zeros(()), []
    penalty = _BIN_PENALTY * np.eye(inputs.shape[1])
    for start, end in zip([0, *train_sizes], train_sizes, strict=False):
        ages = days[end - 1] - days[start:end]
        block = inputs[:, :, start:end]
        aged = weights[start:end].T * 0.5 ** (ages / half_life)
        weighted = block * aged[:, None]
        decay = 0.5 ** ((days[end - 1] - days[max(start - 1, 0)]) / half_life)
        gram = decay * gram + weighted @ block.swapaxes(1, 2)
        moments = decay * moments + weighted @ targets[start:end].T[:, :, None]
        found.append(np.linalg.solve(gram + penalty, moments)[:, :, 0])
    return found


def _kernel_ridge(
    inputs: Array,
    targets: Array,
    weights: Array,
    days: Steps,
    train_sizes: Sequence[int],
) -> list[State]:
    """Solve the kernel regression of (days, bins) on (days, inputs), on each window.

    The Cholesky factor of the first days' kernel matrix is the leading block of that
    of all days, so one factorisation serves every window. The penalty keeps the matrix
    well enough conditioned for single precision, which is twice as quick.
    """
    inputs, targets = inputs.astype(np.float32), targets.astype(np.float32)
    n, n_bins = targets.shape
    some = inputs[:: n // 200 + 1]  # enough for the median distance
    squares = (some**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * some @ some.T
    bandwidth = _BANDWIDTH * float(np.median(distances)) + 1e-9
    # For an earlier day i and a later j, the decay between them is fade_i / fade_j.
    fade = (0.5 ** ((days[-1] - days) / _KERNEL_HALF_LIFE)).astype(inputs.dtype)
    matrix = np.zeros((n, n), inputs.dtype)
    for start in range(0, n, 128):  # the lower triangle, in blocks that stay in cache
        end = min(start + 128, n)
        products = inputs[start:end] @ inputs[:end].T
        block = _gaussian(products, inputs[start:end], inputs[:end], bandwidth)
        block += _LINEAR * products
        block *= fade[:end]
        np.divide(block, fade[start:end, None], out=matrix[start:end, :end])
    matrix.flat[:: n + 1] += _KERNEL_PENALTY / weights
    factor, _ = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    half = linalg.solve_triangular(factor, targets, trans="T", check_finite=False)
    # Zeros below a window's days make the back substitution that of its own block.
    padded = np.hstack([half * (np.arange(n) < size)[:, None] for size in train_sizes])
    solved = linalg.solve_triangular(factor, padded, check_finite=False)
    found = []
    for i, size in enumerate(train_sizes):
        dual = solved[:size, i * n_bins : (i + 1) * n_bins]
        dual = dual * fade[:size, None] / fade[size - 1]
        found.append(
            {
                "inputs": inputs[:size],
                "bandwidth": bandwidth,
                "weights": dual,
                "slopes": _LINEAR * inputs[:size].T @ dual,
            }
        )
    return found


def _gaussian(products: Array, left: Array, right: Array, bandwidth: float) -> Array:
    """Return the Gaussian kernel between two sets of days, from their dot products."""
    exponent = products * (2 / bandwidth)
    exponent -= np.einsum("ij,ij->i", left, left)[:, None] / bandwidth
    exponent -= np.einsum("ij,ij->i", right, right) / bandwidth
    return np.exp(exponent, out=exponent)


def forecast_days(
    members: Sequence[State],
    scaling: State,
    past: Past,
    regressors: Array,
    calendar: Array,
) -> tuple[Array, Array]:
    """Return the curve after each origin and its error scale, each (days, bins)."""
    curves, error_scales = np.zeros((2, len(calendar), past.week.shape[-1]))
    for member, found in enumerate(members):
        inputs = Inputs(past, regressors, calendar, member, scaling)
        known, (own, shared) = found["inputs"], inputs.bin_by_bin()
        whole = inputs.whole_curves().astype(known.dtype, copy=False)
        kernel = _gaussian(whole @ known.T, whole, known, found["bandwidth"])
        nonlinear = kernel @ found["weights"] + whole @ found["slopes"]
        of_own, of_shared = np.split(found["by_bin"].T, [own.shape[1]])
        linear = np.einsum("nkj,kj->nj", own, of_own) + shared @ of_shared
        values = _KERNEL_SHARE * nonlinear + (1 - _KERNEL_SHARE) * linear
        low, high = found["limits"]
        values = values.clip(low - 1, high + 1)  # sinh would blow up an extrapolation
        curves += inputs.restore(values) / N_MEMBERS
        # An error of the standardised value is cosh times as large in the data's units.
        # Errors grow with the forecast about half as fast as that.
        error_scales += inputs.scale * np.sqrt(np.cosh(values)) / N_MEMBERS
    return curves, error_scales
