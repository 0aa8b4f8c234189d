"""DayAhead's fit beside LEAR's, on 1,456 days of prices with two regressors.

LEAR is the lasso of Lago, Marcjasz, De Schutter and Weron (2021). The prices are
Germany's if ../shared/data is there, and simulated otherwise.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoLarsIC

from sktsvol import DayAhead
from sktsvol.datasets import make_power_prices

from .harness import median_times, ratio, verdict

DAYS, TEST_DAYS = 1456, 28
GERMANY = Path(__file__).parents[2] / "shared" / "data" / "power" / "DE.csv"


def lear(hourly):
    """Fit on all but the test days, and return the forecasts of those."""
    days = hourly.to_numpy().reshape(-1, 24, 3)
    t = np.arange(7, len(days))
    prices = [days[t - lag, :, 0] for lag in (0, 1, 2, 3, 7)]
    regressors = [days[t - lag, :, k] for lag in (0, 1, 7) for k in (1, 2)]
    table = np.hstack(prices + regressors)
    centre = np.median(table[:DAYS], axis=0)
    scale = 1.4826 * np.median(np.abs(table[:DAYS] - centre), axis=0)
    table = np.arcsinh((table - centre) / scale)
    X, forecasts = np.hstack([table[:, 24:], np.eye(7)[t % 7]]), []  # 247 columns
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for y in table[:DAYS, :24].T:
            alpha = LassoLarsIC("aic", max_iter=2500).fit(X[:DAYS], y).alpha_
            lasso = Lasso(alpha, max_iter=2500).fit(X[:DAYS], y)
            forecasts.append(lasso.predict(X[DAYS:]))
    return (centre[:24] + scale[:24] * np.sinh(np.transpose(forecasts))).ravel()


def main():
    n_days, found = 7 + DAYS + TEST_DAYS, {}
    if GERMANY.exists():
        name, hourly = "German", pd.read_csv(GERMANY, index_col=0, parse_dates=True)
    else:
        name, hourly = "simulated", make_power_prices(n_days, random_state=0)
    hourly = hourly[-24 * n_days :]
    train, test = hourly[: -24 * TEST_DAYS], hourly[-24 * TEST_DAYS :]

    def ours():
        found["ours"] = DayAhead(0, [1, 2]).fit(train).predict(test)

    def peer():
        found["peer"] = lear(hourly)

    times = median_times(ours, peer, repeats=1)
    ratio(f"DayAhead, {DAYS:,} days of {name} prices, against LEAR", *times, 15)
    mine, theirs = (np.abs(test["price"] - x).mean() for x in found.values())
    verdict(
        "no larger an error", f"MAE {mine:.2f} against {theirs:.2f}", mine <= theirs
    )
