"""A mistake is one line and status 2; files are whole; users' text stays text."""

import csv
import errno
import io
import os
import re
from pathlib import Path

import pytest

from ..io.exports import DATA

FIT = "fit bars.csv --model"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required: COMMAND"),
        ("fit bars.csv", "required: --model"),
        (f"{FIT} lms --horizon 3", "unrecognized arguments"),
        (f"{FIT} prophet", "one of interval, gigarch"),
        (f"{FIT} lms --model carr", "one --model"),
        (f"{FIT} lms --set leak", "NAME=VALUE"),
        (f"{FIT} lms --set speed=3", "no setting 'speed'; it has clock"),
        (f"{FIT} lms --set leak=[1,2]", "leak must be"),
        (f"{FIT} lms --freq 1h", "--freq does not apply"),
        (f"{FIT} lms --tz Mars", "must be a time zone"),
        (f"{FIT} lms --column bid", "--column 'bid' is in no label"),
        (f"{FIT} functional", "several rows per day"),
        (f"{FIT} lms -o absent/out.csv", "folder does not exist"),
        (f"{FIT} lms -o .", "not an ordinary file"),
        (f"{FIT} lms -o bars.csv", "it is also FILE"),
        (f"{FIT} lms -o out.xlsx", "not .xlsx"),
        ("fit absent.csv --model lms", "absent.csv: No such file"),
        ("fit . --model lms", "error: .: "),
        ("fit prices.csv --model interval", "needs the columns open"),
        ("fit prices.csv --model lms --repair clip", "--repair does not apply"),
        ("fit load.csv --model lms", "the data are levels"),
        ("fit returns.csv --model lms --data prices", "positive prices"),
        ("forecast bars.csv --model lms --horizon 0", "--horizon must be at least 1"),
        ("forecast bars.csv --model lms --horizon 9999999999", "limit on horizon"),
        ("forecast bars.csv --model lms --coverage 90", "--coverage must lie in"),
        ("forecast load.csv --model functional --coverage .5", "does not apply"),
        ("compare --set dist=t", "need a --model"),
        ("compare --ticker A", "there is no FILE"),
        ("compare bars.csv --window 400", "window"),
        ("compare bars.csv --window soon", "window must be"),
        ("compare bars.csv --step 0", "step must be"),
        ("compare bars.csv --model lms --model naive", "the same thing"),
        (f"compare '{DATA}/faulty_ohlc.csv'", "2025-03-06 non_positive"),
        (f"compare '{DATA}/yfinance_two_tickers.csv'", "choose one with --ticker."),
        (f"compare '{DATA}/smard_de_autumn.csv'", "with --tz, such as"),
        (f"compare '{DATA}/fred.csv'", "too short"),
    ],
    ids=lambda text: text.replace(str(DATA), ""),
)
def test_one_line_and_status_2(run, line, words):
    before = sorted(os.listdir())
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.startswith("sktsvol: error: ") and err.count("\n") == 1
    assert words in err and not re.search(r"\bX\b", err)
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize("command", ["", "compare", "fit", "forecast", "risk"])
def test_help(run, command):
    status, out, err = run(f"{command} --help")
    assert (status, err) == (0, "") and out.startswith(f"usage: sktsvol {command}")


def test_the_advice_settles_an_ambiguous_file(run, data):
    days = data.prices[data.prices.index.day <= 12]
    days.to_csv("x.csv", date_format="%m/%d/%Y")
    assert "--dayfirst or --no-dayfirst." in run("fit x.csv --model lms")[2]
    assert "2015-01-05 to" in run("fit x.csv --model lms --no-dayfirst")[1]


def test_repairs_and_suspects_are_announced(run, data):
    bars = data.bars.copy()
    bars.iloc[200:] /= 2
    bars.iloc[0, 1] = bars.iloc[0, 2]
    bars.to_csv("x.csv")
    status, _, err = run("fit x.csv --model interval --repair clip")
    assert status == 0 and "1 change(s): 2015-01-05 widened" in err
    assert f"{bars.index[200].date()} jump" in err


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.csv", "parameter,"), ("a.JSON", "{"), ("a.html", "<!DOC"), ("a.txt", "Data:")],
)
def test_the_ending_sets_the_format(run, name, start):
    assert run(f"{FIT} lms -o {name}") == (0, "", "")
    assert Path(name).read_text("utf-8").startswith(start)


def test_a_full_disk_leaves_the_old_file(run, monkeypatch):
    Path("out.csv").write_text("old")
    before = sorted(os.listdir())

    def half(path, text, *_):
        path.write_bytes(text[:9].encode())
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", half)
    status, _, err = run(f"{FIT} lms -o out.csv")
    assert (status, err) == (2, "sktsvol: error: out.csv: No space left on device.\n")
    assert Path("out.csv").read_text() == "old" and sorted(os.listdir()) == before


@pytest.mark.parametrize(
    "line",
    [
        "compare bars.csv --model carr --name =1+1 --model lms --name <script>",
        "forecast x.csv --model naive --data curves",
    ],
)
def test_names_stay_text(run, data, line):
    data.curves.rename(columns={"bin3": "=1+1", "bin4": "<script>"}).to_csv("x.csv")
    _, out, _ = run(f"{line} --format csv --html page.html")
    cells = {cell for row in csv.reader(io.StringIO(out)) for cell in row}
    assert {"'=1+1", "<script>"} <= cells and "=1+1" not in cells
    page = Path("page.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page


def test_a_file_and_a_column_stay_text_in_a_page(run, data):
    data.returns.rename("<script>").to_csv("a&b.csv")
    out = run("fit 'a&b.csv' --model lms --format html")[1]
    assert "<script>" not in out and "<td>&lt;script&gt;</td>" in out
    assert "a&b" not in out and "a&amp;b.csv" in out
