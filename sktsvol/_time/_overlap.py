"""Whether rows without dates are rows that have been seen.

They are, if they open with a stretch of those rows that is too long to match by chance.
"""

import numpy as np

from .._utils import Array

#: A match must cover this many rows, or all that there are. Later rows do not count
#: once it is certain, or else changing one would change the forecasts before it.
_LEAST_ROWS = 5

#: The highest probability with which new rows may be mistaken for old ones.
_CHANCE = 1e-6


def find_stretch(seen: Array, new: Array) -> int | None:
    """Return where ``new`` starts among the rows ``seen``; None if it follows them."""
    n, observed = len(seen), np.flatnonzero(~np.isnan(new).all(axis=1))
    if not n or not len(observed):
        return None
    # Each start is a candidate until a row contradicts it; it may run past the end.
    starts = np.flatnonzero(_equal(seen[observed[0] :], new[observed[0]]))
    counts: list[int] = []
    collision = None
    for i in observed[:1000].tolist():
        inside = starts[starts + i < n]
        if not len(inside):
            break
        agree = _equal(seen[inside + i], new[i])
        starts = np.append(
            inside[agree], starts[len(inside) :] if i > 1 else []
        ).astype(int)
        if not len(starts):
            return None
        if not agree.any():
            break
        counts.append(int(_equal(seen, new[i]).sum()))
        if len(counts) >= _LEAST_ROWS:
            collision = _collision(seen) if collision is None else collision
            if _chance(counts, collision, n) < _CHANCE:
                if len(starts) == 1 or starts[0] == 0:
                    return int(starts[0])
                if len(counts) > 100:  # rows that repeat exactly could be anywhere
                    return None
    if not len(starts) or (starts[0] == n - 1 and len(new) > 1):
        return None
    if starts[0] == 0 and len(new) >= n:
        return 0
    overlap = int((observed < n - starts[0]).sum())
    certain = _chance(counts[:overlap], _collision(seen), n) < _CHANCE
    return int(starts[0]) if certain and len(starts) == 1 else None


def _equal(rows: Array, row: Array) -> Array:
    return ((rows == row) | np.isnan(row)).all(axis=1)


def _collision(seen: Array) -> float:
    """Return the probability that two rows are equal, as rounded values often are."""
    keys = np.nansum(seen * np.sqrt(np.arange(1, seen.shape[1] + 1)), axis=1)
    counts = np.unique(keys[keys != 0], return_counts=True)[1]
    return float(counts @ (counts - 1)) / len(seen) ** 2


def _chance(counts: list[int], collision: float, n: int) -> float:
    """Return the expected number of places at which independent rows would match.

    ``counts`` says how often each matched row stands among the ``n`` rows seen.
    """
    return n * float(np.prod(np.maximum((np.array(counts) - 1) / n, collision)))
