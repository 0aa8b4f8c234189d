"""The three commands, each from parsed arguments to a result."""

import math
from argparse import Namespace
from typing import Any

import pandas as pd

from .._utils import check_int, check_real, format_number
from ..base import Block
from ..model_selection import compare
from ..preprocessing import LogReturns
from ._arguments import ROLLING, given, refuse_unused
from ._catalogue import MODELS
from ._data import Sample, load_sample
from ._models import build, contestants, on_returns, suitable
from ._output import Result, deliver, labelled, plan_output

#: By default a comparison trains on half of the rows, or on this many returns.
WINDOW = 1000

#: By default it refits this many times at most, and at most every 21 rows.
REFITS = {"returns": 32, "other": 12}


def run(arguments: Namespace) -> None:
    """Carry out a command."""
    choices = arguments.choices
    if choices and choices[0].key is None:
        raise ValueError("--set and --name need a --model to apply to.")
    if arguments.command != "compare" and len(choices) > 1:
        raise ValueError(
            f"{arguments.command} takes one --model; compare takes several."
        )
    plan = plan_output(arguments)
    command = {"compare": _compare, "fit": _fit, "forecast": _forecast}
    deliver(command[arguments.command](arguments), plan)


def _schedule(options: dict[str, Any], sample: Sample) -> dict[str, Any]:
    """Return a window and a refit interval that keep a comparison short."""
    n, returns = len(sample.X), sample.kind not in ("levels", "curves")
    usual = max(min(n // 2, WINDOW if returns else n), 1)
    window, step = options.get("window", usual), options.get("step", 1)
    left = n - (window if isinstance(window, int) else usual)
    rows = max(21, left / REFITS["returns" if returns else "other"])
    every = math.ceil(rows / max(step, 1)) if isinstance(step, int) else 1
    return {"window": usual, "refit_every": every}


def _compare(arguments: Namespace) -> Result:
    sample = load_sample(arguments)
    estimators = contestants(arguments.choices or suitable(sample), sample)
    options = given(arguments, ROLLING)
    result = compare(estimators, sample.X, **_schedule(options, sample) | options)
    title = f"Forecast comparison: {sample.source}"
    return Result(
        title,
        sample.describe(),
        lambda: [result.summary(), result.best_model.summary()],
        result.table,
        "models",
        {"winner": result.winner, "loss": result.loss, "rows": len(result.losses)},
        lambda: result.to_html(title=title),
    )


def _fitted(arguments: Namespace) -> tuple[Any, Sample, dict[str, Any]]:
    """Return the one model, fitted to the whole file, and what to say of it."""
    sample, choice = load_sample(arguments), arguments.choices[0]
    estimator, X = build(choice, sample), sample.X
    if on_returns(choice, sample):
        returns = LogReturns().fit_transform(X[sample.column])
        X = returns.iloc[1:].rename(f"{sample.column} log return")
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


def _forecast(arguments: Namespace) -> Result:
    from .._utils._summary import TextSummary  # statsmodels is slow to import

    horizon = check_int("--horizon", arguments.horizon, limit="horizon")
    options = given(arguments, ("coverage",))
    if options:
        check_real("--coverage", arguments.coverage, 0, 1)
    estimator, sample, facts = _fitted(arguments)
    if sample.kind == "curves":
        refuse_unused(options, "a forecast of curves has no interval")
    table = labelled(estimator.forecast(horizon, **options))
    table = table.rename_axis(table.index.name or "horizon")
    title = f"{facts['model']} forecast"

    def summaries() -> list[Any]:
        shown = table.T if sample.kind == "curves" else table  # bins down the page
        cells = [[*map(format_number, row)] for row in shown.to_numpy(float)]
        stubs, headers = [*map(str, shown.index)], [*map(str, shown.columns)]
        return [TextSummary([Block(cells, stubs, headers, title)])]

    return Result(title, sample.describe(), summaries, table, "forecast", facts)
