"""Every sample export reads back as its reference, however it is saved again."""

import csv
import gzip
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from sktsvol.exceptions import DataWarning
from sktsvol.io import read_prices, read_series

from .exports import BAR_FILES, BARS, DATA, assert_bars, assert_series, reference

SERIES_FILES = {"fred": {}, "ecb_history": {"column": "KRW"}, "ecb_sdmx": {}}
BERLIN = {"tz": "Europe/Berlin"}
POWER_FILES = {
    "entsoe_autumn": {},
    "entsoe_legacy_autumn": {},
    "entsoe_legacy_spring": {},
    "reference_power_autumn": {},
    "reference_power_spring": {},
    "smard_de_autumn": BERLIN,
    "smard_de_spring": BERLIN,
    "smard_en_autumn": BERLIN,
}
FILES = BAR_FILES | SERIES_FILES | POWER_FILES


def check(name, source):
    if name in BAR_FILES:
        assert_bars(read_prices(source, **FILES[name]))
    elif name in SERIES_FILES:
        assert_series(read_series(source, **FILES[name]))
    else:
        expected = reference("power_" + name.rpartition("_")[2])["price"]
        assert_series(read_series(source, **FILES[name]), expected)


def rows_of(name):
    lines = (DATA / f"{name}.csv").read_text("utf-8-sig").splitlines()
    return list(csv.reader(lines, delimiter=max("\t;,", key=lines[0].count)))


def save(rows, encoding="utf-8", **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue().encode(encoding)


def european(rows):
    def cell(text):
        if re.fullmatch(r"-?\d+\.\d+", text):
            return f"{float(text):,.2f}".translate(str.maketrans(",.", ".,"))
        return re.sub(r"^(\d{4})-(\d\d)-(\d\d)$", r"\3.\2.\1", text)

    if any("," in text for row in rows for text in row):
        return save(rows, delimiter=";")
    return save([map(cell, row) for row in rows], "cp1252", delimiter=";")


def workbook(rows):
    def cell(text):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return pd.Timestamp(text).to_pydatetime()
        return float(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) else text or None

    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    page = book.create_sheet("Data")
    for row in [["Prices"], [], *rows]:
        page.append([None, *map(cell, row)])
    book.save(out)
    return out.getvalue()


def zipped(rows):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("prices.csv", save(rows))
    return out.getvalue()


SAVES = {
    "unicode text": lambda rows: save(rows, "utf-16", delimiter="\t"),
    "utf-16 unmarked": lambda rows: save(rows, "utf-16-be"),
    "old mac, quoted": lambda rows: save(rows, lineterminator="\r", quoting=1),
    "european": european,
    "titled": lambda rows: save(
        [["sep=|"], ["Exported", "2025-03-19"], [], *rows, [""] * 3, ["Source: us"]],
        delimiter="|",
    ),
    "shouting": lambda rows: save([[f" {c.upper()} " for c in rows[0]], *rows[1:]]),
    "in one column": lambda rows: save([[x] for x in save(rows).decode().splitlines()]),
    "xlsx": workbook,
    "gzip": lambda rows: gzip.compress(save(rows)),
    "zip": zipped,
}


@pytest.mark.parametrize("name", FILES)
def test_sample_reads_as_its_reference(name):
    check(name, DATA / f"{name}.csv")


@pytest.mark.parametrize("how", SAVES)
@pytest.mark.parametrize(
    "name",
    [
        *("binance_spot", "investing", "metatrader4", "yfinance_two_tickers"),
        *("ecb_history", "entsoe_autumn", "entsoe_legacy_spring", "smard_en_autumn"),
    ],
)
def test_sample_saved_again(name, how):
    check(name, io.BytesIO(SAVES[how](rows_of(name))))


@pytest.mark.parametrize("name", BAR_FILES)
def test_the_series_of_a_file_of_bars_is_its_close(name):
    assert_series(read_series(DATA / f"{name}.csv", **BAR_FILES[name]))


def test_closes_alone_give_just_close():
    assert_bars(read_prices(DATA / "fred.csv"), BARS[["close"]])
    assert_bars(read_prices(DATA / "ecb_history.csv", ticker="KRW"), BARS[["close"]])


def test_two_tickers():
    path = DATA / "yfinance_two_tickers.csv"
    for read in (read_prices, read_series):
        with pytest.raises(ValueError, match=r"XMPL, YMPL.*ticker="):
            read(path)
    assert_bars(read_prices(path, ticker="ympl"), BARS[2:] * [2, 2, 2, 2, 1])
    assert_series(read_series(path, "YMPL"), 2 * BARS["close"][2:])
    assert_series(read_series(path, "High", ticker="XMPL"), BARS["high"])
    with pytest.raises(ValueError, match=r"ticker='ZMPL'.*Close XMPL"):
        read_prices(path, ticker="ZMPL")


def test_several_series_need_a_column():
    with pytest.raises(ValueError, match=r"ecb_history.csv.*'USD', 'KRW'.*column="):
        read_series(DATA / "ecb_history.csv")
    assert read_series(DATA / "ecb_history.csv", 3).name == "KRW"
    with pytest.raises(ValueError, match="no values"):
        read_series(DATA / "ecb_history.csv", "CYP")


def test_clock_changes_need_a_place():
    with pytest.raises(ValueError, match=r"repeats an hour.*row 7.*tz="):
        read_series(DATA / "smard_de_autumn.csv")
    with pytest.warns(DataWarning, match=r"skips an hour.*tz="):
        assert read_series(DATA / "smard_de_spring.csv").index.tz is None


def test_the_zone_in_a_header_is_converted_to_the_one_asked_for():
    found = read_series(DATA / "entsoe_legacy_autumn.csv", tz="UTC")
    assert str(found.index.tz) == "UTC"
    assert_series(found, reference("power_autumn")["price"])


def test_faults_are_left_for_check_bars():
    found = read_prices(DATA / "faulty_ohlc.csv")
    assert found["close"].tolist()[-2:] == [1016.75, 1017.25]
    assert found["open"].min() == 0
