"""Many simulated paths at once, from one state.

The mean equation is linear. So the conditional mean of a path is the ordinary forecast
plus the response to that path's own errors, and no path needs a copy of the past.
"""

from collections.abc import Generator, Iterator
from typing import TypeAlias

import numpy as np
from scipy import linalg

from .._utils import Array, State
from ..base import PathFilter, PathStep
from ..distributions import Distribution
from ._filters import expand, weights
from ._process import Process
from ._steps import add_lagged, step_variance

#: Yields what earlier errors add to the next row's mean, and is sent its errors.
Response: TypeAlias = Generator[Array, Array, None]

#: Under long memory, the rows that share one matrix product over all earlier errors.
_BLOCK = 16


def follow_paths(
    process: Process, values: Array, state: State, n_paths: int
) -> PathFilter:
    """Yield each row's mean and volatility; ``values`` holds the rows' regressors."""
    spec, horizon = process.spec, len(values)
    forecasts = process.filter_mean(values, state)[0].tolist()
    intercept, coefs = process.variance_equation(values, state)
    past = state["variance"]
    intercepts = np.broadcast_to(intercept, horizon).tolist()
    # What the rows already seen add to the variance of each of the next few.
    settled = [
        (coefs[:, k:] * past[:, k:][:, ::-1]).sum() for k in range(spec.garch_order)
    ]
    settled[0] += intercepts[0]
    ahead = np.repeat(np.array(settled)[:, None], n_paths, axis=1)
    errors, volatility = np.empty(n_paths), np.sqrt(ahead[0])
    response, mean = None, forecasts[0]
    if spec.has_memory:
        respond = _long_response if spec.form.periods else _short_response
        response = respond(process, horizon, n_paths)
        next(response)
    for row in range(horizon - 1):
        step = yield mean, volatility
        np.subtract(step.values, mean, out=errors)
        step_variance(errors, ahead, row, intercepts[row + 1], coefs, volatility)
        mean = forecasts[row + 1]
        if response is not None:
            mean = response.send(errors) + mean
    yield mean, volatility


def add_gap_errors(
    steps: Iterator[PathStep],
    process: Process,
    state: State,
    horizon: int,
    law: Distribution,
    rng: np.random.Generator,
) -> Iterator[PathStep]:
    """Add to each path a draw of what the errors of recent missing rows do to it.

    ``effects`` has the shape (unknown errors, horizon).
    """
    effects = np.zeros((np.count_nonzero(state["gaps"][1]), horizon))
    process.inherited(state, horizon, effects)
    effects = effects[effects.any(axis=1)]
    if len(effects) > horizon:  # fewer shocks give the same covariance
        effects = linalg.qr(effects, mode="economic")[1]
    shocks = None
    for effect, step in zip(effects.T, steps, strict=False):
        if shocks is None:
            shocks = law.sample((len(effects), len(step.values)), rng)
        yield PathStep(step.values + effect @ shocks)


def _short_response(process: Process, horizon: int, n_paths: int) -> Response:
    """Run the ARMA recursion, with any seasonal difference as one more AR factor."""
    spec, params = process.spec, process.params
    ar_lags, ar = expand(spec, params, "ar", spec.form.seasonal_diff)
    ma_lags, ma = expand(spec, params, "ma")
    changes, errors = (
        np.empty((lags[lags < horizon].max(initial=1), n_paths))
        for lags in (ar_lags, ma_lags)
    )
    for row in range(horizon):
        shift = np.zeros(n_paths)
        add_lagged(shift, changes, row, ar_lags, -ar)
        add_lagged(shift, errors, row, ma_lags, ma)
        errors[row % len(errors)] = drawn = yield shift
        np.add(shift, drawn, out=changes[row % len(changes)])


def _long_response(process: Process, horizon: int, n_paths: int) -> Response:
    """Weigh every earlier error by the moving-average weights."""
    psi = process.spec.integrate(weights(process.spec, process.params, horizon, True))
    errors, lags = np.empty((horizon, n_paths)), np.arange(1, _BLOCK)
    for first in range(0, horizon, _BLOCK):
        block = errors[first : first + _BLOCK]
        older = linalg.toeplitz(psi[first : first + len(block)], psi[first:0:-1])
        for row, shift in enumerate(older @ errors[:first]):
            add_lagged(shift, block, row, lags[:row], psi[1 : row + 1])
            block[row] = yield shift
