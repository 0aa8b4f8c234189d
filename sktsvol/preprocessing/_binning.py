"""Events, values and prices as pieces that each lie within one bin.

``_time/_day_grid.py`` defines wall time, open time and cells.
"""

from dataclasses import dataclass

import numpy as np

from .._time import Steps
from .._time._day_grid import DAY, Hours
from .._utils import Array


@dataclass(frozen=True, slots=True)
class Pieces:
    """The parts of the rows that fall in each cell.

    Attributes
    ----------
    cells, values : ndarray of shape (n_pieces,)
        Each piece's cell, and the value of its row.
    cover : ndarray of shape (n_pieces,)
        The share of its bin that a piece covers in a regular series, and otherwise 1.
    share : ndarray of shape (n_pieces,)
        The share of its value that belongs to that bin.
    extent : ndarray of shape (2,)
        The open times at which the observed rows begin and end; empty if none is.
    """

    cells: Steps
    values: Array
    cover: Array
    share: Array
    extent: Steps

    @classmethod
    def at(cls, cells: Steps, values: Array, times: Steps) -> "Pieces":
        """Return whole values; ``times`` are the open times of those observed."""
        ones = np.ones(len(cells))
        return cls(cells, values, ones, ones, _extent(times, times))


def _extent(starts: Steps, ends: Steps) -> Steps:
    return np.array([starts.min(), ends.max()]) if len(starts) else starts


def point_pieces(wall: Steps, values: Array, hours: Hours, width: int) -> Pieces:
    """Put each event or irregular value in the bin that it falls in."""
    inside = hours.holds(wall)
    times, values = hours.to_open(wall[inside]), values[inside]
    return Pieces.at(times // width, values, times[~np.isnan(values)])


def regular_pieces(
    wall: Steps, values: Array, steps: Steps, hours: Hours, width: int
) -> Pieces:
    """Spread each value over the bins from its stamp to one step later."""
    starts, ends = hours.to_open(wall), hours.to_open(wall + steps)
    # Each row gives one piece per bin that it touches, and none outside the hours.
    counts = np.where(ends > starts, (ends - 1) // width - starts // width + 1, 0)
    row = np.repeat(np.arange(len(wall)), counts)
    cells = starts[row] // width + np.arange(len(row)) - (counts.cumsum() - counts)[row]
    lengths = np.minimum(ends[row], (cells + 1) * width)
    lengths -= np.maximum(starts[row], cells * width)
    observed = (counts > 0) & ~np.isnan(values)
    extent = _extent(starts[observed], ends[observed])
    return Pieces(cells, values[row], lengths / width, lengths / steps[row], extent)


def return_pieces(
    wall: Steps, ends: Steps, prices: Array, hours: Hours, width: int, stale: bool
) -> Pieces:
    """Put each squared log return within a day's hours in the bin where it ends.

    Unless prices are taken as ``stale`` in the bins that have none, a return that
    spans such a bin counts only for the share of its time in the bin where it ends.
    """
    observed = ~np.isnan(prices)
    wall, ends, prices = wall[observed], ends[observed], prices[observed]
    day = (ends[1:] - hours.opening - 1) // DAY  # a price at the close ends its day
    start, end = (x - hours.opening - day * DAY for x in (wall[:-1], ends[1:]))
    keep = (start >= 0) & (end <= hours.span)
    squares = np.diff(np.log(prices))[keep] ** 2
    start, end = (day[keep] * hours.span + x[keep] for x in (start, end))
    cells = (end - 1) // width
    if not stale:
        skips_bin = start <= (cells - 1) * width
        squares[skips_bin] *= (end - cells * width)[skips_bin] / (end - start)[
            skips_bin
        ]
    return Pieces.at(cells, squares, np.append(start, end))
