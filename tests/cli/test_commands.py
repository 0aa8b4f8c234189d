"""Each command gives what the library gives."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import sktsvol as sv
from sktsvol.baselines import CARR, ArchModel, Naive, SeasonalNaive
from sktsvol.cli._arguments import parse_value
from sktsvol.model_selection import compare
from sktsvol.preprocessing import LogReturns, to_curves


def log_returns(prices):
    return np.log(prices / prices.shift())[1:]


def table(text):
    return pd.read_csv(io.StringIO(text), index_col=0)


FITS = {
    "bars.csv --model interval": (sv.IntervalMLE(), lambda d: d.bars),
    "bars.csv --model auto": (sv.AutoVolatility(), lambda d: d.bars),
    "prices.csv --model har": (sv.HAR(), lambda d: log_returns(d.prices)),
    "bars.csv --model carr": (CARR(), lambda d: d.bars),
    "bars.csv --model GIGARCH --set leverage=true --set dist=normal": (
        sv.GIGARCH(leverage=True, dist="normal"),
        lambda d: log_returns(d.bars["close"]),
    ),
    "prices.csv --set leak=0.01 --model LMSVolatility": (
        sv.LMSVolatility(leak=0.01),
        lambda d: log_returns(d.prices),
    ),
    "returns.csv --model multiscale --set method=ml --set n-factors=1": (
        sv.MultiscaleSV(1, method="ml"),
        lambda d: d.returns,
    ),
    "returns.csv --model gjr": (ArchModel(o=1, dist="t"), lambda d: d.returns),
    "load.csv --model gigarch --set periods=24": (sv.GIGARCH((24,)), lambda d: d.load),
    "load.csv --model functional": (sv.FunctionalAR(), lambda d: d.curves),
    "curves.csv --model functional --set lags=2": (
        sv.FunctionalAR(lags=(2,)),
        lambda d: d.curves,
    ),
    "bars.csv --model naive": (Naive(), lambda d: d.bars["close"]),
    "load.csv --model seasonal-naive --set season=24": (
        SeasonalNaive(24),
        lambda d: d.load,
    ),
}


@pytest.mark.parametrize("line", FITS)
def test_fit_and_forecast(run, data, line):
    model, pick = FITS[line]
    model.fit(pick(data))
    status, out, err = run(f"fit {line} --format csv")
    assert (status, err) == (0, "")
    assert table(out).index.tolist() == model.params_.index.tolist()
    np.testing.assert_allclose(table(out)["estimate"], model.params_, rtol=1e-9)
    np.testing.assert_allclose(table(out)["std_error"], model.results_.bse, rtol=1e-6)
    status, out, err = run(f"forecast {line} --horizon 3 --format csv")
    np.testing.assert_allclose(table(out), model.forecast(3), rtol=1e-9)


def test_sampling_repeats(run):
    line = "fit returns.csv --model multiscale --format json"
    line += " --set n_draws=40 --set n_burn=20 --set n_chains=2"
    status, out, err = first = run(line)
    assert first == run(line)
    assert status == 0 and json.loads(out)["converged"] is False
    assert err.startswith("sktsvol: warning: MultiscaleSV did not converge")
    assert err.count("\n") == 1


def test_tables_for_people(run, data):
    summary = sv.IntervalMLE().fit(data.bars).summary().as_text()
    assert run("fit bars.csv --model interval")[1].endswith(f"\n\n{summary}\n")
    out = run("forecast load.csv --model functional --horizon 2")[1]
    assert "60 curves of 24 bins" in out and "2015-03-07" in out and "\n23:00" in out


def test_forecast_as_json(run, data):
    out = run("forecast load.csv --model naive --coverage 0.5 --format json")[1]
    expected = Naive().fit(data.load).forecast(coverage=0.5)
    assert json.loads(out)["forecast"] == [{"date": "2015-03-06", **expected.iloc[0]}]


def test_regressors_come_from_the_file(run, data):
    X = data.load.to_frame().assign(
        noon=lambda f: 1.0 * (f.index.hour == 12), other=1.5
    )
    X.to_csv("x.csv")
    out = run("fit x.csv --column load --model gigarch --set exog=noon --format csv")[1]
    expected = sv.GIGARCH(exog="noon", column="load").fit(X).params_
    np.testing.assert_allclose(table(out)["estimate"], expected, rtol=1e-9)


def test_compare_equals_the_library(run, data):
    _, out, _ = run(
        "compare bars.csv --model interval --model gigarch --set dist=normal --name G "
        "--model gigarch --model gigarch --set leverage=true "
        "--window 300 --refit-every 50 --expanding --loss log_score --format csv"
    )
    garch = {"G": {"dist": "normal"}, "GIGARCH": {}, "GIGARCH (2)": {"leverage": True}}
    models = {"IntervalMLE": sv.IntervalMLE()} | {
        name: make_pipeline(LogReturns(), sv.GIGARCH(**settings))
        for name, settings in garch.items()
    }
    expected = compare(
        models, data.bars, window=300, refit_every=50, expanding=True, loss="log_score"
    ).table
    columns = ["log_score", "qlike", "dm_pvalue", "mcs_pvalue", "in_mcs"]
    pd.testing.assert_frame_equal(table(out)[columns], expected[columns])


VOLATILITY = {"GIGARCH", "LMSVolatility", "MultiscaleSV", "GARCH(1,1)", "GJR-GARCH-t"}
VOLATILITY |= {"AutoVolatility", "GJR-GARCH-skewt"}
REPEATS = {"SeasonalNaive", "Naive"}


@pytest.mark.parametrize(
    ("line", "models", "loss"),
    [
        ("prices.csv", VOLATILITY, "qlike"),
        ("returns.csv", VOLATILITY, "qlike"),
        ("load.csv", {"GIGARCH hourly", *REPEATS}, "rmse"),
        ("load.csv --freq 2h", {"FunctionalAR", *REPEATS}, "mise"),
    ],
)
def test_compare_picks_the_models_that_suit(run, line, models, loss):
    found = json.loads(run(f"compare {line} --refit-every 999 --format json")[1])
    assert {row["model"] for row in found["models"]} == models
    assert (found["loss"], found["winner"]) == (loss, found["models"][0]["model"])


@pytest.mark.slow
def test_the_demo(run):
    status, out, _ = run("compare --window 4800 --refit-every 999 --html page.html")
    assert status == 0 and out.startswith("Data: S&P 500, 1999-01-04 to 2018-12-31")
    assert out.index("Out-of-sample comparison") < out.index("Log-Likelihood")
    page = Path("page.html").read_text("utf-8")
    assert all(name in out and name in page for name in {"IntervalMLE", *VOLATILITY})
    assert "data:image/png" in page and "IntervalMLE empirical" in out
    last = out[out.index("Risk after 2018-12-31") :]
    assert re.search(r"tomorrow( +\d+\.\d\d%){3}\nten days( +\d+\.\d\d%){3}", last)


def test_a_page_without_the_plot_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    status, out, err = run("compare bars.csv --model interval --format html")
    assert status == 0 and "<td>IntervalMLE</td>" in out and "sktsvol[plot]" in err


def test_as_a_module():
    done = subprocess.run(
        [sys.executable, "-m", "sktsvol", "fit", "--model", "carr"],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_standard_input(run, files, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(files["bars.csv"].encode("utf-16")))
    monkeypatch.setattr(sys, "stdin", stream)
    line = "fit {} --model lms --format csv"
    assert run(line.format("-")) == run(line.format("bars.csv"))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("True", True),
        ("none", None),
        ("1e-3", 0.001),
        ("t", "t"),
        ("1h", "1h"),
        ("inf,168,24", (np.inf, 168, 24)),
        ("[[1],[24]]", [[1], [24]]),
        ("{nu: 8, 'alpha[1]': 0.1}", {"nu": 8, "alpha[1]": 0.1}),
        ("exit(3)", "exit(3)"),
    ],
)
def test_values_of_settings(text, value):
    assert parse_value(text) == value


def test_help_imports_no_numerical_library():
    code = "from sktsvol.cli import main; main(['risk', '-h'])\n"
    code += "import sys; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "sktsvol.cli" in loaded
    assert not {"numpy", "pandas", "sklearn"} & set(loaded)


@pytest.fixture(scope="module")
def power():
    return sv.datasets.make_power_prices(71, random_state=0).round(3)


def test_tomorrows_prices_from_the_last_rows_of_the_file(run, power):
    power.assign(price=power["price"][:-24]).to_csv("x.csv")
    line = "forecast x.csv --model day-ahead --exog load,wind"
    line += " --quantiles 0.1,0.9 --format csv"
    status, out, err = run(line)
    model = sv.DayAhead(column="price", exog=["load", "wind"]).fit(power[:-24])
    expected = [
        model.forecast(24, exog=power[-24:]),
        model.forecast_quantiles(24, [0.1, 0.9], exog=power[-24:]),
    ]
    assert (status, err, list(table(out))[-2:]) == (0, "", ["q0.1", "q0.9"])
    np.testing.assert_allclose(table(out), np.hstack(expected), rtol=1e-9)

    power.assign(price=power["price"][:-24], wind=power["wind"][:-2]).to_csv("x.csv")
    status, _, err = run(line)
    assert status == 2 and re.search(r"'wind'.*2 rows.*22:00.*23:00", err)


def test_a_day_ahead_comparison_ranks_forecasts_from_a_file(run, power):
    power.to_csv("x.csv")
    (power["price"] + 0.5).rename("vendor").to_csv("vendor.csv")
    out = run(
        "compare x.csv --day-ahead --exog load,wind --forecasts vendor.csv "
        "--window 63D --format csv"
    )[1]
    assert set(table(out).index) == {
        "DayAhead",
        "GIGARCH hourly",
        "SeasonalNaive",
        "vendor",
    }
    assert table(out).loc["vendor", "mae"] == pytest.approx(0.5)
    assert table(out).loc["SeasonalNaive", "relative_mae"] == pytest.approx(1)
    assert table(out).loc["DayAhead", ["crps", "interval_coverage"]].notna().all()


def test_a_bare_log_of_event_times(run):
    seconds = np.sort(np.random.default_rng(0).integers(0, 56 * 86_400, 20_000))
    times = pd.Timestamp("2024") + pd.to_timedelta(seconds, "s")
    pd.Series(times, name="time").to_csv("x.csv", index=False)
    status, out, err = run("forecast x.csv --model functional --freq 2h --format csv")
    assert status == 0, err
    np.testing.assert_allclose(
        table(out), sv.FunctionalAR().fit(to_curves(times, "2h")).forecast()
    )


def test_flat_bars_leave_the_models_of_closes(run, data):
    data.bars.apply(lambda _: data.bars["close"]).to_csv("x.csv")
    status, out, err = run("compare x.csv --refit-every 999 --format csv")
    assert (status, set(table(out).index)) == (0, VOLATILITY)
    assert "IntervalMLE" in err and not re.search(r"\bX\b|\.failures", err)


def test_one_negative_price_is_explained(run, data):
    prices = data.prices.copy()
    prices.iloc[200] = -1
    prices.to_csv("x.csv")
    err = run("fit x.csv --model gigarch --set ar=1")[2]
    assert re.search(f"levels.*-1 on {prices.index[200].date()}.*--data levels", err)


def test_regressors_of_prices_are_compared_as_they_are(run, data):
    x = pd.Series(20 + np.cos(np.arange(len(data.prices))), data.prices.index, name="x")
    returns = np.log(data.prices).diff()
    pd.concat([data.prices, x], axis=1).to_csv("p.csv")
    pd.concat([returns, x], axis=1)[1:].to_csv("r.csv")
    line = "--exog x --model gigarch --model har --refit-every 200 --format json"
    found, expected = (
        [
            model["qlike"]
            for model in json.loads(run(f"compare {name} {line}")[1])["models"]
        ]
        for name in ("p.csv", "r.csv")
    )
    assert found == pytest.approx(expected)


def test_no_model_is_lost_to_a_name_that_repeats(run):
    models = " ".join(f"--model naive --name '{name}'" for name in ("A", "A (2)", "A"))
    found = json.loads(run(f"compare load.csv {models} --format json")[1])["models"]
    assert sorted(model["model"] for model in found) == ["A", "A (2)", "A (3)"]
