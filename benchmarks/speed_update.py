"""The fixed cost of an evening: ``update`` with one dated row, then ``forecast``."""

import copy
import statistics
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import sktsvol as sv
from sktsvol.datasets import load_sp500

from .harness import verdict

EVENINGS, TRAINING_ROWS, LONG = 300, 2000, 100_000


def evenings(models, streams):
    """Return each model's median seconds. They take turns, so noise hits all alike."""
    times = [[] for _ in models]
    for day in range(EVENINGS):
        for model, X, taken in zip(models, streams, times, strict=True):
            row = X.iloc[day : day + 1]
            start = time.perf_counter()
            model.update(row).forecast()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def main():
    simulated = sv.IntervalMLE().fit(load_sp500().to_numpy()).simulate(LONG, 0)
    days = pd.date_range("1900-01-01", periods=LONG, unit="s")
    bars = pd.DataFrame(simulated, days, ["open", "high", "low", "close"])
    returns = 100 * np.log(bars["close"]).diff().dropna()
    for model, X in [
        (sv.GIGARCH(), returns),
        (sv.GIGARCH(ar=1, leverage=True), returns),
        (sv.LMSVolatility(), returns),
        (sv.MultiscaleSV(method="ml"), returns),
        (sv.IntervalMLE(), bars),
        (sv.HAR(), bars),
        (sv.AutoVolatility(), bars),
    ]:
        model.fit(X.iloc[:TRAINING_ROWS])
        older = copy.deepcopy(model).update(X.iloc[TRAINING_ROWS:-EVENINGS])
        with threadpool_limits(1):
            streams = [X.iloc[TRAINING_ROWS:], X.iloc[-EVENINGS:]]
            early, late = evenings([model, older], streams)
        figure = (
            f"{early * 1e3:.2f} ms after {TRAINING_ROWS:,} rows, {late * 1e3:.2f} ms "
            f"after {LONG:,} (target 0.5 ms, and no growth)"
        )
        verdict(repr(model), figure, early < 0.5e-3 and late < 1.2 * early)
