"""The user's data, checked once and cut up for windows and workers."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._steps import overrides, split_steps, take_rows, walk
from .._utils import Data, collect_warnings, warn
from ..base import CausalEstimator, Forecaster, Rows


@dataclass(frozen=True, slots=True)
class WindowSource:
    """The data from the position ``offset`` on.

    Attributes
    ----------
    data : Rows or the user's container
        Checked rows, if only this package's own methods will see them.
    step_inputs : tuple of Rows
        For a pipeline of this package's estimators, the input of each step after the
        first: its layout and dates, but no values. With them no window goes through
        pandas, which would cost several times a GARCH fit.
    """

    data: Data
    offset: int = 0
    step_inputs: tuple[Rows, ...] = ()

    @classmethod
    def read(cls, estimator: Any, X: Data) -> "WindowSource":
        """Check ``X`` as the first step would."""
        steps, last = split_steps(estimator)
        chain = [*steps, last]
        X = np.asarray(X) if isinstance(X, list | tuple) else X
        if not isinstance(chain[0], CausalEstimator) or overrides(chain[0]):
            return cls(X)
        if last is estimator:
            return cls(last.read_rows(X))
        with collect_warnings() as caught:
            rows = chain[0].read_rows(X)
            is_plain = _is_plain(estimator, steps, last)
            step_inputs = _read_step_inputs(chain, rows) if is_plain else ()
        if not step_inputs or step_inputs[-1].layout.categories:
            return cls(X)  # each window reads it again, and gives those warnings
        for warning in caught:
            warn(str(warning), type(warning))
        return cls(rows, 0, step_inputs)

    def rows(self, start: int, stop: int, labelled: bool = True) -> Data:
        """Return the rows between two positions of the whole data.

        Cutting a pandas index costs a fifth of a GARCH fit, so checked rows keep only
        their stamps unless they are ``labelled``.
        """
        start, stop, data = start - self.offset, stop - self.offset, self.data
        if labelled or not isinstance(data, Rows):
            return take_rows(data, start, stop)
        return _unlabelled(data, slice(start, stop))

    def part(self, start: int, stop: int) -> "WindowSource":
        """Return a source of just those rows."""
        span = slice(start - self.offset, stop - self.offset)
        step_inputs = tuple(rows[span] for rows in self.step_inputs)
        return WindowSource(self.rows(start, stop), start, step_inputs)

    def transform(self, i: int, step: CausalEstimator, rows: Rows, start: int) -> Rows:
        """Return what step ``i`` makes of ``rows``, which begin at ``start``."""
        plain = rows if rows.index is None else replace(rows, index=None)
        values = np.asarray(step.transform(plain)).reshape(len(rows), -1)
        span = slice(start - self.offset, start - self.offset + len(rows))
        empty = self.step_inputs[i]
        empty = _unlabelled(empty, span) if rows.index is None else empty[span]
        return replace(empty, values=values.take(empty.layout.taken, axis=1))


def _unlabelled(rows: Rows, span: slice) -> Rows:
    stamps = None if rows.stamps is None else rows.stamps[span]
    return Rows(rows.values[span], rows.layout, stamps, rows.clock)


def _is_plain(estimator: Any, steps: list[Any], last: Any) -> bool:
    """Tell a Pipeline that only feeds a model through this package's transformers."""
    return (
        isinstance(last, Forecaster)
        and bool(steps)
        and not any(isinstance(step, Forecaster) for step in steps)
        and all(
            not overrides(part)
            and (
                isinstance(part, CausalEstimator)
                or (isinstance(part, Pipeline) and not (part.memory or part.verbose))
            )
            for part in walk(estimator)
        )
    )


def _read_step_inputs(chain: list[Any], rows: Rows) -> tuple[Rows, ...]:
    """Run the steps once on all rows, to learn the layout of what each passes on."""
    step_inputs = []
    for step, following in pairwise(chain):
        with collect_warnings():  # the windows will give them
            output = clone(step).fit_transform(rows)
        rows = following.read_rows(output)
        step_inputs.append(replace(rows, values=np.empty((len(rows), 0))))
    return tuple(step_inputs)
