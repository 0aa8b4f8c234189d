"""The risk report gives the library's figures, and survives a bad file."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktsvol as sv

from .. import samples

FIGURES = ["volatility", "value_at_risk", "expected_shortfall"]
ASSETS = {"A": samples.bars(400, 1), "B": samples.prices(400, 2).to_frame()}
RETURNS = {name: np.log(X["close"]).diff()[1:] for name, X in ASSETS.items()}
QUICK = "--model gigarch --horizon 2"


@pytest.fixture
def risk(run):
    for name, X in ASSETS.items():
        X.to_csv(f"{name}.csv")
    return lambda line: run(f"risk {line}")


def table(text):
    return pd.read_csv(io.StringIO(text), index_col=0)


def test_the_figures_are_the_librarys(risk):
    status, out, _ = risk("A.csv B.csv --weights B=-0.4,A=60% --format csv")
    found = table(out)
    book = sv.Portfolio(weights={"A": 0.6, "B": -0.4}).fit(ASSETS)
    assert (status, list(found.index)) == (0, ["A", "B", "Total"])
    for name, model in [("A", sv.AutoVolatility().fit(ASSETS["A"])), ("Total", book)]:
        for days, expected in model.forecast_risk(10).loc[[1, 10]].iterrows():
            assert_allclose(
                found.loc[name, [f"{k}_{days}d" for k in FIGURES]].astype(float),
                expected,
            )
    parts = found["expected_shortfall_contribution"]
    assert parts[:2].sum() == pytest.approx(found.loc["Total", "expected_shortfall_1d"])


def test_last_years_breaches_are_out_of_sample(risk):
    (row,) = json.loads(risk(f"A.csv {QUICK} --level 0.95 --format json")[1])["assets"]
    y = RETURNS["A"]
    breached = -y[-250:] > sv.GIGARCH().fit(y[:-250]).value_at_risk(y[-250:], 0.95)
    assert row["breach_dates"].split() == list(y.index[-250:][breached].astype(str))
    assert (row["days_tested"], row["breaches"]) == (250, breached.sum())


def test_one_bad_file_is_named_and_the_rest_are_reported(risk):
    Path("<b>.csv").write_text("no prices here")
    status, out, err = risk(
        f"A.csv '<b>.csv' absent.csv B.csv {QUICK} --weights .4,.2,.1,.3 --html r.html"
    )
    assert status == 3
    assert "<b> is left out" in err and "absent.csv: No such file" in err
    assert "Over 2 days" in out and "incomplete" in out and "weight of 30%" in out
    assert not re.search(r"\brows?\b", out.split("is left out")[0])
    page = Path("r.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt; is left out" in page and "Total" in page


def test_an_asset_that_has_ended_is_not_given_tomorrows_risk(risk):
    ASSETS["B"][:-30].to_csv("B.csv")
    status, out, _ = risk(f"A.csv B.csv {QUICK} --format json")
    assert status == 3 and "prices end on" in json.loads(out)["left_out"]["B"]


def test_a_file_with_a_column_for_each_asset(risk):
    pd.DataFrame({name: X["close"] for name, X in ASSETS.items()}).rename(
        columns="X{}Z".format
    ).to_csv("wide.csv")
    wide, apart = (
        table(risk(f"{files} {QUICK} --format csv")[1])
        for files in ("wide.csv", "A.csv B.csv")
    )
    assert_allclose(wide["value_at_risk_2d"], apart["value_at_risk_2d"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("A.csv B.csv --weights 1", "2 number(s), for A, B"),
        ("A.csv B.csv --weights A=1,C=1", "'C', which is none of A, B"),
        ("A.csv B.csv --weights A=1", "give B one weight"),
        ("A.csv --weights half", "must be numbers"),
        ("A.csv --level 0.01", "pass 0.99"),
        ("A.csv A.csv", "comes twice"),
        ("returns.csv --model naive", "must forecast volatility"),
        ("load.csv", "one dated row per trading day"),
    ],
)
def test_mistakes(risk, line, words):
    status, out, err = risk(line)
    assert (status, out) == (2, "") and words in err


def test_an_asset_called_x_keeps_its_name(risk):
    Path("X.csv").write_text("no prices here")
    assert "warning: X is left out" in risk(f"A.csv X.csv {QUICK}")[2]
    assert "for A, X; got 1" in risk("A.csv X.csv --weights 1")[2]


def test_weights_that_look_like_percent_or_money_are_pointed_out(risk):
    _, out, err = risk(f"A.csv B.csv {QUICK} --weights 60,40")
    assert "100 times the book's value" in err and "100 times" in out
    assert "times" not in risk(f"A.csv B.csv {QUICK} --weights 2,-1")[2]


def test_percent_is_recognised_in_returns_that_are_mostly_zero(risk):
    y = RETURNS["A"].rename("return")
    y = y.where(np.random.default_rng(0).random(len(y)) < 0.4, 0.0)
    y.to_csv("decimal.csv"), (100 * y).to_csv("percent.csv")
    decimal, percent = (
        table(risk(f"{name}.csv {QUICK} --data returns --format csv")[1])
        for name in ("decimal", "percent")
    )
    assert_allclose(percent["volatility_1d"], decimal["volatility_1d"], 1e-4)
