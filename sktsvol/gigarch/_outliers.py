"""Bad ticks and broken pegs, which a recursion in squared errors cannot survive.

One close that is 100 times too large gives two returns of several hundred standard
deviations. Taken at face value, they multiply the variance by ten thousand for months,
and drive the estimate of alpha to zero. The rules here apply to series of returns only,
and leave every series of the shared panel, whose largest move is 21 standard
deviations, as it is.
"""

import numpy as np

from .._utils import Array, State
from ._kernels import reach_over_spread
from ._sample import regression_errors
from ._spec import Spec

#: An error is an outlier beyond this many standard deviations, both the usual one and
#: the current one. It then moves the model as an error of ``COUNTED`` would.
OUTLIER, COUNTED = 30.0, 5.0

#: A jump is an error beyond ``JUMP`` usual standard deviations and ``SURPRISE`` current
#: ones. It is sharp if it is beyond ``JUMP`` current ones too. A peg has broken at
#: three sharp jumps in five rows, or at five jumps in twenty.
JUMP, SURPRISE = 10.0, 3.0

#: After a break the fitted variance equation no longer applies, and may not react at
#: all. These alpha, gamma and beta of RiskMetrics, which has no omega, take its place.
AFTER_BREAK = (0.06, 0.0, 0.94)

#: A fit across a break gives an alpha near 1 and no memory. So it takes the rows before
#: the break, and leaves the rest to the filter, until there are this many after it.
_SETTLED = 250

#: Rows on each side of a training row that show the volatility around it.
_NEIGHBOURS = 10

#: The standard deviation of a normal over its median absolute deviation.
_PER_MAD = 1.4826


def is_guarded(spec: Spec, y: Array) -> bool:
    """Tell whether these rules apply, as they do to a GARCH model of returns.

    A level such as a power price has real spikes. Returns cross their median about
    every other row, while levels stay on one side of it for long.
    """
    form = spec.form
    if not form.garch[0] or form.periods or form.seasonal_diff:
        return False
    if not spec.factors:
        return True
    y = y[~np.isnan(y)][-500:]
    above = y > np.partition(y, len(y) // 2)[len(y) // 2]
    return bool(np.count_nonzero(above[1:] != above[:-1]) > 0.3 * len(y))


def screen_rows(spec: Spec, values: Array) -> tuple[Array, slice]:
    """Return the rows to estimate from, and which they are: one side of any break.

    Outliers become NaN. If there is nothing to do, the result is ``values`` itself.
    """
    y = regression_errors(spec, values) if spec.form.exog else values[:, 0]
    if reach_over_spread(y) <= OUTLIER / 2:  # about 20 standard deviations
        return values, slice(None)
    rows = np.flatnonzero(~np.isnan(y))
    sizes = np.abs(y[rows] - np.median(y[rows]))
    rows, sizes = rows[sizes > 0], sizes[sizes > 0]
    if len(sizes) < 5 * _NEIGHBOURS:
        return values, slice(None)
    outliers = _find_outliers(sizes)
    onset = _find_break(sizes, outliers)
    if not outliers and onset is None:
        return values, slice(None)
    screened = values.copy()
    screened[rows[outliers], 0] = np.nan
    kept = slice(None)
    if onset is not None:
        row = int(rows[onset])
        kept = slice(row) if len(sizes) - onset < _SETTLED else slice(row, None)
    return screened[kept], kept


def _find_outliers(sizes: Array) -> list[int]:
    """Find the absolute deviations that are extreme overall and among neighbours."""
    limits, outliers = sizes / (OUTLIER * _PER_MAD), []
    for i in np.flatnonzero(limits > np.median(sizes)).tolist():
        sides = sizes[max(i - _NEIGHBOURS, 0) : i], sizes[i + 1 : i + 1 + _NEIGHBOURS]
        if all(np.median(side) < limits[i] for side in sides if len(side) >= 3):
            outliers.append(i)
    return outliers


def _find_break(sizes: Array, outliers: list[int]) -> int | None:
    """Return where three sharp jumps begin a break that is recent or has lasted."""
    squares = np.square(sizes / sizes.max())
    calm = squares.copy()
    calm[outliers] = np.median(squares)
    total = np.append(0.0, calm.cumsum())
    rows = np.arange(5 * _NEIGHBOURS, len(sizes))
    # A sharp jump is judged by the mean square of all earlier rows and of the last 20.
    limits = JUMP**2 * np.maximum(
        total[rows] / rows, (total[rows] - total[rows - 20]) / 20
    )
    for i in np.flatnonzero(squares[rows] > limits).tolist():
        before, after = np.split(squares, [rows[i]])
        if np.count_nonzero(after[:5] > limits[i]) >= 3 and (
            len(after) < _SETTLED or np.median(after) > JUMP**2 * np.median(before)
        ):
            return int(rows[i])
    return None


def first_jump(errors: Array, volatility: Array, usual: float) -> int:
    """Return the first row that is a jump, or the number of rows."""
    jumps = np.abs(errors) > JUMP * usual**0.5
    if not np.count_nonzero(jumps):
        return len(errors)
    jumps &= np.abs(errors) > SURPRISE * volatility
    return int(jumps.argmax()) if jumps.any() else len(errors)


def age_jumps(state: State, errors: Array) -> None:
    """Age the jumps in ``state`` by the observed rows, and forget them after twenty."""
    if "jumps" in state:
        passed = int(np.count_nonzero(~np.isnan(errors)))
        jumps = [(age + passed, *rest) for age, *rest in state.pop("jumps")]
        if jumps := [jump for jump in jumps if jump[0] < 20]:
            state["jumps"] = jumps


def add_jump(state: State, error: float, volatility: float) -> float | None:
    """Record a jump; if it shows a break, return the variance to go on from."""
    jump = (0, abs(error), abs(error) > JUMP * volatility)
    state["jumps"] = jumps = [*state.get("jumps", ()), jump]
    if len(jumps) < 5 and sum(age < 5 and sharp for age, _, sharp in jumps) < 3:
        return None
    del state["jumps"]
    return min(size for _, size, _ in jumps) ** 2  # two of them may be one bad tick
