"""Past one-step errors on the bins: what bands and updates within a day draw on.

They are on the scale that is modelled, and leave out the days of the start-up.
"""

import copy
import math
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from .._time import History, Steps
from .._utils import Array, State
from ..base import Fitted, Rows
from ._dynamics import Dynamics, Pass, apply_link
from ._fitting import rows_needed, search

#: Each refit has this many times the days of the one before.
_GROWTH = 1.2

#: Days in which an error's weight in the present scale halves.
_HALF_LIFE = 14

#: Errors that only start the scale.
_WARM_UP = 7

#: Share of the day's mean variance in each bin's, which steadies the quiet bins.
_POOLING = 0.1

#: The refits' forecasts of each fit's training days. They cost several fits and never
#: change, so they are kept for as long as the fit lives, but not saved with it.
_REFITS: WeakKeyDictionary[History, Array] = WeakKeyDictionary()


def fitted_errors(model: Dynamics, rows: Rows) -> tuple[Array, State]:
    """Return the in-sample errors, and the state after them."""
    done = model.run(rows, model.initial)
    days = _responses(model, done)
    return _on_bins(model, rows, done, days, done.forecasts), done.state


def forward_errors(fit: Fitted) -> Array:
    """Return out-of-sample errors, each of a model fitted on earlier days only.

    In-sample errors make bands too narrow, so the weight, the components and the
    operator are chosen afresh as the training days grow. Days that came by
    ``update`` are out of sample already.
    """
    model, extras, history = Dynamics(fit.estimate), fit.estimate.extras, fit.history
    rows = history.head(history.n_kept)
    done = model.run(rows, model.initial)
    days, forecasts = _responses(model, done), done.forecasts
    n_fitted = int((days < history.n_train).sum())
    needed = rows_needed(extras["rule"], model.lags)
    first = size = min(max(10, 2 * needed, n_fitted // 4), n_fitted)
    if (lack := first + _WARM_UP + 3 - len(days)) > 0:
        raise ValueError(
            "Too few days have been seen to measure the errors of forecasts; "
            f"at least {lack} more are needed."
        )
    if history not in _REFITS:
        while size < n_fitted:
            later = min(math.ceil(size * _GROWTH), n_fitted)
            start, end = days[size], days[later - 1] + 1
            curves, steps = done.curves[:end], done.steps[:end]
            forecasts[start:end] = _refit(model, extras, curves, steps, start)[start:]
            size = later
        _REFITS[history] = forecasts[: history.n_train]
    forecasts[: history.n_train] = _REFITS[history]
    return _on_bins(model, rows, done, days[first:], forecasts)


def _refit(
    model: Dynamics, extras: State, curves: Array, steps: Steps, n: int
) -> Array:
    """Forecast every curve by a model that is fitted on the first ``n``."""
    twin = copy.copy(model)
    choices = extras["weights"], extras["rule"], model.lags
    twin.weight, parts, k, _ = search(curves[:n], steps[:n], model.initial, *choices)
    twin.vectors, twin.operator = (
        parts.vectors[:, :k],
        parts.operator(k, extras["method"]),
    )
    state = model.initial | {"recent": np.zeros((max(model.lags), k))}
    return twin.recurse(curves, steps, np.ones(len(steps), dtype=bool), state).forecasts


def _responses(model: Dynamics, done: Pass) -> Steps:
    first = done.steps[done.scored][0] + max(model.lags)
    return np.flatnonzero(done.scored & (done.steps >= first))


def _on_bins(
    model: Dynamics, rows: Rows, done: Pass, days: Steps, forecasts: Array
) -> Array:
    """Fill a gap from the same bin of the day before, or else from the bins beside."""
    values = apply_link(model.link, rows)[np.flatnonzero(done.is_open)[days]]
    errors = values - forecasts[days] @ model.smoother.on_bins
    if not np.isnan(errors).any():
        return errors
    return pd.DataFrame(errors).ffill().bfill().ffill(axis=1).bfill(axis=1).to_numpy()


def rescale(errors: Array) -> tuple[Array, Array]:
    """Return errors as large as they would be now, and the present scale of each bin.

    Each is divided by the scale that was known the day before it.
    """
    decay = 0.5 ** (1 / _HALF_LIFE)
    squares = errors**2
    squares = (1 - _POOLING) * squares + _POOLING * squares.mean(axis=1, keepdims=True)
    floor = 1e-6 * squares.mean()  # for a run of days that were forecast exactly
    if not floor:
        return errors[_WARM_UP:], np.zeros(errors.shape[1])
    for i in range(1, len(squares)):
        squares[i] += decay * squares[i - 1]
    weights = np.cumsum(decay ** np.arange(len(squares)))
    scales = np.sqrt(squares / weights[:, None] + floor)
    return errors[_WARM_UP:] / scales[_WARM_UP - 1 : -1] * scales[-1], scales[-1]
