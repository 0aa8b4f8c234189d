"""Out-of-sample accuracy of IntervalMLE: one fit to 2008, scored on 2009-2018."""

import numpy as np
import pandas as pd

from sktsvol import IntervalMLE
from sktsvol.baselines import CARR, ArchModel
from sktsvol.datasets import load_nasdaq, load_sp500
from sktsvol.metrics import qlike


def study(bars):
    returns = np.log(bars["close"]).diff()
    actual, table = returns["2009":], {}
    for name, model, X in [
        ("IntervalMLE", IntervalMLE(), bars),
        ("CARR", CARR(), bars),
        ("GJR-GARCH-t", ArchModel(mean="zero", o=1, dist="t"), returns),
        ("GARCH", ArchModel(mean="zero"), returns),
        ("IntervalMLE, constant", IntervalMLE("constant"), bars),
    ]:
        model.fit(X[:"2008"])
        table[name] = {
            "QLIKE": qlike(100 * actual, 100 * model.predict_volatility(X["2009":])),
            "log score": model.score(X["2009":]),
            "99% VaR breaches": (-actual > model.value_at_risk(X["2009":])).mean(),
        }
    print(pd.DataFrame(table).T.round(4))
    model, test = IntervalMLE().fit(bars[:"2008"]), bars["2009":]
    for method in ("empirical", "model"):
        broken = [
            (test["low"] < model.predict_bounds(test, p, method=method)["low"]).mean()
            for p in (0.95, 0.99)
        ]
        print(f"Lows below the 5% and 1% bounds, {method}:", np.round(broken, 3))


if __name__ == "__main__":
    for load in (load_sp500, load_nasdaq):
        print(f"\n{load.__name__}")
        study(load())
