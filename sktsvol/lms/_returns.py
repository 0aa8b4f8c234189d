"""Returns with the time that each covers, and the pooling of ticks into them."""

import math
from dataclasses import dataclass

import numpy as np

from .._utils import Array, Mask, State
from . import _kernels


@dataclass(frozen=True, slots=True)
class TimedReturns:
    """One return per stamp, and the time that each covers; None for one unit each."""

    returns: Array
    elapsed: Array | None = None

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, span: slice) -> "TimedReturns":
        elapsed = None if self.elapsed is None else self.elapsed[span]
        return TimedReturns(self.returns[span], elapsed)

    @property
    def spans(self) -> Array | float:
        """The elapsed times, in a form that broadcasts."""
        return 1.0 if self.elapsed is None else self.elapsed

    @property
    def mean_span(self) -> float:
        """The mean elapsed time."""
        return 1.0 if self.elapsed is None else float(self.elapsed.mean())

    def n_observed(self) -> int:
        """Count the returns that are not missing."""
        return len(self) - int(np.count_nonzero(np.isnan(self.returns)))

    def errors(self, mu: float) -> Array:
        """Return each return less its drift, per root of elapsed time."""
        if self.elapsed is None:
            return self.returns - mu if mu else self.returns
        return (self.returns - mu * self.elapsed) / np.sqrt(self.elapsed)

    def mean_square(self, mu: float) -> float:
        """Return the mean square of the observed errors; NaN if there is none."""
        errors = self.errors(mu)
        with np.errstate(over="ignore"):
            total = errors @ errors
            if np.isnan(total):
                errors = errors[~np.isnan(errors)]
                total = errors @ errors
        return float(total) / len(errors) if len(errors) else math.nan


@dataclass(frozen=True, slots=True)
class StampSums:
    """The running sum of the returns that share a stamp, at each row.

    Entry 0 belongs to the row before the first, which may have the same stamp.

    Attributes
    ----------
    sums, spans : ndarray of shape (n + 1,)
        The stamp's return up to the row, and the time since the stamp before.
    opens : ndarray of shape (n,)
        Whether the row is the first of its stamp.
    """

    sums: Array
    spans: Array
    opens: Mask

    @classmethod
    def gather(cls, returns: Array, gaps: Array, state: State) -> "StampSums":
        """Pool ``returns``, which go on from the open stamp of ``state``."""
        sums, spans = np.empty((2, len(returns) + 1))
        sums[0], spans[0] = state["pooled"], state["span"]
        _kernels.pool(returns, gaps, sums, spans)
        return cls(sums, spans, gaps > 0)

    def sample(self) -> TimedReturns:
        """Return the whole return of each stamp whose span is known."""
        whole = np.append(self.opens, True) & (self.spans > 0)
        return TimedReturns(self.sums[whole], self.spans[whole])
