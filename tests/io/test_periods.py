"""Times that a file numbers, splits or gives by their end, against pandas' calendar."""

import numpy as np
import pandas as pd
import pytest

from sktsvol.exceptions import DataWarning
from sktsvol.io import read_series

from .exports import assert_series, text


def stamps(freq, start="2024-06-03 20:00", end="2024-06-06 03:00", **zone):
    return pd.date_range(start, end, freq=freq, **zone)


def check(header, row, times, **options):
    """Write each time by ``row``, and expect it back as the start of its interval."""
    step, lines = pd.Series(times).diff().bfill(), []
    for i, t in enumerate(times):
        n = (t - t.normalize()) // step[i] + 1
        minutes = 60 * t.hour + t.minute + step[i].seconds // 60
        h, m = divmod(minutes, 60)
        names = {"n": n, "z": n - 1, "h": h, "m": m, "he": t.hour + 1, "e": t + step[i]}
        lines.append(row.format(t=t, v=i + 0.5, q=t.minute // 15 + 1, **names))
    content = "\n".join([header] * bool(header) + lines)
    right = pd.Series(np.arange(len(times)) + 0.5, times.rename("date"))
    assert_series(read_series(text(content), **options), right)


DAY = "{t:%Y-%m-%d}"


@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Trading Period,Price", DAY + ",{n},{v}"),
        ("受渡日,時刻コード,Price", "{t:%Y/%m/%d},{n},{v}"),
        ("Data;Kwadrans;Cena", DAY + ";{z};{v}"),
        ("", "{t:%Y;%m;%d};{n};{v};"),
        ("Año;Mes;Día;Periodo;Precio", "{t:%Y;%m;%d};{n};{v}"),
        ("Vuosi,Kk,Pv,Jakso,Hinta", "{t:%Y,%m,%d},{n},{v}"),
        ("Date,Time,Load", DAY + ",{h:02}:{m:02},{v}"),
        ("Date,Time,Load", DAY + ",{h}{m:02},{v}"),
        ("Date,Interval Ending,Load", "{e:%Y-%m-%d,%H:%M},{v}"),
        ("Hour Ending,Load", DAY + " {h:02}:{m:02},{v}"),
        ("Timestamp,Load", DAY + " {h:02}:{m:02},{v}"),
        ("Period End,Load", "{e},{v}"),
        ("date,time,close", DAY + ",{t:%Y%m%d%H%M%S},{v}"),
        ("time,close", "{t:%Y%m%d%H%M%S}000,{v}"),
        ("date,time,close", "{t:%Y%m%d,%H%M%S}000,{v}"),
        ('"Index" "Close"', "{t} {v}"),
        ('"Close"', "{t} {v}"),
        ("Date Time Close", "{t} {v}"),
        ("Date,Time,Load", DAY + ",1899-12-30 {t:%H:%M},{v}"),
        ("Date,Period,Load", DAY + ",{n}.0,{v}"),
        ("Date,Time,Load", DAY + ",{t:%H%M%S},{v}"),
        ("When Close", "{t:%Y-%m-%d %I:%M %p} {v}"),
        ("When,Close", "{t:%Y-%m-%d_%H-%M-%S},{v}"),
        ("日時,終値", "{t:%Y年%m月%d日 %H時%M分},{v}"),
    ],
)
def test_times_within_the_day(header, row, freq):
    check(header, row, stamps(freq))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Delivery Date,Delivery Hour,Delivery Interval,Price", DAY + ",{he},{q},{v}"),
        ("Date,Hour,Minute,Load", "{t:%Y-%m-%d,%H,%M},{v}"),
        ("", "{t:%Y %m %d %H %M} {v}"),
    ],
)
def test_parts_of_an_hour(header, row):
    check(header, row, stamps("15min"))


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d %I-%p", "%Y-%m-%d %I%p", "%Y-%m-%dT%H", "%d.%m.%Y %Hh"]
)
def test_hours_without_minutes(spelling):
    check("Date,Close", f"{{t:{spelling}}},{{v}}", stamps("h"))


@pytest.mark.parametrize("cell", ["2024. 6. 3. 오후 3:30", "2024/6/3 下午 03:30:00"])
def test_afternoon_before_the_hour(cell):
    assert read_series(text(f"t,x\n{cell},1.5")).index[0] == pd.Timestamp(
        "2024-6-3 15:30"
    )


