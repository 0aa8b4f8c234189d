"""DayAhead on real series: ``python -m benchmarks.study_day_ahead [DATA]``.

The model is refitted each week on all earlier rows, and forecasts each day from the
days before. DATA is a folder with nyc_taxi.csv, bike_hourly.csv and power/.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktsvol import DayAhead, FunctionalAR
from sktsvol.preprocessing import to_curves

QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]


class Market(NamedTuple):
    """A frame whose first column is forecast, with the others as regressors."""

    name: str
    rows: pd.DataFrame
    n_days: int = 728
    holidays: Any = None
    published: pd.DataFrame | None = None


def markets(folder: Path) -> Iterator[Market]:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)

    for name in ("DE", "NP", "BE"):
        published = read(f"power/{name}_published_forecasts")
        yield Market(name, read(f"power/{name}"), published=published)
    yield Market("DE 2021-23", read("power/DE_2019_2023"))
    load = read("power/VIC_load_2012_2014").resample("1h").mean()
    yield Market("Victoria", load["2012-01-01":"2014-12-30"])
    yield Market("taxi", read("nyc_taxi"), 107)
    bike = read("bike_hourly").asfreq("1h", fill_value=0)
    yield Market("bike", bike[["rentals"]], 365)
    holidays = bike.index[bike["holiday"] == 1].normalize().unique()
    yield Market("bike, holidays", bike[["rentals"]], 365, holidays)


def backtest_week(market: Market, start: int, per_day: int) -> pd.DataFrame:
    """Fit on the rows before ``start``, and forecast the week from there."""
    column, *exog = market.rows.columns
    model = DayAhead(column, exog, market.holidays).fit(market.rows[:start])
    fit, week = model.fitted_, model.read_rows(market.rows[start:][: 7 * per_day])
    prediction = fit.filter(week, fit.state)[0]
    found = {q: fit.density(prediction).quantile(q) for q in QUANTILES}
    far = fit.columns(fit.forecast(fit.state, fit.future_of(week)), 0.9)
    state, rng, holds = fit.state, np.random.default_rng(start), []
    for i in range(0, len(week), per_day):
        day = week[i : i + per_day]
        paths = [step.values for step in fit.paths(state, fit.future_of(day), 364, rng)]
        low, high = np.quantile(np.mean(paths, axis=0), [0.05, 0.95])
        holds += [low <= day.endog.mean() <= high] * per_day
        state = fit.advance(day, state)
    found |= {"mean": prediction.mean, "actual": prediction.actual, "day's mean": holds}
    return pd.DataFrame(found | {f"week's {k}": x for k, x in far.items()}, week.index)


def backtest(market: Market, every: int, cache: Path | None) -> pd.DataFrame:
    """Return the forecasts of each row of every so-manyth week."""
    times, weeks = market.rows.index, []
    per_day = pd.Timedelta("1D") // (times[1] - times[0])
    first = len(times) - market.n_days * per_day
    for start in range(first, len(times), 7 * per_day * every):
        file = cache and cache / f"{market.name} {start}.pkl"
        if file and file.exists():
            weeks.append(pd.read_pickle(file))
            continue
        weeks.append(backtest_week(market, start, per_day))
        if file:
            weeks[-1].to_pickle(file)
    return pd.concat(weeks)


def score(market: Market, found: pd.DataFrame) -> pd.Series:
    actual, series = found["actual"], market.rows.iloc[:, 0]
    forecasts = {"DayAhead": found["mean"], "a week before": series.shift(7, "D")}
    if market.published is not None:
        forecasts |= dict(market.published.items())
    if market.rows.shape[1] == 1:
        forecasts["FunctionalAR"] = functional(series, found.index)
    errors = pd.DataFrame(forecasts, found.index).sub(actual, axis=0)
    inside = actual.between(found[0.05], found[0.95])
    by_hour = inside.groupby(found.index.hour).mean()
    far = actual.between(found["week's lower"], found["week's upper"])
    lead = (found.index - found.index[0]).days % 7 + 1
    covers = {
        "90%": inside.mean(),
        "90%, lowest hour": by_hour.min(),
        "90%, highest hour": by_hour.max(),
        "90%, day's mean": found["day's mean"].mean(),
        "90%, 2 to 7 days ahead": far[lead > 1].mean(),
        "90%, 7 days ahead": far[lead == 7].mean(),
        "50%": actual.between(found[0.25], found[0.75]).mean(),
    }
    misses = found[QUANTILES].rsub(actual, axis=0)
    return pd.concat(
        [
            errors.abs().mean().add_prefix("MAE: "),
            np.sqrt((errors**2).mean()).add_prefix("RMSE: "),
            pd.Series(
                {
                    "MAE, 1 to 7 days ahead": (actual - found["week's mean"])
                    .abs()
                    .mean(),
                    "pinball loss": (misses * (QUANTILES - (misses < 0))).mean(
                        axis=None
                    ),
                }
            ),
            100 * pd.Series(covers).add_prefix("covers: "),
        ]
    )


def functional(series: pd.Series, times: pd.DatetimeIndex) -> pd.Series:
    """Return FunctionalAR's forecasts at ``times``; it is refitted every day."""
    curves = to_curves(series)
    dates = times.normalize().unique()
    days = [FunctionalAR().fit(curves[curves.index < day]).forecast() for day in dates]
    return pd.Series(np.ravel(days), times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", default="../shared/data", type=Path)
    parser.add_argument(
        "--every", type=int, default=1, help="test every so-manyth week"
    )
    parser.add_argument("--cache", type=Path, help="a folder to resume a run from")
    options = parser.parse_args()
    table = {
        market.name: score(market, backtest(market, options.every, options.cache))
        for market in markets(options.data)
    }
    print(pd.DataFrame(table).round(3).to_string(na_rep=""))


if __name__ == "__main__":
    main()
