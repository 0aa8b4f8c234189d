"""The two public readers."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._utils import check_choice
from ._columns import FIELDS
from ._file import Options, opened
from ._source import Source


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
    """Read one instrument's price bars from a text file, workbook or parquet file.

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
        For a workbook or parquet without the ``io`` extra.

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
    options = Options(
        ticker, tz, date_column, dayfirst, date_format, decimal, encoding, sheet
    )
    if not isinstance(columns, Mapping | None):
        raise TypeError(f"columns must map fields to columns; got {columns!r}.")
    for name in columns or {}:
        check_choice("A key of columns", name, FIELDS)
    with opened(path, options, *(columns or {}).values()) as file:
        return file.bars(columns or {})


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
    """Read one series from a text file, workbook or parquet file.

    Parameters
    ----------
    path : str, path or open file
        A local file, which may be gzipped or zipped. URLs are refused.
    column : str or int, optional
        A label, whole words of one, or a position in the file from 0. By default
        the only numeric column, or the one headed as a close, price or value.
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
        For a workbook or parquet without the ``io`` extra.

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
    options = Options(
        ticker, tz, date_column, dayfirst, date_format, decimal, encoding, sheet
    )
    with opened(path, options, column) as file:
        return file.series(column)
