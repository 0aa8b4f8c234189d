"""From prices to the log moves that the likelihoods take."""

from dataclasses import dataclass

import numpy as np

from .._utils import Array, Mask, State, returns_and_anchors
from ._kernels import Bars, flag_thin

LIKELIHOODS = ("ohlc", "high", "low")

#: A bar whose open and close both sit this near one extreme, as a share of its range,
#: has a density of about zero. Its score has a finite limit, so it is widened by this.
_CORNER = 1e-6


@dataclass(frozen=True, slots=True)
class Sample:
    """Rows of bars.

    Attributes
    ----------
    moves : ndarray of shape (n, 3)
        Log high, low and close over the open; NaN for a missing or thin bar.
    thin : ndarray of bool
        Bars so narrow that one would outweigh hundreds of others.
    after : dict
        The last close and the recent ranges, for the rows that follow.
    """

    moves: Array
    returns: Array
    anchors: Array
    thin: Mask
    which: int
    after: State

    @property
    def usable(self) -> Mask:
        """Which bars enter the likelihood."""
        return ~np.isnan(self.moves[:, 2])

    def prepare(self, widen: float = 0.0) -> Bars:
        """Return the bars for the kernels, each extreme moved out by ``widen``."""
        moves = self.moves + np.array([widen, -widen, 0]) if widen else self.moves
        return Bars(moves, self.which)


def read_sample(values: Array, state: State, settings: State) -> Sample:
    """Describe the bars ``values``, which follow ``state``."""
    returns, anchors, close = returns_and_anchors(
        values, state["close"], settings["anchor"]
    )
    moves = np.log(values.T[1:] / values[:, 0])
    high, low, last = moves
    width = high - low
    thin, ranges = flag_thin(width, state["ranges"])
    nudge = _CORNER * width
    nudge *= np.minimum(last - 2 * low, 2 * high - last) < nudge
    high += nudge
    low -= nudge
    moves[:, thin | np.isnan(width + last)] = np.nan
    if settings["volatility"] == "dynamic":
        moves[:, np.isnan(returns)] = (
            np.nan
        )  # the first bar has no return to go with it
    which = LIKELIHOODS.index(settings["likelihood"])
    after = {"close": close, "ranges": ranges}
    return Sample(moves.T, returns, anchors, thin, which, after)
