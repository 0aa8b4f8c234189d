"""
A grid search over volatility models
====================================

A search chooses among four models of the S&P 500. All score the density of the same
close-to-close return, so one grid ranks them, though IntervalMLE takes bars and the
others take returns. The choice is then checked on years that the search never saw.
"""

import sys

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV

import sktsvol as sv
from sktsvol.compose import Pipeline
from sktsvol.datasets import load_sp500
from sktsvol.metrics import Scorer
from sktsvol.model_selection import RollingWindowSplit
from sktsvol.preprocessing import LogReturns


def main(quick: bool = False) -> None:
    bars = load_sp500()
    past, later = bars["2010" if quick else "1999" : "2014"], bars["2015":]
    pipe = Pipeline([("returns", LogReturns()), ("model", sv.GIGARCH())])
    grid = [
        {
            "model": [sv.GIGARCH(), sv.MultiscaleSV(method="ml")],
            "model__leverage": [False, True],
        },
        {"model": [sv.LMSVolatility()]},
        {"returns": ["passthrough"], "model": [sv.IntervalMLE()]},
    ]
    scoring = {"log_score": Scorer("log_score"), "qlike": Scorer("qlike")}
    cv = RollingWindowSplit(1000, 250)
    search = GridSearchCV(pipe, grid, scoring=scoring, refit="log_score", cv=cv)
    results = search.fit(past).cv_results_

    rival = -results["mean_test_qlike"][0]  # the first candidate is plain GARCH
    print(f"{'':32}{'log score':>10}{'QLIKE gap to GARCH':>20}")
    gaps = {}
    for i in results["rank_test_log_score"].argsort():
        params = results["params"][i]
        leverage = " with leverage" * params.get("model__leverage", False)
        name = type(params["model"]).__name__ + leverage
        score, qlike = results["mean_test_log_score"][i], -results["mean_test_qlike"][i]
        gaps[name] = qlike - rival
        print(f"{name:32}{score:10.4f}{gaps[name]:+20.4f}")
    ax = plt.subplots(figsize=(8, 3), layout="constrained")[1]
    ax.barh(list(gaps), list(gaps.values()))
    ax.invert_yaxis()
    ax.set(title="Cross-validated QLIKE less that of GARCH", xlabel="lower is better")

    garch = pipe.fit(past).score(later)
    print(f"\nLog score on 2015-2018: {search.score(later):.4f}; GARCH {garch:.4f}")
    print("\nThe chosen pipeline's risk after the last day:")
    print(search.best_estimator_.update(later).forecast_risk(10).iloc[[0, -1]])


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
    plt.show()
