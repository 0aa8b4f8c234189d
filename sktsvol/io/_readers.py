"""The two readers: bytes, a grid of cells, a table, its dates, then its figures."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ..base import OHLC, Array, check_bool, check_choice
from ._columns import (
    FIELDS,
    check_one_instrument,
    choose_instrument,
    drop_remarks,
    find_fields,
    find_series,
    named_columns,
    value_columns,
)
from ._grid import read_grid
from ._layout import find_table
from ._source import Source, load, name_of
from ._timeline import Timeline, read_timeline
from ._zones import check_zone, to_index, zone_in


def read_prices(
    path: Source,
    *,
    ticker: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    tz: Any = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read the price bars of one instrument from a CSV, xlsx or parquet file.

    The layout is worked out from the file. The keyword arguments are needed only
    where that is ambiguous, and the error then names the one to give.

    Parameters
    ----------
    path : str, path or open file
        A local file, which may be gzipped or zipped. URLs are refused.
    ticker : str, optional
        The instrument to take from a file of several, side by side or stacked.
    columns : dict, optional
        The label or position in the file, from 0, of any of ``"open"``, ``"high"``,
        ``"low"``, ``"close"`` and ``"volume"``, such as ``{"close": "Adj Close"}``.
    tz : str or tzinfo, optional
        The time zone of the index, and of times for which the file states none.
    date_column : str or int, optional
        The label or position of the dates.
    dayfirst : bool, optional
        Whether 03/04/2025 is 3 April.
    date_format : str, optional
        A ``strptime`` format for dates in an unusual spelling.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file.
    sheet : str or int, optional
        The name or position of a workbook's sheet.

    Returns
    -------
    DataFrame
        Those of ``open``, ``high``, ``low``, ``close`` and ``volume`` that the file
        has, as floats, oldest first. Daily bars are indexed by their local date.
        Rows without any price are left out. Faulty bars and repeated dates stay, for
        :func:`sktsvol.preprocessing.check_bars` to report.

    Raises
    ------
    ValueError
        If the file is ambiguous or a cell cannot be read; the message has the row.
    ImportError
        For xlsx or parquet without the ``io`` extra.

    See Also
    --------
    read_series : Read any one column.

    Examples
    --------
    >>> from io import StringIO
    >>> from sktsvol.io import read_prices
    >>> text = '''Datum;Schluss;Eröffnung;Hoch;Tief
    ... 14.03.2025;1.005,00;1.011,25;1.019,50;1.005,00
    ... 13.03.2025;1.012,00;999,25;1.015,75;996,50'''
    >>> read_prices(StringIO(text))
                   open     high     low   close
    date
    2025-03-13   999.25  1015.75   996.5  1012.0
    2025-03-14  1011.25  1019.50  1005.0  1005.0
    """
    tz = check_zone(tz)
    _check_options(ticker, dayfirst, date_format, decimal, encoding, sheet)
    if not isinstance(columns, Mapping | None):
        raise TypeError(f"columns must map fields to columns; got {columns!r}.")
    for name in columns or {}:
        check_choice("A key of columns", name, FIELDS)
    with _naming(path):
        grid = read_grid(load(path), encoding, sheet)
        line = read_timeline(find_table(grid), date_column, dayfirst, date_format)
        line, figures = _instrument(line, ticker)
        fields = find_fields(line, figures, columns or {}, decimal)
        check_one_instrument(line, list(fields.values()))
        prices = [j for name, j in fields.items() if name in OHLC]
        line = drop_remarks(line, prices)
        values = {name: line.sheet.numbers(j, decimal) for name, j in fields.items()}
        frame = _in_order(line, values, len(prices), grid.zone, tz)
        return frame.dropna(how="all", subset=frame.columns[: len(prices)])


