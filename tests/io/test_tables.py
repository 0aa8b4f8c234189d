"""Several tables, instruments or units in one file, and notes that change a value."""

import io

import numpy as np
import pandas as pd
import pytest

from sktsvol.exceptions import DataWarning
from sktsvol.io import read_prices, read_series

from .. import samples
from .exports import BARS, assert_bars, assert_series, text, write

ISO = "{d:%Y-%m-%d}"
OHLCV = ",{o},{h},{l},{c},{v}"
A = BARS["close"][:7]
B = pd.Series(
    np.arange(10) + 0.5, pd.bdate_range("2025-03-06", periods=10, name="date")
)


def beside(header, row, spelling="%Y-%m-%d"):
    def cells(series, i):
        there = i < len(series)
        return (
            (series.index[i].strftime(spelling), series.iloc[i]) if there else ("", "")
        )

    rows = [row.format(*cells(A, i), *cells(B, i)) for i in range(len(B))]
    return "\n".join([header] * bool(header) + rows)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d.%m.%Y", "%Y%m%d"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,AAA,Date,BBB", "{},{},{},{}"),
        ("Date,AAA,Date.1,BBB", "{},{},{},{}"),
        ("Datum;AAA;;Fecha;BBB", "{};{};;{};{}"),
        ("AAA,AAA date,BBB,BBB date", "{1},{0},{3},{2}"),
        ("AAA,Date,BBB,Date", "{1},{0},{3},{2}"),
        ("date_AAA,date_BBB,AAA,BBB", "{0},{2},{1},{3}"),
        ("AAA,,,BBB,\nDate,PX_LAST,,Date,PX_LAST", "{},{},,{},{}"),
        ("Name,AAA,Name,BBB\nDate,,Date,", "{},{},{},{}"),
        ("Date AAA,Close AAA,Date BBB,Close BBB", "{},{},{},{}"),
    ],
)
def test_each_column_takes_its_own_dates(header, row, spelling):
    content = beside(header, row, spelling)
    assert_series(read_series(text(content), "AAA"), A)
    assert_series(read_series(text(content), "BBB"), B)
    assert_series(read_prices(text(content), ticker="BBB")["close"], B)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%Y%m%d"])
def test_side_by_side_without_a_header(spelling):
    content = beside("", "{},{},{},{}", spelling)
    assert_series(read_series(text(content), 1), A)
    assert_series(read_series(text(content), 3), B)


def test_tickers_above_their_dates():
    assert_series(read_series(text(beside("AAA,,BBB,", "{},{},{},{}")), "BBB"), B)


def test_an_amount_by_the_day_heads_no_table():
    content = write("Date,Sales,Units per day,Profit", ISO + ",{o},4500{i},{c}")
    assert_series(read_series(text(content), "Profit"))


def test_fields_with_their_own_dates_are_joined():
    content = beside("Date,Open,Date,Close", "{},{},{},{}")
    right = pd.DataFrame({"open": A, "close": B})
    right.index = right.index.as_unit("us")  # pandas 2 joins in nanoseconds
    assert_bars(read_prices(text(content)), right)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Date,Open,High,High time,Low,Close,Volume",
            ",{o},{h},{d:%Y-04-%d},{l},{c},{v}",
        ),
        (
            "Date,Open,High,Low,Earnings,Close,Volume",
            ",{o},{h},{l},{d:%Y-04-%d},{c},{v}",
        ),
        ("Date,Strike,Expiry,Open,High,Low,Close,Volume", ",5,{d:%Y-04-%d}" + OHLCV),
    ],
)
def test_a_date_that_describes_its_row_heads_no_table(header, row):
    assert_bars(read_prices(text(write(header, ISO + row))))


