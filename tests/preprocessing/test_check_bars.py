import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktsvol import IntervalMLE
from sktsvol.io import read_prices
from sktsvol.preprocessing import check_bars

from .. import samples
from ..io.exports import BARS, DATA

FAULTY = read_prices(DATA / "faulty_ohlc.csv")
SIMULATED = samples.bars(60)


def listed(frame, *columns):
    return [
        (row.date.day, *(getattr(row, c) for c in columns))
        for row in frame.itertuples()
    ]


def is_taken(bars):
    """Run the checks that every estimator of bars runs."""
    try:
        IntervalMLE().read_rows(bars)
    except ValueError:
        return False
    return True


def test_each_planted_fault_by_date_and_kind():
    before = FAULTY.copy()
    report = check_bars(FAULTY)
    assert listed(report.faults, "kind", "refused") == [
        (5, "outside_range", True),
        (6, "non_positive", True),
        (10, "flat", False),
        (13, "spike", False),
        (14, "high_low_swapped", True),
        (18, "repeated_date", True),
    ]
    assert report.dust.day.tolist() == [7]
    assert "2025-03-05  outside_range     high 1001 is below close 1004.75" in str(
        report
    )
    assert not report.usable and report.changes.empty
    pd.testing.assert_frame_equal(report.bars, before)


@pytest.mark.parametrize("bars", [BARS, samples.bars(2000), BARS[:1]])
def test_sound_bars_have_no_faults(bars):
    report = check_bars(bars, repair="clip")
    assert report.usable and report.faults.empty and report.changes.empty
    pd.testing.assert_frame_equal(report.bars, bars)


def test_clipping_lists_each_change():
    before = FAULTY.copy()
    report = check_bars(FAULTY, repair="clip")
    assert listed(report.changes.fillna(-1), "action", "column", "old", "new") == [
        (5, "widened", "high", 1001, 1004.75),
        (6, "set_missing", "open", 0, -1),
        (13, "set_missing", "high", 101200, -1),
        (13, "set_missing", "close", 101200, -1),
        (14, "exchanged", "high", 1005, 1019.5),
        (14, "exchanged", "low", 1019.5, 1005),
        (18, "dropped_repeat", "", -1, -1),
    ]
    assert (report.bars != FAULTY.iloc[[*range(9), 10]]).sum().sum() == 6
    pd.testing.assert_frame_equal(FAULTY, before)


def test_dropping_lists_each_row():
    report = check_bars(FAULTY, repair="drop")
    assert report.changes["date"].dt.day.tolist() == [5, 6, 13, 14, 18]
    pd.testing.assert_frame_equal(report.bars, FAULTY.iloc[[0, 3, 4, 5, 8, 10]])


@pytest.mark.parametrize("factor", [2 / 3, 1 / 2, 1 / 100, 10])
def test_a_split_is_reported_once_and_never_undone(factor):
    bars = SIMULATED.copy()
    bars.iloc[30:] *= factor
    report = check_bars(bars, repair=True)
    assert report.faults[["date", "kind"]].values.tolist() == [[bars.index[30], "jump"]]
    pd.testing.assert_frame_equal(report.bars, bars)


@pytest.mark.parametrize("rows", [[0], [30], [30, 31], [59]])
@pytest.mark.parametrize("factor", [100, 0.01])
def test_only_the_spiked_bars_are_blamed(rows, factor):
    bars = SIMULATED.copy()
    bars.iloc[rows] *= factor
    faults = check_bars(bars).faults
    assert faults["date"].tolist() == bars.index[rows].tolist()
    assert set(faults["kind"]) == {"spike"}


@pytest.mark.parametrize(
    ("later", "kind"), [("16h", "repeated_date"), ("1D", "repeated_bar")]
)
def test_a_doubled_last_row(later, kind):
    last = SIMULATED[-1:].shift(freq=later)
    report = check_bars(pd.concat([SIMULATED, last]))
    assert report.usable == (kind == "repeated_bar")
    assert kind in report.faults["kind"].tolist()
    assert set(report.faults["date"]) == set(last.index)


def test_newest_first():
    report = check_bars(BARS[::-1], repair="clip")
    assert report.faults["kind"].tolist() == ["unsorted"]
    assert report.changes["action"].tolist() == ["sorted"]
    pd.testing.assert_frame_equal(report.bars, BARS)


@pytest.mark.parametrize(
    "convert",
    [
        lambda bars: bars.reset_index().iloc[:, ::-1],
        lambda bars: pd.concat({"XMPL": bars.rename(columns=str.title)}, axis=1),
        lambda bars: bars.set_axis(bars.index.strftime("%Y-%m-%d")),
        lambda bars: bars.to_period("D"),
        lambda bars: pl.from_pandas(bars.reset_index()),
    ],
)
def test_other_containers_come_back_as_they_were_given(convert):
    expected = check_bars(FAULTY, repair="clip")
    report = check_bars(convert(FAULTY), repair="clip")
    assert report.faults["kind"].tolist() == expected.faults["kind"].tolist()
    found, wanted = report.bars, convert(expected.bars)
    if isinstance(wanted, pd.DataFrame) and "date" in wanted:
        wanted.index = [*range(9), 10]  # the rows keep their numbers
    assert found.equals(wanted)


FACTORS = [0, -1, np.nan, 1 - 5e-7, 1 + 5e-7, 1 - 2e-6, 1 + 2e-6, 0.98, 1.02, 100]


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 3), st.sampled_from(FACTORS))),
    st.just(range(10)) | st.lists(st.integers(0, 9), min_size=1),
    st.sampled_from(["clip", "drop"]),
)
def test_agrees_with_the_estimators(damage, rows, repair):
    bars = BARS.copy()
    for row, column, factor in damage:
        bars.iloc[row, column] *= factor
    bars = bars.iloc[list(rows)]
    report = check_bars(bars, repair=repair)
    assert report.usable == is_taken(bars)
    assert report.bars.empty or is_taken(report.bars)
    assert report.changes.empty == report.bars.equals(bars)


def test_bad_arguments():
    with pytest.raises(ValueError, match="repair must be"):
        check_bars(BARS, repair="mend")
    with pytest.raises(ValueError, match="lacks 'open'"):
        check_bars(BARS[["close"]])
    with pytest.raises(ValueError, match=r"infinity.*2025-03-04"):
        check_bars(BARS.replace(990.25, np.inf))
