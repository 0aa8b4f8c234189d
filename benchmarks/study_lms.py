"""The accuracy of LMSVolatility.

python -m benchmarks.study_lms [DATA]          real returns; DATA holds west_fx.csv
python -m benchmarks.study_lms --simulations   the paper's example with more runs
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model

from examples.paper_lms import ROWS, single_paths, tables
from sktsvol import LMSVolatility
from sktsvol.datasets import load_nasdaq, load_sp500
from sktsvol.exceptions import DataWarning
from sktsvol.metrics import qlike


def losses(returns: pd.Series, n_train: int) -> dict[str, float]:
    """Fit to the first rows of percent returns; return the QLIKE of the rest."""
    train, test = returns.iloc[:n_train], returns.iloc[n_train:]

    def ours(unit: float = 1, **settings) -> pd.Series:
        return LMSVolatility(**settings).fit(train / unit).predict(test / unit) * unit

    def theirs(**settings) -> pd.Series:
        model = arch_model(returns, mean="Zero", rescale=False, **settings)
        params = model.fit(last_obs=n_train, disp="off").params
        return model.fix(params).conditional_volatility.iloc[n_train:]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the paper's rule cannot track
        paper = ours(100, rule="paper", step_size=0.04)
    paths = {
        "constant": ours(step_size=0, leak=0, leverage=0),
        "paper's rule": paper,
        "RiskMetrics": ours(step_size=0.06, leak=0, leverage=0),
        "GARCH": theirs(),
        "GJR-t": theirs(o=1, dist="t"),
        "default": ours(),
        "leverage=0": ours(leverage=0),
    }
    return {name: qlike(test, path) for name, path in paths.items()}


def irregular(prices: pd.Series) -> dict[str, float]:
    """Compare the clocks on every trading day, and on a random 30% of them."""

    def loss(kept: pd.Series, clock: str, stamps: str) -> float:
        returns = percent_returns(kept)
        n_train = len(returns[:"2008"])
        if stamps == "trading days":
            returns.index = prices.index.get_indexer(returns.index)
        model = LMSVolatility(clock=clock).fit(returns.iloc[:n_train])
        return qlike(returns.iloc[n_train:], model.predict(returns.iloc[n_train:]))

    thinned = [prices.sample(frac=0.3, random_state=i).sort_index() for i in range(20)]
    return {
        (sample, f"{clock} {stamps}"): np.mean([loss(p, clock, stamps) for p in kept])
        for sample, kept in [("every day", [prices]), ("30% of days", thinned)]
        for clock, stamps in [
            ("rows", ""),
            ("index", "dates"),
            ("index", "trading days"),
        ]
    }


def percent_returns(prices: pd.Series) -> pd.Series:
    return 100 * np.log(prices).diff().dropna()


def main(folder: Path) -> None:
    indexes = {"S&P 500": load_sp500()["close"], "NASDAQ": load_nasdaq()["close"]}
    table = {}
    for name, prices in indexes.items():
        returns = percent_returns(prices)
        table[name] = losses(returns, len(returns[:"2008"]))
    if (folder / "west_fx.csv").exists():
        rates = pd.read_csv(folder / "west_fx.csv", index_col=0, parse_dates=True)
        each = pd.DataFrame([losses(percent_returns(rates[c]), 1283) for c in rates])
        table["12 currencies, mean"] = each.mean()
        wins = each.gt(each["default"], axis=0).sum().drop("default")
        print(f"Currencies on which the default wins: {wins.to_dict()}")
    else:
        print(f"{folder} has no west_fx.csv, so the currencies are left out.")
    found = pd.DataFrame(table)
    print((found - found.loc["GJR-t"]).T.round(3).to_string(), end="\n\n")
    clocks = pd.DataFrame({name: irregular(p) for name, p in indexes.items()})
    gaps = clocks - clocks.groupby(level=0).transform("first")
    print(gaps.round(3).to_string())


if __name__ == "__main__":
    if "--simulations" in sys.argv:
        warnings.simplefilter("ignore", DataWarning)  # as in the example
        single_paths(ROWS, runs=25)
        tables(ROWS, most_runs=100)
    else:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))
