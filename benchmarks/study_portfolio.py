"""Portfolio's accuracy: ``python -m benchmarks.study_portfolio [DATA/bars [MARGIN]]``.

With a folder of bars, it races a RiskMetrics covariance on two groups of series, on
their common dates, with a window of 1,000 rows and a refit every 250. Each group has
11 long portfolios (equal weights, and 10 from a flat Dirichlet) and 20 long-short ones
(normal weights). Without a folder, it recovers simulated parameters.
"""

import copy
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import sktsvol as sv
from sktsvol.exceptions import DataWarning

from .harness import MISSED, verdict
from .panel import load_bars, log_returns, windows
from .speed_portfolio import simulate_book

GROUPS = {
    "US": "us_AAPL us_INTC us_KO etf_EEM etf_HYG etf_SLV etf_USO etf_XLF",
    "Europe": "idx_CAC40 idx_FTSE100 idx_IBEX35 idx_STOXX50 eu_ALLIANZ eu_TOTAL",
}
MARGINS = {
    "auto": sv.AutoVolatility(),
    "interval": sv.IntervalMLE(),
    "gjr": sv.GIGARCH(leverage=True),
}
WINDOW, STEP = 1000, 250


def load_group(folder, names):
    """Return two-level columns of the bars, on the dates that all of them have."""
    bars = {name: load_bars(Path(folder, f"{name}.csv"), None) for name in names}
    return pd.concat(bars, axis=1, join="inner").sort_index()


def fitted_once(margin):
    """Return the margin, but fitting each window once for all the portfolios."""
    estimates = {}

    class Margin(type(margin)):
        def estimate_params(self, rows, fixed, start):
            if (key := rows.values.tobytes()) not in estimates:
                estimates[key] = super().estimate_params(rows, fixed, start)
            return copy.copy(estimates[key])

    return Margin(**margin.get_params())


def score(margin, X, weights):
    """Return the gap in QLIKE to RiskMetrics, and the 99% breach rate of each."""
    returns = (
        pd.DataFrame({k: log_returns(X[k]) for k in X.columns.unique(0)}) @ weights
    )
    # The variance of a portfolio under that covariance is the EWMA of its squares.
    rival = (returns**2).ewm(alpha=0.06).mean().shift()[WINDOW:]
    variance, risk = [], []
    for train, test in windows(len(X), WINDOW, STEP):
        model = sv.Portfolio(margin, weights).fit(X[train])
        rows = model.fitted_.read(X[test])
        variance.append(model.predict_volatility(rows) ** 2)
        risk.append(model.value_at_risk(rows))
    r, ours = returns[WINDOW:], pd.concat(variance)
    gap = np.log(ours / rival) + r**2 / ours - r**2 / rival
    normal = stats.norm.ppf(0.99) * rival**0.5
    return gap.mean(), (r < -pd.concat(risk)).mean(), (r < -normal).mean()


def race(folder, margin):
    warnings.simplefilter("ignore", DataWarning)  # real jumps, again in every window
    for group, names in GROUPS.items():
        X, k = load_group(folder, names.split()), len(names.split())
        model, rng = fitted_once(MARGINS[margin]), np.random.default_rng(0)
        books = {
            "long": ([np.full(k, 1 / k), *rng.dirichlet(np.ones(k), 10)], -0.07),
            "long-short": (rng.standard_normal((20, k)), 0),
        }
        for kind, (weights, target) in books.items():
            found = np.array([score(model, X, w) for w in weights])
            gap, ours, rival = found.mean(axis=0)
            verdict(
                f"{margin}, {group}, {kind}, {len(X) - WINDOW:,} days",
                f"QLIKE {gap:+.4f} (target {target:+.2f}), lower on "
                f"{(found[:, 0] < 0).sum()} of {len(found)}; breaches {ours:.2%} "
                f"({found[:, 1].min():.2%} to {found[:, 1].max():.2%}), RiskMetrics "
                f"{rival:.2%}",
                gap < target and 0.007 <= ours <= 0.014,
            )


def recovery(n=2500, repeats=30):
    truth = np.array([0.02, 0.96])
    for k in (5, 20):
        fits = [
            sv.Portfolio(MARGINS["gjr"]).fit(simulate_book(n, k, *truth, seed))
            for seed in range(repeats)
        ]
        found = np.array([fit.params_[["a", "b"]] for fit in fits])
        errors = np.array([fit.results_.bse[["a", "b"]] for fit in fits])
        mean, sd = found.mean(axis=0), found.std(axis=0, ddof=1)
        covered = (np.abs(found - truth) < 1.96 * errors).mean(axis=0)
        verdict(
            f"a, b = {truth} from {k} series of {n:,} rows",
            f"mean {mean.round(4)}, sd {sd.round(4)}, mean standard error "
            f"{errors.mean(axis=0).round(4)}, 95% intervals cover {covered.round(2)}",
            (np.abs(mean - truth) < sd).all(),
        )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        recovery()
    else:
        for name in sys.argv[2:] or MARGINS:
            race(sys.argv[1], name)
    sys.exit(bool(MISSED))
