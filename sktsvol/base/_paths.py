"""Drawing the shocks of paths, and the risk of their sums."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._utils import Array, check_int, check_limit
from ..distributions import Distribution
from ..distributions._draws import find_ranks, scale_rows
from ._records import PathFilter, PathStep


class TrainingShocks(NamedTuple):
    """The standardised measures of the training rows, in the order of their returns.

    A bar's range and its return are tied by leverage and by the gap. So a path draws
    its return from the distribution, and takes the rest of the row from the training
    row of the same rank.

    Attributes
    ----------
    thresholds : ndarray of shape (n - 1,)
        The standardised returns at which one row gives way to the next.
    measures : ndarray of shape (n, m)
        The rows' measures over their forecast volatility.
    """

    thresholds: Array
    measures: Array

    @classmethod
    def rank(cls, z: Array, measures: Array, law: Distribution) -> "TrainingShocks":
        """Keep the complete rows; if there is none, every measure is missing."""
        complete = np.isfinite(z) & np.isfinite(measures).all(axis=1)
        if not complete.any():
            return cls(np.empty(0), np.full((1, measures.shape[1]), np.nan))
        measures = measures[complete][np.argsort(z[complete], kind="stable")]
        return cls(law.ppf(np.arange(1, len(measures)) / len(measures)), measures)

    def match_measures(self, z: Array, volatility: Any, shift: Any = 0) -> Array:
        """Return the measures of the rows ranked as ``z`` is, or ``shift`` higher."""
        rows = find_ranks(self.thresholds, np.ascontiguousarray(z))
        rows += shift
        scales = np.broadcast_to(np.asarray(volatility, dtype=float), rows.shape)
        return scale_rows(np.ascontiguousarray(self.measures), rows, scales)


def draw_steps(
    model: PathFilter,
    law: Distribution,
    shocks: TrainingShocks | None,
    n_paths: int,
    rng: np.random.Generator,
) -> Iterator[PathStep]:
    """Draw each row at the model's volatility, and feed it back to the model."""
    mean, volatility = next(model)
    while True:
        values = law.draw(n_paths, rng)
        measures = None if shocks is None else shocks.match_measures(values, volatility)
        values *= volatility
        values += mean
        step = PathStep(values, volatility, measures)
        yield step
        mean, volatility = model.send(step)


def summarise_sums(
    steps: Iterable[PathStep], tails: Sequence[float], shock_variance: float | None
) -> tuple[Array, Array, Array]:
    """Return the volatility, quantiles and tail means of the paths' running sums.

    If the rows are uncorrelated, ``shock_variance`` is that of a standardised return.
    The variance of a sum is then found from the paths' conditional variances, which
    under heavy tails is far steadier than the sample variance of the sums.
    """
    total: Any = 0.0
    variance, volatilities, quantiles, means = 0.0, [], [], []
    for step in steps:
        total += step.values
        if shock_variance is None or step.volatility is None:
            variance = total.var()
        else:
            spread = np.ravel(step.volatility)
            variance += shock_variance * (spread @ spread) / len(spread)
        n = len(total)
        positions = np.array(tails) * (n - 1)
        k = min(int(positions.max()) + 2, n)
        worst = _smallest(total, k)
        volatilities.append(math.sqrt(variance))
        quantiles.append(np.interp(positions, np.arange(k), worst))
        means.append([worst[: max(round(p * n), 1)].mean() for p in tails])
    return np.array(volatilities), np.array(quantiles), np.array(means)


def _smallest(values: Array, k: int) -> Array:
    """Return the ``k`` smallest values in order, first dropping most of the others."""
    if 16 * k < len(values) > 10_000:
        # In a sixteenth of the values, go four standard errors past their share of k.
        rank = int(k / 16 + math.sqrt(k)) + 1
        low = values.compress(values <= np.partition(values[::16], rank)[rank])
        values = low if len(low) >= k else values
    return np.sort(np.partition(values, k - 1)[:k])


def check_paths(n_paths: Any, values_per_path: int, limit: str, tail: float = 1) -> int:
    """Return ``n_paths``, if memory and time allow it and it reaches ``tail``."""
    n_paths = check_int("n_paths", n_paths, limit="paths")
    check_limit("n_paths times the values in a path", n_paths * values_per_path, limit)
    if n_paths * tail < 1 - 1e-9:
        raise ValueError(
            f"n_paths must be at least {math.ceil(1 / tail - 1e-9):,} for any path to "
            f"fall in a tail of probability {tail:.3g}; got {n_paths:,}."
        )
    return n_paths