@pytest.mark.parametrize(
    "second",
    [
        "\n Annual factors: January-December\n,A,B\n2024,1.5,2.5\n2025,3.5,4.5\n",
        "\nEqual weights\n,A,B\n20250401,1.5,2.5\n20250402,3.5,4.5\n",
        "Anzahl der Firmen\n,X,Y,Z\n20250304,1,2,3\n20250305,4,5,6\n",
    ],
)
def test_only_the_first_of_titled_tables_is_read(second):
    content = write("Value weights\n,A,B", "{d:%Y%m%d},{c},{o}") + second
    with pytest.warns(DataWarning, match="heads a second table"):
        assert_series(read_series(text(content), "A"))


@pytest.mark.parametrize("between", ["Date,Close\n", "\n", "# another\n"])
def test_a_second_table_on_the_same_dates_is_refused(between):
    first = write("Date,Close", ISO + ",{c}")
    with pytest.raises(ValueError, match="Row 12 heads a second table"):
        read_prices(text(first + between + write("", ISO + ",{v}")))
    overlapping = first + between + write("", ISO + ",{c}", BARS[6:])
    assert len(read_prices(text(overlapping))) == 14


def test_pages_are_one_table():
    pages = [
        write(f"Prices: page {k}\nDate,Close", ISO + ",{c}", part)
        for k, part in enumerate([BARS[:5], BARS[5:]])
    ]
    with pytest.warns(DataWarning, match="words and no date.*row 8"):
        assert_series(read_series(text("".join(pages))))


def test_joined_files_with_a_ticker_column():
    parts = [
        write(f"About {name}\nDate,Symbol,Close", ISO + f",{name},{value}")
        for name, value in [("A", "{o}"), ("B", "{c}")]
    ]
    with pytest.warns(DataWarning, match="words and no date"):
        assert_series(read_series(text("".join(parts)), ticker="B"))


@pytest.mark.parametrize("stamp", [ISO, ISO + " 0{i}:30"])
def test_a_second_series_that_nothing_names_warns(stamp):
    content = write("Date,Close", stamp + ",{c}") + write("", stamp + ",{v}")
    with pytest.warns(DataWarning, match="several times, first in row 12"):
        read_series(text(content))


@pytest.mark.parametrize("label", ["code", "gvkey", "股票代码", "Wertpapier", "PERMNO"])
@pytest.mark.parametrize("interleaved", [False, True])
def test_instruments_under_numeric_codes(label, interleaved):
    rows = write("", ISO + ",000001,{o}") + write("", ISO + ",600002,{c}")
    rows = sorted(rows.split()) if interleaved else rows.split()
    content = "\n".join([f"date,{label},close", *rows])
    with pytest.raises(ValueError, match=r"\(000001, 600002\).*ticker="):
        read_prices(text(content))
    assert_series(read_series(text(content), ticker="600002"))
    assert_series(read_series(text(content), ticker="1"), BARS["open"])


def test_codes_on_different_dates_are_not_joined():
    content = write("date,code,nav", ISO + ",7203,{c}", BARS[:5])
    assert_series(read_series(text(content)), BARS["close"][:5])
    with pytest.raises(ValueError, match="ticker="):
        read_series(text(content + write("", ISO + ",6758,{c}", BARS[5:])))


def test_trades_that_share_a_stamp_are_one_instrument():
    rng = np.random.default_rng(0)
    times = pd.to_datetime(1_741_000_000 + np.sort(rng.integers(0, 99, 200)), unit="s")
    trades = pd.DataFrame(
        {"price": np.arange(200) / 4, "size": rng.integers(1, 9, 200)}
    )
    trades = trades.assign(id=range(200)).set_axis(times.rename("date"))
    assert_series(read_series(text(trades.to_csv())), trades["price"])


def test_a_change_of_unit_warns():
    content = write("Date,Price,Currency", ISO + ",{c},GBp", BARS[:5])
    with pytest.warns(DataWarning, match="from 'GBp' to 'GBP' in row 7"):
        read_series(text(content + write("", ISO + ",{c},GBP", BARS[5:])))


def coded(code, above="", below=""):
    values = [1.5, code, 2.5, 3.0, code, 0.5]
    days = pd.date_range("2025-03-03", periods=6).strftime("%Y-%m-%d")
    rows = [f"{day};{value}" for day, value in zip(days, values, strict=True)]
    return read_series(text("\n".join([above, "Date;x", *rows, below]))).to_numpy()


