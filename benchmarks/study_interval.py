"""Out-of-sample accuracy of IntervalMLE: one fit to 2008, scored on 2009-2018.

With a folder of bars, and optionally one to cache arch's forecasts in, it runs the
panel protocol on those instead.
"""

import sys

import numpy as np
import pandas as pd

from sktsvol import IntervalMLE
from sktsvol.baselines import CARR, ArchModel
from sktsvol.datasets import load_nasdaq, load_sp500
from sktsvol.metrics import qlike

from . import panel


def returns_table(bars):
    returns = np.log(bars["close"]).diff()
    actual, table = returns["2009":], {}
    for name, model, X in [
        ("IntervalMLE", IntervalMLE(), bars),
        ("IntervalMLE, empirical", IntervalMLE(dist="empirical"), bars),
        ("IntervalMLE, no leverage", IntervalMLE(fixed_params={"gamma": 0}), bars),
        ("CARR", CARR(), bars),
        ("GJR-GARCH-t", ArchModel(mean="zero", o=1, dist="t"), returns),
        ("IntervalMLE, constant", IntervalMLE("constant"), bars),
    ]:
        model.fit(X[:"2008"])
        table[name] = {
            "QLIKE gap": qlike(actual, model.predict_volatility(X["2009":])),
            "99% VaR breaches": (-actual > model.value_at_risk(X["2009":])).mean(),
        }
    table = pd.DataFrame(table).T
    table["QLIKE gap"] -= table.loc["GJR-GARCH-t", "QLIKE gap"]
    return table


def bounds(bars):
    model, test = IntervalMLE().fit(bars[:"2008"]), bars["2009":]
    for method in ("empirical", "model"):
        broken = [
            (test["low"] < model.predict_bounds(test, p, method=method)["low"]).mean()
            for p in (0.95, 0.99)
        ]
        print(f"Lows below the 5% and 1% bounds, {method}:", np.round(broken, 3))
    model, broken = IntervalMLE(dist="empirical").fit(bars[:"2008"]), []
    for start in range(0, len(test) - 4, 5):
        week = test[start : start + 5]
        ahead = model.forecast_extremes(5, n_paths=2000, random_state=start).iloc[-1]
        low, high = week["low"].min(), week["high"].max()
        broken.append([low < ahead["low_bound"], high > ahead["high_bound"]])
        model.update(week)
    shares = np.mean(broken, axis=0).round(3)
    print(f"Of {len(broken)} five-day lows and highs, beyond the 5% bounds:", shares)


def race(folder, cache=None):
    series = panel.load_panel(folder)
    for model in IntervalMLE(), IntervalMLE(dist="empirical"), CARR():
        table = panel.race(model, series, cache=cache)
        print(model, panel.headline(table), "worst:", table["qlike_gap"].idxmax())


if __name__ == "__main__":
    if sys.argv[1:]:
        race(*sys.argv[1:])
    else:
        for load in (load_sp500, load_nasdaq):
            print(f"\n{load.__name__}\n{returns_table(load()).round(4)}")
            bounds(load())
