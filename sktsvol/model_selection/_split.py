"""A scikit-learn splitter that keeps time in order."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from .._utils import Data, check_bool, public
from ..metrics._outcomes import Positions
from ._spans import Length, check_length
from ._time_axis import TimeAxis


@public("sktsvol.model_selection")
class RollingWindowSplit(BaseCrossValidator):
    """Train on a window of rows, test on those just after it, and move on.

    Each length is a count of rows or a time span: ``"730D"``, ``"4Y"``, a
    ``Timedelta`` or ``pd.DateOffset(years=4)``.

    Parameters
    ----------
    window : int or time span
        Length of the training rows.
    test_size : int or time span
        Length of the test rows.
    step : int or time span, optional
        Distance between splits; by default ``test_size``, so that tests do not overlap.
    expanding : bool, default=False
        Train on all earlier rows; ``window`` is then the first length.
    keep_partial : bool, default=False
        Also test on the last rows, which do not fill ``test_size``. A search weighs
        each split alike, however short.

    See Also
    --------
    rolling_forecast : A backtest that keeps each forecast.
    sktsvol.metrics.Scorer : Scores a model on these splits.

    Examples
    --------
    >>> import numpy as np
    >>> from sktsvol.model_selection import RollingWindowSplit
    >>> for train, test in RollingWindowSplit(4, 2).split(np.zeros(8)):
    ...     print(train, test)
    [0 1 2 3] [4 5]
    [2 3 4 5] [6 7]
    """

    def __init__(
        self,
        window: Length,
        test_size: Length,
        *,
        step: Length | None = None,
        expanding: bool = False,
        keep_partial: bool = False,
    ) -> None:
        check_length("window", window)
        check_length("test_size", test_size)
        if step is not None:
            check_length("step", step)
        self.window = window
        self.test_size = test_size
        self.step = step
        self.expanding = check_bool("expanding", expanding)
        self.keep_partial = check_bool("keep_partial", keep_partial)

    def split(
        self, X: Data, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Positions, Positions]]:
        """Yield the positions of the training and the test rows, oldest first.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order; with dates, if a length is a time span.
        y, groups : None
            Ignored.

        Yields
        ------
        train, test : ndarray of int
            Consecutive positions.
        """
        for start, cutoff, end in self._bounds(X):
            yield np.arange(start, cutoff), np.arange(cutoff, end)

    def get_n_splits(self, X: Data = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits of ``X``.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        y, groups : None
            Ignored.

        Returns
        -------
        int
            At least 1.
        """
        return len(self._bounds(X))

    def _bounds(self, X: Data) -> Positions:
        axis = TimeAxis(X)
        window = check_length("window", self.window)
        size = check_length("test_size", self.test_size)
        name = "test_size" if self.step is None else "step"
        step = check_length(name, getattr(self, name))
        cutoffs, edges = axis.cutoffs(name, *axis.first_cutoff(window), step)
        ends = axis.ends("test_size", cutoffs, edges, size)
        if self.step is None:  # a month after the 28th may fall short of the 31st
            ends[:-1] = cutoffs[1:]
        keep = (ends > cutoffs) & ((ends <= axis.n) | self.keep_partial)
        if not keep.any():
            raise ValueError(
                f"X is too short for window={self.window!r} and "
                f"test_size={self.test_size!r}: it has {axis.n} rows."
            )
        starts = axis.starts(cutoffs, window, self.expanding)
        return np.column_stack([starts, cutoffs, np.minimum(ends, axis.n)])[keep]
