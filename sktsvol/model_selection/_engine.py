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
from ._worker import Task, TaskResult, WindowOutcome, run_task, stand_in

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
    outcomes: list[WindowOutcome] = field(default_factory=list)


class Run:
    """The backtest of one estimator, as far as it has come.

    Attributes
    ----------
    name : str
        What messages call the estimator.
    columns : dict
        The forecasts, a row for each of the schedule's; NaN where there is none yet.
    outcomes : list of WindowOutcome
        One for each window done, without its columns.
    last : WindowFit or None
        The latest fit that worked.
    n_sent : int
        The number of blocks that have been made into tasks.
    seconds_per_window : float
        The pace of the latest task.
    """

    def __init__(
        self, name: str, estimator: Any, X: Data, request: ForecastRequest, warm: Any
    ) -> None:
        self.name, self.request = name, request
        self.warm_start = check_bool("warm_start", warm)
        self.template = check_estimator(estimator, name)
        model = split_steps(self.template)[1]
        sums = hasattr(model, "value_at_risk") or not isinstance(model, Forecaster)
        if request.cumulative and not sums:
            raise ValueError(
                f"cumulative=True needs a volatility model, which {name}, a "
                f"{type(model).__name__}, is not."
            )
        self.source = WindowSource.read(self.template, X)
        # A pipeline is updated as the user would do it; a model has read X already.
        self.data = X if self.source.blanks else self.source.data
        self.columns: Columns = {}
        self.outcomes: list[WindowOutcome] = []
        self.last: WindowFit | None = None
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

    def take(self, schedule: Schedule, result: TaskResult) -> None:
        """Store the next task; earlier fits stand in where it began by failing."""
        done, count = len(self.outcomes), len(result.outcomes)
        self.seconds_per_window = result.seconds / count
        windows = schedule.windows[done : done + count]
        for window, outcome in zip(windows, result.outcomes, strict=True):
            if outcome.columns is None:
                with collect_warnings() as caught:
                    stand_in(outcome, self.last, self.source, window, self.request)
                outcome.warnings += caught
            if outcome.columns:
                rows = slice(window.first, window.first + len(outcome.columns["mean"]))
                self._store(schedule, rows, outcome.columns)
            outcome.columns = None
        if result.batched is not None:
            self._store(schedule, *result.batched)
        self.outcomes += result.outcomes
        self.last = result.last or self.last

    def _store(self, schedule: Schedule, rows: Any, columns: Columns) -> None:
        for name, values in columns.items():
            if name not in self.columns:
                shape = (len(schedule.origins), *values.shape[1:])
                self.columns[name] = np.full(shape, np.nan)
            self.columns[name][rows] = values

    def so_far(self, schedule: Schedule) -> FinishedRun:
        """Return the run as it stands."""
        if self.last is None:
            raise ValueError(
                f"{self.name} failed in every window. At the first, which ends at "
                f"{_origin(schedule, 0)}: {self.outcomes[0].error}"
            )
        model, columns = self.last.model, dict(self.columns)
        name, kind = type(model).__name__, model.fitted_.kind
        return FinishedRun(
            name, kind, schedule, self.request, columns, self.last, self.outcomes
        )

    def finish(self, schedule: Schedule, proxy: Array | None) -> FinishedRun:
        """Update the last fit to the last row, and warn once of each trouble."""
        done, total = self.so_far(schedule), len(self.outcomes)
        assert self.last is not None
        if bad := [i for i, o in enumerate(self.outcomes) if o.error or o.unconverged]:
            first = self.outcomes[bad[0]]
            warn(
                f"{self.name} failed or did not converge in {len(bad)} of {total} "
                f"windows, which .failures lists. At {_origin(schedule, bad[0])}: "
                f"{first.error or first.unconverged}",
                ConvergenceWarning,
            )
        if noted := [i for i, o in enumerate(self.outcomes) if o.warnings]:
            warning = self.outcomes[noted[0]].warnings[0]
            warn(
                f"{self.name} warned in {len(noted)} of {total} windows. At "
                f"{_origin(schedule, noted[0])}: {warning}",
                type(warning),
            )
        # Rows that it cannot take are among the failures already.
        with collect_warnings(), suppress(ValueError):
            self.last.catch_up(self.data)
        if proxy is not None:
            done.columns["proxy"] = proxy
        if done.kind == "level" and not self.request.cumulative:
            known = self.source.data if not self.last.steps else None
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


def _origin(schedule: Schedule, i: int) -> str:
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
            waiting.popleft().take(schedule, result)
            advance(len(result.outcomes))
            if i == len(runs) - 1 and all(run.last for run in runs):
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
