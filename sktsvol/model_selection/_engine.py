"""Sending the blocks of one or more backtests to workers, and gathering them."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._steps import check_estimator, split_steps
from .._utils import (
    Array,
    Columns,
    Data,
    check_bool,
    collect_warnings,
    format_label,
    warn,
)
from .._utils._parallel import map_in_order, progress_bar
from ..base import Forecaster, Rows
from ..exceptions import ConvergenceWarning
from ..metrics._outcomes import ForecastRequest
from ._fits import WindowFit
from ._schedule import Schedule, Window
from ._source import WindowSource
from ._worker import Task, TaskResult, WindowReport, run_task, use_fallback

#: Quick blocks share a task of about this many seconds, since a task costs a few
#: milliseconds to send, begin and gather.
_TASK_SECONDS = 0.2


@dataclass(slots=True)
class FinishedRun:
    """All that a ``Backtest`` is made from.

    Attributes
    ----------
    kind : {"return", "level", "curve"}
        What was forecast.
    fit : WindowFit or None
        The last one, updated to the last row; None for forecasts made elsewhere.
    """

    name: str
    kind: str
    schedule: Schedule
    request: ForecastRequest
    columns: Columns
    fit: WindowFit | None = None
    reports: list[WindowReport] = field(default_factory=list)


class Run:
    """The backtest of one estimator, as far as it has come.

    Attributes
    ----------
    name : str
        What messages call the estimator.
    columns : dict
        The forecasts, one for each of the schedule's; NaN where there is none yet.
    reports : list of WindowReport
        One for each window done, without its columns.
    last_fit : WindowFit or None
        The latest fit that worked.
    n_sent : int
        The number of blocks that have been made into tasks.
    seconds_per_window : float
        The pace of the latest task.
    """

    def __init__(
        self,
        name: str,
        estimator: Any,
        X: Data,
        request: ForecastRequest,
        warm_start: Any,
    ) -> None:
        self.name, self.request = name, request
        self.warm_start = check_bool("warm_start", warm_start)
        self.template = check_estimator(estimator, name)
        model = split_steps(self.template)[1]
        has_sums = hasattr(model, "value_at_risk") or not isinstance(model, Forecaster)
        if request.cumulative and not has_sums:
            raise ValueError(
                f"cumulative=True needs a volatility model, which {name}, a "
                f"{type(model).__name__}, is not."
            )
        self.source = WindowSource.read(self.template, X)
        # A pipeline is updated as the user would do it; a model has read X already.
        self.data = X if self.source.step_inputs else self.source.data
        self.columns: Columns = {}
        self.reports: list[WindowReport] = []
        self.last_fit: WindowFit | None = None
        self.n_sent, self.seconds_per_window = 0, math.inf

    def next_task(self, blocks: list[list[Window]]) -> Task:
        """Return the next block, with as many more as make a task worth sending."""
        first, stop, count = self.n_sent, self.n_sent + 1, len(blocks[self.n_sent])
        while stop < len(blocks):
            count += len(blocks[stop])
            if count * self.seconds_per_window > _TASK_SECONDS:
                break
            stop += 1
        self.n_sent, chosen = stop, blocks[first:stop]
        start = min(window.start for block in chosen for window in block)
        part = self.source.part(start, max(block[-1].end for block in chosen))
        return Task(self.template, part, chosen, self.request, self.warm_start)

    def add_result(self, schedule: Schedule, result: TaskResult) -> None:
        """Store the next task; where it began by failing, use an earlier task's fit."""
        done, count = len(self.reports), len(result.reports)
        self.seconds_per_window = result.seconds / count
        windows = schedule.windows[done : done + count]
        for window, report in zip(windows, result.reports, strict=True):
            if report.columns is None:
                with collect_warnings() as caught:
                    use_fallback(
                        report, self.last_fit, self.source, window, self.request
                    )
                report.warnings += caught
            if report.columns:
                rows = slice(
                    window.first_forecast,
                    window.first_forecast + len(report.columns["mean"]),
                )
                self._store(schedule, rows, report.columns)
            report.columns = None
        if result.batched is not None:
            self._store(schedule, *result.batched)
        self.reports += result.reports
        self.last_fit = result.last_fit or self.last_fit

    def _store(self, schedule: Schedule, rows: Any, columns: Columns) -> None:
        for name, values in columns.items():
            if name not in self.columns:
                shape = (len(schedule.origins), *values.shape[1:])
                self.columns[name] = np.full(shape, np.nan)
            self.columns[name][rows] = values

    def snapshot(self, schedule: Schedule) -> FinishedRun:
        """Return the run as it stands."""
        if self.last_fit is None:
            raise ValueError(
                f"{self.name} failed in every window. At the first, which ends at "
                f"{_origin_label(schedule, 0)}: {self.reports[0].error}"
            )
        model, columns = self.last_fit.model, dict(self.columns)
        name, kind = type(model).__name__, model.fitted_.kind
        return FinishedRun(
            name, kind, schedule, self.request, columns, self.last_fit, self.reports
        )

    def finish(self, schedule: Schedule, proxy: Array | None) -> FinishedRun:
        """Update the last fit to the last row, and give each kind of warning once."""
        done, total = self.snapshot(schedule), len(self.reports)
        assert self.last_fit is not None
        if bad := [i for i, r in enumerate(self.reports) if r.error or r.unconverged]:
            first, origin = self.reports[bad[0]], _origin_label(schedule, bad[0])
            warn(
                f"{self.name} failed or did not converge in {len(bad)} of {total} "
                f"windows, which .failures lists. At {origin}: "
                f"{first.error or first.unconverged}",
                ConvergenceWarning,
            )
        if warned := [i for i, r in enumerate(self.reports) if r.warnings]:
            warning = self.reports[warned[0]].warnings[0]
            warn(
                f"{self.name} warned in {len(warned)} of {total} windows. At "
                f"{_origin_label(schedule, warned[0])}: {warning}",
                type(warning),
            )
        # Rows that it cannot take are among the failures already.
        with collect_warnings(), suppress(ValueError):
            self.last_fit.update_to_end(self.data)
        if proxy is not None:
            done.columns["proxy"] = proxy
        if done.kind == "level" and not self.request.cumulative:
            known = self.source.data if not self.last_fit.steps else None
            series = known.values[:, 0] if isinstance(known, Rows) else None
            done.columns |= week_before(schedule, done.columns["actual"], series)
        return done


