"""What missing rows add to the error of later forecasts.

Under a mean with memory, a missing row is replaced by its forecast, and later forecasts
inherit the error of that replacement.

A ``record`` has the shape (2, rows): each row's variance, and its kind. The kind is 0
where the row's error is known, 1 where only its level is, which a seasonal difference
allows, and 2 where neither is. The state's ``gaps`` is the record since the oldest
unknown error that still matters.
"""

import math

import numpy as np

from .._utils import Array, State
from ._filters import convolve, weights
from ._kernels import spread_gaps
from ._spec import Spec

#: A final run of more missing rows than this is summed by FFT.
_LONG_RUN = 2000


def remember_gaps(spec: Spec, record: Array, state: State) -> None:
    """Keep in ``state`` the part of ``record``, (2, rows), that still matters."""
    known = np.flatnonzero(record[1] == 0)
    if len(known) >= _memory(spec):
        record = record[:, known[-_memory(spec)] :]
    state.pop("gaps", None)
    if record[1].any():
        state["gaps"] = record[:, (record[1] > 0).argmax() :].copy()


def inherited_variance(
    spec: Spec,
    params: Array,
    record: Array,
    first: int,
    count: int | None = None,
    effects: Array | None = None,
) -> Array:
    """Return the variance that unknown errors add to the rows from ``first`` on.

    Only the errors of the first ``count`` rows are counted; by default all are. Each
    row of ``effects``, if given, receives the effect of one standardised error.
    """
    kinds, n = record[1].astype(np.uint8), record.shape[1]
    # The weights of the autoregressive and the moving-average form (Box and Jenkins).
    pi, psi = weights(spec, params, n), weights(spec, params, n, inverse=True)
    pi = pi[: np.flatnonzero(np.abs(pi) > 1e-12)[-1] + 1]
    season, own = spec.form.seasonal_diff, None
    if count is None:  # find where the final run of missing rows begins
        count = n - int(np.argmax(np.append(kinds[::-1], 0) != 2))
        if n - count > _LONG_RUN:
            own = run_variance(
                spec.integrate(psi[: n - count]), np.sqrt(record[0, count:])
            )
            own = np.append(np.zeros(count), own - record[0, count:])[first:]
        else:
            count = n
    variances = np.ascontiguousarray(record[0, :count])
    added = spread_gaps(
        variances, kinds, pi, psi, season, _memory(spec), first, effects
    )
    return added if own is None else added + own


def run_variance(response: Array, volatility: Array) -> Array:
    """Return sum_j (response[j] volatility[t - j])^2 over a run of unknown rows."""
    # Take out any growth first, or its rounding would swamp the early steps.
    growth = np.geomspace(1, max(volatility[-1] / volatility[0], 1), len(volatility))
    total = convolve((response / growth) ** 2, (volatility / growth) ** 2)
    total = np.fmax(growth**2 * np.abs(total), volatility**2)
    total[0] = volatility[0] ** 2
    return total


def _memory(spec: Spec) -> int:
    """Return the observed rows after which a missing row's error is forgotten."""
    cycles = [min(period, 500) for period in spec.form.periods if period < math.inf]
    longest = max(spec.ar_order + spec.form.seasonal_diff, spec.ma_order, *cycles)
    return 2 * math.ceil(longest) + 20
