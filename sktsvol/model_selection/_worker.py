"""One task of a backtest: a block of windows, fitted in turn."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._steps import PipelineError
from .._utils import Columns, collect_warnings
from .._utils._parallel import explain
from ..base import Rows
from ..exceptions import ConvergenceWarning
from ..metrics._outcomes import ForecastRequest, Positions
from ._batch import OneStepBatch
from ._fits import WindowFit, fresh_copy
from ._schedule import Window
from ._source import WindowSource


@dataclass(frozen=True, slots=True)
class Task:
    """The windows to fit, with just the rows that they need."""

    template: Any
    source: WindowSource
    windows: list[Window]
    request: ForecastRequest
    warm_start: bool


@dataclass(slots=True)
class WindowOutcome:
    """What became of one window.

    Attributes
    ----------
    columns : dict or None
        Its forecasts; None until an earlier fit stands in for one that failed.
    error, unconverged : str
        Why the window has no fit of its own, or why that fit is in doubt.
    stand_in : int or None
        The origin of the fit that replaced it.
    """

    columns: Columns | None = None
    params: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    error: str = ""
    unconverged: str = ""
    stand_in: int | None = None
    warnings: list[Warning] = field(default_factory=list)


class TaskResult(NamedTuple):
    """The outcome of each window, and the last fit that worked.

    Attributes
    ----------
    batched : tuple or None
        Rows of the backtest, and the columns of those windows that have none.
    """

    outcomes: list[WindowOutcome]
    last: WindowFit | None
    batched: tuple[Positions, Columns] | None


def run_task(task: Task) -> TaskResult:
    """Fit each window in turn, and forecast from it."""
    template = fresh_copy(task.template)
    source, request = task.source, replace(task.request, filter_suffices={})
    outcomes: list[WindowOutcome] = []
    last: WindowFit | None = None
    batch = OneStepBatch(request)
    with collect_warnings() as caught:
        for window in task.windows:
            outcome, warm = WindowOutcome(), last if task.warm_start else None
            # Only a block's last fit can reach the user, who wants its rows labelled.
            labelled = window is task.windows[-1]
            try:
                began = time.perf_counter()
                fit = WindowFit.make(template, source, window, warm, labelled)
                outcome.seconds = time.perf_counter() - began
                fitted, one_row = fit.model.fitted_, window.end == window.stop + 1
                quick = one_row and isinstance(source.data, Rows)
                if (
                    quick
                    and batch.names
                    and batch.add(fitted, fit.next_row(source), window)
                ):
                    outcome.columns = {}
                else:
                    columns = fit.forecast(source, window, request, probe=last is None)
                    outcome.columns = _finite(columns)
                    if quick:
                        batch.learn(fitted, columns)
            except (PipelineError, MemoryError):
                raise
            except Exception as error:
                outcome.error = explain(error)
                stand_in(outcome, last, source, window, request)
            else:
                last, estimate = fit, fitted.estimate
                outcome.params, outcome.unconverged = estimate.params, estimate.failure
            if caught:
                kept = [w for w in caught if not isinstance(w, ConvergenceWarning)]
                outcome.warnings = kept
                caught.clear()
            outcomes.append(outcome)
    return TaskResult(outcomes, last, batch.finish() if batch.entries else None)


def stand_in(
    outcome: WindowOutcome,
    fit: WindowFit | None,
    source: WindowSource,
    window: Window,
    request: ForecastRequest,
) -> None:
    """Forecast a failed window from an earlier fit, if there is one and it can."""
    if fit is None:
        return
    try:
        outcome.columns = _finite(fit.forecast(source, window, request, probe=False))
        outcome.stand_in = fit.stop - 1
    except (PipelineError, MemoryError):
        raise
    except Exception:  # the window is listed with no replacement
        outcome.columns = {}


def _finite(columns: Columns) -> Columns:
    """Judge a fit by its first forecast alone, which no later row can change."""
    first = columns["volatility" if "volatility" in columns else "mean"][0]
    if not (np.isfinite(first).any() if first.ndim else math.isfinite(first)):
        raise ArithmeticError("the fitted model's forecast is not finite.")
    return columns
