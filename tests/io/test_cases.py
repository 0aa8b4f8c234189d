"""Files in layouts that people have, each beside the table that it holds."""

import io
import sys
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest

from sktsvol.exceptions import DataWarning
from sktsvol.io import read_prices, read_series

from .exports import BARS, assert_bars

HERE = Path(__file__).parent
ARGUMENTS = {
    "cp1252_as_korean": {"column": "EÓLICA"},
    "first_row_dropped": {"column": "Jan"},
    "french_missing_code": {"column": "Alpha"},
    "french_two_tables": {"column": "Alpha"},
    "index_date_one_column": {"column": "Sales"},
    "omie_no_header": {"column": 5},
    "side_by_side_dates": {"column": "BBB"},
    "stacked_numeric_codes": {"ticker": "600001"},
    "yyyymm_unlabelled": {"column": "Mkt-RF"},
}
FILES = sorted(p for p in (HERE / "cases").iterdir() if "expected" not in p.name)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_case(path):
    right = pd.read_csv(
        path.with_suffix(".expected.csv"), index_col=0, parse_dates=True
    )
    read = read_series if "value" in right else read_prices
    second = pytest.warns(DataWarning, match="Row 11 heads a second table")
    with second if path.stem == "french_two_tables" else nullcontext():
        found = read(path, **ARGUMENTS.get(path.stem, {}))
    found = found.to_frame("value") if "value" in right else found[right.columns]
    assert_bars(found, right.set_axis(right.index.as_unit("us")))


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_workbooks_through_calamine(kind, monkeypatch):
    """The files were written by xlwt and by odfpy."""
    path = HERE / "workbooks" / f"bars.{kind}"
    assert_bars(read_prices(path))
    assert_bars(read_prices(path, sheet="Data", ticker="7203"))
    with pytest.raises(ValueError, match=r"sheet must be one of \['About', 'Data'\]"):
        read_prices(path, sheet=2)
    with pytest.raises(ValueError, match="cannot be"):
        read_prices(io.BytesIO(path.read_bytes()[:1200]))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r"python-calamine.*\.\[io\]"):
        read_prices(path)


@pytest.mark.parametrize("absent", ["openpyxl", "python_calamine"])
def test_xlsx_needs_only_one_library(absent, monkeypatch):
    stamps = pd.date_range("2025-03-04 22:00", periods=10, freq="30min", unit="us")
    bars = BARS.set_axis(stamps)
    bars.to_excel(out := io.BytesIO())
    monkeypatch.setitem(sys.modules, absent, None)
    assert_bars(read_prices(io.BytesIO(out.getvalue())), bars.rename_axis("date"))
