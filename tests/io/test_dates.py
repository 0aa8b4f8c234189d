"""Spellings of dates, offsets and clock changes, against pandas' own calendar."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktsvol.exceptions import DataWarning
from sktsvol.io import read_prices, read_series

from .exports import BARS, assert_series, text


def column(*cells, header="Date", **options):
    rows = "".join(f"{cell};{i}.5\n" for i, cell in enumerate(cells))
    return read_series(text(f"{header};x\n{rows}"), **options)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2025.3.4", "2025-03-04"),
        ("2025. 3. 4.", "2025-03-04"),
        ("2025年3月4日", "2025-03-04"),
        ("04.03.2025", "2025-03-04"),
        ("04MAR2025", "2025-03-04"),
        ("4-Mar-25", "2025-03-04"),
        ("4-Mar-62", "1962-03-04"),
        ("Tuesday, March 4th, 2025", "2025-03-04"),
        ("4. März 2025", "2025-03-04"),
        ("4 de marzo de 2025", "2025-03-04"),
        ("4 марта 2025 \u0433.", "2025-03-04"),
        ("4 Şubat 2025", "2025-02-04"),
        ("4 août 2025", "2025-08-04"),
        ("20250304", "2025-03-04"),
        ("202503041530", "2025-03-04 15:30"),
        ("20250304T153001", "2025-03-04 15:30:01"),
        ("20250304 15:30", "2025-03-04 15:30"),
        ("45720", "2025-03-04"),
        ("45720.75", "2025-03-04 18:00"),
        ("2025-03", "2025-03-01"),
        ("2025M03", "2025-03-01"),
        ("202503", "2025-03-01"),
        ("Mar 2025", "2025-03-01"),
        ("2025-Q2", "2025-04-01"),
        ("1749", "1749-01-01"),
        ("3/14/2025 12:05 AM", "2025-03-14 00:05"),
        ("3/14/2025 12:05:07 p.m.", "2025-03-14 12:05:07"),
        ("2025-03-04 24:00", "2025-03-05"),
        ("04.03.2025 15.30", "2025-03-04 15:30"),
        ("04.03.2025 15:30-04.03.2025 16:30", "2025-03-04 15:30"),
        ("04.03.2025 15:30-16:30", "2025-03-04 15:30"),
        ("2025-03-04T15:30+01:00[Europe/Paris]", "2025-03-04 14:30Z"),
        ("2025-03-04 - 15:30", "2025-03-04 15:30"),
        ("2025-03-04 15:30 - 16:30", "2025-03-04 15:30"),
        ("2025-03-04 15:30:01.123456789", "2025-03-04 15:30:01.123456789"),
        ("2025-03-04T15:30-05:00", "2025-03-04 20:30Z"),
        ("2025-03-04T15:30Z/2025-03-04T16:30Z", "2025-03-04 15:30Z"),
        ("2025-03-04 15:30:00+01", "2025-03-04 14:30Z"),
        ("04.03.2025 15:30:00.000 GMT+0530", "2025-03-04 10:00Z"),
        ("Tue Mar 04 15:30:00 EST 2025", "2025-03-04 20:30Z"),
        ("1741102200", "2025-03-04 15:30Z"),
        ("1741102200.25", "2025-03-04 15:30:00.25Z"),
        ("1741102200001", "2025-03-04 15:30:00.001Z"),
        ("1741102200000000001", "2025-03-04 15:30:00.000000001Z"),
        ("-252374400", "1962-01-02"),
    ],
)
def test_spelling(cell, expected):
    assert column(cell).index[0] == pd.Timestamp(expected)


FORMATS = [
    ("%Y-%m-%d %H:%M:%S", None),
    ("%d.%m.%Y %H:%M:%S", None),
    ("%d/%m/%Y %H:%M:%S", True),
    ("%m/%d/%Y %I:%M:%S %p", False),
    ("%a, %d %b %Y %H:%M:%S", None),
    ("%B %d, %Y %I:%M:%S%p", None),
    ("%Y%m%d%H%M%S", None),
]


@given(st.integers(0, 2**31), st.sampled_from(FORMATS), st.booleans())
def test_any_times_come_back(start, spelling, newest_first):
    times = pd.to_datetime(start + 4001 * np.arange(12), unit="s")
    series = pd.Series(np.arange(12) / 4, times, name="x")
    saved = series[::-1] if newest_first else series
    content = saved.to_csv(date_format=spelling[0], index_label="time")
    assert_series(read_series(text(content), dayfirst=spelling[1]), series)


def test_day_and_month_in_doubt():
    cells = ["03/04/2025", "03/05/2025"]
    with pytest.raises(
        ValueError, match=r"ambiguous.*'03/04/2025' in row 2.*dayfirst="
    ):
        column(*cells)
    assert column(*cells, dayfirst=True).index.month.tolist() == [4, 5]
    assert column(*cells, dayfirst=False).index.day.tolist() == [4, 5]
    assert column(*cells, "03/13/2025").index.day.tolist() == [4, 5, 13]
    with pytest.raises(ValueError, match=r"dayfirst=True.*row 4"):
        column(*cells, "03/13/2025", dayfirst=True)
    with pytest.raises(ValueError, match=r"exist.*row 3"):
        column("13/03/2025", "03/14/2025")


def test_year_in_doubt():
    cells = ["25/03/04", "25/03/05", "25/03/06"]
    with pytest.raises(ValueError, match=r"year may stand first or last.*date_format="):
        column(*cells)
    assert column(*cells, date_format="%y/%m/%d").index.equals(BARS.index[:3])
    with pytest.raises(ValueError, match="date_format="):
        column("250304", "250305")
    assert column("250304", "250305", date_format="%y%m%d").index.equals(BARS.index[:2])


def test_dates_that_a_spreadsheet_swapped_warn():
    with pytest.warns(DataWarning, match="swapped in '03/10/2025'"):
        column("03/10/2025", "03/11/2025", "13/03/2025", "14/03/2025")


def test_epoch_unit_may_change():
    found = column(1735603200000, 1735689600000000, 1735776000000000)
    assert found.index.equals(pd.date_range("2024-12-31", periods=3, unit="us"))


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"]
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_year_of_local_times(zone, order):
    times = pd.date_range("2024-03-01", "2024-11-10", freq="30min", tz=zone)
    series = pd.Series(np.arange(len(times)) / 2, times, name="x")
    local = series.tz_localize(None)[::order].to_csv()
    assert_series(read_series(text(local), tz=zone), series)
    with pytest.raises(ValueError, match="tz="):
        read_series(text(local))


def test_offsets_need_no_place():
    times = pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Berlin")
    series = pd.Series(np.arange(60.0), times, name="x")
    assert_series(read_series(text(series.to_csv())), series)
    out = io.BytesIO()
    series.to_frame().to_parquet(out)
    found = read_series(io.BytesIO(out.getvalue()))
    assert_series(found, series)
    assert str(found.index.tz) == "Europe/Berlin"


def test_a_repeated_hour_sorted_by_the_clock():
    cells = [f"27.10.2024 02:{minute}" for minute in ("00", "00", "30", "30")]
    assert column(*cells, tz="Europe/Berlin").tolist() == [0.5, 2.5, 1.5, 3.5]


def test_zone_in_a_column_of_its_own():
    rows = [f"27.10.2024;02:00;{zone};1,5" for zone in ("CEST", "CET")]
    found = read_series(text("\n".join(["Datum;von;Zeitzone;Preis", *rows])))
    assert found.index.tz_convert("UTC").hour.tolist() == [0, 1]


@pytest.mark.parametrize("zone", ["Europe/Madrid", "America/Chicago"])
def test_hours_numbered_to_23_and_25(zone):
    times = pd.date_range("2024-03-09", "2024-11-05", freq="h", tz=zone)[:-1]
    frame = pd.DataFrame({"Date": times.date, "Price": np.arange(len(times)) / 2})
    content = frame.assign(Hour=frame.groupby("Date").cumcount() + 1).to_csv(
        index=False
    )
    assert_series(read_series(text(content), tz=zone), frame["Price"].set_axis(times))
    with pytest.raises(ValueError, match=r"'25' in row .*tz="):
        read_series(text(content))


def test_lost_times_warn():
    with pytest.warns(DataWarning, match="no time of day"):
        column(*["2025-03-04"] * 3)


def test_a_value_in_a_skipped_hour_is_refused():
    with pytest.raises(ValueError, match=r"exist in Europe/Berlin.*row 3"):
        column("2024-03-31 01:00", "2024-03-31 02:00", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("header", "hour"), [("MTU (UTC)", 12), ("Time (GMT+1)", 11), ("MTU (EET/EEST)", 9)]
)
def test_zone_in_the_header(header, hour):
    assert column("2024-06-03 12:00", header=header, tz="UTC").index[0].hour == hour


@pytest.mark.parametrize(
    "clock",
    ["{0}", "{1}", "{0:02}:00", "{0:02}:00 - {1:02}:00", "{0:02} - {1:02}", "{0}0000"],
)
def test_time_in_a_column_of_its_own(clock):
    times = pd.date_range("2024-06-03", periods=48, freq="h")
    rows = [f"{t:%Y-%m-%d},{clock.format(t.hour, t.hour + 1)},{t.day}.5" for t in times]
    found = read_series(text("\n".join(["Date,Hour,Load", *rows])))
    assert_series(found, pd.Series(times.day + 0.5, times))


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/Berlin", "Europe/London"])
def test_local_midnight_stored_as_utc(zone):
    days = pd.bdate_range("2025-03-24", periods=10)
    closes = pd.Series(np.arange(1.0, 11), days, name="close")
    content = closes.tz_localize(zone).tz_convert("UTC").to_csv()
    found = read_prices(text(content), tz=zone)["close"]
    assert_series(found, closes.tz_localize(zone))
    if zone == "Europe/London":
        assert_series(read_series(text(content)), closes)
    else:
        with pytest.warns(DataWarning, match="next day locally.*tz="):
            assert_series(read_series(text(content)), closes.tz_localize(zone))


def test_a_format_with_a_short_year_takes_the_century_as_other_dates_do():
    found = column("62/01/02", "75/01/02", "24/01/02", date_format="%y/%m/%d")
    assert found.index.year.tolist() == [1962, 1975, 2024]
    assert found.tolist() == [0.5, 1.5, 2.5]
    zoned = column("62/01/02 09:00+0100", date_format="%y/%m/%d %H:%M%z")
    assert zoned.index[0] == pd.Timestamp("1962-01-02 08:00", tz="UTC")


@pytest.mark.parametrize("write", ["to_parquet", "openpyxl"])
def test_a_time_of_day_held_as_a_duration_keeps_its_seconds(write):
    times = pd.to_timedelta(["09:30:05", "09:30:40.25", "09:31:10"])
    day, file = pd.Timestamp("2025-03-04"), io.BytesIO()
    frame = pd.DataFrame({"Date": day, "Time": times, "Price": [1.5, 2.5, 3.5]})
    if write == "to_parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(file)
    else:
        book = pytest.importorskip("openpyxl").Workbook()
        for row in [list(frame), *frame.itertuples(index=False)]:
            book.active.append(list(row))
        book.save(file)
    found = read_series(io.BytesIO(file.getvalue()))
    assert found.index.tolist() == (day + times).tolist()


def test_a_parquet_column_does_not_take_the_zone_of_another():
    pytest.importorskip("pyarrow")
    hours = pd.date_range("2025-03-04", periods=5, freq="h")
    loaded = pd.Timestamp("2025-04-01", tz="UTC")
    frame = pd.DataFrame(
        {"updated": loaded, "time": hours, "price": np.arange(5) + 0.5}
    )
    assert read_series(io.BytesIO(frame.to_parquet())).index.tolist() == hours.tolist()
    found = read_series(io.BytesIO(frame.to_parquet()), tz="Asia/Tokyo")
    assert found.index.tolist() == hours.tz_localize("Asia/Tokyo").tolist()
    frame["time"] = hours.tz_localize("Asia/Tokyo")
    assert str(read_series(io.BytesIO(frame.to_parquet())).index.tz) == "Asia/Tokyo"
