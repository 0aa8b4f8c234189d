"""Side-by-side timing, and the lines that every benchmark prints."""

import statistics
import time
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

#: Names of the targets and checks that did not hold in this run.
MISSED: list[str] = []


def median_times(*works: Callable[[], Any], repeats: int = 15) -> list[float]:
    """Time each callable on one thread, in turns, so that noise hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    for work in works:
        work()  # imports and caches
    with threadpool_limits(1):
        for _ in range(repeats):
            for work, taken in zip(works, times, strict=True):
                start = time.perf_counter()
                work()
                taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def verdict(name: str, figure: str, holds: bool) -> None:
    """Print a figure, and whether its target or check holds."""
    print(f"{'ok  ' if holds else 'MISS'}  {name}: {figure}", flush=True)
    if not holds:
        MISSED.append(name)


def ratio(name: str, ours: float, peer: float, target: float) -> None:
    """Print two times in seconds, and their ratio beside its target."""
    figure = (
        f"{ours * 1e3:,.2f} ms against {peer * 1e3:,.2f} ms, "
        f"{peer / ours:.2f}x (target {target:g}x)"
    )
    verdict(name, figure, peer / ours >= target)
