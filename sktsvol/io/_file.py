"""An opened file: from bytes to a grid, a table and its dates, and then to pandas."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._utils import OHLC, check_bool, check_choice
from ._blocks import only, side_by_side, with_titles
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
from ._sheet import Sheet
from ._source import Source, load, name_of
from ._timeline import Timeline, read_timeline
from ._zones import check_zone, to_index, zone_in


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
    """Give the table in a file; any refusal meanwhile begins with the file's name.

    ``labels`` are the columns that will be asked for.
    """
    asked = [label for label in (options.ticker, *labels) if isinstance(label, str)]
    try:
        yield File(
            read_grid(load(path), options.encoding, options.sheet, asked), options
        )
    except ValueError as error:
        raise ValueError(f"Cannot read {name_of(path)}: {error}") from error.__cause__


class File:
    """The dated rows of a table, and its columns of figures, for one ``ticker``."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self._zone, self._options, self._decimal = grid.zone, options, options.decimal
        sheet = find_table(grid)
        self._blocks = side_by_side(sheet)
        if self._blocks:  # the dates are read once the columns have been chosen
            dates = [block[0] for block in self._blocks]
            self._line = Timeline(with_titles(sheet, self._blocks), None, dates)
        else:
            self._line = self._timeline(sheet)
        if options.ticker is not None:
            self._narrow(options.ticker, "ticker")

    @cached_property
    def _figures(self) -> list[int]:
        return value_columns(self._line)

    def events(self) -> pd.Index | None:
        """Return the times of a log that has nothing else; None for any other file."""
        line = self._line
        if line.stamps is None or len(line.sheet.kinds) > len(line.columns):
            return None
        column, filled = (
            line.sheet.column(line.columns[0]),
            np.ones(len(line.sheet.rows), bool),
        )
        zone = self._zone or zone_in(" ".join(line.sheet.header.ravel()))
        return to_index(line.stamps, zone, self._options.tz, column, filled)

    @property
    def n_columns(self) -> int:
        """Number of columns of figures."""
        return len(self._figures)

    @property
    def has_bars(self) -> bool:
        """Whether there are an open, a high, a low and a close."""
        return holds_bars(self._line, self._figures, self._decimal)

    def bars(self, named: Mapping[str, Any]) -> pd.DataFrame:
        """Return the prices and the volume, without the rows that have no price."""
        try:
            fields = find_fields(self._line, self._figures, named, self._decimal)
        except ValueError as error:
            if not self._blocks:
                raise
            raise ValueError(
                f"{error} The tables stand side by side, and each takes its own dates "
                "unless date_column= names others."
            ) from None
        prices = {name: j for name, j in fields.items() if name in OHLC}
        self._line = drop_remarks(self._line, list(prices.values()))
        frame = self._read(list(fields.values()), len(prices))
        return frame.set_axis(list(fields), axis=1).dropna(how="all", subset=[*prices])

    def series(self, column: Any) -> pd.Series:
        """Return the column named, or else the only one that can be meant."""
        if column is not None:
            if found := named_columns(self._line.sheet, self._figures, column):
                self._figures = found
            else:
                self._narrow(str(column), "column")
        j = find_series(self._line, self._figures, self._decimal)
        series = _without_holidays(self._read([j], 1))[j]
        return series.rename(self._line.sheet.label(j) or None)

    def frame(self) -> pd.DataFrame:
        """Return every column of figures under its own label."""
        frame = _without_holidays(self._read(self._figures, self.n_columns))
        return frame.rename(columns=lambda j: self._line.sheet.label(j) or str(j))

    def _narrow(self, name: str, argument: str) -> None:
        found = choose_instrument(self._line, self._figures, name)
        if found is None:
            titles = self._line.sheet.titles(self._figures)
            advice = (
                "" if titles.isascii() else " If those are misspelt, give encoding=."
            )
            raise ValueError(
                f"{argument}={name!r} is in no label and no column; the columns of "
                f"figures are {titles}.{advice}"
            )
        self._line, self._figures = found

    def _timeline(self, sheet: Sheet) -> Timeline:
        given = self._options
        return read_timeline(
            sheet, given.date_column, given.dayfirst, given.date_format, given.tz
        )

    def _read(self, columns: list[int], n_needed: int) -> pd.DataFrame:
        """Return columns by time; any of the first ``n_needed`` fills a row."""
        if not self._blocks:
            return self._read_table(self._line, columns, n_needed)
        sheet, frames, left = self._line.sheet, [], columns
        named = self._options.date_column
        dates = [] if named is None else [sheet.locate(named, "date_column")]
        for block in self._blocks:
            if own := [j for j in left if j in block or block is self._blocks[-1]]:
                line = self._timeline(only(sheet, block + dates))
                frames.append(self._read_table(line, own, len(own)))
                left = [j for j in left if j not in own]
        clocks = {getattr(frame.index, "tz", "undated") is None for frame in frames}
        if len(frames) > 1 and (
            len(clocks) > 1 or any(f.index.has_duplicates for f in frames)
        ):
            raise ValueError(
                f"The columns {sheet.names(columns)} have different dates, which "
                "cannot be joined because some repeat or lack a time zone."
            )
        return pd.concat(frames, axis=1, sort=len(frames) > 1)[columns]

    def _read_table(
        self, line: Timeline, columns: list[int], n_needed: int
    ) -> pd.DataFrame:
        tz = self._options.tz
        check_one_instrument(line, columns)
        frame = pd.DataFrame({j: line.sheet.numbers(j, self._decimal) for j in columns})
        filled = frame.iloc[:, :n_needed].notna().any(axis=1).to_numpy()
        if not filled.any():
            raise ValueError(f"Column {line.sheet.name(columns[0])} has no values.")
        if (stamps := line.stamps) is None:
            if tz is not None:
                raise ValueError("tz= was given, but no column holds dates.")
            return frame
        steps = np.sign(np.diff(stamps.wall).astype(np.int64))
        rows = slice(None, None, -1 if steps.sum() < 0 else 1)
        labels = " ".join(line.sheet.header[:, line.columns].ravel())
        index = to_index(
            stamps[rows],
            self._zone or zone_in(labels),
            tz,
            line.sheet.take(rows).column(line.columns[0]),
            filled[rows],
        )
        frame = frame.iloc[rows].set_axis(index.rename("date"))
        dated = index.notna() if index.hasnans else slice(None)
        name = line.sheet.name(line.columns[0])
        check_one_table(frame[dated], line.sheet.rows[rows][dated], name)
        return frame[dated].sort_index(kind="stable")


def _without_holidays(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the empty rows at both ends, and all of them on a trading calendar."""
    present = np.flatnonzero(frame.notna().any(axis=1))
    days = frame.index[present]
    if isinstance(days, pd.DatetimeIndex) and (days == days.normalize()).all():
        daily = len(days) < 3 or (days[1:] - days[:-1]).min() < pd.Timedelta(days=2)
        if daily and not (days.day_of_week == 5).any():
            return frame.iloc[present]
    return frame.iloc[present[0] : present[-1] + 1]
