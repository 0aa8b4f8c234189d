"""Each stated rule of ``to_curves``, against pandas or a hand calculation."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sktsvol import FunctionalAR
from sktsvol.exceptions import DataWarning
from sktsvol.preprocessing import to_curves

from .. import samples

BERLIN = "Europe/Berlin"
NAN = np.nan


def stamps(start, days, freq="h", tz=None):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=freq, tz=tz, inclusive="left")


def clock_series(*args, **kwargs):
    """Each value is the hour that the clock shows, less 5 so that some are negative."""
    index = stamps(*args, **kwargs)
    return pd.Series(index.hour - 5.0, index)


def events(days=10, a_day=500, seed=0):
    seconds = np.random.default_rng(seed).uniform(0, days * 86400, days * a_day)
    return pd.Timestamp("2024-05-06") + pd.to_timedelta(seconds.astype(int), "s")


def session_prices(days, step="5min"):
    times = pd.timedelta_range("09:30:00", "16:00:00", freq=step)
    index = pd.DatetimeIndex([day + time for day in days for time in times])
    moves = np.random.default_rng(0).normal(0, 1e-3, len(index))
    return pd.Series(100 * np.exp(moves.cumsum()), index)


@given(st.integers(0, 99), st.sampled_from(["10min", "h", "84.375s", "6h"]))
def test_counts_agree_with_a_histogram(seed, freq):
    times = events(4, 30, seed)
    curves = to_curves(times, freq, start="2024-05-06", end="2024-05-10")
    seconds = (times - pd.Timestamp("2024-05-06")).total_seconds()
    expected = np.histogram(seconds, curves.size, (0, 4 * 86400))[0]
    assert_array_equal(curves.to_numpy().ravel(), expected)
    assert curves.columns.is_unique


def test_events_in_any_container():
    times = events(3)
    expected = to_curves(times, "h")
    assert list(expected.columns[:2]) == ["00:00", "01:00"]
    for X in (
        times.to_numpy(),
        times.as_unit("ns"),
        pd.Series(times),
        pd.DataFrame({"time": times}),
        list(times.to_pydatetime()),
        list(times.astype(str)),
        pl.Series(times.as_unit("us").to_numpy()),
    ):
        assert_frame_equal(to_curves(X, datetime.timedelta(hours=1)), expected)
    log = pd.DataFrame({"time": times, "user": "a"})
    assert_frame_equal(to_curves(log, "h", column="time"), expected)
    zoned = times.tz_localize(BERLIN)
    in_polars = pl.Series(times.as_unit("us").to_numpy()).dt.replace_time_zone(BERLIN)
    assert_frame_equal(to_curves(in_polars, "h"), expected)
    for X in (zoned.tz_convert("UTC"), list(zoned.astype(str))):
        assert_frame_equal(to_curves(X, "h", tz=BERLIN), expected)


@pytest.mark.parametrize("how", ["mean", "sum"])
@pytest.mark.parametrize("regular", [False, True])
def test_values_agree_with_resample(how, regular):
    index = stamps("2024-05-06", 10, "5min") if regular else events()
    series = pd.Series(np.random.default_rng(1).normal(size=len(index)), index)
    curves = to_curves(series.to_frame("a").assign(b=0), "2h", how=how, column="a")
    assert_allclose(curves.to_numpy().ravel(), series.resample("2h").agg(how))


@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("how", ["mean", "sum"])
@pytest.mark.parametrize("naive", [False, True])
def test_clock_changes_shift_no_later_hour(freq, how, naive):
    series = clock_series("2024-03-29", 215, freq, BERLIN)
    series[series.index.tz_convert("UTC").floor("h") == "2024-10-27 01:00Z"] += 10
    series = series.tz_localize(None) if naive else series.tz_convert("UTC")
    curves = to_curves(series, how=how, tz=BERLIN)
    hours = curves.columns.str[:2].astype(int)
    expected = pd.DataFrame([hours - 5.0] * 215, curves.index, curves.columns)
    expected.loc["2024-03-31", hours == 2] = NAN
    expected.loc["2024-10-27", hours == 2] += 5
    assert_frame_equal(curves, expected)


@pytest.mark.parametrize("zone", [BERLIN, "Australia/Lord_Howe", "America/Santiago"])
def test_a_steady_rate_stays_steady_through_clock_changes(zone):
    times = stamps("2024-01-01", 366, "10min", zone)
    assert_allclose(to_curves(times, "2h"), 12)
    prices = pd.Series(np.exp(0.01 * (np.arange(len(times)) % 2)), times)
    variance = to_curves(prices, "2h", how="realized_variance", end="2024-12-31")
    assert_allclose(variance, 12e-4)


def test_a_change_of_resolution():
    hourly, fine = clock_series("2025-09-27", 4), clock_series("2025-10-01", 3, "15min")
    for series in (
        pd.concat([hourly, fine]),
        pd.concat([hourly, fine]).shift(10, freq="h")["2025-09-28":"2025-10-03"],
        pd.concat([fine, hourly.shift(7, freq="D")]).shift(10, freq="h")[
            "2025-10-02":"2025-10-07"
        ],
    ):
        with pytest.warns(DataWarning, match="step of X changes at 2025-10-0"):
            coarse = to_curves(series)
        assert_allclose(coarse.to_numpy().ravel(), series.resample("h").mean())
        assert_allclose(to_curves(series, "15min"), np.repeat(coarse.to_numpy(), 4, 1))
        sums = to_curves(series, "15min", how="sum")
        assert_allclose(sums.sum(axis=1), series.resample("D").sum())


def test_absent_rows_are_missing_or_zero_and_nan_is_never_zero():
    series = clock_series("2024-05-06", 5) + 10
    series.iloc[30] = NAN
    series = series.drop(series.index[[26, 27, *range(48, 72)]])
    for empty_bins, fill in [(None, NAN), ("zero", 0)]:
        for how in ("mean", "sum"):
            curves = to_curves(series, how=how, empty_bins=empty_bins)
            assert_array_equal(curves.iloc[1, 1:8], [6, fill, fill, 9, 10, NAN, 12])
            assert curves.iloc[2].isna().all()
    assert (to_curves(series, empty_days="zero").iloc[2] == 0).all()
    with pytest.warns(DataWarning, match="lack some.*2024-05-07"):
        assert np.isnan(to_curves(series, "3h", how="sum").iloc[1, 0])
    series = series.dropna()
    assert to_curves(series, "3h", how="sum", empty_bins="zero").iloc[1, 0] == 11
    assert to_curves(series, "3h", empty_bins="zero").iloc[1, 0] == pytest.approx(
        11 / 3
    )
    assert to_curves(series, "3h").iloc[1, 0] == 5.5


def test_a_sparse_day_is_not_taken_for_another_resolution():
    series = clock_series("2024-05-06", 5)
    series = series.drop(series.index[48:72].delete([8, 10, 12, 14]))
    assert to_curves(series).iloc[2].count() == 4


def test_closed_days_stay_and_closed_weekdays_go():
    times = events(28)
    times = times[(times.day_of_week < 5) & (times.day != 15)]
    curves = to_curves(times, "h")
    assert list(curves.index) == list(pd.bdate_range("2024-05-06", "2024-05-31"))
    assert list(curves.index[curves.isna().any(axis=1)].day) == [15]
    assert to_curves(times, "h", empty_days="zero").shape == (26, 24)
    with pytest.warns(DataWarning, match="empty_days='zero'"):
        to_curves(events(60, 1), "h")


@pytest.mark.parametrize("kind", ["events", "series", "prices"])
def test_partial_first_and_last_days(kind):
    series = clock_series("2024-05-06", 10, "5min") + 10
    X = events() if kind == "events" else series
    times = X if kind == "events" else X.index
    cut = X[(times >= "2024-05-06 13:20") & (times < "2024-05-15 10:40")]
    how = {"events": "count", "series": "sum", "prices": "realized_variance"}[kind]
    whole = to_curves(X, "h", how=how)
    with pytest.warns(DataWarning, match="2024-05-06 and 2024-05-15"):
        assert_frame_equal(to_curves(cut, "h", how=how), whole[1:-1])
    assert_frame_equal(to_curves(cut, "h", how=how, partial="drop"), whole[1:-1])
    whole.iloc[0, :14] = whole.iloc[-1, 10:] = NAN
    assert_frame_equal(to_curves(cut, "h", how=how, partial="keep"), whole)
    span = {"start": "2024-05-06 13:20", "end": "2024-05-15 10:40"}
    assert_frame_equal(to_curves(X, "h", how=how, partial="keep", **span), whole)


def test_a_quiet_night_is_not_a_partial_day():
    times = events()
    curves = to_curves(times[(times.hour >= 6) & (times.hour < 22)], "h")
    assert len(curves) == 10
    assert (curves.iloc[:, :6] == 0).all(axis=None)


def test_today_so_far_is_never_filled_with_zeros():
    times = events(1)
    today = to_curves(times[times.hour < 11], "h", partial="keep")
    assert list(today.notna().to_numpy()[0]) == [True] * 10 + [False] * 14


def test_hours_may_pass_midnight():
    curves = to_curves(
        clock_series("2024-05-06 12:00", 3), hours=("22:00", datetime.time(2))
    )
    assert list(curves.columns) == ["22:00", "23:00", "00:00", "01:00"]
    assert list(curves.index.day) == [6, 7, 8]
    assert_array_equal(curves, [[17, 18, -5, -4]] * 3)


def test_realized_variance_leaves_out_the_night():
    prices = session_prices(pd.bdate_range("2024-05-06", periods=15))
    options = {"how": "realized_variance", "hours": ("09:30", "16:00")}
    curves = to_curves(prices.to_frame("Close").assign(open=1), "30min", **options)
    returns = np.diff(np.log(prices.to_numpy().reshape(15, 79)))
    assert_allclose(curves, (returns**2).reshape(15, 13, 6).sum(axis=2))
    assert list(curves.columns[[0, -1]]) == ["09:30", "15:30"]

    gapped = prices.drop(prices.index[7:15])  # none after 10:00 and before 10:45
    leap = np.log(prices.iloc[15] / prices.iloc[6]) ** 2
    rest = (returns[0, 15:18] ** 2).sum()
    found = to_curves(gapped, "30min", **options)
    assert_allclose(found.iloc[0, 1:3], [NAN, leap / 3 + rest])
    found = to_curves(gapped, "30min", empty_bins="zero", **options)
    assert_allclose(found.iloc[0, 1:3], [0, leap + rest])


def test_intraday_prices_on_trading_days_reach_a_forecast():
    days = samples.trading_days(80)
    options = {"how": "realized_variance", "hours": ("09:30", "16:00")}
    curves = to_curves(session_prices(days), "30min", **options)
    forecast = FunctionalAR().fit(curves).forecast(5)
    assert list(forecast.index) == list(pd.bdate_range(days[-1], periods=6)[1:])
    assert forecast.mean(axis=None) == pytest.approx(6e-6, rel=0.1)


def test_one_long_series_gives_curves_with_bands_on_its_own_grid():
    values = samples.curves().to_numpy().ravel() - 21
    series = pd.Series(values, pd.period_range("2024-01-01", periods=4800, freq="h"))
    lower, upper = FunctionalAR().fit(to_curves(series)).forecast_bands(3)
    assert list(lower.columns) == [f"{hour:02}:00" for hour in range(24)]
    assert list(upper.index) == list(pd.date_range("2024-07-19", periods=3))
    assert (lower < 0).any(axis=None)


HOURLY = clock_series("2024-03-30", 3)


@pytest.mark.parametrize(
    ("X", "options", "error", "message"),
    [
        (events(), {}, ValueError, "freq must be given"),
        (events(), {"freq": "7min"}, ValueError, "divides the 1440min"),
        (events(), {"freq": "soon"}, ValueError, "freq must be a length"),
        (events(), {"freq": 24}, TypeError, "freq must be a length"),
        (events(), {"freq": "1us"}, ValueError, "limit on curve values"),
        (events(), {"how": "mean"}, ValueError, "needs values"),
        (events(), {"column": "a"}, ValueError, "no effect"),
        (events(), {"tz": "Mars"}, ValueError, "tz must be a time zone"),
        (["2024-05-06 10:00", "noon"], {}, ValueError, "1 row, at row 1"),
        (["2024-05-06 10:00+02:00"], {}, ValueError, "tz= must name"),
        ([1.0, 2.0], {}, TypeError, "must hold times"),
        ([], {}, ValueError, "empty"),
        ("2024-05-06", {}, TypeError, "sequence of times"),
        (pd.Series([1.0, 2.0]), {}, TypeError, "index of X must hold times"),
        (HOURLY, {"how": "count"}, ValueError, "pass X.index"),
        (HOURLY, {"hours": "09:30"}, TypeError, "pair"),
        (HOURLY, {"hours": ("9", "25:00")}, ValueError, "hours must hold"),
        (HOURLY, {"partial": "fill"}, ValueError, "partial must be one of"),
        (HOURLY, {"end": "2020-01-01"}, ValueError, "has nothing"),
        (HOURLY, {"end": "later"}, ValueError, "end must be a date"),
        (HOURLY, {"tz": BERLIN}, ValueError, "skip.*2024-03-31 02:00"),
        (HOURLY[:10], {}, ValueError, "whole day"),
        (HOURLY * NAN, {}, ValueError, "has nothing"),
        (HOURLY.replace(0, np.inf), {}, ValueError, "infinity.*05:00"),
        (pd.concat([HOURLY, HOURLY[3:4]]), {}, ValueError, "repeat a stamp.*03:00"),
        (HOURLY, {"how": "realized_variance", "freq": "h"}, ValueError, "positive"),
        (
            HOURLY[::-1] + 9,
            {"how": "realized_variance", "freq": "h"},
            ValueError,
            "time order",
        ),
    ],
)
def test_bad_input_is_named(X, options, error, message):
    with pytest.raises(error, match=message):
        to_curves(X, **options)


@pytest.mark.parametrize(("a_day", "unit"), [(48, "s"), (3000, "min")])
def test_a_bin_without_a_sale_sums_to_zero(a_day, unit):
    times = events(10, a_day).floor(unit)
    span = {"start": "2024-05-06", "end": "2024-05-16"}
    sums = to_curves(pd.Series(2.5, times), "5min", how="sum", **span)
    assert_frame_equal(sums, 2.5 * to_curves(times, "5min", **span))


def test_several_series_give_series_and_bin_columns():
    price = clock_series("2024-03-28", 6, tz=BERLIN)
    X = pd.DataFrame({"price": price[:-24], "load": 2 * price})
    curves = to_curves(X)
    assert curves.columns.names == ["series", "bin"]
    assert_array_equal(curves["load"], to_curves(X["load"]))
    assert_array_equal(curves["price"][:-1], to_curves(price[:-24]))
    assert curves["price"].iloc[-1].isna().all()
    assert_frame_equal(to_curves(X.assign(x="a"), column=["price", "load"]), curves)
    mixed = to_curves(X, "6h", how={"load": "sum"})
    assert_allclose(mixed.iloc[0, [0, 4]], [-2.5, -30])
    assert_frame_equal(
        to_curves(X.set_axis(["close", "b"], axis=1)), to_curves(X["price"])
    )
    with pytest.raises(ValueError, match="how names 'wind'"):
        to_curves(X, how={"wind": "sum"})
    with pytest.raises(ValueError, match="each series once"):
        to_curves(X, column=["load", "load"])
    with pytest.warns(DataWarning, match="partly observed") as caught:
        to_curves(X[5:])
    assert len(caught) == 1


def test_curves_of_a_week():
    index = stamps("2024-05-01", 28)  # from a Wednesday
    series = pd.Series(np.arange(len(index), dtype=float), index)
    with pytest.warns(DataWarning, match="2024-04-29 and 2024-05-27"):
        weeks = to_curves(series, period="week")
    assert_array_equal(
        weeks, series["2024-05-06":"2024-05-26"].to_numpy().reshape(3, 168)
    )
    assert list(weeks.columns[[0, -1]]) == ["Mon 00:00", "Sun 23:00"]
    assert list(weeks.index.day) == [6, 13, 20]
    kept = to_curves(series, period="week", partial="keep")
    assert_array_equal(kept.stack().dropna(), series)
    working = to_curves(
        series[index.day_of_week < 5], "1D", period="week", partial="drop"
    )
    assert_allclose(working, weeks.to_numpy().reshape(3, 7, 24).mean(axis=2)[:, :5])
    with pytest.raises(ValueError, match="whole week"):
        to_curves(series[:72], period="week")


@pytest.mark.parametrize("tz", [None, BERLIN])
def test_dates_in_any_form(tz):
    series = clock_series("2024-03-29", 4, tz=tz).rename("x").rename_axis("time")
    times, expected, counts = (
        series.index,
        to_curves(series),
        to_curves(series.index, "2h"),
    )
    arrow = pd.Series(times).convert_dtypes(dtype_backend="pyarrow")
    for form in (pd.Index(arrow), pd.CategoricalIndex(times), times.astype(object)):
        assert_frame_equal(to_curves(series.set_axis(form), tz=tz), expected)
        assert_frame_equal(to_curves(form, "2h", tz=tz), counts)
        frame = pd.DataFrame(
            {"time": pd.Series(form, dtype=form.dtype), "x": series.values}
        )
        assert_frame_equal(to_curves(frame, tz=tz), expected)
        assert_frame_equal(to_curves(frame, "2h", column="time", tz=tz), counts)
    levels = pd.MultiIndex.from_product([["DE"], times])
    assert_frame_equal(to_curves(series.set_axis(levels)), expected)
    assert_frame_equal(to_curves(levels, "2h"), counts)


def test_offsets_in_an_index_need_a_zone():
    series = clock_series("2024-03-29", 4, tz=BERLIN)
    text = series.set_axis(series.index.astype(str))
    assert_frame_equal(to_curves(text, tz=BERLIN), to_curves(series))
    for X in (text, text.to_frame("x").reset_index()):
        with pytest.raises(ValueError, match="UTC offsets"):
            to_curves(X)


def test_several_series_under_numbered_columns_are_not_taken_for_their_times():
    times = pd.date_range("2024-05-06", periods=48, freq="h")
    frame = pd.DataFrame({0: times, 1: np.arange(48.0), 2: -np.arange(48.0)})
    curves = to_curves(frame, "1h")
    assert_array_equal(curves[1].to_numpy().ravel(), frame[1])
    assert_array_equal(curves[2].to_numpy().ravel(), frame[2])


def test_a_number_is_no_time_zone():
    with pytest.raises(TypeError, match="tz must be a time zone"):
        to_curves(events(), "1h", tz=1)
