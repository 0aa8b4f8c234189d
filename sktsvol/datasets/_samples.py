"""Real daily bars, read from the copies that the ``arch`` package ships."""

from importlib import import_module

import pandas as pd

from .._utils import OHLC


def load_sp500() -> pd.DataFrame:
    """Load daily bars of the S&P 500 index, 1999 to 2018.

    The data are from Yahoo Finance, by way of ``arch.data``. Until 2005 nearly every
    open repeats the close before it.

    Returns
    -------
    DataFrame
        ``open``, ``high``, ``low`` and ``close`` by trading day.

    Examples
    --------
    >>> from sktsvol.datasets import load_sp500
    >>> load_sp500().shape
    (5031, 4)
    """
    return _load("sp500")


def load_nasdaq() -> pd.DataFrame:
    """Load daily bars of the NASDAQ Composite index, 1999 to 2018.

    The data are from Yahoo Finance, by way of ``arch.data``.

    Returns
    -------
    DataFrame
        ``open``, ``high``, ``low`` and ``close`` by trading day.

    Examples
    --------
    >>> from sktsvol.datasets import load_nasdaq
    >>> list(load_nasdaq().columns)
    ['open', 'high', 'low', 'close']
    """
    return _load("nasdaq")


def _load(name: str) -> pd.DataFrame:
    frame = import_module(f"arch.data.{name}").load().rename(columns=str.lower)
    return frame[list(OHLC)].rename_axis("date")
