import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal, assert_equal
from sklearn.model_selection import TimeSeriesSplit

from sktsvol.exceptions import DataWarning
from sktsvol.model_selection import RollingWindowSplit

from .. import samples


def splits(X, *lengths, **options):
    cv = RollingWindowSplit(*lengths, **options)
    found = list(cv.split(X))
    assert len(found) == cv.get_n_splits(X)
    return found


def dated(index):
    return pd.Series(0.0, index)


@pytest.mark.parametrize("expanding", [False, True])
def test_counts_match_scikit_learn(expanding):
    X = np.zeros(100)
    peer = TimeSeriesSplit(4, max_train_size=None if expanding else 40, test_size=15)
    assert_equal(splits(X, 40, 15, expanding=expanding), list(peer.split(X)))


@given(
    window=st.integers(1, 20),
    size=st.integers(1, 20),
    step=st.none() | st.integers(1, 20),
    spans=st.tuples(st.booleans(), st.booleans(), st.booleans()),
    partial=st.booleans(),
    unit=st.sampled_from(["D", "h"]),
)
def test_spans_equal_counts_on_regular_rows(window, size, step, spans, partial, unit):
    X = dated(pd.date_range("2020-03-01", periods=45, freq=unit, tz="Europe/Berlin"))
    counts = [window, size, step]
    mixed = [f"{n}{unit}" if n and s else n for n, s in zip(counts, spans, strict=True)]
    assert_equal(
        splits(X, *mixed[:2], step=mixed[2], keep_partial=partial),
        splits(X, window, size, step=step, keep_partial=partial),
    )


def test_the_last_rows_are_tested_on_request():
    assert splits(np.zeros(11), 4, 3)[-1][1].tolist() == [7, 8, 9]
    assert splits(np.zeros(11), 4, 3, keep_partial=True)[-1][1].tolist() == [10]


@pytest.mark.parametrize(
    "span",
    [
        "90D",
        "90 days",
        pd.Timedelta(days=90),
        datetime.timedelta(90),
        np.timedelta64(90, "D"),
    ],
)
def test_a_span_on_trading_days_is_the_window_of_pandas(span):
    X = samples.returns(300)
    counts = X.rolling("90D").count()
    for train, test in splits(X, span, 20):
        assert len(train) == counts.iloc[train[-1]]
        assert test[0] == train[-1] + 1


def test_month_starts_cut_whole_months():
    X = samples.returns(300)
    months = X.index.to_period("M")
    found = splits(X, "3MS", "MS")
    assert len(found) == months.nunique() - 4  # the last month is not complete
    for train, test in found:
        month = months[test[0]]
        assert_array_equal(test, np.flatnonzero(months == month))
        assert_array_equal(
            train, np.flatnonzero((months >= month - 3) & (months < month))
        )


def test_a_last_month_that_lacks_days_is_partial():
    X = dated(pd.bdate_range("2021-01-01", "2021-04-28"))
    assert X.index[splits(X, "MS", "MS")[-1][1][-1]] == pd.Timestamp("2021-03-31")
    X = dated(pd.bdate_range("2021-01-01", "2021-07-30"))  # ends on a Friday
    assert splits(X, "MS", "MS")[-1][1][-1] == len(X) - 1


def test_days_follow_the_local_clock():
    hours = pd.date_range("2021-03-20", "2021-03-31", freq="h", tz="Europe/Berlin")
    tests = [hours[test] for _, test in splits(dated(hours), "5D", "1D")]
    assert [len(t) for t in tests] == [24, 24, 24, 23, 24, 24]
    assert {t[0].hour for t in tests} == {0}


def test_tests_never_overlap_or_skip_rows_from_a_month_end():
    X = dated(pd.date_range("2020-12-31", periods=300))
    found = splits(X, 31, pd.DateOffset(months=1), keep_partial=True)
    assert_array_equal(np.concatenate([test for _, test in found]), np.arange(31, 300))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01-01", periods=12, freq="D"),
        pd.timedelta_range(0, periods=12, freq="D"),
        pd.date_range("2020-01-01", periods=12, unit="s"),
        pd.date_range("2020-01-01", periods=12).strftime("%Y-%m-%d"),
    ],
)
def test_any_clock_takes_spans(index):
    assert_equal(splits(dated(index), "6D", "48h"), splits(np.zeros(12), 6, 2))


@pytest.mark.parametrize(
    ("window", "error"),
    [(0, ValueError), (2.5, TypeError), (True, TypeError), (None, TypeError)]
    + [(text, ValueError) for text in ("soon", "-3D", "0D", "1000", "", "NaT")],
)
def test_bad_lengths_are_named(window, error):
    with pytest.raises(error, match="window must be"):
        RollingWindowSplit(window, 5)


@pytest.mark.parametrize(
    ("X", "lengths", "message"),
    [
        (np.zeros(30), ("10D", 5), "window is a time span, but X has no dates"),
        (np.zeros(30), (30, 5), "covers all 30 rows"),
        (np.zeros(30), (28, 5), "too short for window=28 and test_size=5"),
        (samples.returns(30)[::-1], (10, 5), "must be sorted"),
    ],
)
def test_unusable_data_is_refused(X, lengths, message):
    with pytest.raises(ValueError, match=message):
        splits(X, *lengths)


@pytest.mark.parametrize(
    "year",
    [
        "YS",
        "YE",
        "BYE",
        "1Y",
        "1 year",
        "4QS",
        "12ME",
        "12 months",
        np.timedelta64(1, "Y"),
    ],
)
def test_a_years_window_is_a_year_wherever_it_ends(year):
    X = pd.Series(0.0, pd.date_range("2001-08-17", "2003-12-31"))
    sizes = {len(train) for train, _ in RollingWindowSplit(year, 1).split(X)}
    assert sizes <= {364, 365, 366}


def test_an_offset_that_sets_a_field_is_no_length():
    with pytest.raises(ValueError, match="window must be a count of rows"):
        RollingWindowSplit(pd.DateOffset(month=6), 1)


@pytest.mark.parametrize(("words", "code"), [("1 day", "1D"), ("1 Week", "1W")])
def test_days_in_words_follow_the_local_clock_too(words, code):
    X = dated(pd.date_range("2021-03-20", "2021-04-10", freq="h", tz="Europe/Berlin"))
    assert_equal(splits(X, "5 days", words), splits(X, "5D", code))


def test_month_ends_are_warned_of_since_they_split_off_the_last_day():
    X = dated(pd.date_range("2021-01-01", "2021-04-15"))
    with pytest.warns(DataWarning, match="test_size='ME' splits the rows before"):
        found = splits(X, 31, "ME")
    assert X.index[found[-1][1][0]] == pd.Timestamp("2021-02-28")
