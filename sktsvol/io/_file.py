"""The steps from a file's bytes to pandas, which the readers and the CLI share.

1. ``_source`` loads the bytes, and ``_grid`` splits them into a rectangle of cells.
2. ``_layout`` finds the header and the rows, and ``_blocks`` any tables side by side.
3. ``_timeline`` finds and reads the dates.
4. ``_instruments`` and ``_columns`` choose the rows and the columns that are wanted.
5. ``_numbers`` reads the values, and ``_zones`` makes the index.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._time._day_grid import check_zone
from .._utils import OHLC, check_bool, check_choice
from ._blocks import find_blocks, select_block, spread_titles
from ._columns import (
    drop_remarks,
    find_fields,
    find_series,
    holds_bars,
    named_columns,
    value_columns,
)
from ._grid import Grid, read_grid
from ._instruments import check_one_instrument, check_one_table, choose_instrument
from ._layout import find_table
from ._source import Source, load, name_of
from ._table import TextTable
from ._timeline import Timeline, read_timeline
from ._zones import build_index, zone_in


@dataclass
class Options:
    """The arguments that the readers share, checked."""

    ticker: str | None = None
    tz: Any = None
    date_column: str | int | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        self.tz = check_zone(self.tz)
        for name in ("ticker", "date_format", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise TypeError(f"{name} must be a string; got {value!r}.")
        if isinstance(self.sheet, bool) or not isinstance(self.sheet, str | int | None):
            raise TypeError(f"sheet must be a name or a position; got {self.sheet!r}.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.dayfirst is not None:
            check_bool("dayfirst", self.dayfirst)
            if self.date_format is not None:
                raise ValueError("Give dayfirst= or date_format=, not both.")


@contextmanager
def opened(path: Source, options: Options, *labels: Any) -> Iterator["File"]:
    """Open a file, and put its name before any ``ValueError`` raised in the block.

    ``labels`` are the columns that will be asked for; they help to find the encoding.
    """
    asked = [label for label in (options.ticker, *labels) if isinstance(label, str)]
    try:
        yield File(
            read_grid(load(path), options.encoding, options.sheet, asked), options
        )
    except ValueError as error:
        raise ValueError(f"Cannot read {name_of(path)}: {error}") from error.__cause__


class File:
    """The dated rows and the numeric columns of a table, for one ``ticker``."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self._zones, self._options, self._decimal = grid.zones, options, options.decimal
        table = find_table(grid)
        self._blocks = find_blocks(table)
        if self._blocks:  # the dates are read once the columns have been chosen
            dates = [block[0] for block in self._blocks]
            self._timeline = Timeline(spread_titles(table, self._blocks), None, dates)
        else:
            self._timeline = self._read_timeline(table)
        if options.ticker is not None:
            self._choose_instrument(options.ticker, "ticker")

    @cached_property
    def _value_columns(self) -> list[int]:
        return value_columns(self._timeline)

    def events(self) -> pd.Index | None:
        """Return the times of an event log that has no values; None for other files."""
        timeline = self._timeline
        if timeline.stamps is None or len(timeline.table.kinds) > len(timeline.columns):
            return None
        column = timeline.table.column(timeline.columns[0])
        filled = np.ones(len(column.rows), bool)
        zone = self._stated_zone(timeline)
        return build_index(timeline.stamps, zone, self._options.tz, column, filled)

    @property
    def n_columns(self) -> int:
        """Number of numeric columns."""
        return len(self._value_columns)

    @property
    def has_bars(self) -> bool:
        """Whether there are an open, a high, a low and a close."""
        return holds_bars(self._timeline, self._value_columns, self._decimal)

    def bars(self, named: Mapping[str, Any]) -> pd.DataFrame:
        """Return the prices and the volume, without the rows that have no price."""
        try:
            fields = find_fields(
                self._timeline, self._value_columns, named, self._decimal
            )
        except ValueError as error:
            if not self._blocks:
                raise
            raise ValueError(
                f"{error} The tables stand side by side, and each takes its own dates "
                "unless date_column= names others."
            ) from None
        prices = {name: j for name, j in fields.items() if name in OHLC}
        self._timeline = drop_remarks(self._timeline, list(prices.values()))
        frame = self._read(list(fields.values()), len(prices))
        return frame.set_axis(list(fields), axis=1).dropna(how="all", subset=[*prices])

    def series(self, column: Any) -> pd.Series:
        """Return the column named, or else the only one that can be meant."""
        if column is not None:
            if found := named_columns(
                self._timeline.table, self._value_columns, column
            ):
                self._value_columns = found
            else:
                self._choose_instrument(str(column), "column")
        j = find_series(self._timeline, self._value_columns, self._decimal)
        series = _without_holidays(self._read([j], 1))[j]
        return series.rename(self._timeline.table.label(j) or None)

    def frame(self) -> pd.DataFrame:
        """Return every numeric column under its own label."""
        frame = _without_holidays(self._read(self._value_columns, self.n_columns))
        return frame.rename(columns=lambda j: self._timeline.table.label(j) or str(j))

    def _choose_instrument(self, name: str, argument: str) -> None:
        found = choose_instrument(self._timeline, self._value_columns, name)
        if found is None:
            titles = self._timeline.table.titles(self._value_columns)
            advice = (
                "" if titles.isascii() else " If those are misspelt, give encoding=."
            )
            raise ValueError(
                f"{argument}={name!r} is in no label and no column; the numeric "
                f"columns are {titles}.{advice}"
            )
        self._timeline, self._value_columns = found

    def _read_timeline(self, table: TextTable) -> Timeline:
        given = self._options
        return read_timeline(
            table, given.date_column, given.dayfirst, given.date_format, given.tz
        )

    def _stated_zone(self, timeline: Timeline) -> Any:
        """Return the time zone that the dates' type or their labels give, if any."""
        labels = " ".join(timeline.table.header[:, timeline.columns].ravel())
        return self._zones.get(timeline.columns[0]) or zone_in(labels)

    def _read(self, columns: list[int], n_needed: int) -> pd.DataFrame:
        """Return columns, indexed by time.

        A row counts as filled if any of the first ``n_needed`` columns has a value.
        """
        if not self._blocks:
            return self._read_table(self._timeline, columns, n_needed)
        table, frames, remaining = self._timeline.table, [], columns
        named = self._options.date_column
        dates = [] if named is None else [table.locate(named, "date_column")]
        for block in self._blocks:
            if own := [j for j in remaining if j in block or block is self._blocks[-1]]:
                timeline = self._read_timeline(select_block(table, block + dates))
                frames.append(self._read_table(timeline, own, len(own)))
                remaining = [j for j in remaining if j not in own]
        is_naive = {getattr(frame.index, "tz", "undated") is None for frame in frames}
        if len(frames) > 1 and (
            len(is_naive) > 1 or any(f.index.has_duplicates for f in frames)
        ):
            raise ValueError(
                f"The columns {table.names(columns)} have different dates, which "
                "cannot be joined because some repeat or lack a time zone."
            )
        return pd.concat(frames, axis=1, sort=len(frames) > 1)[columns]

    def _read_table(
        self, timeline: Timeline, columns: list[int], n_needed: int
    ) -> pd.DataFrame:
        tz = self._options.tz
        check_one_instrument(timeline, columns)
        values = {j: timeline.table.numbers(j, self._decimal) for j in columns}
        frame = pd.DataFrame(values, copy=False)
        filled = frame.iloc[:, :n_needed].notna().any(axis=1).to_numpy()
        if not filled.any():
            raise ValueError(f"Column {timeline.table.name(columns[0])} has no values.")
        if (stamps := timeline.stamps) is None:
            if tz is not None:
                raise ValueError("tz= was given, but no column holds dates.")
            return frame
        # A file that runs from new to old is reversed, not just sorted, so that rows
        # with the same stamp, such as those of a repeated hour, come in time order.
        steps = np.diff(stamps.wall.view(np.int64))
        is_reversed = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
        rows = slice(None, None, -1 if is_reversed else 1)
        index = build_index(
            stamps[rows],
            self._stated_zone(timeline),
            tz,
            timeline.table.take(rows).column(timeline.columns[0]),
            filled[rows],
        )
        frame = frame.iloc[rows].set_axis(index.rename("date"))
        dated = index.notna() if index.hasnans else slice(None)
        name = timeline.table.name(timeline.columns[0])
        check_one_table(frame[dated], timeline.table.rows[rows][dated], name)
        return frame[dated].sort_index(kind="stable")


def _without_holidays(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the empty rows at both ends, and all of them on a trading calendar."""
    present = np.flatnonzero(frame.notna().any(axis=1))
    days = frame.index[present]
    if isinstance(days, pd.DatetimeIndex) and (days == days.normalize()).all():
        # Daily data with no Saturday follow a trading calendar.
        daily = len(days) < 3 or (days[1:] - days[:-1]).min() < pd.Timedelta(days=2)
        if daily and not (days.day_of_week == 5).any():
            return frame.iloc[present]
    return frame.iloc[present[0] : present[-1] + 1]
