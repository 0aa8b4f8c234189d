"""Sending the blocks of one or more backtests to workers, and gathering them."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any

import numpy as np

from .._utils import Columns, Data, collect_warnings, format_label, warn
from ..exceptions import ConvergenceWarning
from ._fits import Fit, check_estimator
from ._parallel import map_in_order, progress_bar
from ._plan import Plan, Window
from ._source import Source
from ._worker import Outcome, Task, run_task, stand_in


class Run:
    """The backtest of one estimator, as far as it has come.

    Attributes
    ----------
    name : str
        What messages call the estimator.
    columns : dict
        The forecasts, a row for each of the plan's; NaN where there is none yet.
    outcomes : list of Outcome
        One for each window done, without its columns.
    last : Fit or None
        The latest fit that worked.
    """

    def __init__(self, name: str, estimator: Any, X: Data, plan: Plan) -> None:
        self.name, self.plan = name, plan
        self.template = check_estimator(estimator, name)
        self.source = Source.read(self.template, X)
        self.columns: Columns = {}
        self.outcomes: list[Outcome] = []
        self.last: Fit | None = None

    def task(self, windows: list[Window]) -> Task:
        """Return the work of one block."""
        start = min(window.start for window in windows)
        part = self.source.part(start, windows[-1].end)
        return Task(self.template, part, windows, self.plan.settings)

    def take(
        self, windows: list[Window], outcomes: list[Outcome], last: Fit | None
    ) -> None:
        """Store the next block; earlier blocks stand in where it began by failing."""
        for window, outcome in zip(windows, outcomes, strict=True):
            if outcome.columns is None:
                with collect_warnings() as caught:
                    stand_in(
                        outcome, self.last, self.source, window, self.plan.settings
                    )
                outcome.warnings += caught
            for name, values in (outcome.columns or {}).items():
                if name not in self.columns:
                    shape = (len(self.plan.origins), *values.shape[1:])
                    self.columns[name] = np.full(shape, np.nan)
                self.columns[name][window.first : window.first + len(values)] = values
            outcome.columns = None
        self.outcomes += outcomes
        self.last = last or self.last

    def finish(self) -> Fit:
        """Return the last fit, updated to the last row; warn once of each trouble."""
        total = len(self.outcomes)
        if self.last is None:
            raise ValueError(
                f"{self.name} failed in every window. At the first, which ends at "
                f"{self._origin(0)}: {self.outcomes[0].error}"
            )
        if bad := [i for i, o in enumerate(self.outcomes) if o.error or o.unconverged]:
            first = self.outcomes[bad[0]]
            warn(
                f"{self.name} failed or did not converge in {len(bad)} of {total} "
                f"windows, which .failures lists. At {self._origin(bad[0])}: "
                f"{first.error or first.unconverged}",
                ConvergenceWarning,
            )
        if noted := [i for i, o in enumerate(self.outcomes) if o.warnings]:
            warning = self.outcomes[noted[0]].warnings[0]
            warn(
                f"{self.name} warned in {len(noted)} of {total} windows. At "
                f"{self._origin(noted[0])}: {warning}",
                type(warning),
            )
        # Rows that it cannot take are among the failures already.
        with collect_warnings(), suppress(ValueError):
            self.last.catch_up(self.source, len(self.plan.labels))
        return self.last

    def _origin(self, i: int) -> str:
        return format_label(self.plan.labels[self.plan.windows[i].cuts[0] - 1])


def execute(
    runs: list[Run], n_jobs: int | None, progress: Any, check: Callable[[], Any]
) -> None:
    """Do all the runs, which share a plan, side by side.

    ``check`` is called once each has done its first block, so that a request that
    cannot be met is refused before the long wait, and again at the end.
    """
    plan = runs[0].plan
    order = [(run, block) for block in plan.blocks() for run in runs]
    with progress_bar(progress, len(plan.windows) * len(runs), "fit") as advance:
        tasks: Iterator[Task] = (run.task(block) for run, block in order)
        with closing(map_in_order(run_task, tasks, n_jobs)) as results:
            for i, result in enumerate(results):
                run, block = order[i]
                run.take(block, *result)
                advance(len(block))
                if i == len(runs) - 1 and all(run.last for run in runs):
                    check()
    if all(run.last for run in runs):
        check()
