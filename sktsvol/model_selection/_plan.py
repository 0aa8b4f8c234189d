"""What a backtest will do: its origins, its windows, and the blocks that hold them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils import check_bool, check_int, check_limit, check_real
from ._timeline import Positions, Timeline, check_length


@dataclass(frozen=True, slots=True)
class Settings:
    """The checked arguments that say what to forecast at an origin."""

    horizon: int
    coverage: float
    level: float
    es_level: float
    warm_start: bool

    def __post_init__(self) -> None:
        check_int("horizon", self.horizon, limit="horizon")
        check_real("coverage", self.coverage, 0, 1)
        check_real("level", self.level, 0.5, 1, "[)")
        check_real("es_level", self.es_level, 0.5, 1, "[)")
        check_bool("warm_start", self.warm_start)

    def check_used(self, columns: Collection[str]) -> None:
        """Refuse an argument that has no effect on forecasts with these columns."""
        for name, default, column in [
            ("coverage", 0.9, "lower"),
            ("level", 0.99, "value_at_risk"),
            ("es_level", 0.975, "expected_shortfall"),
        ]:
            if getattr(self, name) != default and column not in columns:
                raise ValueError(
                    f"{name}={getattr(self, name)!r} has no effect, as these "
                    f"forecasts have no {column!r} column; leave it out."
                )


@dataclass(frozen=True, slots=True)
class Window:
    """One fit, to the rows from ``start`` to ``cuts[0]``, and the cuts that it serves.

    Attributes
    ----------
    end : int
        The position after the last row that it forecasts.
    first : int
        The row of the backtest at which its forecasts begin.
    """

    start: int
    cuts: Positions
    end: int
    first: int


class Plan:
    """The windows of a run. Nothing here depends on the values of the data.

    Attributes
    ----------
    origins, horizons : ndarray of int
        For each forecast, the position of the last row seen, and the rows ahead.
    text : str
        The scheme in words.
    """

    def __init__(
        self,
        line: Timeline,
        settings: Settings,
        window: Any,
        step: Any,
        refit_every: Any,
        expanding: Any,
    ) -> None:
        self.labels, self.settings = line.labels, settings
        length, horizon = check_length("window", window), settings.horizon
        first = line.first_cut(length)
        cuts, _ = line.grid("step", *first, check_length("step", step))
        if refit_every is None:
            refits = np.zeros(1, dtype=np.intp)
        elif isinstance(every := check_length("refit_every", refit_every), int):
            refits = np.arange(0, len(cuts), every)
        else:
            due, _ = line.grid("refit_every", *first, every)
            refits = np.unique(np.searchsorted(cuts, due[due <= cuts[-1]]))
        starts = line.starts(cuts[refits], length, check_bool("expanding", expanding))

        counts = np.minimum(horizon, line.n - cuts)
        check_limit("The number of forecasts", int(counts.sum()), "simulated rows")
        offsets = np.cumsum(counts) - counts
        self.origins = np.repeat(cuts - 1, counts)
        self.horizons = np.arange(1, counts.sum() + 1) - np.repeat(offsets, counts)
        stops = np.append(refits[1:], len(cuts))
        ends = (cuts + counts)[stops - 1]
        bounds = np.column_stack([starts, refits, stops, ends, offsets[refits]])
        self.windows = [
            Window(start, cuts[i:j], end, at)
            for start, i, j, end, at in bounds.tolist()
        ]
        self.text = _describe(window, step, refit_every, expanding)

    def blocks(self) -> list[list[Window]]:
        """Cut the windows into the runs that one worker fits, each warm from the last.

        Sizes depend on the position alone, so neither ``n_jobs`` nor rows added at
        the end change a forecast. They grow, so that a few slow fits still spread
        over workers and many quick ones share the cost of a task.
        """
        blocks, done = [], 0
        while done < len(self.windows):
            size = min(max(done // 16, 4), 64)
            blocks.append(self.windows[done : done + size])
            done += size
        return blocks


def _describe(window: Any, step: Any, refit_every: Any, expanding: bool) -> str:
    def show(length: Any, unit: str = "row") -> str:
        if not isinstance(length, int | np.integer):
            return str(length).strip("<>")
        return f"{length:,} {unit}{'s' * (length != 1)}"

    text = f"{'expanding from' if expanding else 'rolling,'} {show(window)}"
    if refit_every is None:
        return f"the first {show(window)}, fitted once"
    if step == 1:
        return f"{text}, refitted every {show(refit_every)}"
    return f"{text}, step {show(step)}, refitted every {show(refit_every, 'step')}"
