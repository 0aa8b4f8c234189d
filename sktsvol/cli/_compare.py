"""The ``compare`` command: its default schedule, and the risk that it ends with."""

import math
from argparse import Namespace
from typing import Any

from .._utils import format_label
from ..io._file import Options, opened
from ..model_selection import compare
from ._arguments import BACKTEST_OPTIONS, given_options
from ._catalogue import MODELS
from ._data import Dataset, load_dataset, rows_per_day
from ._models import build_named, default_models, share_settings
from ._output import CommandResult, text_summary
from ._risk_report import risk_block

#: By default a comparison trains on half of the rows, but on at most this many returns.
_WINDOW = 1000

#: By default it refits this many times at most, and at most every 21 rows.
_REFITS = {"returns": 32, "other": 12}

#: A day-ahead comparison trains on at most this many days.
_TRAINING_DAYS = 1456


def compare_models(arguments: Namespace) -> CommandResult:
    """Rank the models by their rolling forecasts of the file."""
    dataset = load_dataset(arguments)
    options, about = given_options(arguments, BACKTEST_OPTIONS), dataset.describe()
    if dataset.kind == "prices" and dataset.future is not None:
        dataset = dataset.log_returns()  # as a step, it would take the regressors' too
    day_ahead = bool(
        arguments.day_ahead
        or any(choice.key == "day-ahead" for choice in arguments.choices)
        or (arguments.holidays and not arguments.choices)
    )
    defaults = (
        _day_ahead_schedule(dataset) if day_ahead else _schedule(options, dataset)
    )
    choices = arguments.choices or default_models(dataset, day_ahead)
    share_settings(choices, arguments)
    entries, rival = build_named(choices, dataset), MODELS["gjr-skewt"].title
    if arguments.forecasts is not None:
        with opened(arguments.forecasts, Options(tz=arguments.tz)) as file:
            outside = file.frame()
        entries |= {
            f"{name} (file)" if name in entries else name: outside[name]
            for name in outside
        }
    options |= {"proxy": dataset.proxy, "rival": rival if rival in entries else None}
    result = compare(entries, dataset.X, **defaults | options)
    title = f"Forecast comparison: {dataset.source}"
    return CommandResult(
        title,
        about,
        lambda: [
            result.summary(),
            result.best_model.summary(),
            *_recommend(result, dataset, options),
        ],
        result.table,
        "models",
        {"winner": result.winner, "loss": result.loss, "rows": len(result.losses)},
        lambda: result.to_html(title=title),
    )


def _schedule(options: dict[str, Any], dataset: Dataset) -> dict[str, Any]:
    """Return a window and a refit interval that keep a comparison short."""
    n, returns = len(dataset.X), dataset.kind not in ("levels", "curves")
    usual = max(min(n // 2, _WINDOW if returns else n), 1)
    window, step = options.get("window", usual), options.get("step", 1)
    left = n - (window if isinstance(window, int) else usual)
    rows = max(21, left / _REFITS["returns" if returns else "other"])
    every = math.ceil(rows / max(step, 1)) if isinstance(step, int) else 1
    return {"window": usual, "refit_every": every}


def _day_ahead_schedule(dataset: Dataset) -> dict[str, Any]:
    """Return the options that forecast each day at the end of the day before."""
    if rows_per_day(dataset.X.index) < 2:
        raise ValueError(
            f"Day-ahead forecasts need several rows per day, which {dataset.source} "
            "lacks."
        )
    n_days = (dataset.X.index[-1] - dataset.X.index[0]).days + 1
    window = min(max(n_days // 2, 42), _TRAINING_DAYS)
    weeks = max(math.ceil((n_days - window) / 7 / _REFITS["other"]), 1)
    return {
        "window": f"{window}D",
        "horizon": "1D",
        "step": "1D",
        "refit_every": f"{7 * weeks}D",
        "loss": "mae",
        "quantiles": [0.05, 0.5, 0.95],
    }


def _recommend(result: Any, dataset: Dataset, options: dict[str, Any]) -> list[Any]:
    """Return the coming risk from the best model whose VaR passed its test."""
    table = result.table
    if (
        result.kind != "return"
        or "var_coverage_pvalue" not in table
        or dataset.future is not None
    ):
        return []
    table = table[
        [hasattr(result.backtests[k].model, "forecast_risk") for k in table.index]
    ]
    if not len(table):
        return []
    passed = table.index[table["var_coverage_pvalue"] >= 0.05]
    name = passed[0] if len(passed) else table.index[0]
    levels = {"level": 0.99, "es_level": 0.975}
    levels |= {k: options[k] for k in levels if k in options}
    risk = result.backtests[name].model.forecast_risk(10, **levels).loc[[1, 10]]
    is_daily = 0.9 < rows_per_day(dataset.X.index) < 1.1
    risk.index = ["tomorrow", "ten days"] if is_daily else ["next row", "ten rows"]
    title = f"Risk after {format_label(dataset.X.index[-1])}, from {name}"
    note = f"{name} is recommended: the best model whose VaR passed its coverage test."
    if not len(passed):
        note = f"No model's VaR passed its coverage test; {name} has the best loss."
    block = risk_block(risk, title, **levels, percent=dataset.kind != "returns")
    return [text_summary([block], [note])]
