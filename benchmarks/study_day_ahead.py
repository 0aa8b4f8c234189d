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


def backtest(market: Market, every: int = 1) -> pd.DataFrame:
    """Return the forecasts of each row of every so-manyth week."""
    rows, weeks = market.rows, []
    per_day = pd.Timedelta("1D") // (rows.index[1] - rows.index[0])
    column, *exog = rows.columns
    first = len(rows) - market.n_days * per_day
    for start in range(first, len(rows), 7 * per_day * every):
        model = DayAhead(column, exog, market.holidays).fit(rows[:start])
        week, days = rows[start : start + 7 * per_day], []
        far = model.forecast(len(week), exog=week if exog else None)
        for _, day in week.groupby(week.index.date):
            known = {"exog": day if exog else None}
            found = model.forecast_quantiles(per_day, QUANTILES, **known)
            found["mean"] = model.forecast(per_day, **known)["mean"]
            paths = model.forecast_paths(per_day, 1000, random_state=0, **known)
            ends = np.quantile(paths.mean(axis=1), [0.05, 0.95])
            found["day's mean"] = ends[0] <= day[column].mean() <= ends[1]
            days.append(found)
            model.update(day)
        weeks.append(pd.concat(days).join(far.add_prefix("week's ")))
    return pd.concat(weeks).assign(actual=rows[column])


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
                    "MAE, 1 to 7 days ahead": (actual - found["week's mean"]).abs().mean(),
                    "pinball loss": (misses * (QUANTILES - (misses < 0))).mean(axis=None),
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
    parser.add_argument("--every", type=int, default=1, help="test every so-manyth week")
    options = parser.parse_args()
    table = {
        market.name: score(market, backtest(market, options.every))
        for market in markets(options.data)
    }
    print(pd.DataFrame(table).round(3).to_string(na_rep=""))


if __name__ == "__main__":
    main()
