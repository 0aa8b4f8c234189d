"""The commands, each from parsed arguments to a result."""

import math
from argparse import Namespace
from typing import Any

import pandas as pd

from .._utils import (
    check_int,
    check_probabilities,
    check_real,
    format_label,
    format_number,
)
from ..base import Block
from ..io._file import Options, opened
from ..model_selection import compare
from ..preprocessing import LogReturns
from ._arguments import ROLLING, given, refuse_unused
from ._catalogue import MODELS
from ._data import Dataset, load_dataset, steps_a_day
from ._models import build, contestants, on_returns, share_settings, suitable
from ._output import Result, deliver, labelled, plan_output
from ._risk import report_risk
from ._risk_report import risk_block

#: By default a comparison trains on half of the rows, or on this many returns.
WINDOW = 1000

#: By default it refits this many times at most, and at most every 21 rows.
REFITS = {"returns": 32, "other": 12}


#: Options that go to every model that has such a setting.
_SHARED = ("exog", "holidays")

#: A day-ahead comparison trains on at most this many days.
_TRAINING_DAYS = 1456


def run(arguments: Namespace) -> int:
    """Carry out a command, and return its exit status."""
    choices = arguments.choices
    if arguments.command == "risk" and choices:
        choices[0].key = choices[0].key or "auto"
    if choices and choices[0].key is None:
        raise ValueError("--set and --name need a --model to apply to.")
    if arguments.command != "compare" and len(choices) > 1:
        raise ValueError(
            f"{arguments.command} takes one --model; compare takes several."
        )
    plan = plan_output(arguments)
    command = {
        "compare": _compare,
        "fit": _fit,
        "forecast": _forecast,
        "risk": report_risk,
    }
    result = command[arguments.command](arguments)
    deliver(result, plan)
    return result.status