@pytest.mark.parametrize("place", ["above", "below"])
@pytest.mark.parametrize(
    ("note", "code"),
    [
        ("Missing data are indicated by -99.99 or -999.", "-999.00"),
        ("# missing_value = 9999.9", "9999.9"),
        ("Fehlwerte: -777", "-777"),
        ("Puuttuva arvo -9999", "-9999"),
        ("Missing value;-1", "-1"),
        ("0 = no data", "0"),
        ("_FillValue: 1e+20", "1e+20"),
        ("M marks a missing value", "M"),
    ],
)
def test_a_stated_code_is_missing(note, code, place):
    right = [1.5, np.nan, 2.5, 3, np.nan, 0.5]
    np.testing.assert_array_equal(coded(code, **{place: note}), right)


@pytest.mark.parametrize(
    ("note", "value"),
    [("3 days are missing", 3), ("Missing values: 0", 0), ("Last price 99.99", 99.99)],
)
def test_other_figures_in_a_note_are_no_codes(note, value):
    assert coded(value, note)[1] == value


def test_a_code_that_is_not_stated_warns():
    with pytest.warns(DataWarning, match=r"'-999' in row 4.*Missing value: -999"):
        assert coded(-999)[1] == -999


@pytest.mark.parametrize("spoilt", ["***,***", "n.v.,n.v.", "x,y", ","])
@pytest.mark.parametrize("header", ["Year,A,B,C\n", ",A,B,C\n"])
def test_a_first_row_with_spoilt_cells_is_kept(header, spoilt):
    rows = [f"2001,7,{spoilt}", *(f"{2002 + k},{8 + k},1,2" for k in range(5))]
    right = pd.Series(np.arange(7.0, 13), pd.date_range("2001", periods=6, freq="YS"))
    found = read_series(text(header + "\n".join(rows)), "A")
    assert_series(found, right.rename_axis("date"))


@pytest.mark.parametrize("header", [",Date,Sales", ",when,Sales", ",,Sales"])
def test_a_header_beside_row_numbers_is_kept(header):
    assert_series(read_series(text(write(header, "{i}," + ISO + ",{c}")), "Sales"))


LONG = samples.bars(40).round(2).rename_axis("date")


def labelled(labels, order=("close", "open", "high", "low"), **more):
    frame = LONG[list(order)].set_axis(labels.split(","), axis=1).assign(**more)
    return text(frame[::-1].to_csv())


@pytest.mark.parametrize(
    "labels",
    [
        "收市,開市,高,低",
        "Lần cuối,Mở,Cao,Thấp",
        "ล่าสุด,ราคาเปิด,สูงสุด,ต่ำสุด",
        "اخر سعر,افتتاح,أعلى,أدنى",
        "Τελευταία,Άνοιγμα,Υψηλό,Χαμηλό",
        "prccd,prcod,prchd,prcld",
        "DlyClose,DlyOpen,DlyHigh,DlyLow",
        "Clsprc,Opnprc,Hiprc,Loprc",
        "ClsPric,OpnPric,HghPric,LwPric",
        "CF_LAST,CF_OPEN,CF_HIGH,CF_LOW",
        # No dictionary has these: the figures show which is which.
        "Kufunga,Kufungua,Juu,Chini",
        "Close,Open,Aukščiausia,Žemiausia",
        "Price,f1,f2,f3",
    ],
)
def test_labels_of_other_languages_and_vendors(labels):
    found = read_prices(labelled(labels, turnover=np.arange(40) * 7.5 + 1e4))
    np.testing.assert_array_equal(found, LONG[["open", "high", "low", "close"]])


def test_limits_are_not_taken_for_the_high_and_low():
    limits = {"up": 1.1 * LONG["open"], "down": 0.9 * LONG["open"]}
    with pytest.warns(DataWarning, match="as the high or low"):
        found = read_prices(labelled("Open,Close", ["open", "close"], **limits))
    assert list(found) == ["open", "close"]


