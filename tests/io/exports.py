"""Price files as providers export them (invented figures), and what they hold."""

import io
from pathlib import Path

import pandas as pd

DATA = Path(__file__).parent / "data"

#: Each file of the ten reference bars, with the arguments that it needs.
BAR_FILES = {
    "binance_spot": {},
    "investing": {},
    "metatrader4": {},
    "metatrader5": {},
    "nasdaq_stock": {},
    "reference_ohlc": {},
    "stooq_en": {},
    "stooq_pl": {},
    "yahoo_web": {},
    "yfinance_download": {},
    "yfinance_history": {},
    "yfinance_two_tickers": {"ticker": "XMPL"},
}


def reference(name="ohlc"):
    path = DATA / f"reference_{name}.csv"
    frame = pd.read_csv(path, index_col=0, parse_dates=True).astype(float)
    return frame.set_axis(frame.index.as_unit("us").rename("date"))


BARS = reference()


def text(content):
    return io.StringIO(content)


def assert_bars(found, expected=BARS):
    pd.testing.assert_frame_equal(found, expected, check_exact=True, check_freq=False)


def assert_series(found, expected=BARS["close"]):
    """Compare values and instants; the name and the zone shown may differ."""
    if getattr(expected.index, "tz", None) is not None:
        found = found.tz_convert(expected.index.tz)
    if isinstance(expected.index, pd.DatetimeIndex):
        expected = expected.set_axis(expected.index.as_unit(found.index.unit))
    pd.testing.assert_series_equal(
        found, expected, check_exact=True, check_names=False, check_freq=False
    )


def write(header, row, bars=BARS):
    """Lay out bars; ``row`` is a format over the names below."""
    lines = [
        row.format(i=i, d=d, s=int(d.timestamp()), o=o, h=h, l=low, c=c, v=int(v))
        for i, (d, o, h, low, c, v) in enumerate(bars.itertuples())
    ]
    return "\n".join([header] * bool(header) + lines) + "\n"
