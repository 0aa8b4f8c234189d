"""Find the slopes that HAR is shrunk towards, and check them on series left out.

    python -m benchmarks.study_har_pooling BARS [--realized FOLDER] [--cache FOLDER]

Each window of each series is fitted almost freely. The pooled slopes are the medians
over series of the medians over windows, as are the tails that AutoVolatility gives a
short series. To check the slopes, each group of series (the file name up to its first
"_", so an asset class) is forecast with those of the others.
"""

import argparse
import warnings

import pandas as pd

from sktsvol import HAR
from sktsvol.exceptions import DataWarning

from . import panel, realized


def own_slopes(model, X, splits):
    """Return a series' median slopes and tails, which owe nothing to other series."""
    labels = model.fit(X).params_.index[1:10]
    neutral = dict(zip(labels, [0.2] * 5 + [0.0] * 4, strict=True))
    light = HAR(measure=model.measure, penalty=5, prior=neutral)
    fits = [
        light.fit(X.iloc[train]).params_.drop(["const", "c"]) for train, _ in splits
    ]
    return pd.DataFrame(fits).median()


def pool(title, slopes):
    """Print the pooled slopes, and return for each series those of the other groups."""
    slopes = pd.DataFrame(slopes).T
    print(f"\n{title}\n{slopes.median().round(2).to_dict()}")
    slopes = slopes.drop(columns=["nu", "lambda"])
    groups = slopes.index.str.partition("_").get_level_values(0)
    return {
        name: slopes[groups != group].median().dropna().to_dict()
        for name, group in zip(slopes.index, groups, strict=True)
    }


def study_bars(series, takes, cache):
    slopes = {
        name: own_slopes(
            HAR(),
            bars if takes == "bars" else bars[["close"]],
            panel.windows(len(bars)),
        )
        for name, bars in series.items()
    }
    priors = pool(f"Slopes for {takes}", slopes)
    for title, build in [
        ("As shipped", lambda name: HAR()),
        ("Own group left out", lambda name: HAR(prior=priors[name])),
        ("Not shrunk", lambda name: HAR(penalty=0)),
    ]:
        rows = [panel.race(build(k), {k: x}, takes, cache) for k, x in series.items()]
        print(f"{title}: {panel.headline(pd.concat(rows))}", flush=True)


def study_realized(series):
    slopes = {
        name: own_slopes(
            HAR(measure="rv"), X, panel.windows(len(X), realized.WINDOW, realized.STEP)
        )
        for name, X in series.items()
    }
    priors = pool("Slopes for realised variance", slopes)
    for title, settings in [
        ("As shipped", lambda name: {}),
        ("Own group left out", lambda name: {"prior": priors[name]}),
        ("Not shrunk", lambda name: {"penalty": 0}),
    ]:
        ratios = pd.Series(
            realized.loss_ratios(HAR(measure="rv", **settings(name)), X)["measure"]
            for name, X in series.items()
        )
        print(f"{title}: median {ratios.median():.3f}, worst {ratios.max():.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bars", help="a folder of CSV files of daily bars")
    parser.add_argument("--realized", help="a folder of returns and realised variance")
    parser.add_argument("--cache", help="a folder in which to keep arch's forecasts")
    args = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    if args.realized:
        study_realized(realized.load_realized(args.realized))
    for takes in ("bars", "closes"):
        study_bars(panel.load_panel(args.bars), takes, args.cache)
