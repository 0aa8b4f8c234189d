"""Save models in the current format: ``python -m tests.saved.make_fixtures``.

A file that exists is never written again: it stands for users' own files.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import sktsvol as sv
from sktsvol import baselines, compose, preprocessing
from sktsvol._utils import collect_warnings
from sktsvol.base._saving import FORMAT

from .. import samples

HERE = Path(__file__).parent
BARS, RETURNS = samples.bars(130), samples.returns(130)
CURVES = samples.curves(70, bins=8)
SAMPLER = {"n_draws": 50, "n_burn": 50, "n_chains": 2, "random_state": 0}
STALE = RETURNS.mask(np.arange(130) % 4 == 0, 0.0)
BOOK = pd.DataFrame({"a": RETURNS, "b": RETURNS / 2 + samples.returns(130, seed=1)})
POWER = sv.datasets.make_power_prices(45, freq="6h", random_state=0)
HOURS = pd.date_range("2024", periods=300, freq="6h")
INTRADAY = pd.Series(
    samples.returns(300).to_numpy() * (1 + HOURS.hour / 6), HOURS, name="r"
)
EVENTS = RETURNS.to_frame().assign(news=1.0 * (np.arange(130) % 7 == 0))

MODELS = {
    "interval": (sv.IntervalMLE(), BARS),
    "interval-constant": (sv.IntervalMLE("constant", drift=True), BARS),
    "interval-mixture": (sv.IntervalMLE("inverse_gamma"), BARS),
    "garch": (sv.GIGARCH(leverage=True), RETURNS),
    "gigarch": (sv.GIGARCH((5,), ar=1, ma=[[2]], seasonal_diff=3), RETURNS),
    "lms": (sv.LMSVolatility(), RETURNS),
    "lms-ticks": (sv.LMSVolatility(clock="index"), RETURNS.tz_localize("UTC")),
    "multiscale-ml": (sv.MultiscaleSV(method="ml", leverage=True), RETURNS),
    "multiscale-mcmc": (sv.MultiscaleSV(**SAMPLER), RETURNS),
    "functional": (sv.FunctionalAR(), CURVES),
    "arch": (baselines.ArchModel(o=1, dist="t"), RETURNS),
    "carr": (baselines.CARR(), BARS),
    "naive": (baselines.Naive(), samples.prices(130)),
    "seasonal-naive": (baselines.SeasonalNaive(), CURVES),
    "log-returns": (preprocessing.LogReturns(), BARS),
    "range-volatility": (preprocessing.RangeVolatility(), BARS),
    "interval-empirical": (sv.IntervalMLE(dist="empirical"), BARS),
    "garch-stale": (sv.GIGARCH(dist="skewt"), STALE),
    "garch-exog": (sv.GIGARCH(exog="news"), EVENTS),
    "multiscale-t": (sv.MultiscaleSV(1, leverage=True, dist="t", **SAMPLER), RETURNS),
    "arch-ged": (baselines.ArchModel(vol="egarch", dist="ged"), RETURNS),
    "har": (sv.HAR(), BARS),
    "auto": (sv.AutoVolatility(), BARS),
    "combination": (compose.Combination([sv.HAR(), sv.GIGARCH()]), RETURNS),
    "deseasonalized": (compose.Deseasonalized(sv.HAR()), INTRADAY),
    "pipeline": (compose.make_pipeline(preprocessing.LogReturns(), sv.GIGARCH()), BARS),
    "panel": (sv.Panel(sv.GIGARCH()), BOOK),
    "portfolio": (sv.Portfolio(sv.GIGARCH(), {"a": 0.7, "b": -0.3}), BOOK),
    "day-ahead": (
        sv.DayAhead("price", ["load", "wind"], holidays=["2023-02-01"]),
        POWER,
    ),
    "previous-interval": (baselines.PreviousInterval(), BARS),
    "range-average": (baselines.MovingAverageRange(), BARS),
    "center-radius": (baselines.CenterRadiusVAR(), BARS),
    "center-radius-setar": (baselines.CenterRadiusSETAR(), BARS),
    "star": (baselines.IntervalSTAR(), BARS),
    "shaping": (baselines.ShapingFilter(), RETURNS),
    "unscented": (baselines.UnscentedVolatility(), RETURNS),
}


def fit(name):
    """Return a model that has been fitted and updated, and the rows that follow."""
    model, data = MODELS[name]
    with collect_warnings():  # the samples are small to keep the files so
        return model.fit(data[:-10]).update(data[-10:-5]), data[-5:]


def behaviour(model, X):
    """Return what a loaded model must still do, as arrays. It updates the model."""
    with collect_warnings():
        methods = ("transform", "value_at_risk")
        found = {
            name: getattr(model, name)(X) for name in methods if hasattr(model, name)
        }
        if hasattr(model, "results_"):
            found["params"], found["score"] = model.params_, model.score_samples(X)
            found["llf"], found["bse"] = model.results_.llf, model.results_.bse
        if hasattr(model, "forecast"):
            exog = (
                {"exog": X[:3].reset_index(drop=True)}
                if getattr(model, "exog", None)
                else {}
            )
            found["forecast"] = pd.DataFrame(
                model.update(X).forecast(3, **exog)
            ).select_dtypes("number")
    return {name: np.asarray(value) for name, value in found.items()}


def to_plain(X):
    """pandas' own pickles do not outlive its versions."""
    frame = pd.DataFrame(X)
    dates = [stamp.isoformat() for stamp in frame.index]
    return {"values": frame.to_numpy(), "dates": dates, "columns": list(frame)}


def from_plain(plain):
    dates = pd.to_datetime(plain["dates"])
    return pd.DataFrame(plain["values"], dates, plain["columns"])


if __name__ == "__main__":
    folder = HERE / "data" / f"format-{FORMAT}"
    folder.mkdir(parents=True, exist_ok=True)
    for name in MODELS:
        if not (path := folder / f"{name}.pkl").exists():
            model, X = fit(name)
            record = {"model": pickle.dumps(model, protocol=4), "X": to_plain(X)}
            record["expected"] = behaviour(model, X)
            path.write_bytes(pickle.dumps(record, protocol=4))
