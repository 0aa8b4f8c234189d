"""From prices to the log moves that the likelihoods take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils import Array, Mask, State
from ._recursion import ScoreLikelihood
from ._screen import SPIKE_MULTIPLE, screen_bars

LIKELIHOODS = ("ohlc", "high", "low")


@dataclass
class BarSample:
    """Rows of bars, as ``_screen.pyx`` has judged them.

    Attributes
    ----------
    moves : ndarray of shape (3, n)
        Log high, low and close over the open, divided by the scale of the last break.
        NaN for a missing or thin bar.
    returns : ndarray
        Close-to-close log returns; each spans any missing closes before it.
    leverage_returns : ndarray
        The returns in the units of ``moves``; 0 for a missing one or a jump.
    previous : ndarray
        The last close before each bar.
    scales : ndarray
        The factor from the model's units to each bar's forecast; 1 until a break.
    gaps : ndarray
        The number of missing closes directly before each bar.
    thin, spikes, jumps : ndarray of bool
        Ranges so narrow or so wide that one would outweigh hundreds of others in the
        likelihood, and returns as large as such a spike.
    likelihood_code : int
        The position of the likelihood in ``LIKELIHOODS``, as the kernels take it.
    after : dict
        The screen's state, for the rows that follow.
    """

    moves: Array
    returns: Array
    leverage_returns: Array
    previous: Array
    scales: Array
    gaps: Array
    thin: Mask
    spikes: Mask
    jumps: Mask
    likelihood_code: int
    after: State

    @cached_property
    def counted(self) -> Mask:
        """Which bars enter the likelihood."""
        return ~(np.isnan(self.moves[2]) | self.spikes)

    @cached_property
    def score_likelihood(self) -> ScoreLikelihood:
        """The likelihood of the score-driven variance."""
        return ScoreLikelihood(
            self.moves, self.leverage_returns, self.counted, self.likelihood_code
        )

    def bars(self, widen: float = 0.0) -> Array:
        """Return ``moves`` with one row per bar, its extremes ``widen`` further out."""
        return np.add(self.moves.T, [widen, -widen, 0], order="C")

    def parkinson_variances(self) -> Array:
        """Return Parkinson's (1980) variance of each counted bar, for a first guess."""
        return (self.moves[0] - self.moves[1])[self.counted] ** 2 / (4 * np.log(2))


def initial_screen_state() -> State:
    """Return the screen's state before any bar."""
    unbroken = {"run": 0, "scale": 1.0, "boost": 1.0, "unit": 0.0}
    return {"close": np.nan, "ranges": np.empty(0), "gap": 0, "move": 0.0, **unbroken}


def read_sample(values: Array, state: State, settings: State) -> BarSample:
    """Describe the bars ``values``, which follow ``state``."""
    dynamic = settings["volatility"] == "dynamic"
    table, flags, after = screen_bars(values, state, dynamic)
    likelihood_code = LIKELIHOODS.index(settings["likelihood"])
    return BarSample(
        table[:3],
        table[3],
        table[4],
        table[5],
        table[6],
        table[7],
        flags[0],
        flags[1],
        flags[2],
        likelihood_code,
        after,
    )


def read_training(values: Array, settings: State) -> BarSample:
    """Describe training bars. The first few are judged by the ranges that follow."""
    sample = read_sample(values, initial_screen_state(), settings)
    # The screen has a window of 21 ranges, and finds no spike until it holds three.
    first = np.flatnonzero(~np.isnan(sample.moves[2]))[:21]
    if settings["volatility"] == "dynamic" and len(first):
        widths = sample.moves[0, first] - sample.moves[1, first]
        wide = first[:3][widths[:3] > SPIKE_MULTIPLE * np.sort(widths)[len(first) // 2]]
        sample.spikes[wide] = True
    return sample
