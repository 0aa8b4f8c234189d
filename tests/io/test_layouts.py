"""Layouts that are not among the samples."""

import io

import numpy as np
import pandas as pd
import pytest

from sktsvol.exceptions import DataWarning
from sktsvol.io import read_prices, read_series

from .exports import BARS, assert_bars, assert_series, text, write

ISO = "{d:%Y-%m-%d}"
OHLCV = ",{o},{h},{l},{c},{v}"
HEAD = "Date,Open,High,Low,Close,Volume"

BAR_LAYOUTS = {
    "numbered": ("date,1. open,2. high,3. low,4. close,5. volume", ISO + OHLCV),
    "adjusted too": (
        "date,adjClose,close,high,low,open,volume,adjHigh,splitFactor",
        ISO + "T00:00:00.000Z,1.5,{c},{h},{l},{o},{v},2.5,1",
    ),
    "adjusted only": (
        "Date,Adj. Open,Adj. High,Adj. Low,Adj. Close,Adj. Volume",
        ISO + OHLCV,
    ),
    "terminal": (
        "Security,XMPL Equity\nStart Date,3/4/2025\nPeriod,D\n\n"
        "Dates,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME",
        "{d:%m/%d/%y}" + OHLCV,
    ),
    "look-alikes": (
        "Date,Symbol,Prev Close,Open Price,High Price,Low Price,Last Price,"
        "Close Price,52W High,Total Volume,Open Interest",
        "{d:%d-%b-%Y},XMPL,1.5,{o},{h},{l},2.5,{c},3.5,{v},7",
    ),
    "footnoted": (
        "Date\tOpen\tHigh\tLow\tClose*\tAdj Close**\tVolume",
        "{d:%b %d, %Y}\t{o:,}\t{h:,}\t{l:,}\t{c:,}\t1.5\t{v:,}",
    ),
    "units": (
        "Date,Open (USD),High (USD),Low (USD),Close (USD),Volume [shares]",
        ISO + OHLCV,
    ),
    "prefixed": (
        '"","XMPL.Open","XMPL.High","XMPL.Low","XMPL.Close","XMPL.Volume",'
        '"XMPL.Adjusted"',
        ISO + OHLCV + ",1.5",
    ),
    "r table": ('"Open" "High" "Low" "Close" "Volume"', ISO + " {o} {h} {l} {c} {v}"),
    "row numbers": ("," + HEAD, "{i}," + ISO + OHLCV),
    "row numbers, epoch": (",when,o,h,l,c,v", "{i},{s}" + OHLCV),
    "bulk": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "XMPL.US,D,{d:%Y%m%d},000000" + OHLCV + ",0",
    ),
    "letters": ("v,vw,o,c,h,l,t,n", "{v},1.5,{o},{c},{h},{l},{s}000,12"),
    "futures": (
        "open_time,open,high,low,close,volume,close_time,quote_volume,count",
        "{s}000" + OHLCV + ",{s}999,5.5,3",
    ),
    "link above": (
        "example.org\nunix,date,symbol,open,high,low,close,Volume BTC,Volume USD",
        "{s}," + ISO + " 00:00:00,BTC/USD" + OHLCV + ",1.5",
    ),
    "open and close times": (
        "timeOpen,timeClose,name,open,high,low,close,volume",
        ISO + "T00:00:00Z," + ISO + "T23:59:59.999Z,2781" + OHLCV,
    ),
    "at the close": (HEAD, "{d:%m/%d/%Y} 16:00:00" + OHLCV),
    "at the open": ("time,open,high,low,close,Volume", ISO + "T09:30:00-05:00" + OHLCV),
    "tokyo": (HEAD, ISO + " 00:00:00+09:00" + OHLCV),
    "new york in utc": ("t,o,h,l,c,v", ISO + "T05:00:00Z" + OHLCV),
    "gmt": ("Gmt time,Open,High,Low,Close,Volume", "{d:%d.%m.%Y} 00:00:00.000" + OHLCV),
    "split date": ("Year,Month,Day,Open,High,Low,Close,Volume", "{d:%Y,%m,%d}" + OHLCV),
    "by ticker": (
        "Ticker,LOW,LOW,LOW,LOW,LOW\nPrice,Open,High,Low,Close,Volume\nDate,,,,,",
        ISO + OHLCV,
    ),
    "numeric ticker": (
        "Price,Open,High,Low,Close,Volume\nTicker,7203,7203,7203,7203,7203\nDate,,,,,",
        ISO + OHLCV,
    ),
    "aligned": (
        "Date        Open   High   Low   Close  Volume",
        ISO + "  {o:8} {h:8} {l:8} {c:8} {v:9}",
    ),
    "markdown": (
        "| Date | Open | High | Low | Close | Volume |\n|---|---|---|---|---|---|",
        "| " + ISO + " | {o} | {h} | {l} | {c} | {v} |",
    ),
    "swiss": (
        "Datum;Erster;Hoch;Tief;Schlusskurs;Volumen",
        "{d:%d.%m.%y};CHF {o};CHF {h};CHF {l};CHF {c};{v}",
    ),
    "french": (
        "Date;Ouv.;Plus Haut;Plus Bas;Dernier;Vol.",
        "{d:%d/%m/%Y};{o} €;{h} €;{l} €;{c} €;{v}",
    ),
    "glued": ("TRADEDATE,OPENPRICE,HIGHPRICE,LOWPRICE,CLOSEPRICE,VOLUME", ISO + OHLCV),
    "bracketed": (
        "Date,Price (Open),Price (High),Price (Low),Price (Close),Volume",
        ISO + OHLCV,
    ),
    "commented header": (
        "# date open high low close volume",
        ISO + " {o} {h} {l} {c} {v}",
    ),
    "padded": (HEAD + ";;", ISO + OHLCV + ";;"),
    "forced text": (HEAD, '="' + ISO + '"' + OHLCV),
    "dated title": ("2025-03-19,10\n" + HEAD, ISO + OHLCV),
    "named zone": (HEAD, "{d:%Y%m%d} 09:30:00 America/New_York" + OHLCV),
    "bare, titled": ("Prices, daily, 2025", ISO + OHLCV),
    "spanish": ("Fecha,Apertura,Máximo,Mínimo,Último,Vol.", ISO + OHLCV),
    "bare, packed": ("", "{d:%Y%m%d} 000000;{o};{h};{l};{c};{v}"),
    "bare, ticker": ("", "XMPL,{d:%Y%m%d}" + OHLCV),
    "bare, low first": ("", "{s},{l},{h},{o},{c},{v}"),
    "bare, close first": ("", ISO + ",{c},{h},{l},{o},{v}"),
    "bare, numbered": ("0,1,2,3,4,5", "{s}000" + OHLCV),
    "bare, commented": ("# Exported: 2025-03-19", "{s}" + OHLCV),
}


