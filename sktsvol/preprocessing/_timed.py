"""Reading event times, or values with their times, onto one wall clock."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._time import Steps
from .._time._day_grid import ClockChanges, check_zone, microseconds
from .._utils import Array, Data, Mask, Table, as_dates, describe_rows, find_price


@dataclass(frozen=True, slots=True)
class TimedRows:
    """Rows in the user's order; ``values`` is None for events."""

    times: pd.DatetimeIndex
    wall: Steps
    values: Array | None
    zone: Any
    changes: ClockChanges

    def refuse(self, bad: Mask, rule: str, hint: str = "") -> None:
        """Raise if a row is flagged; ``rule`` reads like "X must not, but does"."""
        if bad.any():
            raise ValueError(f"{rule} in {describe_rows(self.times, bad)}{hint}.")

    def check_prices(self, prices: Array) -> None:
        """Refuse prices that are not positive or not in time order."""
        self.refuse(prices <= 0, "The prices of X must be positive, but are not")
        back = np.append(False, self.times[1:] < self.times[:-1])
        hint = "; sort it, or give it a time zone if that is a clock change"
        self.refuse(back, "X must be in time order, but steps back", hint)

    def ends(self) -> Steps:
        """Return the wall times as ends of intervals.

        An interval that ends just as the clock changes ends on the earlier clock.
        """
        if self.times.tz is not None:
            return microseconds(self.times - pd.Timedelta(1, "us")) + 1
        ends = self.wall.copy()
        for start, end, occurrences in self.changes.stretches:
            if not occurrences:
                ends[ends == end] = start
        return ends

    def to_wall(self, name: str, time: Any) -> Steps:
        """Read one more time, such as an argument, on the same clock."""
        try:
            stamp = pd.NaT if isinstance(time, int | float) else pd.Timestamp(time)
        except (TypeError, ValueError):
            stamp = pd.NaT
        if stamp is pd.NaT:
            raise ValueError(f"{name} must be a date and time; got {time!r}.")
        if stamp.tz is not None and self.zone is None:
            raise ValueError(f"{name} has a time zone, but X has none; give tz=.")
        local = stamp if stamp.tz is None else stamp.tz_convert(self.zone)
        return microseconds(pd.DatetimeIndex([local]))


def several_series(X: Data, column: Any) -> dict[Any, int] | None:
    """Return the positions by name of the series wanted; None if just one is."""
    if not isinstance(column, list) and (
        column is not None or not hasattr(X, "columns")
    ):
        return None
    if column is None and len(X.columns) == 1:
        return None
    table = Table(X)
    positions = [i for i in range(table.n_columns) if i != table.date_position]
    if column is not None:
        positions = [table.locate(name) for name in column]
    elif len(positions) == 1 or table.named("close"):
        return None
    names = dict(zip(table.names(positions), positions, strict=True))
    if not names or len(names) < len(positions):
        raise ValueError(
            f"column must name each series once; got {table.names(positions)}."
        )
    return names


def read_timed(X: Data, column: Any, tz: Any) -> TimedRows:
    """Check ``X``, and show its times on the clock of ``tz``."""
    values = None
    if isinstance(X, pd.DataFrame):
        dated = [name for name, cells in X.items() if _is_dated(cells)]
        if column in dated or (dated and column is None and X.shape[1] == 1):
            X, column = X[dated[0] if column is None else column], None
    if _holds_values(X):
        table = Table(X)
        if column is None and table.n_columns > 1 and table.named("close"):
            column = find_price(table, "close")
        values = table.take([table.single(column)])[:, 0]
        # The table has put UTC offsets into UTC, but here they need a zone.
        labels = (
            table.times
            if table.index is None or not _is_dated(table.index)
            else table.index
        )
        if isinstance(X, pd.DataFrame) and table.date_position is not None:
            labels = X.iloc[:, table.date_position]
        times = _as_times(labels, "The index of X", tz)
    elif column is not None:
        raise ValueError(f"column={column!r} has no effect, as X holds event times.")
    else:
        times = _as_times(X, "X", tz)
    zone = times.tz if tz is None else check_zone(tz)
    times = times if times.tz is None else times.tz_convert(zone)
    wall = microseconds(times)
    changes = ClockChanges(zone, int(wall.min()), int(wall.max()))
    timed = TimedRows(times, wall, values, zone, changes)
    rule = f"X must not hold a time that the clocks of {zone} skip, but does"
    timed.refuse(changes.occurrences(wall) == 0, rule)
    return timed


def _holds_values(X: Data) -> bool:
    if isinstance(X, pd.Series):
        return X.dtype.kind in "biufc" or (_is_dated(X.index) and not _is_dated(X))
    return hasattr(X, "columns")


def _is_dated(labels: pd.Index | pd.Series) -> bool:
    return isinstance(as_dates(labels), pd.DatetimeIndex | pd.PeriodIndex)


def _as_times(given: Any, name: str, tz: Any) -> pd.DatetimeIndex:
    if isinstance(given, pd.MultiIndex) and _is_dated(given):
        given = as_dates(given)
    if not pd.api.types.is_list_like(given) or np.ndim(given) != 1:
        raise TypeError(
            f"{name} must be a sequence of times, or a Series with a time index; got "
            f"{type(given).__name__}."
        )
    polars = type(given).__module__.startswith("polars")
    # pandas 2 would infer another type for a column of objects, and warn that it did.
    dtype = given.dtype if isinstance(given, pd.Series | pd.Index) else None
    index = pd.Index(given.to_numpy() if polars else given, dtype)
    if polars and (zone := getattr(given.dtype, "time_zone", None)):
        index = index.tz_localize("UTC").tz_convert(zone)
    if not len(index):
        raise ValueError(f"{name} must not be empty.")
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(index.astype(object).to_list())
    # Text and datetime objects are read below, which asks what UTC offsets mean.
    is_text = index.inferred_type in ("string", "datetime")
    if not is_text and (dates := as_dates(index)) is not None:
        index = dates
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind not in "MO" or isinstance(index, pd.MultiIndex):
        raise TypeError(
            f"{name} must hold times; got {index.dtype}. Convert numbers with "
            "pandas.to_datetime(..., unit=)."
        )
    if index.dtype.kind == "O":
        index = _parse(index, name, tz)
    if index.hasnans:
        raise ValueError(
            f"{name} must hold dates and times, as ISO 8601 if text, but does not in "
            f"{describe_rows(None, index.isna())}."
        )
    return index


def _parse(index: pd.Index, name: str, tz: Any) -> pd.DatetimeIndex:
    """Read text or ``datetime`` objects; UTC offsets need a zone to mean a day."""
    texts = index.astype(str)
    zoned = texts.str.contains(r":\d\d.*(?:Z|[+-]\d\d(?::?\d\d)?)$", na=False)
    if zoned.any() and (tz is None or not (zoned | index.isna()).all()):
        raise ValueError(
            f"{name} has UTC offsets, so every time needs one and tz= must name the "
            "zone whose days are wanted."
        )
    return pd.to_datetime(
        texts, format="ISO8601", errors="coerce", utc=bool(zoned.any())
    )
