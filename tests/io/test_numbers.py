import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktsvol.exceptions import DataWarning
from sktsvol.io import read_series

from .exports import text


def figures(*cells, separator=";", **options):
    days = pd.date_range("2025-01-03", periods=len(cells))
    rows = [f'{d:%Y-%m-%d}{separator}"{c}"' for d, c in zip(days, cells, strict=True)]
    return read_series(
        text("\n".join([f"date{separator}x", *rows])), **options
    ).tolist()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.50", 1234.5),
        ("1,23,456.5", 123456.5),
        ("1.250.000", 1250000),
        ("0,125", 0.125),
        ("1234,125", 1234.125),
        (".5", 0.5),
        ("1,5E-03", 0.0015),
        ("\u22123.75", -3.75),
        ("(3.75)", -3.75),
        ("$(3.75)", -3.75),
        ("-$3.75", -3.75),
        ("3,75-", -3.75),
        ("R$ 3,75", 3.75),
        ("71,40 €/MWh", 71.4),
        ("-0.47%", -0.47),
        ("1.13M", 1130000),
        ("2,5 Mio.", 2500000),
        ("\uff11\uff12.\uff15", 12.5),
    ],
)
def test_figure(cell, value):
    assert figures(cell) == [value]


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_any_amounts_come_back(cents, marks):
    cells = [f"{c / 100:,.2f}".translate(str.maketrans(",.", marks)) for c in cents]
    assert figures(*cells) == [c / 100 for c in cents]


@given(st.lists(st.floats(-1e99, 1e99), min_size=1, max_size=8))
def test_floats_come_back_to_the_bit(values):
    assert figures(*map(repr, values), separator=",") == values


def test_three_figures_after_a_mark():
    assert figures("1.085", "1.091", separator=",") == [1.085, 1.091]
    assert figures("1,085", "1,09") == [1.085, 1.09]
    assert figures("995", "1.005") == [995, 1005]
    for cell in ("1,085", "1.085"):
        with pytest.raises(ValueError, match=r"decimals or thousands.*row 2.*decimal="):
            figures(cell)
    assert figures("1,085", decimal=",") == [1.085]
    assert figures("1,085", decimal=".") == [1085]


def test_another_column_settles_the_mark():
    content = "date;close;change\n2025-03-04;71,400;0{}5%\n"
    assert read_series(text(content.format("."))).tolist() == [71400]
    assert read_series(text(content.format(","))).tolist() == [71.4]


@pytest.mark.parametrize("mark", ["", "-", ".", "N/A", "#N/A", "null", "NaN", "n/e"])
def test_missing_marks(mark):
    np.testing.assert_array_equal(figures(1, 2, mark, 4), [1, 2, np.nan, 4])


def test_spreadsheet_errors_are_missing_aloud():
    with pytest.warns(DataWarning, match=r"'#DIV/0!' in row 2"):
        assert figures("#DIV/0!", 2, 3) == [2, 3]


@pytest.mark.parametrize(
    "cell", ["about 3", "inf", "1e999", "2,5", "1.2.3", "€2.5", "(2"]
)
def test_a_bad_cell_is_named(cell):
    with pytest.raises(ValueError, match=r"Column 'x' must .* in row 4"):
        figures("$1.5", "$2.5", cell, "$3.5")