def test_a_ticker_that_spells_a_field_elsewhere():
    assert_series(read_prices(text(write("Date,MO", ISO + ",{c}")))["close"])


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("TÉRMICA", "cp1252"),
        ("Österreich Ø", "cp1252"),
        ("Wiatr lądowy", "cp1250"),
        ("Выработка", "cp1251"),
        ("Αιολικά", "cp1253"),
        ("風力", "cp932"),
        ("풍력", "cp949"),
    ],
)
def test_the_label_asked_for_tells_the_code_page(label, encoding):
    content = write(f"Date,x,{label}", ISO + ",{o},{c}").encode(encoding)
    assert read_series(io.BytesIO(content), label).name == label
    if encoding == "cp1252":
        assert read_series(io.BytesIO(content), 2).name == label


@pytest.mark.parametrize("gap", [",", "  "])
def test_a_sentence_is_no_header(gap):
    title = "The 1-month rate is from Example, Inc.\n\n  Monthly returns\n"
    content = write(
        title + gap.join(["", "A", "B"]), gap.join(["{d:%Y%m%d}", "{o}", "{c}"])
    )
    assert_series(read_series(text(content), "B"))


def test_a_header_with_no_field_for_the_dates():
    content = write("A\tB\tC", ISO + "\t{o}\t{c}\t{h}")
    assert_series(read_series(text(content.replace("\t", " ")), "B"))
    with pytest.warns(DataWarning, match="one field fewer.*'A'"):
        assert_series(read_series(text(content), "B"))
    numbered = write('"Date" "A" "B"', '"{i}" ' + ISO + " {o} {c}")
    assert_series(read_series(text(numbered), "B"))


def test_a_narrower_second_table_is_refused():
    content = write("Date,Open,High,Low,Close,Volume", ISO + OHLCV)
    with pytest.raises(ValueError, match="Row 13 heads a second table"):
        read_prices(text(content + "\nDate,Dividend\n2024-01-05,0.25\n"))


def test_no_row_of_an_undated_file_goes_unsaid():
    assert read_series(text("A,B,C\n7,x,y\n8,1,2\n9,1,2\n10,1,2\n"), "A").iloc[0] == 7
    with pytest.warns(DataWarning, match="Row 4 holds no numbers"):
        assert len(read_series(text("r\n1.5\n2.5\n\n0.5\n1.5\n2.5\n"))) == 5


def test_row_numbers_are_no_series():
    assert_series(read_series(text(write("Sales,Date,", "{c}," + ISO + ",{i}.0"))))
    with pytest.raises(ValueError, match="No numeric column"):
        read_series(text(write(",Date", "{i}," + ISO)))


def test_a_rank_is_no_hour():
    rows = [write("", ISO + f",{k + 1},N{k},{{{'oc'[k == 1]}}}") for k in range(24)]
    content = "date,no,name,close\n" + "".join(rows)
    assert_series(read_series(text(content), ticker="N1"))


def test_codes_written_as_floats_or_in_another_case():
    content = write("date,code,close", ISO + ",7203.0,{c}") + write(
        "", ISO + ",6758.0,{o}"
    )
    assert_series(read_series(text(content), ticker="7203"))
    content = write("date,symbol,close", ISO + ",XMPL,{c}").replace("XMPL", "xmpl", 1)
    assert_series(read_series(text(content)))


def test_a_ticker_that_begins_with_a_hash_is_no_comment():
    header = "Symbol,Date,Open,High,Low,Close,Volume"
    hashed = write(header, "#XMPL," + ISO + OHLCV)
    assert_bars(read_prices(text(hashed)))
    both = hashed + write("", "OTHER," + ISO + OHLCV, 2 * BARS)
    assert_bars(read_prices(text(both), ticker="#XMPL"))
    with pytest.raises(ValueError, match="several instruments"):
        read_prices(text(both))
    commented = write(header, "XMPL," + ISO + OHLCV) + "#XMPL,2025-04-01,1,1,1,1,1\n"
    assert_bars(read_prices(text(commented)))
