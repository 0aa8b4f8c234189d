"""The compiled splitter and parser against the csv module and ``float``."""

import csv
import io
import re
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktsvol.io import _kernel
from sktsvol.io._cells import Cells

pytestmark = pytest.mark.kernel


@given(st.text('19.,,\n\n"" aé', max_size=40))
def test_split_agrees_with_csv_or_leaves_a_quote(text):
    flat, lengths = Cells.split(text + "\n", ',\n"')
    assert len(flat) == lengths.sum()
    cells = flat.text().tolist()
    assert flat.map_shapes(str, object).tolist() == [
        re.sub(r"\d", "9", c) for c in cells
    ]
    if '"' not in "".join(cells):
        rows = csv.reader(io.StringIO(text + "\n"), skipinitialspace=True)
        rows = [[cell.strip() for cell in row] or [""] for row in rows]
        assert lengths.tolist() == [len(row) for row in rows]
        assert [cell.strip() for cell in cells] == [c for row in rows for c in row]


def test_many_shapes_keep_their_own_codes():
    rng = np.random.default_rng(0)
    cells = ["".join(row) for row in rng.choice([*"ab7.-"], (5000, 6))]
    found = Cells.from_rows([cells])[0]
    assert found.text().tolist() == cells
    assert found.map_shapes(str, object).tolist() == [
        c.replace("7", "9") for c in cells
    ]


@given(st.lists(st.integers(0, 6), max_size=20), st.sampled_from([1, 3, -1]))
def test_flagged_codes_are_those_that_occur(codes, stride):
    found = _kernel.flag_codes(np.array(codes, np.int32)[::stride], 7)
    assert found.tolist() == [code in codes[::stride] for code in range(7)]


@pytest.mark.parametrize("code", [-1, 1])
def test_a_code_without_a_shape_is_refused(code):
    codes = np.array([code], np.int32)
    with pytest.raises(ValueError, match="of a shape"):
        _kernel.flag_codes(codes, 1)
    with pytest.raises(ValueError, match="of a shape"):
        _kernel.to_floats(b"1\n", np.zeros(1, np.int64), codes, np.ones(1, np.int64))


def test_figures_round_as_float_does():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(20_000) * 10.0 ** rng.integers(-8, 19, 20_000)
    ties = [(Decimal(x) + Decimal(np.nextafter(x, 0))) / 2 for x in values[:5000]]
    cells = [*map(repr, values.tolist()), "-0", "+.5", "9007199254740993", "1e-320"]
    cells += [f"{x:.{k}f}" for x in values[:2000] for k in (2, 9, 15, 23)]
    cells += [f"{tie:.{k}g}" for tie in ties for k in (16, 17, 18, 19)]
    right = np.array([*map(float, cells)])
    for mark in ".,":
        found = Cells.from_rows([[cell.replace(".", mark) for cell in cells]])[
            0
        ].floats()
        assert found.tobytes() == right.tobytes()
