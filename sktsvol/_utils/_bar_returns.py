"""What the models of bars share: anchors, and the step from range to return.

A bar's range misses the overnight gap, and falls short when trading is sparse. So a
second stage scales the bar's variance by a ratio ``c`` to that of the close-to-close
return.
"""

import numpy as np
from scipy import special

from ._bars import previous_prices
from ._table import LARGEST
from ._typing import Array

ANCHORS = ("close", "open")

#: In a training mean, one squared return counts for at most this many typical ones.
_OUTLIER_CAP = 100.0


def returns_and_anchors(
    values: Array, close: float, anchor: str
) -> tuple[Array, Array, float]:
    """Return the bars' returns, the prices to forecast from and the last close."""
    previous, last = previous_prices(values[:, 3], close)
    anchors = previous
    if anchor == "open":
        anchors = np.where(np.isnan(values[:, 0]), previous, values[:, 0])
    return np.log(values[:, 3] / previous), anchors, last


def fit_variance_ratio(z: Array) -> float:
    """Return ``c``: the mean square of returns over the bars' standard deviation."""
    squares = z[~np.isnan(z)] ** 2
    if not (n_moves := np.count_nonzero(squares)):
        raise ValueError("The close in X must vary, but is constant.")
    total = squares.sum()
    for _ in range(100):  # each pass shrinks the sway of a bad tick
        cap = _OUTLIER_CAP * total / n_moves
        total, before = np.minimum(squares, cap).sum(), total
        if total > before * (1 - 1e-12):
            break
    return float(total / len(squares))


def variance_ratio_equation(z: Array, c: float) -> Array:
    """Return each row's term of the estimating equation of ``c``."""
    return (np.minimum(z**2, _OUTLIER_CAP * c) - c) / (2 * c * c)


def draw_unit_ranges(n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw log (high, low, close) over the open with a mean range of 1.

    Each extreme is that of a Brownian bridge. The rank of each close, from 0 to 1, is
    returned too, for drawing a return to go with it.
    """
    x = rng.standard_normal(n)
    reach = np.sqrt(x * x + 2 * rng.standard_exponential((2, n)))
    moves = np.column_stack([x + reach[0], x - reach[1], 2 * x])
    return moves / np.sqrt(32 / np.pi), special.ndtr(x)


def assemble_bars(moves: Array, returns: Array, first: float) -> Array:
    """Return prices from log (high, low, close) over the open, and the returns."""
    close = np.log(first) + np.cumsum(returns)
    logs = (close - moves[:, 2])[:, None] + np.column_stack([0 * close, moves])
    if not np.abs(logs).max() < np.log(LARGEST):
        raise ValueError(
            f"n is too large: over {len(close):,} bars the price leaves the range "
            f"from {1 / LARGEST:g} to {LARGEST:g}."
        )
    return np.exp(logs)
