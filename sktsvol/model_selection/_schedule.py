"""What a backtest will do: its origins, its windows, and the blocks that hold them."""

import copy
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._utils import (
    Seed,
    check_bool,
    check_level,
    check_limit,
    check_probabilities,
    check_real,
    check_rng,
)
from ..base._paths import check_paths
from ..metrics._outcomes import ForecastRequest, Positions
from ._spans import check_length, is_whole_days
from ._time_axis import TimeAxis

#: Paths at each origin, for quantiles of single rows and for the tails of sums.
_QUANTILE_PATHS, _RISK_PATHS = 2_000, 10_000


def check_request(
    coverage: Any,
    level: Any,
    es_level: Any,
    quantiles: Any,
    cumulative: Any,
    n_paths: Any,
    random_state: Seed,
) -> ForecastRequest:
    """Check the arguments that say what to forecast at an origin."""
    level, es_level = check_level("level", level), check_level("es_level", es_level)
    q = [] if quantiles is None else check_probabilities("quantiles", quantiles)
    if len(set(q)) < len(q):
        raise ValueError(f"quantiles must not repeat an entry; got {quantiles!r}.")
    if n_paths is None:
        n_paths = _RISK_PATHS if cumulative else _QUANTILE_PATHS
    tail = 1 - max(level, es_level) if check_bool("cumulative", cumulative) else 1
    n_paths = check_paths(n_paths, 1, "path steps", tail)
    rng = copy.deepcopy(check_rng(random_state))  # leave the user's generator as it is
    is_number = isinstance(random_state, int | np.integer)
    seed: Any = random_state if is_number else rng.integers(2**63)
    return ForecastRequest(
        check_real("coverage", coverage, 0, 1),
        level,
        es_level,
        tuple(q),
        bool(cumulative),
        n_paths,
        int(seed),
    )


def check_used(request: ForecastRequest, columns: Collection[str], proxy: bool) -> None:
    """Refuse an argument that has no effect on forecasts with these columns."""
    if proxy and "volatility" not in columns:
        raise ValueError("proxy has no effect, as nothing here forecasts a variance.")
    usual = ForecastRequest()
    for name, column in [
        ("coverage", "lower"),
        ("level", "value_at_risk"),
        ("es_level", "expected_shortfall"),
    ]:
        if getattr(request, name) != getattr(usual, name) and column not in columns:
            raise ValueError(
                f"{name}={getattr(request, name)!r} has no effect, as these forecasts "
                f"have no {column!r} column; leave it out."
            )


class Window(NamedTuple):
    """One fit, to the rows from ``start`` to ``stop``, and the origins that it serves.

    Attributes
    ----------
    cutoffs, n_ahead : ndarray of int
        For each origin, the position of the row after it and the rows to forecast.
    end : int
        The position after the last row that it forecasts.
    first_forecast : int
        The row of the backtest at which its forecasts begin.
    """

    start: int
    stop: int
    cutoffs: Positions
    n_ahead: Positions
    end: int
    first_forecast: int


class Schedule:
    """The windows of a run. Nothing here depends on the values of the data.

    Attributes
    ----------
    origins, horizons, targets : ndarray of int
        For each forecast, the position of the last row seen, the rows ahead, and
        their sum.
    ends_horizon : ndarray of bool
        Whether a forecast is the last of a whole horizon, not cut short by the data.
    overlap : int
        How many origins forecast a typical row.
    text, horizon_text : str
        The scheme and the horizon in words.
    """

    def __init__(
        self,
        axis: TimeAxis,
        window: Any,
        horizon: Any,
        step: Any,
        refit_every: Any,
        expanding: Any,
    ) -> None:
        self.axis, self.labels = axis, axis.labels
        length, ahead = check_length("window", window), check_length("horizon", horizon)
        stride = check_length("step", step)
        if isinstance(ahead, int):
            check_limit("horizon", ahead, "horizon")
        at_midnight = is_whole_days(ahead) and is_whole_days(stride)
        first = axis.first_cutoff(length, at_midnight)
        cutoffs, edges = axis.cutoffs("step", *first, stride)
        if refit_every is None:
            refits = np.zeros(1, dtype=np.intp)
        elif isinstance(every := check_length("refit_every", refit_every), int):
            refits = np.arange(0, len(cutoffs), every)
        else:
            due, _ = axis.cutoffs("refit_every", *first, every)
            refits = np.unique(np.searchsorted(cutoffs, due[due <= cutoffs[-1]]))
        starts = axis.starts(
            cutoffs[refits], length, check_bool("expanding", expanding)
        )

        limits = np.maximum(axis.ends("horizon", cutoffs, edges, ahead), cutoffs + 1)
        n_ahead = np.minimum(limits, axis.n) - cutoffs
        check_limit("The number of forecasts", int(n_ahead.sum()), "simulated rows")
        offsets = np.cumsum(n_ahead) - n_ahead
        self.origins = np.repeat(cutoffs - 1, n_ahead)
        self.horizons = np.arange(1, n_ahead.sum() + 1) - np.repeat(offsets, n_ahead)
        self.targets = self.origins + self.horizons
        self.ends_horizon = self.targets + 1 == np.repeat(limits, n_ahead)
        # A high quantile, since the data cut the last horizons short and spans vary.
        overlaps = np.searchsorted(cutoffs, cutoffs + n_ahead) - np.arange(len(cutoffs))
        self.overlap = int(np.quantile(overlaps, 0.9, method="higher"))
        stops = np.append(refits[1:], len(cutoffs))
        ends = (cutoffs + n_ahead)[stops - 1]
        bounds = [starts, cutoffs[refits], refits, stops, ends, offsets[refits]]
        self.windows = [
            Window(start, stop, cutoffs[i:j], n_ahead[i:j], end, at)
            for start, stop, i, j, end, at in np.column_stack(bounds).tolist()
        ]
        self.text = _describe_scheme(window, step, refit_every, expanding)
        self.horizon_text = _describe_length(horizon)

    def blocks(self) -> list[list[Window]]:
        """Group the windows; in a block, each fit starts from the one before it.

        Sizes depend on the position alone, so neither ``n_jobs`` nor rows added at
        the end change a forecast. They grow, so that a few slow fits still spread
        over workers and most of a long run starts warm.
        """
        blocks, done = [], 0
        while done < len(self.windows):
            size = min(max(done // 16, 4), 64)
            blocks.append(self.windows[done : done + size])
            done += size
        return blocks


def _describe_length(length: Any, unit: str = "row") -> str:
    if not isinstance(length, int | np.integer):
        return str(length).strip("<>")
    return f"{length:,} {unit}{'s' * (length != 1)}"


def _describe_scheme(window: Any, step: Any, refit_every: Any, expanding: bool) -> str:
    text = f"{'expanding from' if expanding else 'rolling,'} {_describe_length(window)}"
    if refit_every is None:
        return f"the first {_describe_length(window)}, fitted once"
    if step == 1:
        return f"{text}, refitted every {_describe_length(refit_every)}"
    every = _describe_length(refit_every, "step")
    return f"{text}, step {_describe_length(step)}, refitted every {every}"
