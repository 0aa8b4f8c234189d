"""Past one-step errors on the bins: what bands and updates within a day draw on.

They are on the scale that is modelled, and leave out the days of the start-up.
"""

import copy
import math

import numpy as np
import pandas as pd

from .._time import Steps
from .._utils import Array, State
from ..base import Fitted, Rows
from ._dynamics import Dynamics, FilteredDays
from ._fitting import min_responses, select_model

#: Each refit has this many times the days of the one before.
_GROWTH = 1.2

#: Days in which an error's weight in the present scale halves.
_HALF_LIFE = 14

#: The first errors serve only to start the scale, and are never drawn.
_WARM_UP = 7

#: Share of the day's mean variance in each bin's, which steadies the quiet bins.
_POOLING = 0.1


def fitted_errors(model: Dynamics, rows: Rows) -> tuple[Array, State]:
    """Return the in-sample errors, and the state after them."""
    filtered = model.run(rows, model.initial)
    days = _responses(model, filtered)
    errors = _on_bins(model, rows, filtered, days, filtered.forecasts)
    return _fill(errors), filtered.state


def forward_errors(fit: Fitted, state: State) -> Array:
    """Return the out-of-sample errors up to ``state``, without gaps."""
    if "forward errors" not in fit.cache:  # they cost several fits
        fit.cache["forward errors"] = _training_errors(fit)
    errors = np.vstack([fit.cache["forward errors"], *(state["errors"] or ())])
    if (lack := _WARM_UP + 3 - len(errors)) > 0:
        raise ValueError(
            "Too few days have been seen to measure the errors of forecasts; "
            f"at least {lack} more are needed."
        )
    return _fill(errors)


def _training_errors(fit: Fitted) -> Array:
    """Return errors on the training days, each of a model fitted on earlier days only.

    In-sample errors make bands too narrow, so the weight, the components and the
    operator are chosen afresh as the training days grow. The effects of regressors,
    which are far better determined, are kept.
    """
    model, extras = Dynamics(fit.estimate), fit.estimate.extras
    rows = fit.history.training()
    filtered = model.run(rows, model.initial)
    days, forecasts = _responses(model, filtered), filtered.forecasts
    needed = min_responses(extras["rule"], model.lags)
    first = size = min(max(10, 2 * needed, len(days) // 4), len(days))
    while size < len(days):
        later = min(math.ceil(size * _GROWTH), len(days))
        start, end = days[size], days[later - 1] + 1
        curves, steps = filtered.curves[:end], filtered.steps[:end]
        forecasts[start:end] = _refit(model, extras, curves, steps, start)[start:]
        size = later
    return _on_bins(model, rows, filtered, days[first:], forecasts)


def _refit(
    model: Dynamics, extras: State, curves: Array, steps: Steps, n: int
) -> Array:
    """Forecast every curve by a model that is fitted on the first ``n``."""
    refit = copy.copy(model)
    refit.weight, components, k, _ = select_model(
        curves[:n],
        steps[:n],
        model.initial,
        extras["weights"],
        extras["rule"],
        model.lags,
    )
    refit.eigenvectors = components.eigenvectors[:, :k]
    refit.operator = components.operator(k, extras["method"])
    state = model.initial | {"recent": np.zeros((max(model.lags), k))}
    return refit.recurse(curves, steps, state).forecasts


def _responses(model: Dynamics, filtered: FilteredDays) -> Steps:
    """Return the positions of the scored days whose lags all lie in the sample."""
    first = filtered.steps[filtered.scored][0] + max(model.lags)
    return np.flatnonzero(filtered.scored & (filtered.steps >= first))


def _on_bins(
    model: Dynamics, rows: Rows, filtered: FilteredDays, days: Steps, forecasts: Array
) -> Array:
    """Return the errors of ``days`` against the raw values, of shape (days, bins)."""
    values = model.adjusted(rows)[np.flatnonzero(filtered.is_open)[days]]
    return values - forecasts[days] @ model.smoother.on_bins


def _fill(errors: Array) -> Array:
    """Fill a gap from the same bin of the day before, or else from the bins beside."""
    if not np.isnan(errors).any():
        return errors
    return pd.DataFrame(errors).ffill().bfill().ffill(axis=1).bfill(axis=1).to_numpy()


class ErrorPool:
    """Past errors, of shape (days, bins), rescaled to the present volatility.

    This is filtered historical simulation, with an exponential mean of the squares as
    the filter.

    Attributes
    ----------
    scale : ndarray of shape (bins,)
        The present root mean square of the errors.
    """

    def __init__(self, errors: Array) -> None:
        decay, squares = 0.5 ** (1 / _HALF_LIFE), errors**2
        daily = squares.mean(axis=1, keepdims=True)
        squares = (1 - _POOLING) * squares + _POOLING * daily
        floor = 1e-6 * squares.mean()  # for a run of days that were forecast exactly
        for i in range(1, len(squares)):
            squares[i] += decay * squares[i - 1]
        weights = np.cumsum(decay ** np.arange(len(squares)))
        scales = np.sqrt(squares / weights[:, None] + floor)
        self.scale, self._errors = scales[-1], errors[_WARM_UP:]
        # A day is divided by the scale of the day before. A floor of 0 means no errors.
        self._factors = self.scale / (scales[_WARM_UP - 1 : -1] if floor else 1.0)
        self._factors = np.broadcast_to(self._factors, self._errors.shape)

    def __len__(self) -> int:
        return len(self._errors)

    def after(self, origins: Steps, n_days: int) -> Array:
        """Return the errors ``n_days`` after each origin; past the end, from the start.

        Each is divided by the scale that was known at its origin, and multiplied by
        the present one.
        """
        days = origins + n_days
        origins = np.where(days < len(self), origins, 0)
        return self._errors[days % len(self)] * self._factors[origins]