@pytest.mark.parametrize("name", BAR_LAYOUTS)
def test_layout_of_bars(name):
    assert_bars(read_prices(text(write(*BAR_LAYOUTS[name]))))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Datum,Eröffnung,Hoch,Tief,Schluss,Stück", "cp1252"),
        ("Data,Otwarcie,Najwyższy,Najniższy,Zamknięcie,Wolumen", "cp1250"),
        ("Дата,Откр.,Макс.,Мин.,Цена,Объём", "cp1251"),
        ("日期,开盘价,最高价,最低价,收盘价,成交量", "gbk"),
        ("日付,始値,高値,安値,終値,出来高", "cp932"),
        ("날짜,시가,고가,저가,종가,거래량", "cp949"),
        (HEAD, "utf-32"),
    ],
)
def test_code_pages(header, encoding):
    content = write(header, ISO + OHLCV).encode(encoding)
    assert_bars(read_prices(io.BytesIO(content)))
    assert_bars(read_prices(io.BytesIO(content), encoding=encoding))


SERIES_LAYOUTS = {
    "bare": ("", ISO + ",{c}"),
    "pandas default": (",0", ISO + ",{c}"),
    "long": (
        "DATAFLOW,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS,TITLE",
        "ECB:EXR(1.0),D," + ISO + ',{c},2,"Won, per euro"',
    ),
    "vintages": (
        "realtime_start,realtime_end,date,value",
        "2025-04-01,2025-04-01," + ISO + ",{c}",
    ),
    "long preamble": (
        '"",BBEX3.D.KRW,BBEX3.D.KRW_FLAGS\n"",Reference rate,\nDecimals,2,\n'
        "unit,KRW,\nlast update,2025-03-18 15:59:01,",
        ISO + ",{c},",
    ),
    "two dates": ("DATE,TIME PERIOD,Won/Euro (EXR.D.KRW)", ISO + ",{d:%d %b %Y},{c}"),
    "with volume": ("Day,Volume,Price", ISO + ",{v},{c}"),
    "weekday": ("Weekday,Date,NAV", "{d:%A}," + ISO + ",{c}"),
}


@pytest.mark.parametrize("name", SERIES_LAYOUTS)
def test_layout_of_a_series(name):
    assert_series(read_series(text(write(*SERIES_LAYOUTS[name]))))


def test_tickers_that_look_like_fields():
    content = write("Ticker,AAPL,LOW,C\nDate,,,", ISO + ",{c},{o},{h}")
    for read in (read_prices, read_series):
        with pytest.raises(ValueError, match="'AAPL', 'LOW', 'C'"):
            read(text(content))
    assert_bars(read_prices(text(content), ticker="AAPL"), BARS[["close"]])
    assert_bars(read_prices(text(write("Date,V", ISO + ",{c}"))), BARS[["close"]])


def test_a_measure_by_the_day_is_not_a_date():
    content = "Day-ahead price,Load\n45720,1.5\n45100,2.5\n45900,3.5\n"
    assert_series(read_series(text(content), "Load"), pd.Series([1.5, 2.5, 3.5]))


