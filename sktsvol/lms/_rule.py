"""What the two update rules have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._utils import Array, State
from ._returns import TimedReturns

Params = dict[str, float]

#: Fewer returns than this say too little for a warning to rest on them.
MIN_DIAGNOSED = 50


@dataclass(frozen=True, slots=True)
class ChosenParams:
    """The parameters of a recursion, and how the search for them ended."""

    params: Params
    at_bound: list[str] = field(default_factory=list)
    failure: str = ""


class UpdateRule(ABC):
    """A recursion for the spot volatility. Its state is a *tracker*."""

    #: The kernels: many rows, one row, returns drawn from the recursion, and one row
    #: of many paths.
    track: Callable[[Params, State, Array, Array | None, Array | None], State]
    step: Callable[[Params, State, float, float], tuple[State, float]]
    simulate: Callable[[Params, State, Array], None]
    step_paths: Callable[[Params, State, Array, float, Array], None]

    #: The tracker's entries that differ between paths, after their volatility.
    path_state: tuple[str, ...]

    @abstractmethod
    def start(self, volatility: float) -> State:
        """Return the tracker before the first row."""

    @abstractmethod
    def mean(self, params: Params, spot: Array) -> Array:
        """Return the expected return per time unit at each spot volatility."""

    @abstractmethod
    def choose(
        self, sample: TimedReturns, given: Params, first: float, warm: Params | None
    ) -> ChosenParams:
        """Estimate by quasi-likelihood the parameters that ``given`` lacks.

        ``first`` is the volatility before the first row, and ``warm`` holds the
        parameters of an earlier fit, to try as a starting point.
        """

    @abstractmethod
    def diagnose(
        self, params: Params, sample: TimedReturns, first: float, length: int
    ) -> list[str]:
        """Say why the rule does not suit a series of this ``length``.

        ``sample`` is all of the series or its start, which has volatility ``first``.
        """

    def standardise(
        self, params: Params, tracker: State, sample: TimedReturns
    ) -> tuple[Array, Array, State]:
        """Return standardised returns, spot volatilities and the next tracker."""
        spot = np.empty(len(sample))
        tracker = self.track(params, tracker, sample.returns, sample.elapsed, spot)
        errors = sample.returns - self.mean(params, spot) * sample.spans
        with np.errstate(over="ignore"):
            return errors / (spot * np.sqrt(sample.spans)), spot, tracker
