import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktsvol import GIGARCH, FunctionalAR, IntervalMLE, metrics
from sktsvol.baselines import CARR, Naive, SeasonalNaive
from sktsvol.model_selection import compare
from sktsvol.preprocessing import LogReturns

from .. import samples
from .helpers import Counter, fixed

BARS, Y = samples.bars(900), samples.returns(220)


@cache
def on_bars():
    models = {
        "flat": make_pipeline(LogReturns(), GIGARCH(garch=(0, 0))),
        "range": IntervalMLE(),
        "carr": CARR(anchor="open"),
    }
    return compare(models, BARS, window=300, refit_every=300)


def test_the_table_holds_the_public_metrics_of_each_backtest():
    result = on_bars()
    assert list(result.losses) == ["flat", "range", "carr"]
    assert result.losses.index.equals(BARS.index[300:])
    assert result.table["qlike"].is_monotonic_increasing
    assert result.table.index[-1] == "flat"
    assert result.best_model is result.backtests[result.table.index[0]].model
    best_set = metrics.model_confidence_set(result.losses)
    for name, run in result.backtests.items():
        f, row = run.forecasts, result.table.loc[name]
        y, var = f["actual"], f["value_at_risk"]
        assert_allclose(y, np.log(BARS["close"]).diff()[300:])
        expected = {
            "qlike": metrics.qlike(y, f["volatility"], mean=f["mean"]),
            "log_score": f["score"].mean(),
            "mcs_pvalue": best_set["pvalue"][name],
            "var_breaches": (-y > var).sum(),
            "var_joint_pvalue": metrics.value_at_risk_test(y, var).joint_pvalue,
            "es_pvalue": metrics.expected_shortfall_test(
                y, f["es_threshold"], f["expected_shortfall"]
            ).pvalue,
            "fit_seconds": run.fit_seconds.median(),
            "mde": np.nan,
        }
        if name != result.winner:
            pair = result.losses[name], result.losses[result.winner]
            expected["dm_pvalue"] = metrics.diebold_mariano_test(*pair).pvalue
        if name != "flat":
            pair = np.log(BARS[300:].to_numpy()[:, [2, 1]]), np.log(f[["low", "high"]])
            expected["mde"] = metrics.mean_distance_error(*pair)
            expected["coverage_rate"] = metrics.coverage_rate(*pair)
        assert_allclose(row[list(expected)].astype(float), list(expected.values()))


def test_the_summary_gives_the_verdict_and_what_flatters_a_model():
    result = on_bars()
    text = str(result.summary())
    assert f"{result.winner} has the best QLIKE" in text
    assert "carr sets its one-step low and high around the target row's own" in text
    assert all(word in text for word in ["Low-high", "Value at risk at 99%", "DM p"])


def test_levels_rank_by_rmse_and_overlapping_horizons_are_averaged():
    y = samples.curves(400)["bin9"]
    models = [Naive(), SeasonalNaive(), GIGARCH(ar=1, seasonal_diff=7)]
    result = compare(models, y, window=300, horizon=3, refit_every=None)
    assert (result.loss, result.winner) == ("rmse", "GIGARCH")
    by_date = sum(y.diff(h) ** 2 for h in (1, 2, 3)) / 3
    assert_allclose(result.losses["Naive"][2:], by_date[302:])
    assert_allclose(result.table["mae"]["SeasonalNaive"], y.diff(7)[300:].abs().mean())
    assert_allclose(result.table["rmse"] ** 2, result.losses.mean()[result.table.index])
    assert result.table["qlike"].notna().tolist() == [True, False, False]

    f = result.backtests["GIGARCH"].forecasts
    losses = metrics.qlike(f["actual"], f["std_error"], mean=f["mean"], average=False)
    assert_allclose(
        result.table["qlike"].iloc[0], losses.groupby(f["target"]).mean().mean()
    )


@pytest.mark.parametrize(("shift", "loss"), [(0, "qlike"), (1, "rmse")])
def test_the_data_decide_whether_gigarch_forecasts_levels(shift, loss):
    y = Y + shift * samples.curves(220)["bin0"].to_numpy()
    result = compare([GIGARCH(), GIGARCH(ar=1)], y, window=120, refit_every=None)
    assert (result.loss, list(result.losses)) == (loss, ["GIGARCH-1", "GIGARCH-2"])


