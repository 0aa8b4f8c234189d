"""The user's data, checked once and cut up for windows and workers."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._utils import Data, collect_warnings
from ..base import CausalEstimator, Forecaster, Rows
from ..metrics._outcomes import split_steps


@dataclass(frozen=True, slots=True)
class Source:
    """The data from the position ``offset`` on.

    Attributes
    ----------
    data : Rows or the user's container
        Checked rows, if sktsvol's own estimators are all that will see them.
    shells : tuple of Rows
        For a pipeline of those, the labels and times, but no values, of what each
        step after the first is fed. With them no window goes through pandas, which
        would cost several times a GARCH fit.
    """

    data: Data
    offset: int = 0
    shells: tuple[Rows, ...] = ()

    @classmethod
    def read(cls, estimator: Any, X: Data) -> "Source":
        """Check ``X`` as the first step would."""
        steps, last = split_steps(estimator)
        chain = [*steps, last]
        if isinstance(chain[0], CausalEstimator):
            rows = chain[0].read_rows(X)
            if last is estimator:
                return cls(rows)
            if _is_plain(estimator, steps, last):
                return cls(rows, 0, _shells(chain, rows))
        return cls(np.asarray(X) if isinstance(X, list | tuple) else X)

    def rows(self, start: int, stop: int) -> Data:
        """Return the rows between two positions of the whole data."""
        span = slice(start - self.offset, stop - self.offset)
        return self.data.iloc[span] if hasattr(self.data, "iloc") else self.data[span]

    def part(self, start: int, stop: int) -> "Source":
        """Return a source of just those rows."""
        span = slice(start - self.offset, stop - self.offset)
        return Source(
            self.rows(start, stop), start, tuple(s[span] for s in self.shells)
        )

    def pass_on(self, chain: list[Any], i: int, data: Data, start: int) -> Data:
        """Return what step ``i`` feeds the next, for ``data`` from row ``start``."""
        if not self.shells:
            return chain[i].transform(data)
        values = np.asarray(chain[i].transform(replace(data, index=None)))
        shell = self.shells[i][start - self.offset : start - self.offset + len(data)]
        values = values.reshape(len(data), -1).take(shell.layout.taken, axis=1)
        return replace(shell, values=values)


def _is_plain(estimator: Any, steps: list[Any], last: Any) -> bool:
    """Tell a Pipeline that only feeds a model through sktsvol's transformers."""
    return (
        type(estimator) is Pipeline
        and not (estimator.memory or estimator.verbose)
        and isinstance(last, Forecaster)
        and bool(steps)
        and all(isinstance(step, CausalEstimator) for step in steps)
        and not any(isinstance(step, Forecaster) for step in steps)
    )


def _shells(chain: list[Any], rows: Rows) -> tuple[Rows, ...]:
    shells = []
    with collect_warnings():  # the windows will give them
        for step, following in pairwise(chain):
            rows = following.read_rows(clone(step).fit_transform(rows))
            shells.append(replace(rows, values=np.empty((len(rows), 0))))
    return tuple(shells)
