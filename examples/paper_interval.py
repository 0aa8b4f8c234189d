"""Lin and Sun (2019): the efficiency of the bar likelihood, and S&P 500 intervals."""

import sys

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR

from sktsvol import IntervalMLE, metrics
from sktsvol.baselines import CARR
from sktsvol.datasets import load_sp500, make_bars

N, SIGMA = 250, 0.01
LIKELIHOODS = ("high", "low", "ohlc")


def relative_errors(estimates, truth):
    """Return each column's RMSE over the truth, and close-to-close's over that."""
    errors = np.sqrt(((pd.DataFrame(estimates) / truth - 1) ** 2).mean())
    return pd.DataFrame({"error, %": 100 * errors, "gain": errors["close"] / errors})


def close_to_close(bars):
    return np.log(bars["close"] / bars["open"]).var()


def constant_volatility(runs, steps, rng):
    forms = {name: {"likelihood": name} for name in LIKELIHOODS}
    if steps:
        forms["ohlc, widened"] = {"steps_per_bar": steps}
    estimates = []
    for _ in range(runs):
        bars = make_bars(N, drift=SIGMA / 2, steps_per_bar=steps, random_state=rng)
        estimates.append({"close": close_to_close(bars)})
        for name, settings in forms.items():
            model = IntervalMLE("constant", drift=True, **settings).fit(bars)
            estimates[-1][name] = model.params_["sigma2"]
    return relative_errors(estimates, SIGMA**2)


def stochastic_volatility(runs, rng):
    estimates = []
    for _ in range(runs):
        volatility = SIGMA * np.sqrt(4 / rng.gamma(5, size=N))
        bars = make_bars(N, volatility=volatility, random_state=rng)
        estimates.append({"close": close_to_close(bars)})
        for name in LIKELIHOODS:
            params = IntervalMLE("inverse_gamma", likelihood=name).fit(bars).params_
            estimates[-1][name] = params["beta"] / (params["alpha"] - 1)
    return relative_errors(estimates, SIGMA**2)


def next_intervals(window, today):
    """Return each method's (low, high) for today, in 100 times the log price."""
    found = {}
    for name, model in {
        "paper, constant": IntervalMLE("constant", drift=True, anchor="open"),
        "paper, mixture": IntervalMLE("inverse_gamma", anchor="open"),
        "default": IntervalMLE(anchor="open"),
        "CARR": CARR(anchor="open"),
    }.items():
        found[name] = 100 * np.log(model.fit(window).predict(today).to_numpy()[0])
    low, high = 100 * np.log(window[["low", "high"]].to_numpy().T)
    sides = np.array([-1, 1])
    ranges = pd.Series(np.append(np.mean(high - low), high - low))
    width = ranges.ewm(alpha=0.06, adjust=False).mean().iloc[-1]
    found["EWMA of range"] = 100 * np.log(today["open"].item()) + sides * width / 2
    found["previous interval"] = np.array([low[-1], high[-1]])
    centre, radius = (low + high) / 2, (high - low) / 2
    series = np.column_stack([np.diff(centre), radius[1:]])
    move, reach = VAR(series).fit(1).forecast(series[-1:], 1)[0]
    found["centre-radius VAR"] = centre[-1] + move + sides * abs(reach)
    return found


def application(year, every):
    bars = load_sp500()
    days = np.flatnonzero(bars.index.year == year)[::every]
    forecasts = [next_intervals(bars[t - 252 : t], bars[t : t + 1]) for t in days]
    actual = 100 * np.log(bars[["low", "high"]].to_numpy()[days])
    scores = {
        "MDE": metrics.mean_distance_error,
        "coverage": metrics.coverage_rate,
        "efficiency": metrics.efficiency_rate,
        "NSD": metrics.normalized_symmetric_difference,
    }
    table = {}
    for name in forecasts[0]:
        predicted = np.array([day[name] for day in forecasts])
        table[name] = {key: score(actual, predicted) for key, score in scores.items()}
    return pd.DataFrame(table).T


def show(title, table, paper=None):
    if paper:
        table = table.assign(**{"paper's gain": pd.Series(paper)}).fillna("")
    print(f"\n{title}\n{table.round(3).to_string()}")


def main(quick: bool = False):
    rng, runs = np.random.default_rng(0), 5 if quick else 1000
    print("Gain: the relative error of close-to-close over that of the estimator.")
    show("Exact bars", constant_volatility(5 * runs, None, rng))
    show(
        "The paper's grid of 5,000 steps a bar",
        constant_volatility(runs, 5000, rng),
        {"high": "1.55-1.69", "low": "1.55-1.69", "ohlc": "1.74-2.11"},
    )
    show(
        "Inverse-gamma variance, drawn afresh each bar; its mean is estimated",
        stochastic_volatility(5 if quick else 300, rng),
        {"high": "1.60", "low": "1.81", "ohlc": "2.19"},
    )
    print("\nS&P 500, refitted daily on 252 bars. The paper says that its model wins.")
    for year in (2008,) if quick else (2006, 2008, 2017):
        show(str(year), application(year, 60 if quick else 1))


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
