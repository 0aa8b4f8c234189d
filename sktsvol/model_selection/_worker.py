"""One task of a backtest: a block of windows, fitted in turn."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone

from .._utils import Columns, collect_warnings
from ..exceptions import ConvergenceWarning
from ._fits import Fit, PipelineError
from ._forecasts import forecast_window
from ._plan import Settings, Window
from ._source import Source


@dataclass(frozen=True, slots=True)
class Task:
    """The windows to fit, with just the rows that they need."""

    template: Any
    source: Source
    windows: list[Window]
    settings: Settings


@dataclass(slots=True)
class Outcome:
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


def explain(error: Exception) -> str:
    """Write an exception as text, which unlike some exceptions always pickles."""
    return f"{type(error).__name__}: {error}"


def run_task(task: Task) -> tuple[list[Outcome], Fit | None]:
    """Return the outcome of each window, and the last fit that worked."""
    template = clone(task.template)  # a generator among its settings starts afresh
    source, settings = task.source, task.settings
    outcomes: list[Outcome] = []
    last: Fit | None = None
    for window in task.windows:
        outcome, warm = Outcome(), last if settings.warm_start else None
        with collect_warnings() as caught:
            try:
                began, stop = time.perf_counter(), int(window.cuts[0])
                fit = Fit.make(template, source, window.start, stop, warm)
                outcome.seconds = time.perf_counter() - began
                outcome.columns = _finite(
                    forecast_window(fit, source, window, settings)
                )
            except (PipelineError, MemoryError):
                raise
            except Exception as error:
                outcome.error = explain(error)
                stand_in(outcome, last, source, window, settings)
            else:
                last, estimate = fit, fit.model.fitted_.estimate
                outcome.params, outcome.unconverged = estimate.params, estimate.failure
        outcome.warnings = [w for w in caught if not isinstance(w, ConvergenceWarning)]
        outcomes.append(outcome)
    return outcomes, last


def stand_in(
    outcome: Outcome,
    fit: Fit | None,
    source: Source,
    window: Window,
    settings: Settings,
) -> None:
    """Forecast a failed window from an earlier fit, if there is one and it can."""
    if fit is None:
        return
    try:
        outcome.columns = _finite(forecast_window(fit, source, window, settings))
        outcome.stand_in = fit.stop - 1
    except (PipelineError, MemoryError):
        raise
    except Exception:  # the window is listed with no replacement
        outcome.columns = {}


def _finite(columns: Columns) -> Columns:
    """Judge a fit by its first forecast alone, which no later row can change."""
    first = columns["volatility" if "volatility" in columns else "mean"][0]
    if not np.isfinite(first).any():
        raise ArithmeticError("the fitted model's forecast is not finite.")
    return columns
