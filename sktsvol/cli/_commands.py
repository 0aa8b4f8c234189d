"""Running a command, and the two commands that fit one model: fit and forecast."""

from argparse import Namespace
from typing import Any

import pandas as pd

from .._utils import check_int, check_probabilities, check_real, format_number
from ..base import Block
from ._arguments import given_options, refuse_unused
from ._catalogue import MODELS
from ._compare import compare_models
from ._data import Dataset, load_dataset, rows_per_day
from ._models import build_model, share_settings, takes_log_returns
from ._output import CommandResult, deliver, labelled, plan_output, text_summary
from ._risk import report_risk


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
        "compare": compare_models,
        "fit": _fit,
        "forecast": _forecast,
        "risk": report_risk,
    }
    result = command[arguments.command](arguments)
    deliver(result, plan)
    return result.status


def _fitted(arguments: Namespace) -> tuple[Any, Dataset, dict[str, Any]]:
    """Return the one model, fitted to the whole file, and what to say of it."""
    dataset, choice = load_dataset(arguments), arguments.choices[0]
    share_settings([choice], arguments)
    estimator, X = build_model(choice, dataset), dataset.X
    if takes_log_returns(choice, dataset):
        X = dataset.log_returns().X.squeeze("columns")
    estimator.fit(X)
    facts = {"model": MODELS[choice.key].title, "data": dataset.kind}
    return estimator, dataset, facts | {"converged": estimator.converged_}


def _fit(arguments: Namespace) -> CommandResult:
    estimator, dataset, facts = _fitted(arguments)
    results = estimator.results_
    table = pd.DataFrame({"estimate": results.params, "std_error": results.bse})
    table[["lower", "upper"]] = results.conf_int().to_numpy()
    facts |= {name: getattr(results, name) for name in ("nobs", "llf", "aic", "bic")}
    return CommandResult(
        f"{facts['model']}: {dataset.source}",
        dataset.describe(),
        lambda: [estimator.summary()],
        table.rename_axis("parameter"),
        "params",
        facts,
    )


def _future_rows(
    arguments: Namespace, dataset: Dataset
) -> tuple[int, pd.DataFrame | None]:
    """Return the horizon, and the regressors from the last rows of the file."""
    horizon, future, seen = arguments.horizon, dataset.future, dataset.X.index
    per_day = rows_per_day(seen[-200:])
    if not arguments.horizon_given and future is not None and len(future):
        horizon = len(future)
    if dataset.kind == "curves" or per_day < 2:
        if future is not None and len(future) < horizon:
            raise ValueError(
                f"The forecast needs {', '.join(future)} for {horizon} row(s), but "
                f"{dataset.source} has {len(future)}. Add them as its last rows, with "
                f"{dataset.column} empty."
            )
        return horizon, None if future is None else future.iloc[:horizon]
    step = pd.Timedelta(days=1) / per_day
    if arguments.choices[0].key == "day-ahead" and not arguments.horizon_given:
        # Forecast to the end of the last day that has regressors, or of the next day.
        last = seen[-1] + step
        if future is not None and len(future):
            last = future.index[-1]
        horizon = int((last.normalize() + pd.DateOffset(days=1) - seen[-1]) / step) - 1
    if future is None:
        return horizon, None
    # An hour that the file lacks becomes an empty one, which the model refuses by name.
    hours = pd.date_range(seen[-1], periods=horizon + 1, freq=step, name=seen.name)[1:]
    return horizon, future.reindex(hours)


def _forecast(arguments: Namespace) -> CommandResult:
    check_int("--horizon", arguments.horizon, limit="horizon")
    q = arguments.quantiles and check_probabilities("--quantiles", arguments.quantiles)
    options = given_options(arguments, ("coverage",))
    if options:
        check_real("--coverage", arguments.coverage, 0, 1)
    estimator, dataset, facts = _fitted(arguments)
    if dataset.kind == "curves":
        refuse_unused(options, "a forecast of curves has no interval")
    horizon, exog = _future_rows(arguments, dataset)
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
        shown = table.T if dataset.kind == "curves" else table  # bins down the page
        cells = [[*map(format_number, row)] for row in shown.to_numpy(float)]
        stubs, headers = [*map(str, shown.index)], [*map(str, shown.columns)]
        return [text_summary([Block(cells, stubs, headers, title)], [])]

    return CommandResult(title, dataset.describe(), summaries, table, "forecast", facts)