def _schedule(options: dict[str, Any], sample: Dataset) -> dict[str, Any]:
    """Return a window and a refit interval that keep a comparison short."""
    n, returns = len(sample.X), sample.kind not in ("levels", "curves")
    usual = max(min(n // 2, WINDOW if returns else n), 1)
    window, step = options.get("window", usual), options.get("step", 1)
    left = n - (window if isinstance(window, int) else usual)
    rows = max(21, left / REFITS["returns" if returns else "other"])
    every = math.ceil(rows / max(step, 1)) if isinstance(step, int) else 1
    return {"window": usual, "refit_every": every}


def _day_ahead_schedule(sample: Dataset) -> dict[str, Any]:
    """Return the options that forecast each day at the end of the day before."""
    if steps_a_day(sample.X.index) < 2:
        raise ValueError(
            f"Day-ahead forecasts need several rows a day, which {sample.source} lacks."
        )
    n_days = (sample.X.index[-1] - sample.X.index[0]).days + 1
    window = min(max(n_days // 2, 42), _TRAINING_DAYS)
    weeks = max(math.ceil((n_days - window) / 7 / REFITS["other"]), 1)
    return {
        "window": f"{window}D",
        "horizon": "1D",
        "step": "1D",
        "refit_every": f"{7 * weeks}D",
        "loss": "mae",
        "quantiles": [0.05, 0.5, 0.95],
    }


def _compare(arguments: Namespace) -> Result:
    sample, options = load_dataset(arguments), given(arguments, ROLLING)
    day_ahead = arguments.day_ahead or any(
        c.key == "day-ahead" for c in arguments.choices
    )
    day_ahead = bool(day_ahead or (arguments.holidays and not arguments.choices))
    defaults = _day_ahead_schedule(sample) if day_ahead else _schedule(options, sample)
    choices = arguments.choices or suitable(sample, day_ahead)
    share_settings(choices, given(arguments, _SHARED))
    entries, rival = contestants(choices, sample), MODELS["gjr-skewt"].title
    if arguments.forecasts is not None:
        with opened(arguments.forecasts, Options(tz=arguments.tz)) as file:
            outside = file.frame()
        entries |= {
            f"{name} (file)" if name in entries else name: outside[name]
            for name in outside
        }
    options |= {"proxy": sample.proxy, "rival": rival if rival in entries else None}
    result = compare(entries, sample.X, **defaults | options)
    title = f"Forecast comparison: {sample.source}"
    return Result(
        title,
        sample.describe(),
        lambda: [
            result.summary(),
            result.best_model.summary(),
            *_recommend(result, sample, options),
        ],
        result.table,
        "models",
        {"winner": result.winner, "loss": result.loss, "rows": len(result.losses)},
        lambda: result.to_html(title=title),
    )


def _recommend(result: Any, sample: Dataset, options: dict[str, Any]) -> list[Any]:
    """Return the coming risk from the best model whose value at risk has held."""
    table = result.table
    if (
        result.kind != "return"
        or "var_coverage_pvalue" not in table
        or sample.future is not None
    ):
        return []
    table = table[
        [hasattr(result.backtests[k].model, "forecast_risk") for k in table.index]
    ]
    if not len(table):
        return []
    held = table.index[table["var_coverage_pvalue"] >= 0.05]
    name = held[0] if len(held) else table.index[0]
    levels = {"level": 0.99, "es_level": 0.975}
    levels |= {k: options[k] for k in levels if k in options}
    risk = result.backtests[name].model.forecast_risk(10, **levels).loc[[1, 10]]
    is_daily = 0.9 < steps_a_day(sample.X.index) < 1.1
    risk.index = ["tomorrow", "ten days"] if is_daily else ["next row", "ten rows"]
    title = f"Risk after {format_label(sample.X.index[-1])}, from {name}"
    note = f"{name} is recommended: the best model whose VaR passed its coverage test."
    if not len(held):
        note = f"No model's VaR passed its coverage test; {name} has the best loss."
    block = risk_block(risk, title, **levels, percent=sample.kind != "returns")
    return [_summary([block], [note])]


def _summary(blocks: list[Block], notes: list[str]) -> Any:
    from .._utils._summary import TextSummary  # statsmodels is slow to import

    return TextSummary(blocks, notes)


def _fitted(arguments: Namespace) -> tuple[Any, Dataset, dict[str, Any]]:
    """Return the one model, fitted to the whole file, and what to say of it."""
    sample, choice = load_dataset(arguments), arguments.choices[0]
    share_settings([choice], given(arguments, _SHARED))
    estimator, X = build(choice, sample), sample.X
    if on_returns(choice, sample):
        returns = LogReturns().fit_transform(X[sample.column])
        X = returns.iloc[1:].rename(f"{sample.column} log return")
        if sample.future is not None:
            X = X.to_frame().join(sample.X.iloc[:, 1:])
    estimator.fit(X)
    facts = {"model": MODELS[choice.key].title, "data": sample.kind}
    return estimator, sample, facts | {"converged": estimator.converged_}


def _fit(arguments: Namespace) -> Result:
    estimator, sample, facts = _fitted(arguments)
    results = estimator.results_
    table = pd.DataFrame({"estimate": results.params, "std_error": results.bse})
    table[["lower", "upper"]] = results.conf_int().to_numpy()
    facts |= {name: getattr(results, name) for name in ("nobs", "llf", "aic", "bic")}
    return Result(
        f"{facts['model']}: {sample.source}",
        sample.describe(),
        lambda: [estimator.summary()],
        table.rename_axis("parameter"),
        "params",
        facts,
    )


def _future_rows(
    arguments: Namespace, sample: Dataset
) -> tuple[int, pd.DataFrame | None]:
    """Return the horizon, and the regressors from the last rows of the file."""
    horizon, future, seen = arguments.horizon, sample.future, sample.X.index
    per_day = steps_a_day(seen[-200:])
    if not arguments.horizon_given and future is not None and len(future):
        horizon = len(future)
    if sample.kind == "curves" or per_day < 2:
        if future is not None and len(future) < horizon:
            raise ValueError(
                f"The forecast needs {', '.join(future)} for {horizon} row(s), but "
                f"{sample.source} has {len(future)}. Add them as its last rows, with "
                f"{sample.column} empty."
            )
        return horizon, None if future is None else future.iloc[:horizon]
    step = pd.Timedelta(days=1) / per_day
    if arguments.choices[0].key == "day-ahead" and not arguments.horizon_given:
        last = (
            future.index[-1] if future is not None and len(future) else seen[-1] + step
        )
        horizon = int((last.normalize() + pd.DateOffset(days=1) - seen[-1]) / step) - 1
    if future is None:
        return horizon, None
    # An hour that the file lacks becomes an empty one, which the model refuses by name.
    hours = pd.date_range(seen[-1], periods=horizon + 1, freq=step, name=seen.name)[1:]
    return horizon, future.reindex(hours)


def _forecast(arguments: Namespace) -> Result:
    check_int("--horizon", arguments.horizon, limit="horizon")
    q = arguments.quantiles and check_probabilities("--quantiles", arguments.quantiles)
    options = given(arguments, ("coverage",))
    if options:
        check_real("--coverage", arguments.coverage, 0, 1)
    estimator, sample, facts = _fitted(arguments)
    if sample.kind == "curves":
        refuse_unused(options, "a forecast of curves has no interval")
    horizon, exog = _future_rows(arguments, sample)
    table = estimator.forecast(horizon, exog=exog, **options)
    if q:
        quantiles = estimator.forecast_quantiles(horizon, q, exog=exog)
        labels = quantiles.columns.to_flat_index()
        quantiles.columns = [
            f"q{x[0]:g} {x[1]}" if isinstance(x, tuple) else f"q{x:g}" for x in labels
        ]
        table = table.join(quantiles)
    table = labelled(table)
    table = table.rename_axis(table.index.name or "horizon")
    title = f"{facts['model']} forecast"

    def summaries() -> list[Any]:
        shown = table.T if sample.kind == "curves" else table  # bins down the page
        cells = [[*map(format_number, row)] for row in shown.to_numpy(float)]
        stubs, headers = [*map(str, shown.index)], [*map(str, shown.columns)]
        return [_summary([Block(cells, stubs, headers, title)], [])]

    return Result(title, sample.describe(), summaries, table, "forecast", facts)