def test_curves_rank_by_mise():
    X = samples.curves()
    result = compare([SeasonalNaive(), FunctionalAR()], X, window=120, refit_every=40)
    assert (result.loss, result.winner) == ("mise", "FunctionalAR")
    assert_allclose(
        result.table["mise"].iloc[1], (X.diff(7)[120:] ** 2).mean(axis=None)
    )
    assert "rules out every other model" in str(result.summary())


@pytest.mark.parametrize("loss", ["log_score", "quantile_loss", "variance_mse", "mae"])
def test_another_loss_ranks_on_request(loss):
    models = {"a": fixed(0.6), "b": fixed(0.95)}
    result = compare(models, Y, window=120, horizon=2, refit_every=None, loss=loss)
    sign = -1 if loss == "log_score" else 1
    assert (sign * result.table[loss]).is_monotonic_increasing
    assert_allclose(sign * result.table[loss][["a", "b"]], result.losses.mean())
    assert "left out" not in str(result.summary())


def test_units_change_no_verdict():
    models = {"a": fixed(0.6), "b": fixed(0.95), "twin": fixed(0.95)}
    small, large = (
        compare(models, c * Y, window=120, refit_every=None).table for c in (1e-4, 1e4)
    )
    tests = [name for name in small if name.startswith(("dm_", "mcs_", "var_", "es_"))]
    assert_frame_equal(small[tests], large[tests])
    assert small.loc["twin", "mcs_pvalue"] == small.loc["b", "mcs_pvalue"]


def test_one_model_alone_has_a_summary():
    result = compare([fixed()], Y, window=200, refit_every=None)
    assert "Smoother is the only model" in str(result.summary())


PERCENT = make_pipeline(FunctionTransformer(lambda y: 100 * y), fixed())
RETURNS = make_pipeline(LogReturns(), fixed())


@pytest.mark.filterwarnings("ignore:X looks like prices")
@pytest.mark.parametrize(
    ("models", "X", "options", "message"),
    [
        (
            [fixed(), Naive()],
            Y,
            {},
            "'Smoother' forecasts volatility; 'Naive'.* levels",
        ),
        (
            [IntervalMLE(), FunctionalAR()],
            BARS,
            {"step": 50},
            "'FunctionalAR'.* curves?",
        ),
        ([fixed(), PERCENT], Y, {}, f"same series.*at {Y.index[206].date()} they"),
        (
            [RETURNS, GIGARCH(column="close")],
            BARS,
            {},
            "same returns in the same units",
        ),
        (
            [IntervalMLE(), GIGARCH()],
            BARS,
            {},
            r"estimators\['GIGARCH'\] cannot take X",
        ),
        ([IntervalMLE(), RETURNS], BARS, {"loss": "mde"}, "'Smoother' does not make"),
        ([fixed()], Y, {"loss": "coverage_rate"}, "loss must be one of"),
        ([fixed()], Y[:207], {}, "at least 2 observed rows"),
        ({}, Y, {}, "at least one estimator"),
    ],
)
def test_what_cannot_be_compared_is_refused_with_the_reason(
    models, X, options, message
):
    with pytest.raises(ValueError, match=message):
        compare(models, X, window=206, refit_every=None, **options)


def test_the_refusal_comes_before_the_long_run(monkeypatch):
    fits, fit = [], Counter.fit
    monkeypatch.setattr(Counter, "fit", lambda s, X: fits.append(1) or fit(s, X))
    with pytest.raises(ValueError, match="same thing"):
        compare([Counter(), Naive()], Y, window=100)
    assert len(fits) == 4


def test_names_stay_text():
    result = compare({"<b>": fixed(), "=1+1": fixed(0.8)}, Y, window=200)
    summary = result.summary()
    assert "<b>" not in summary.as_html()
    assert not any(line.startswith("=") for line in summary.as_csv().splitlines())


@pytest.mark.slow
def test_a_summary_needs_no_plotting_library():
    code = """
import sys
sys.modules.update(matplotlib=None, jinja2=None)
import numpy as np, sktsvol as sv, sktsvol.model_selection as ms
assert "sktsvol.plotting" not in sys.modules
y = np.random.default_rng(0).standard_normal(300)
result = ms.compare([sv.GIGARCH(), sv.GIGARCH(garch=(0, 0))], y, window=290)
print(result.summary())
try:
    result.to_html()
except ImportError as error:
    print(error)
"""
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "Winner" in out
    assert "the extra sktsvol[plot]" in out
