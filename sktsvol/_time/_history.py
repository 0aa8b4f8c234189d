"""The rows that an estimator has seen, and the rule for which of them are earlier."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils import State, format_label
from ._clock import (
    MOST_OF_A_DAY,
    check_one_row_per_day,
    check_same_clock,
    continue_index,
    infer_frequency,
    to_index,
)
from ._overlap import find_stretch
from ._rows import Layout, Rows

#: An update of fewer undated rows than this is never taken for rows already seen.
_LEAST_REPEAT = 5

#: Labels made beyond those asked for, since pandas is slow to make a range.
_SPARE_LABELS = 250


class History:
    """The training rows and those of later updates, in buffers that grow in place.

    A stream calls ``skip`` in place of ``append``: its rows are counted but not
    kept, so memory stays flat and only what follows them can be predicted.
    """

    def __init__(self, rows: Rows) -> None:
        self.layout = rows.layout
        self.clock = rows.clock
        self.n_train = self.n_kept = self.n_seen = len(rows)
        self.values = rows.values.copy()
        self.stamps = None if rows.stamps is None else rows.stamps.copy()
        self.last = None if self.stamps is None or not len(rows) else self.stamps[-1]
        self._index = rows.index  # for residuals; not saved, as the stamps rebuild it
        #: The frequency of the first so many rows, and labels that follow those.
        self._ahead: tuple[Any, int, Any] = None, 0, None

    def __copy__(self) -> "History":
        # The copy's buffers are full, so its next row moves it to buffers of its own.
        twin, n = object.__new__(History), self.n_kept
        twin.__dict__.update(self.__dict__)
        if n < len(self.values):
            twin.values = self.values[:n]
            twin.stamps = None if self.stamps is None else self.stamps[:n]
        return twin

    def head(self, n: int) -> Rows:
        """Return the first ``n`` rows seen."""
        stamps = None if self.stamps is None else self.stamps[:n]
        return Rows(self.values[:n], self.layout, stamps, self.clock)

    def training(self) -> Rows:
        """Return the training rows, labelled if they came as pandas."""
        rows, index = self.head(self.n_train), self._index
        if index is None and rows.stamps is not None:
            index = to_index(rows.stamps, self.clock)
        elif index is None and self.layout.labels is not None:
            index = pd.RangeIndex(self.n_train)
        return Rows(rows.values, self.layout, rows.stamps, self.clock, index)

    def n_earlier(self, rows: Rows, ticks: bool) -> int:
        """Return how many of the rows seen come before ``rows``."""
        if self.stamps is None or rows.stamps is None:
            start = self._find_undated(rows)
            return self.n_seen if start is None else start
        check_same_clock(rows.clock, self.clock)
        first = rows.stamps[0]
        if self._follows(first, ticks) and not (
            first == self.last and self.n_kept and first == self.stamps[0]
        ):
            if not ticks:
                self._check_new_day(first, "X")
            return self.n_seen
        n = int(self.stamps[: self.n_kept].searchsorted(first))
        if n == self.n_kept < self.n_seen:
            raise ValueError(
                f"X starts at {self._show(first)}, among streamed rows that were not "
                f"kept; start after {self._show(self.last)} or pass restart=True."
            )
        return n

    def check_follows(self, rows: Rows, ticks: bool) -> None:
        """Refuse rows that do not come after all of those seen."""
        if self.stamps is None:
            start = self._find_undated(rows) if len(rows) >= _LEAST_REPEAT else None
            if start is not None:
                which = "training rows" if start < self.n_train else "rows seen"
                raise ValueError(
                    f"X must hold new rows only, but repeats the {which} from row "
                    f"{start}."
                )
            return
        check_same_clock(rows.clock, self.clock)
        assert rows.stamps is not None
        self.check_after(rows.stamps[0], ticks, "X")

    def check_after(self, stamp: Any, ticks: bool, name: str) -> None:
        """Refuse a first stamp that is not later than the last one seen."""
        if not self._follows(stamp, ticks):
            raise ValueError(
                f"{name} must start after the last row seen, {self._show(self.last)}; "
                f"it starts at {self._show(stamp)}."
            )
        if not ticks:
            self._check_new_day(stamp, name)

    def append(self, rows: Rows) -> None:
        """Keep ``rows``, unless earlier ones were skipped."""
        if self.n_kept == self.n_seen:
            values = _extend(self.values, self.n_kept, rows.values)
            if self.stamps is not None and rows.stamps is not None:
                self.stamps = _extend(self.stamps, self.n_kept, rows.stamps)
            self.values = values
            self.n_kept += len(rows)
        self.skip(len(rows), None if rows.stamps is None else rows.stamps[-1])

    def skip(self, n: int, last: Any) -> None:
        """Count ``n`` more rows, the final one stamped ``last``."""
        self.n_seen += n
        if self.stamps is not None:
            self.last = last

    def future_index(self, n: int) -> Any:
        """Return the next ``n`` labels if the stamps are regular, or else None.

        Only the rows since the last call are looked at, so that its cost stays flat.
        """
        if self.stamps is None or self.n_kept < self.n_seen:
            return None
        stamps, (frequency, n_checked, labels) = self.stamps[: self.n_kept], self._ahead
        count = len(stamps) - n_checked
        if n_checked >= 30:  # fewer weekdays can look like calendar days
            if frequency is None:
                return None
            if labels is None or len(labels) < count + n:
                last, size = (
                    stamps[n_checked - 1 : n_checked],
                    count + n + _SPARE_LABELS,
                )
                labels = continue_index(last, self.clock, frequency, size)
            if (
                labels is not None
                and labels.asi8[:count].tobytes() == stamps[n_checked:].tobytes()
            ):
                self._ahead = frequency, len(stamps), labels[count:]
                return labels[count : count + n]
        frequency = infer_frequency(stamps, self.clock)
        self._ahead = frequency, len(stamps), None
        if frequency is None:
            return None
        return continue_index(stamps[-1:], self.clock, frequency, n)

    def to_plain(self) -> State:
        """Return what is saved."""
        rows, layout = self.head(self.n_kept), self.layout
        return {
            "values": rows.values,
            "stamps": rows.stamps,
            "clock": self.clock,
            "last": None if self.last is None else np.array([self.last]),
            "n_train": self.n_train,
            "n_seen": self.n_seen,
            **{entry.name: getattr(layout, entry.name) for entry in fields(Layout)},
        }

    @classmethod
    def from_plain(cls, saved: State) -> "History":
        """Rebuild what ``to_plain`` saved."""
        layout = Layout(*(saved[entry.name] for entry in fields(Layout)))
        self = cls(Rows(saved["values"], layout, saved["stamps"], saved["clock"]))
        self.n_train, self.n_seen = saved["n_train"], saved["n_seen"]
        self.last = None if saved["last"] is None else saved["last"][0]
        return self

    def _follows(self, stamp: Any, ticks: bool) -> bool:
        return self.last is None or (stamp >= self.last if ticks else stamp > self.last)

    def _find_undated(self, rows: Rows) -> int | None:
        # A feed often repeats its latest values, so a few rows must be training rows.
        n = self.n_kept if len(rows) >= _LEAST_REPEAT else self.n_train
        return find_stretch(self.values[:n], rows.values)

    def _check_new_day(self, stamp: Any, name: str) -> None:
        """Refuse a first stamp on the last date seen of a daily series."""
        if self.stamps is None or self.stamps.dtype.kind != "M" or self.last is None:
            return
        if stamp - self.last < MOST_OF_A_DAY and self.n_kept == self.n_seen:
            recent = self.stamps[max(self.n_kept - 20, 0) : self.n_kept]
            check_one_row_per_day(np.append(recent, stamp), self.clock, name)

    def _show(self, stamp: Any) -> str:
        return format_label(to_index(np.array([stamp]), self.clock)[0])


def _extend(buffer: NDArray[Any], n: int, new: NDArray[Any]) -> NDArray[Any]:
    """Write ``new`` after the first ``n`` entries, in a larger buffer if need be."""
    end, dtype = n + len(new), np.promote_types(buffer.dtype, new.dtype)
    if end > len(buffer) or dtype != buffer.dtype:
        grown = np.empty((max(end, n + n // 2), *buffer.shape[1:]), dtype)
        grown[:n] = buffer[:n]
        buffer = grown
    buffer[n:end] = new
    return buffer