def week_before(schedule: Schedule, actual: Array, series: Array | None) -> Columns:
    """Return the value seven days before each target, if the rows are dated.

    ``series`` is the whole series, where it is known for the first window too.
    """
    rows = schedule.axis.week_before()
    if rows is None or actual.ndim > 1 or (rows[schedule.targets] < 0).all():
        return {}
    values = np.full(schedule.axis.n + 1, np.nan)  # the last is for rows without one
    if series is not None:
        values[:-1] = series
    known = ~np.isnan(actual)
    values[schedule.targets[known]] = actual[known]
    return {"_week_before": values[rows[schedule.targets]]}


def _origin_label(schedule: Schedule, i: int) -> str:
    return format_label(schedule.labels[schedule.windows[i].stop - 1])


def execute(
    runs: list[Run],
    schedule: Schedule,
    n_jobs: int | None,
    progress: Any,
    check: Callable[[], Any],
) -> None:
    """Do all the runs side by side.

    ``check`` is called once each has done its first block, so that a request that
    cannot be met is refused before the long wait.
    """
    blocks = schedule.blocks()
    waiting: deque[Run] = deque()  # the run of each task sent, in order

    def tasks() -> Iterator[Task]:
        while (run := min(runs, key=lambda run: run.n_sent)).n_sent < len(blocks):
            waiting.append(run)
            yield run.next_task(blocks)

    with (
        progress_bar(progress, len(schedule.windows) * len(runs), "fit") as advance,
        closing(map_in_order(run_task, tasks(), n_jobs)) as results,
    ):
        for i, result in enumerate(results):
            waiting.popleft().add_result(schedule, result)
            advance(len(result.reports))
            if i == len(runs) - 1 and all(run.last_fit for run in runs):
                check()


def start_run(
    name: str,
    estimator: Any,
    X: Data,
    request: ForecastRequest,
    warm_start: Any,
    without_proxy: Data,
) -> Run:
    """Give an estimator ``X`` or, if it cannot take that, ``X`` less the proxy."""
    try:
        return Run(name, estimator, X, request, warm_start)
    except ValueError:
        if without_proxy is None:
            raise
    return Run(name, estimator, without_proxy, request, warm_start)


def time_source(X: Data, runs: list[Run]) -> Data:
    """Return what dates the rows: ``X``, unless a model has made other rows of it.

    A portfolio reads a mapping or a long table, and gives one row for each date.
    """
    for run in runs:
        rows = run.source.data
        if isinstance(rows, Rows) and rows.layout.holds == "many":
            return rows
    return X
