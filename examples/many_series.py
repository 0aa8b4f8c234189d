"""
A book of assets
================

A ``Panel`` gives the risk of each of many series, and lists the one that cannot be
fitted. A ``Portfolio`` of the others gives the total, and each holding's part in it.
The series are simulated around a real market, and the last one is held short.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sktsvol as sv
from sktsvol.datasets import load_sp500
from sktsvol.exceptions import DataWarning


def simulated_returns(n_series: int, n_rows: int) -> pd.DataFrame:
    market = np.log(load_sp500()["close"]).diff()[-n_rows:]
    model = sv.GIGARCH(dist="normal").fit(market)
    columns = {
        f"asset {i}": beta * market + model.simulate(n_rows, i).to_numpy()
        for i, beta in enumerate(np.linspace(0.5, 1.5, n_series))
    }
    return pd.DataFrame(columns | {"suspended": 0.0})


def main(quick: bool = False) -> None:
    returns = simulated_returns(5 if quick else 20, 1000 if quick else 2500)
    history, tonight = returns[:-1], returns[-1:]
    margin = sv.GIGARCH(leverage=True)

    with warnings.catch_warnings(action="ignore", category=DataWarning):  # shown below
        panel = sv.Panel(margin).fit(history).update(tonight)
    print("Highest value at risk tomorrow")
    print(panel.forecast_risk().nlargest(3, "value_at_risk").round(4))
    print("\nFailures")
    print(panel.failures_.to_string(index=False, header=False))

    held = list(panel.estimators_)
    weights = dict.fromkeys(held, 1 / len(held)) | {held[-1]: -0.1}
    book = sv.Portfolio(margin, weights).fit(history[held]).update(tonight[held])
    print("\nThe whole book")
    print(book.forecast_risk(10, n_paths=20_000).loc[[1, 10]].round(4))

    parts = book.risk_contributions(10, n_paths=20_000)["expected_shortfall"]
    print(f"\nThe holdings' parts of that shortfall add up to {parts.sum():.4f}.")
    _, ax = plt.subplots(figsize=(8, 1.5 + 0.3 * len(held)), layout="constrained")
    ax.barh(parts.index, parts)
    ax.xaxis.set_major_formatter("{x:.1%}")
    ax.set(title="Where the ten-day expected shortfall comes from", xlabel="loss")


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
    plt.show()
