"""What the examples of common jobs and the README's code are meant to show.

The build of the manual runs every example, those of the papers' studies too.
"""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import sktsvol as sv

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.fixture
def run(capsys):
    """Run an example, and return a function that reads numbers from its output."""
    from matplotlib import pyplot

    def run_example(name):
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"](quick=True)
        assert pyplot.figure(pyplot.get_fignums()[0]).axes[0].has_data()
        printed = capsys.readouterr().out

        def numbers_after(text):
            line = printed[printed.index(text) + len(text) :].partition("\n")[0]
            return [float(x) for x in re.findall(r"-?\d+\.?\d*", line)]

        return numbers_after

    return run_example


def test_the_daily_job_counts_the_breaches_of_one_fit(run):
    breaches, days, *_ = run("daily_var")("Breached on")
    bars = sv.datasets.load_nasdaq()
    model = sv.IntervalMLE(dist="empirical").fit(bars[:"2018-09"][-2500:])
    losses = -np.log(bars["close"]).diff()["2018-10":]
    assert days == len(losses)
    assert breaches == (losses > model.value_at_risk(bars["2018-10":])).sum() > 0


def test_both_models_of_demand_beat_the_day_before(run):
    row = run("electricity_prices")
    for name in ("GIGARCH.hourly()", "DayAhead"):
        assert np.less(row(name), row("the day before"))[:4].all()


def test_the_curves_of_flights_beat_the_week_before(run):
    row = run("flights")
    assert row("FunctionalAR")[0] < row("SeasonalNaive")[0]


def test_the_parts_of_a_book_add_up_to_its_shortfall(run):
    row = run("many_series")
    assert row("add up to")[0] == row("\n10 ")[-1] > 0
    assert row("suspended ValueError: X must vary, but is constant at") == [0]


def test_the_choice_of_the_grid_beats_garch_on_later_years(run):
    chosen, garch = run("model_grid")("Log score on 2015-2018:")
    assert chosen > garch


def test_each_forecast_as_a_feature_lowers_the_log_loss(run):
    row = run("pipeline_features")
    assert row("and IntervalMLE")[0] < row("GJR-GARCH")[0] < row("no features")[0]


def test_the_readme_prints_the_kind_of_figure_that_it_quotes(capsys):
    """The build of the manual runs the code of all its other pages."""
    (code,) = BLOCK.findall((ROOT / "README.md").read_text("utf-8"))
    exec(code, {})
    gap = re.search(r"Its QLIKE is (\S+) below that of arch", capsys.readouterr().out)
    assert 0.01 < float(gap[1]) < 0.2


def test_the_tutorials_model_is_the_one_that_the_tests_hold_to_the_contract():
    page = (ROOT / "doc/tutorial-own-model.md").read_text("utf-8")
    source = (ROOT / "tests/base/minimal_model.py").read_text("utf-8")
    assert source[source.index("class Smoother") :] in page
