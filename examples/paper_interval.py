"""
IntervalMLE and its paper
=========================

Tables 1 to 3 of Lin and Sun (2019), and their forecasts of the S&P 500's low and high.

The paper repeats each table at several levels of volatility. A relative error does not
depend on that level, so each table is one experiment here. The paper's figures are
those that its text quotes. ``--quick`` makes a few runs only.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktsvol import IntervalMLE, baselines, metrics
from sktsvol.datasets import load_sp500, make_bars

N, SIGMA, GRID = 250, 0.01, 5000
LIKELIHOODS = ("high", "low", "ohlc")


def relative_errors(estimates, truth):
    """Return each column's RMSE over the truth, and close-to-close's over that."""
    errors = np.sqrt(((pd.DataFrame(estimates) / truth - 1) ** 2).mean())
    return pd.DataFrame({"error, %": 100 * errors, "gain": errors["close"] / errors})


def close_to_close(bars):
    return np.log(bars["close"] / bars["open"]).var()


def constant_volatility(runs, drift, steps, rng):
    """Tables 1 and 2: the errors of the variance, and of the drift."""
    forms = {name: {"likelihood": name} for name in LIKELIHOODS}
    if steps:
        forms["ohlc, widened"] = {"steps_per_bar": steps}
    variances, drifts = [], []
    for _ in range(runs):
        bars = make_bars(N, drift=drift, steps_per_bar=steps, random_state=rng)
        variances.append({"close": close_to_close(bars)})
        drifts.append({"close": np.log(bars["close"] / bars["open"]).mean()})
        for name, settings in forms.items():
            model = IntervalMLE("constant", drift=True, dist="normal", **settings)
            variances[-1][name], drifts[-1][name] = model.fit(bars).params_.iloc[:2]
    table = relative_errors(variances, SIGMA**2)
    return table.assign(
        **{"drift's error, %": relative_errors(drifts, drift)["error, %"]}
    )


def stochastic_volatility(runs, rng):
    """Table 3: the errors of the mean variance, when the variance diffuses."""
    estimates = []
    for _ in range(runs):
        bars = make_bars(N, variance_shape=5, steps_per_bar=GRID, random_state=rng)
        found = {"close": close_to_close(bars)}
        for name in LIKELIHOODS:
            params = IntervalMLE("inverse_gamma", likelihood=name).fit(bars).params_
            found[f"mixture, {name}"] = params["beta"] / (params["alpha"] - 1)
        found["constant"] = IntervalMLE("constant").fit(bars).params_["sigma2"]
        # A Brownian bar's mean range is sqrt(8 / pi) standard deviations.
        expected = baselines.CARR().fit(bars).predict(bars)
        ranges = np.log(expected["high"] / expected["low"])
        estimates.append(found | {"Chou": np.pi / 8 * (ranges**2).mean()})
    return relative_errors(estimates, SIGMA**2)


def application(year, every):
    """Refit each model every day on 252 bars, and score the next low and high."""
    models = {
        "paper, constant": IntervalMLE("constant", drift=True, anchor="open"),
        "paper, mixture": IntervalMLE("inverse_gamma", anchor="open", warm_start=True),
        "default": IntervalMLE(anchor="open"),
        "CARR": baselines.CARR(anchor="open"),
        "moving average": baselines.MovingAverageRange(anchor="open"),
        "paper, constant, no open": IntervalMLE("constant", drift=True),
        "previous interval": baselines.PreviousInterval(),
        "centre-radius VAR": baselines.CenterRadiusVAR(),
        "CR-SETAR": baselines.CenterRadiusSETAR(),
        "STAR": baselines.IntervalSTAR(),
    }
    scores = {
        "MDE": metrics.mean_distance_error,
        "coverage": metrics.coverage_rate,
        "efficiency": metrics.efficiency_rate,
        "NSD": metrics.normalized_symmetric_difference,
    }
    dated, table = load_sp500(), {}
    bars, days = dated.to_numpy(), np.flatnonzero(dated.index.year == year)[::every]
    actual = 100 * np.log(bars[days][:, [2, 1]])
    for name, model in models.items():
        ends = [model.fit(bars[t - 252 : t]).predict(bars[t : t + 1]) for t in days]
        predicted = 100 * np.log(np.vstack(ends))
        table[name] = {key: score(actual, predicted) for key, score in scores.items()}
    return pd.DataFrame(table).T


def show(title, table, paper=None):
    table = table.round(3)
    if paper:
        table["paper's gain"] = [paper.get(name, "") for name in table.index]
    print(f"\n{title}\n{table.to_string()}", flush=True)


def main(quick: bool = False):
    rng, runs = np.random.default_rng(0), 5 if quick else 500
    print("Gain: the relative error of close-to-close over that of the estimator.")
    for number, dispersion in (1, 1), (2, 2):
        show(
            f"Table {number}: sigma / mu = {dispersion}, with 5,000 steps per bar",
            constant_volatility(runs, SIGMA / dispersion, GRID, rng),
            {"high": "1.55-1.69", "low": "1.55-1.69", "ohlc": "1.74-2.11"},
        )
    exact = constant_volatility(runs, SIGMA / 2, None, rng)
    show("Table 2 on exact bars", exact)
    show(
        "Table 3: the variance follows the diffusion of equation 4",
        stochastic_volatility(2 * runs // 5, np.random.default_rng(2)),
        {"mixture, ohlc": "2.19", "constant": "1.60", "Chou": "1.81"},
    )
    print("\nS&P 500, refitted daily on 252 bars. The paper says that its model wins.")
    print("The first five methods see the day's open.")
    for year in (2008,) if quick else (2006, 2008, 2017):
        days = f"every twentieth day of {year}" if quick else str(year)
        show(days.capitalize(), scores := application(year, 20 if quick else 1))
    _, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
    scores["MDE"].sort_values(ascending=False).plot.barh(ax=ax)
    ax.set_title(f"The S&P 500's low and high, {days}")
    ax.set_xlabel("mean distance error of the forecasts, %")


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
    plt.show()
