"""One task of a backtest: blocks of windows, fitted in turn."""

import math
import time
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._steps import PipelineError
from .._utils import Columns, collect_warnings
from .._utils._parallel import describe_error
from ..base import Rows
from ..base._refit import Refitter
from ..exceptions import ConvergenceWarning
from ..metrics._outcomes import ForecastRequest, Positions
from ._batch import OneStepBatch
from ._fits import WindowFit, fresh_copy
from ._schedule import Window
from ._source import WindowSource


@dataclass(frozen=True, slots=True)
class Task:
    """The blocks of windows to fit, with just the rows that they need."""

    template: Any
    source: WindowSource
    blocks: list[list[Window]]
    request: ForecastRequest
    warm_start: bool


@dataclass(slots=True)
class WindowReport:
    """What became of one window.

    Attributes
    ----------
    columns : dict or None
        Its forecasts; None if it failed, until an earlier fit is used in its place.
    error, unconverged : str
        Why the window has no fit of its own, or why that fit is in doubt.
    fallback_origin : int or None
        The origin of the fit that replaced it.
    """

    columns: Columns | None = None
    params: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    error: str = ""
    unconverged: str = ""
    fallback_origin: int | None = None
    warnings: list[Warning] = field(default_factory=list)


class TaskResult(NamedTuple):
    """The report of each window, and the last fit that worked.

    Attributes
    ----------
    batched : tuple or None
        Rows of the backtest, and the columns of those windows that have none.
    seconds : float
        The time that the task took.
    """

    reports: list[WindowReport]
    last_fit: WindowFit | None
    batched: tuple[Positions, Columns] | None
    seconds: float


def run_task(task: Task) -> TaskResult:
    """Fit each window in turn, and forecast from it."""
    began, worker = time.perf_counter(), _Worker(task)
    reports = [report for block in task.blocks for report in worker.run(block)]
    last, batched = worker.last_fit(), worker.batch.finish()
    return TaskResult(reports, last, batched, time.perf_counter() - began)


class _Worker:
    """What one window of a task leaves to the next.

    Attributes
    ----------
    start_params : dict or None
        The latest estimates of the current block. Each block starts afresh, so the
        results do not depend on which blocks share a task.
    refitter : callable or None
        The model's shortcut, while it takes the windows.
    """

    def __init__(self, task: Task) -> None:
        self.task, self.source, self.template = task, task.source, task.template
        self.request = replace(task.request, filter_suffices={})
        self.batch = OneStepBatch(self.request)
        self.start_params: dict[str, float] | None = None
        self.refitter: Refitter | None = None
        self._last_fit: WindowFit | None = None
        # The latest window and its starting values, if the shortcut took it.
        self._unbuilt: tuple[Window, dict[str, float] | None] | None = None

    def run(self, block: list[Window]) -> list[WindowReport]:
        """Return the report of each window of a block."""
        self.template, self.start_params = fresh_copy(self.task.template), None
        reports = []
        with collect_warnings() as caught:
            for window in block:
                if (report := self._take_shortcut(window)) is None:
                    caught.clear()  # the whole fit gives these warnings again
                    # Only a block's last fit can reach the user, who wants its labels.
                    report = self._fit(window, labelled=window is block[-1])
                if caught:
                    kept = [w for w in caught if not isinstance(w, ConvergenceWarning)]
                    report.warnings = kept
                    caught.clear()
                reports.append(report)
        return reports

    def last_fit(self) -> WindowFit | None:
        """Return the latest fit that worked, building it if the shortcut took it."""
        if self._unbuilt is not None and self._last_fit is not None:
            window, start = self._unbuilt
            warm = None if start is None else self._last_fit.with_params(start)
            with collect_warnings():  # its report has them already
                fit = WindowFit.make(self.template, self.source, window, warm, True)
            self._last_fit, self._unbuilt = fit, None
        return self._last_fit

    def _take_shortcut(self, window: Window) -> WindowReport | None:
        if self.refitter is None or window.end != window.stop + 1:
            return None
        began = time.perf_counter()
        start = self.start_params if self.task.warm_start else None
        rows = self.source.rows(window.start, window.end, False)
        try:
            refit = self.refitter(rows, start)
        except (ArithmeticError, ValueError):  # the whole fit reports it
            refit = None
        if refit is None:
            self.refitter = None  # the next windows share whatever made this one odd
            return None
        params, distribution, mean, volatility = refit
        self.batch.add(
            window, distribution, rows.values[-1, 0], mean, volatility, volatility
        )
        self.start_params, self._unbuilt = params, (window, start)
        return WindowReport({}, params, time.perf_counter() - began)

    def _fit(self, window: Window, labelled: bool) -> WindowReport:
        report, last = WindowReport(), self.last_fit()
        is_first = self.start_params is None
        warm = last if self.task.warm_start and not is_first else None
        try:
            began = time.perf_counter()
            fit = WindowFit.make(self.template, self.source, window, warm, labelled)
            report.seconds = time.perf_counter() - began
            report.columns = self._forecast(fit, window, is_first)
        except (PipelineError, MemoryError):
            raise
        except Exception as error:
            report.error = describe_error(error)
            use_fallback(report, last, self.source, window, self.request)
            return report
        fitted = fit.model.fitted_
        self._last_fit, self.start_params = fit, fitted.estimate.params
        report.params = fitted.estimate.params
        report.unconverged = fitted.estimate.failure
        if is_first and self.batch.names and not fit.steps:
            self.refitter = fitted.refitter()
        return report

    def _forecast(self, fit: WindowFit, window: Window, probe: bool) -> Columns:
        """Return a window's columns; they are empty if the batch will make them."""
        source, batch, fitted = self.source, self.batch, fit.model.fitted_
        one_row = window.end == window.stop + 1 and isinstance(source.data, Rows)
        columns = None
        if one_row and not batch.names:
            columns = _check_finite(fit.forecast(source, window, self.request, probe))
            batch.enable_for(fitted, columns)
        if one_row and batch.names:
            # Add even the window that enabled the batch, as another task would have.
            with collect_warnings() if columns else nullcontext():
                if batch.filter(fitted, fit.next_row(source), window):
                    return {}
        return columns or _check_finite(
            fit.forecast(source, window, self.request, probe)
        )


def use_fallback(
    report: WindowReport,
    fit: WindowFit | None,
    source: WindowSource,
    window: Window,
    request: ForecastRequest,
) -> None:
    """Forecast a failed window from an earlier fit, if there is one and it can."""
    if fit is None:
        return
    try:
        report.columns = _check_finite(
            fit.forecast(source, window, request, probe=False)
        )
        report.fallback_origin = fit.stop - 1
    except (PipelineError, MemoryError):
        raise
    except Exception:  # the window is listed with no replacement
        report.columns = {}


def _check_finite(columns: Columns) -> Columns:
    """Judge a fit by its first forecast alone, which no later row can change."""
    first = columns["volatility" if "volatility" in columns else "mean"][0]
    if not (np.isfinite(first).any() if first.ndim else math.isfinite(first)):
        raise ArithmeticError("the fitted model's forecast is not finite.")
    return columns