def test_hour_ending_on_part_of_a_day():
    check(
        "Date,HE,Load", DAY + ",{n},{v}", stamps("h", "2024-06-03", "2024-06-03 05:00")
    )


def test_hour_ending_beside_the_date():
    check("Date (HE),Price", "{t:%Y-%m-%d} {he:02},{v}", stamps("h"))


@pytest.mark.parametrize("freq", ["30min", "10min", "5min"])
@pytest.mark.parametrize("time", ["{n}", "{t:%H%M}", "{t:%H%M%S}"])
def test_periods_are_told_from_packed_times(time, freq):
    check("Date,Time,Load", "{t:%Y%m%d}," + time + ",{v}", stamps(freq, "2024-06-03"))


def test_periods_that_become_shorter():
    times = stamps("h", "2025-09-29", "2025-09-30 23:00")
    times = times.append(stamps("15min", "2025-10-01", "2025-10-02 05:45"))
    frame = pd.DataFrame({"Date": times.date, "Price": np.arange(len(times)) / 2})
    content = frame.assign(Period=frame.groupby("Date").cumcount() + 1).to_csv(
        index=False
    )
    right = frame["Price"].set_axis(times.rename("date"))
    assert_series(read_series(text(content)), right)


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_half_hours_across_a_clock_change(start):
    times = pd.date_range(start, periods=140, freq="30min", tz="Europe/London")
    layout = "Date,Settlement Period,Price", DAY + ",{n},{v}"
    check(*layout, times, tz="Europe/London")
    if start == "2024-10-26":
        with pytest.raises(ValueError, match=r"'49' in row 98.*tz="):
            check(*layout, times)
    else:
        with pytest.warns(DataWarning, match="23 hours on Sunday 2024-03-31.*tz="):
            read_series(
                text(
                    "Date,SP,x\n"
                    + "".join(f"{start[:-2]}31,{n},1.5\n" for n in range(1, 47))
                )
            )


@pytest.mark.parametrize(
    ("header", "row", "freq"),
    [
        (",x", "{t:%Y%m},{v}", "MS"),
        ("", "{t:%Y%m},{v}", "QS"),
        ("Kuukausi,x", "{t:%Y%m},{v}", "MS"),
        (",x", "{t:%Y},{v}", "YS"),
        ("Price,Load,", "{v},1.5,{t:%Y%m}", "MS"),
        (",x", "{t.year}{t.quarter},{v}", "QS"),
        ("", "{t:%Y;%m};{v}", "MS"),
        ("Año,Mes,x", "{t:%Y,%m},{v}", "MS"),
        ("Year,Quarter,x", "{t.year},{t.quarter},{v}", "QS"),
        ("", "{t:%Y %m %d} {v}", "D"),
        ("", "{t:%d,%m,%Y},{v}", "B"),
        ("", "{t:%m,%d,%Y},{v}", "B"),
    ],
)
def test_dates_as_bare_figures(header, row, freq):
    check(header, row, pd.date_range("1998-07-01", periods=20, freq=freq))


@pytest.mark.parametrize("powers", [(0, 3), (3, 6), (9, 0), (6, 3)])
@pytest.mark.parametrize("n_before", [1, 5, 9])
def test_each_stamp_has_its_own_unit(powers, n_before):
    days = pd.date_range("2001-09-05", periods=10, name="date")  # 1e9 is on the 9th
    rows = [
        f"{int(day.timestamp()) * 10 ** powers[i >= n_before]},{i}.5"
        for i, day in enumerate(days)
    ]
    assert_series(
        read_series(text("\n".join(rows))), pd.Series(np.arange(10) + 0.5, days)
    )


@pytest.mark.parametrize(
    "content",
    [
        ",x\n980701,1.5\n980702,2.5\n980706,0.5\n",
        ",x\n2024001,1.5\n2024002,2.5\n2024005,0.5\n",
        "Month,x\nJan,1.5\nFeb,2.5\nMar,0.5\n",
        "time,x\n1998.5,1.5\n1998.75,2.5\n1999.0,0.5\n",
    ],
)
def test_dates_that_cannot_be_found_are_reported(content):
    with pytest.warns(DataWarning, match="No dates were found.*row 2.*date_format="):
        assert_series(read_series(text(content), "x"), pd.Series([1.5, 2.5, 0.5]))
