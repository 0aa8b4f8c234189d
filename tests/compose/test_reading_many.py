import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sktsvol._utils._many import holds_many, observed_rows, read_many

from .. import samples

WIDE = pd.DataFrame({k: samples.returns(30, i) for i, k in enumerate("ba")})
WIDE = WIDE.rename_axis("ds")
LONG = WIDE.reset_index().melt("ds", var_name="unique_id", value_name="y")
BARS = {"b": samples.bars(30, 1), "a": samples.bars(30, 2)}
STACKED = pd.concat(BARS, names=["Ticker", "Date"])


def polars(frame):
    pl = pytest.importorskip("polars")
    return pl.DataFrame(
        {
            k: v.tolist() if v.dtype.kind == "O" else v.to_numpy()
            for k, v in frame.items()
        }
    )


FORMS = {
    "wide": lambda: WIDE,
    "date column": WIDE.reset_index,
    "text dates": lambda: WIDE.reset_index().astype({"ds": str}),
    "polars wide": lambda: polars(WIDE.reset_index()),
    "mapping": lambda: dict(WIDE.items()),
    "long": lambda: LONG,
    "shuffled": lambda: LONG.sample(frac=1, random_state=0),
    "any name": lambda: LONG.rename(columns={"unique_id": "fund", "ds": "day"}),
    "categorical": lambda: LONG.astype({"unique_id": "category"}),
    "id as index": lambda: LONG.set_index("unique_id"),
    "stacked": WIDE.stack,
    "polars long": lambda: polars(LONG),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_series(form):
    many = read_many(FORMS[form]())
    assert sorted(many) == ["a", "b"]
    for name, y in many.items():
        assert_array_equal(y, WIDE[name])
        assert (y.index == WIDE.index).all()


@pytest.mark.parametrize(
    "X",
    [
        pd.concat(BARS, axis=1),
        pd.concat(BARS, axis=1).swaplevel(axis=1).reset_index(),
        STACKED,
        STACKED.swaplevel(),
        STACKED.reset_index(),
    ],
)
def test_every_form_gives_the_same_bars(X):
    assert holds_many(X)
    many = read_many(X)
    assert list(many) == ["b", "a"]
    for name, bars in many.items():
        assert_array_equal(bars, BARS[name])
        assert (bars.index == BARS[name].index).all()


def test_one_evening_is_read_like_many():
    assert read_many(WIDE.iloc[-1])["a"].tolist() == [WIDE["a"].iloc[-1]]
    assert list(read_many(LONG[-1:])) == ["a"]


def test_numbered_rows_of_a_long_table_are_put_in_order():
    X = pd.DataFrame({"unique_id": [7, 7, 3], "ds": [2, 1, 1], "y": [0.2, 0.1, 0.3]})
    assert {k: y.tolist() for k, y in read_many(X).items()} == {7: [0.1, 0.2], 3: [0.3]}


def test_one_series_with_several_columns_is_not_many():
    one = STACKED.reset_index()[:30]
    for X in (WIDE, BARS["a"], one, pd.concat({"a": BARS["a"]}, axis=1), [1.0, 2.0]):
        assert not holds_many(X)


def test_a_row_without_a_series_is_refused():
    X = LONG.assign(unique_id=LONG["unique_id"].where(LONG.index != 4))
    with pytest.raises(ValueError, match=r"'unique_id'.*row 4"):
        read_many(X)


def test_a_volume_alone_is_no_observation():
    X = pd.DataFrame({"Close": [1.0, np.nan], "Volume": [5, 0]})
    assert observed_rows(X).tolist() == [True, False]
