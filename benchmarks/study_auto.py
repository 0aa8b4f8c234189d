"""The accuracy of AutoVolatility, and of every model by asset class, beside arch.

    python -m benchmarks.study_auto BARS [--intraday FOLDER] [--realized FOLDER]
                                         [--cache FOLDER] [--only PART ...]

``panel.py`` and ``realized.py`` give the protocols. A series' asset class is its file
name up to the first "_".
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

import sktsvol as sv
from sktsvol.baselines import CARR
from sktsvol.exceptions import ConvergenceWarning, DataWarning

from . import panel, realized

HORIZONS = (5, 21)

#: Intraday models are fitted to the first half of a file, or to this many rows.
INTRADAY_TRAINING = 10_000

#: Each model with the skewed t of the peer, and what it is given.
MODELS = {
    "AutoVolatility": (sv.AutoVolatility(), "bars"),
    "HAR": (sv.HAR(), "bars"),
    "IntervalMLE": (sv.IntervalMLE(dist="skewt"), "bars"),
    "CARR": (CARR(dist="skewt"), "bars"),
    "AutoVolatility, closes": (sv.AutoVolatility(), "closes"),
    "HAR, closes": (sv.HAR(), "closes"),
    "GIGARCH, leverage": (sv.GIGARCH(leverage=True, dist="skewt"), "returns"),
    "GIGARCH": (sv.GIGARCH(dist="skewt"), "returns"),
    "MultiscaleSV": (
        sv.MultiscaleSV(method="ml", leverage=True, dist="skewt"),
        "returns",
    ),
    "LMSVolatility": (sv.LMSVolatility(dist="skewt"), "returns"),
}


def one_step(series, cache, takes):
    table = panel.race(sv.AutoVolatility(), series, takes, cache)
    print(table.round(3), panel.headline(table), sep="\n")


def tails(series, cache):
    for dist in ("skewt", "empirical", "t"):
        for takes in ("bars", "closes"):
            table = panel.race(sv.AutoVolatility(dist), series, takes, cache)
            print(f"{dist}, {takes}: {panel.headline(table)}", flush=True)


def summed_variances(estimator, X):
    """Forecast the variance of the summed return from every fifth test row."""
    found = {}
    for train, test in panel.windows(len(X)):
        fit = clone(estimator).fit(X.iloc[train]).fitted_
        rows, state, future = (
            fit.read(X.iloc[test]),
            fit.state,
            fit.future(HORIZONS[-1]),
        )
        for start in range(0, len(rows), 5):
            variances = fit.forecast(state, future).volatility ** 2
            found[X.index[test][start]] = [variances[:h].sum() for h in HORIZONS]
            state = fit.advance(rows[start : start + 5], state)
    return pd.DataFrame(found, HORIZONS).T


def horizons(series, cache):
    """Score the variance of 5 and 21 days against their summed squared returns."""
    for takes, columns in [("bars", slice(None)), ("closes", ["close"])]:
        gaps = {}
        for name, bars in series.items():
            ours = summed_variances(sv.AutoVolatility(), bars.loc[:, columns])
            peer = panel.arch_forecasts(bars, cache, HORIZONS).loc[ours.index]
            for h in HORIZONS:
                actual = (panel.log_returns(bars) ** 2).rolling(h).sum().shift(1 - h)
                a, b, y = ours[h], peer[f"variance_{h}"], actual[ours.index]
                gaps.setdefault(h, {})[name] = (np.log(a / b) + y / a - y / b).mean()
        for h, gap in pd.DataFrame(gaps).items():
            print(
                f"{takes}, {h} days: {(gap < 0).sum()} wins of {len(gap)}, median gap "
                f"{gap.median():.4f}, worst {gap.max():.4f} ({gap.idxmax()})",
                flush=True,
            )


def intraday(series):
    """Print QLIKE less that of arch and of plain GJR, and the worst slot's breaches."""
    for name, bars in series.items():
        returns, n = panel.log_returns(bars), min(INTRADAY_TRAINING, len(bars) // 2)
        # arch's search suits returns of about one percent.
        unit = 0.01 / returns.iloc[:n].std()
        peer = panel.arch_window(unit * returns, slice(0, n), slice(n, len(bars)), 1)
        found = {"arch": (peer[:, 1] / unit**2, peer[:, 2] / unit)}
        for title, model, X in [
            ("GJR", sv.GIGARCH(leverage=True), returns),
            ("IntervalMLE", sv.IntervalMLE(), bars),
            ("AutoVolatility, closes", sv.AutoVolatility(), bars[["close"]]),
            ("AutoVolatility", sv.AutoVolatility(), bars),
        ]:
            model, new = model.fit(X.iloc[:n]), X.iloc[n:]
            found[title] = model.predict_volatility(new) ** 2, model.value_at_risk(new)
        r, table = returns.iloc[n:], {}
        for title, (variance, risk) in found.items():
            slots = (r < -risk).groupby(r.index.time).agg(["mean", "size"])
            table[title] = {
                "qlike": np.mean(np.log(variance) + r**2 / variance),
                "breaches": (r < -risk).mean(),
                "worst time of day": slots["mean"][slots["size"] >= 100].max(),
            }
        table = pd.DataFrame(table).T
        losses = table.pop("qlike")
        table = table.assign(
            to_arch=losses - losses["arch"], to_gjr=losses - losses["GJR"]
        )
        print(name, table.round(3), sep="\n", flush=True)


def realized_variance(series):
    ratios = {
        k: realized.loss_ratios(sv.HAR(measure="rv"), x) for k, x in series.items()
    }
    table = pd.DataFrame(ratios).T
    print(
        "Loss over Corsi's HAR",
        table.round(3),
        table.agg(["median", "max"]).round(3),
        sep="\n",
    )


def models(series, cache):
    """Print each model's median QLIKE gap by asset class, and its headline figures."""
    medians = {}
    for title, (model, takes) in MODELS.items():
        table = panel.race(model, series, takes, cache)
        classes = table.index.str.partition("_").get_level_values(0)
        medians[title] = table["qlike_gap"].groupby(classes).median()
        print(f"{title}: {panel.headline(table)}", flush=True)
    print(pd.DataFrame(medians).T.round(3).to_string())


def main():
    parts = {
        "bars": lambda: one_step(series, args.cache, "bars"),
        "closes": lambda: one_step(series, args.cache, "closes"),
        "tails": lambda: tails(series, args.cache),
        "horizons": lambda: horizons(series, args.cache),
        "intraday": lambda: intraday(panel.load_panel(args.intraday, None)),
        "realized": lambda: realized_variance(realized.load_realized(args.realized)),
        "models": lambda: models(series, args.cache),
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bars", help="a folder of CSV files of daily bars")
    parser.add_argument("--intraday", help="a folder of intraday bars")
    parser.add_argument("--realized", help="a folder of returns and realised variance")
    parser.add_argument("--cache", help="a folder in which to keep arch's forecasts")
    parser.add_argument("--only", nargs="+", choices=parts, help="the parts to run")
    args = parser.parse_args()
    series = panel.load_panel(args.bars)
    for category in (ConvergenceWarning, DataWarning):
        warnings.simplefilter("ignore", category)
    for name in args.only or parts:
        print(f"\n== {name}")
        if vars(args).get(name, "") is None:
            print(f"Not run: it needs --{name}.")
        else:
            parts[name]()


if __name__ == "__main__":
    main()
