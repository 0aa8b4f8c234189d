"""What cannot be read right is refused with its cause, and nothing else goes wrong."""

import gzip
import io
import sys
import warnings

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktsvol._utils import LIMITS
from sktsvol.exceptions import DataWarning
from sktsvol.io import read_prices, read_series

from .exports import BARS, DATA, assert_bars, text, write
from .test_cases import FILES

GOOD = (DATA / "reference_ohlc.csv").read_text()
BARE = GOOD.partition("\n")[2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Date,Close\n", "No numbers"),
        ("<!DOCTYPE html><html>429</html>", "web page"),
        ('{"chart": [1, 2]}', "JSON"),
        (GOOD.replace("2025-03-04", "2025-02-30"), "exist.*'2025-02-30' in row 2"),
        (GOOD.replace("2025-03-04", "soon"), "a date.*'soon' in row 2"),
        (BARE.replace("2025-03-04", "soon"), "a date.*'soon' in row 1"),
        (GOOD.replace("2025-03-07", "#######"), "a date.*row 5"),
        (write("Date,Open,Close", "{d:%Y-%m-%d},{o} pts,{c}"), "'Open' must hold num"),
        (GOOD.replace("2025-03-07", ""), "a date.*row 5"),
        (GOOD.replace("2025-03-18", "2025-03-xx"), "a date.*row 11"),
        (GOOD.replace("2025-03-", "week 2025/"), "a date.*row 2.*date_format="),
        (GOOD.replace("1008.25", "1,008.25"), "Row 3 has 7 fields.*quotes"),
        (BARE.replace("1008.25", "1,008.25"), "Row 2 has 7 fields.*quotes"),
        (GOOD.replace(".", ","), "Row 2 has 10 fields"),
        (GOOD.replace("1410000", '"1410000'), "quote opens in row 3"),
        (GOOD + "date,close,open,high,low,volume\n" + BARE, "Row 12 heads a second"),
        (write("Date,A,Date,B", "{d:%Y-%m-%d},{c},{d:%Y-04-%d},{o}"), "date_column="),
        (write("", "{d:%Y-%m-%d},{c},{v}"), "no header.*columns="),
        (write("Date,Volume", "{d:%Y-%m-%d},{v}"), "headed as a close"),
        (
            write("Date,Bid Close,Ask Close", "{d:%Y-%m-%d},{o},{c}"),
            "'Bid Close', 'Ask",
        ),
        (write("time,close", "1.74105E+15,{c}"), "rounded"),
    ],
    ids=lambda value: value[:25] if len(value) < 45 else "",
)
def test_refused_with_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read_prices(text(content))


def test_a_file_cut_short_warns():
    with pytest.warns(DataWarning, match="cut short"):
        read_prices(text(GOOD[:-12]))


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"tz": "Mars/Olympus"}, ValueError),
        ({"tz": 1}, TypeError),
        ({"dayfirst": "yes"}, TypeError),
        ({"decimal": ";"}, ValueError),
        ({"encoding": "runes"}, ValueError),
        ({"sheet": "Data"}, ValueError),
        ({"ticker": 7}, TypeError),
        ({"columns": ["close"]}, TypeError),
        ({"columns": {"bid": 1}}, ValueError),
        ({"columns": {"close": 9}}, ValueError),
        ({"date_column": "when"}, ValueError),
        ({"date_format": "%d"}, ValueError),
        ({"date_format": "%Q"}, ValueError),
    ],
)
def test_bad_argument_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        read_prices(DATA / "reference_ohlc.csv", **options)


def test_only_local_files(tmp_path):
    with pytest.raises(ValueError, match="not a URL"):
        read_prices((DATA / "fred.csv").as_uri())
    with pytest.raises(FileNotFoundError):
        read_prices(tmp_path / "absent.csv")
    with pytest.raises(TypeError, match="path must be"):
        read_prices(BARS)
    with open(DATA / "investing.csv", encoding="utf-8") as file:
        assert_bars(read_prices(file))
        assert not file.closed


def saved(writer, frame=BARS):
    out = io.BytesIO()
    getattr(frame, writer)(out)
    return out.getvalue()


def test_size_limit(monkeypatch):
    packed = [gzip.compress(b"0" * 10**6), saved("to_excel")]
    monkeypatch.setitem(LIMITS, "file bytes", 10_000)
    for content in (*packed, b"0" * 10_001, b"," * 200 + b"\n1" * 200):
        with pytest.raises(ValueError, match="limit on file bytes"):
            read_prices(io.BytesIO(content))
    monkeypatch.setitem(LIMITS, "file bytes", 100)
    with pytest.raises(ValueError, match="The size is 518, above the limit"):
        read_prices(DATA / "reference_ohlc.csv")


@pytest.mark.parametrize(
    ("writer", "module"), [("to_excel", "openpyxl"), ("to_parquet", "pyarrow.parquet")]
)
def test_typed_files(writer, module, monkeypatch):
    small = BARS / 250  # three decimals, which here cannot be thousands
    assert_bars(read_prices(io.BytesIO(saved(writer, small))), small)
    content = saved(writer, BARS.reset_index())
    assert_bars(read_prices(io.BytesIO(content)))
    with pytest.raises(ValueError, match="cannot be"):
        read_prices(io.BytesIO(content[:-40]))
    for name in (module, "python_calamine"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=r"pip install '.\[io\]'"):
        read_prices(io.BytesIO(content))


def test_several_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        BARS.to_excel(book, sheet_name="A")
        (2 * BARS).to_excel(book, sheet_name="B")
    with pytest.raises(ValueError, match=r"\['A', 'B'\].*sheet="):
        read_prices(path)
    assert_bars(read_prices(path, sheet="B"), 2 * BARS)
    assert_bars(read_prices(path, sheet=0))


PIECES = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"\0",
    b"\xff",
    b"-",
    b"99",
    b":",
    b" ",
    b"e9",
    b".",
]
EDITS = st.tuples(st.integers(0, 1700), st.integers(0, 60), st.sampled_from(PIECES))


SAMPLES = sorted([*DATA.iterdir(), *FILES])


@given(st.sampled_from(SAMPLES), st.lists(EDITS, min_size=1, max_size=4))
def test_a_damaged_file_is_read_or_refused(path, edits):
    content = path.read_bytes()
    for at, cut, piece in edits:
        at %= len(content) + 1
        content = content[:at] + piece + content[at + cut :]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            found = read_series(io.BytesIO(content))
        except ValueError as error:
            assert str(error).endswith((".", "?"))  # ours, not NumPy's or pandas'
        else:
            assert found.index.is_monotonic_increasing and found.notna().any()
