"""Tasks through joblib, in order, with a progress bar."""

import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import joblib
import sklearn

from ._checks import check_bool, check_int

#: Seconds before ``progress="auto"`` shows a bar.
PROGRESS_DELAY = 2.0


@dataclass(frozen=True, slots=True)
class _Job:
    """A task that carries its own data.

    joblib hands Dask any large argument that can be weakly referenced as scattered
    data, which is lost for good with the worker that holds it. A class with slots
    cannot be, so it stays in the task, and the scheduler can send it again.
    """

    work: Callable[[Any], Any]
    argument: Any
    config: dict[str, Any]


def _run_job(job: _Job) -> Any:
    with sklearn.config_context(**job.config):
        return job.work(job.argument)


def map_in_order(
    work: Callable[[Any], Any], arguments: Iterable[Any], n_jobs: int | None
) -> Generator[Any, None, None]:
    """Yield ``work(argument)`` for each; only a few tasks exist at a time."""
    if n_jobs is not None and check_int("n_jobs", n_jobs, -sys.maxsize) == 0:
        raise ValueError("n_jobs must be a number of workers, or -1 for all; got 0.")
    backend, _ = joblib.parallel.get_active_backend()
    streams = getattr(backend, "supports_return_generator", False)
    config = sklearn.get_config()
    tasks = (joblib.delayed(_run_job)(_Job(work, a, config)) for a in arguments)
    return_as = "generator" if streams else "list"
    yield from joblib.Parallel(n_jobs, batch_size=1, return_as=return_as)(tasks)


@contextmanager
def progress_bar(progress: Any, total: int, unit: str) -> Iterator[Callable[..., Any]]:
    """Give a function that counts work done, and shows it if wanted."""
    if auto := isinstance(progress, str):
        if progress != "auto":
            raise ValueError(
                f"progress must be 'auto', True or False; got {progress!r}."
            )
        terminal = sys.stderr is not None and sys.stderr.isatty()
        progress = terminal or "ipykernel" in sys.modules
    if not check_bool("progress", progress):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(
        total=total, unit=unit, delay=PROGRESS_DELAY * auto, leave=not auto
    ) as bar:
        yield bar.update


def describe_error(error: Exception) -> str:
    """Write an exception as text, which unlike some exceptions always pickles."""
    return f"{type(error).__name__}: {error}"