def test_stacked_instruments():
    content = write("date,name,open,high,low,close,volume", ISO + ",A" + OHLCV)
    content += write("", ISO + ",B" + OHLCV, 2 * BARS)
    with pytest.raises(ValueError, match=r"'name' names several.*\(A, B\).*ticker="):
        read_prices(text(content))
    assert_bars(read_prices(text(content), ticker="B"), 2 * BARS)
    assert_series(read_series(text(content), "A"))


def test_instruments_on_different_dates_are_not_joined():
    content = write("date,symbol,close", ISO + ",A,{c}", BARS[:5])
    content += write("", ISO + ",B,{c}", BARS[5:])
    with pytest.raises(ValueError, match="ticker="):
        read_series(text(content))


@pytest.mark.parametrize("label", ["{0}_{1}", "{1} {0}", "('{0}', '{1}')"])
def test_tickers_inside_labels(label):
    both = {
        label.format(field.title(), ticker): BARS[field] * factor
        for ticker, factor in (("BRK-B", 1), ("BRK", 2))
        for field in BARS
    }
    content = pd.DataFrame(both).to_csv()
    with pytest.raises(ValueError, match="ticker="):
        read_prices(text(content))
    assert_bars(read_prices(text(content), ticker="BRK"), 2 * BARS)
    assert_bars(read_prices(text(content), ticker="BRK-B"))


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_two_level_frames(writer, swap):
    frame = pd.concat({"XMPL": BARS, "YMPL": 2 * BARS}, axis=1)
    frame = frame.swaplevel(axis=1).sort_index(axis=1) if swap else frame
    out = io.BytesIO()
    getattr(frame, writer)(out)
    assert_bars(read_prices(io.BytesIO(out.getvalue()), ticker="YMPL"), 2 * BARS)


def test_joined_files_and_a_total():
    content = write(HEAD, ISO + OHLCV, BARS[5:]) + write(HEAD, ISO + OHLCV, BARS[:5])
    assert_bars(read_prices(text(content + "Total,1.5,2.5,3.5,4.5,9\n")))


def test_a_dividend_row_is_left_out_aloud():
    content = write(HEAD, ISO + OHLCV) + "2025-03-18,0.25 Dividend,,,,\n"
    with pytest.warns(DataWarning, match="remark.*row 12"):
        assert_bars(read_prices(text(content)))


def test_columns_can_be_named():
    content = write("Dato,Åben,Høj,Lav,Luk,Antal", ISO + OHLCV)
    with pytest.raises(ValueError, match=r"'Åben'.*columns="):
        read_prices(text(content))
    names = dict(zip(BARS, ["Åben", "høj", 3, "Luk", -1], strict=True))
    assert_bars(read_prices(text(content), columns=names))
    adjusted = text(write("Date,Close,Adj Close", ISO + ",{o},{c}"))
    assert_bars(read_prices(adjusted, columns={"close": "adj close"}), BARS[["close"]])


@pytest.mark.parametrize(
    ("header", "warning"),
    [
        ("Date,Open,High,Low,Adj Close,Volume", "mix adjusted and raw"),
        ("Date,Åben,High,Low,Close,Volume", "as the open.*'Åben'.*columns="),
    ],
)
def test_doubtful_bars_warn(header, warning):
    with pytest.warns(DataWarning, match=warning):
        found = read_prices(text(write(header, ISO + OHLCV)))
    assert_series(found["close"])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("ret\n0.5\n-1.25\nNaN\n2\n", [0.5, -1.25, np.nan, 2]),
        ("0.5\n-1.25\n2\n", [0.5, -1.25, 2]),
        ("Rendite\n0,5\n-1,25\n2,75\n", [0.5, -1.25, 2.75]),
        (",r\n0,0.5\n1,-1.25\n2,2\n", [0.5, -1.25, 2]),
        ("t,r\n1,0.5\n2,-1.25\n3,2\n", [0.5, -1.25, 2]),
    ],
)
def test_a_file_without_dates_keeps_its_order(content, expected):
    assert_series(read_series(text(content)), pd.Series(expected))


def test_a_series_that_begins_late():
    series = pd.Series(np.nan, pd.date_range("2020", periods=603), name="x")
    series.iloc[600:] = [1.5, 2.5, 3.5]
    assert_series(read_series(text(series.to_csv(na_rep="."))), series[600:])


def test_gaps_stay_where_a_season_would_shift():
    hours = pd.date_range("2024-06-03", periods=6, freq="h")
    series = pd.Series([np.nan, 1.5, np.nan, 2.5, 3.5, np.nan], hours, name="load")
    assert_series(read_series(text(series.to_csv(na_rep="-"))), series[1:5])
    days = series.set_axis(pd.date_range("2024-06-05", periods=6))
    assert_series(read_series(text(days.to_csv())), days[1:5])
