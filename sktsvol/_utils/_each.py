"""One job on each of many series, where a series that fails stops no other."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..exceptions import ConvergenceWarning
from ._checks import collect_warnings, warn
from ._parallel import describe_error, map_in_order, progress_bar

#: A task holds at most this many series, and ends at the one that passes these rows.
_BATCH_SERIES, _BATCH_ROWS = 64, 1_000_000


@dataclass(slots=True)
class SeriesOutcome:
    """What the job returned for one series, or why it raised; and its warnings."""

    value: Any = None
    error: str = ""
    warnings: list[Warning] = field(default_factory=list)


def run_each(
    job: Callable[[Any], Any],
    names: Sequence[Any],
    load: Callable[[Any], Any],
    n_jobs: int | None = None,
    progress: bool | str = False,
) -> dict[Any, SeriesOutcome]:
    """Run ``job(load(name))`` for each name; only ``job`` goes to the workers.

    Series are loaded a batch at a time. Convergence warnings are dropped, since a
    fitted model tells that itself.
    """
    tasks = ((job, batch) for batch in _batches(names, load))
    done: list[SeriesOutcome] = []
    # joblib's Dask backend would send the tasks away even with one job.
    is_local = type(n_jobs) is int and n_jobs == 1
    batches = (
        (_run_batch(task) for task in tasks)
        if is_local
        else map_in_order(_run_batch, tasks, n_jobs)
    )
    with (
        progress_bar(progress, len(names), "series") as advance,
        closing(batches) as results,
    ):
        for outcomes in results:
            done += outcomes
            advance(len(outcomes))
    return dict(zip(names, done, strict=True))


def pass_on_warnings(outcomes: Mapping[Any, SeriesOutcome]) -> None:
    """Give one warning for all the series that had any."""
    if noted := [name for name, outcome in outcomes.items() if outcome.warnings]:
        first = outcomes[noted[0]].warnings[0]
        others = f" The others are {show_names(noted[1:])}." if noted[1:] else ""
        warn(
            f"estimator warned on {len(noted)} of {len(outcomes)} series. On "
            f"{noted[0]!r}: {first}{others}",
            type(first),
        )


def warn_of_failures(
    reasons: Mapping[Any, str], total: int, attribute: str, category: type[Warning]
) -> None:
    """Give one warning for all the series that failed or did not converge."""
    if reasons:
        name, reason = next(iter(reasons.items()))
        warn(
            f"estimator failed or did not converge on {len(reasons)} of {total} "
            f"series, which .{attribute} lists. On {name!r}: {reason}",
            category,
        )


def failure_table(reasons: Mapping[Any, str]) -> pd.DataFrame:
    """Return the columns ``series`` and ``reason``."""
    return pd.DataFrame(
        {"series": series_index(reasons), "reason": [*reasons.values()]}
    )


def series_index(names: Any) -> pd.Index:
    """Return names as an index of one level, even if they are tuples."""
    return pd.Index(list(names), name="series", tupleize_cols=False)


def show_names(names: Any) -> str:
    """List the first few names for a message."""
    names = list(names)
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(map(repr, names[:8])) + more


def _batches(names: Sequence[Any], load: Callable[[Any], Any]) -> Iterator[list[Any]]:
    """Group the series; batches start small, so that a few still spread out."""
    batch: list[Any] = []
    rows = 0
    for i, name in enumerate(names):
        try:
            data = load(name)
            parts = data if isinstance(data, tuple) else (data,)
            rows += sum(len(part) for part in parts if hasattr(part, "shape"))
        except MemoryError:
            raise
        except Exception as error:
            data = SeriesOutcome(error=describe_error(error))
        batch.append(data)
        is_full = len(batch) >= min(i / 8, _BATCH_SERIES) or rows > _BATCH_ROWS
        if is_full or i == len(names) - 1:
            yield batch
            batch, rows = [], 0


def _run_batch(task: tuple[Callable[[Any], Any], list[Any]]) -> list[SeriesOutcome]:
    job, batch = task
    return [x if isinstance(x, SeriesOutcome) else _run_one(job, x) for x in batch]


def _run_one(job: Callable[[Any], Any], data: Any) -> SeriesOutcome:
    outcome = SeriesOutcome()
    with collect_warnings() as caught:
        try:
            outcome.value = job(data)
        except MemoryError:
            raise
        except Exception as error:
            outcome.error = describe_error(error)
    outcome.warnings = [w for w in caught if not isinstance(w, ConvergenceWarning)]
    return outcome