def read_series(
    path: Source,
    column: str | int | None = None,
    tz: Any = None,
    *,
    ticker: str | None = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.Series:
    """Read one series from a CSV, xlsx or parquet file.

    Parameters
    ----------
    path : str, path or open file
        A local file, which may be gzipped or zipped. URLs are refused.
    column : str or int, optional
        A label, whole words of one, or a position in the file from 0. By default
        the only column of figures, or the one headed as a close, price or value.
    tz : str or tzinfo, optional
        The time zone of the index, and of times for which the file states none.
        Local times across a clock change need it.
    ticker : str, optional
        The instrument to take from a file of several, side by side or stacked.
    date_column : str or int, optional
        The label or position of the dates.
    dayfirst : bool, optional
        Whether 03/04/2025 is 3 April.
    date_format : str, optional
        A ``strptime`` format for dates in an unusual spelling.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file.
    sheet : str or int, optional
        The name or position of a workbook's sheet.

    Returns
    -------
    Series
        Floats, oldest first, named as the column; an interval is indexed by its
        start. Missing values are left out at both ends and on a trading calendar,
        where they are holidays. Elsewhere they stay as NaN, so no season shifts.

    Raises
    ------
    ValueError
        If the file is ambiguous or a cell cannot be read; the message has the row.
    ImportError
        For xlsx or parquet without the ``io`` extra.

    See Also
    --------
    read_prices : Read open, high, low and close.

    Examples
    --------
    >>> from io import StringIO
    >>> from sktsvol.io import read_series
    >>> text = '''Start;Price
    ... 27.10.2024 01:00;12,05
    ... 27.10.2024 02:00;0,00
    ... 27.10.2024 02:00;-3,75'''
    >>> read_series(StringIO(text), tz="Europe/Berlin")
    date
    2024-10-27 01:00:00+02:00    12.05
    2024-10-27 02:00:00+02:00     0.00
    2024-10-27 02:00:00+01:00    -3.75
    Name: Price, dtype: float64
    """
    tz = check_zone(tz)
    _check_options(ticker, dayfirst, date_format, decimal, encoding, sheet)
    with _naming(path):
        grid = read_grid(load(path), encoding, sheet)
        line = read_timeline(find_table(grid), date_column, dayfirst, date_format)
        line, figures = _instrument(line, ticker)
        if column is not None:
            if found := named_columns(line.sheet, figures, column):
                figures = found
            else:
                line, figures = _narrow(line, figures, str(column), "column")
        j = find_series(line, figures, decimal)
        check_one_instrument(line, [j])
        values = {"values": line.sheet.numbers(j, decimal)}
        series = _in_order(line, values, 1, grid.zone, tz)["values"]
        return _without_holidays(series).rename(line.sheet.label(j) or None)


def _check_options(
    ticker: Any,
    dayfirst: Any,
    date_format: Any,
    decimal: Any,
    encoding: Any,
    sheet: Any,
) -> None:
    texts = {"ticker": ticker, "date_format": date_format, "encoding": encoding}
    for name, value in texts.items():
        if not isinstance(value, str | None):
            raise TypeError(f"{name} must be a string; got {value!r}.")
    if isinstance(sheet, bool) or not isinstance(sheet, str | int | None):
        raise TypeError(f"sheet must be a name or a position; got {sheet!r}.")
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if dayfirst is not None:
        check_bool("dayfirst", dayfirst)
        if date_format is not None:
            raise ValueError("Give dayfirst or date_format, not both.")


@contextmanager
def _naming(path: Source) -> Iterator[None]:
    """Begin each message with the file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {name_of(path)}: {error}") from error.__cause__


def _instrument(line: Timeline, ticker: str | None) -> tuple[Timeline, list[int]]:
    figures = value_columns(line)
    return (
        (line, figures) if ticker is None else _narrow(line, figures, ticker, "ticker")
    )


def _narrow(
    line: Timeline, figures: list[int], name: str, argument: str
) -> tuple[Timeline, list[int]]:
    if found := choose_instrument(line, figures, name):
        return found
    raise ValueError(
        f"{argument}={name!r} is in no label and no column; the columns of figures "
        f"are {line.sheet.titles(figures)}."
    )


def _in_order(
    line: Timeline, values: dict[str, Array], n_needed: int, zone: Any, tz: Any
) -> pd.DataFrame:
    """Return the rows by time; a row is filled by any of its first ``n_needed``."""
    frame = pd.DataFrame(values)
    filled = frame.iloc[:, :n_needed].notna().any(axis=1).to_numpy()
    if not filled.any():
        raise ValueError("The chosen column has no values.")
    if line.stamps is None:
        if tz is not None:
            raise ValueError(f"tz={str(tz)!r} was given, but no column holds dates.")
        return frame
    wall = line.stamps.wall
    if (wall[1:] < wall[:-1]).sum() > (wall[1:] > wall[:-1]).sum():
        line, frame, filled = (
            line.take(slice(None, None, -1)),
            frame[::-1],
            filled[::-1],
        )
    assert line.stamps is not None
    labels = " ".join(line.sheet.header[:, line.columns].ravel())
    dates = line.sheet.column(line.columns[0])
    index = to_index(line.stamps, zone or zone_in(labels), tz, dates, filled)
    frame = frame.set_axis(index.rename("date"))
    return frame[index.notna()].sort_index(kind="stable")


def _without_holidays(series: pd.Series) -> pd.Series:
    present = np.flatnonzero(series.notna())
    days = series.index[present]
    if isinstance(days, pd.DatetimeIndex) and (days == days.normalize()).all():
        daily = len(days) < 3 or (days[1:] - days[:-1]).min() < pd.Timedelta(days=2)
        if daily and not (days.day_of_week == 5).any():
            return series.iloc[present]
    return series.iloc[present[0] : present[-1] + 1]
