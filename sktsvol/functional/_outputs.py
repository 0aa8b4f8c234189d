"""What the estimator gives of the dynamics: one row per day, in the data's units."""

from itertools import repeat

import numpy as np

from .._utils import Array, Mask, State
from ..base import Future, Prediction, Rows
from ._dynamics import Dynamics
from ._errors import fitted_errors
from ._functionals import Functionals


def filter_curves(
    model: Dynamics, rows: Rows, state: State
) -> tuple[Prediction, State]:
    """Forecast each row from those before it; a row on a closed weekday gets NaN.

    The prediction's ``latent`` holds the ``coordinates`` of each smooth curve, with
    the effects of regressors; its ``scores``; and, as 1 or 0, whether every value up
    to that row is ``nonnegative``.
    """
    filtered = model.run(rows, state)
    is_open, scored = filtered.is_open, filtered.scored
    curves, forecasts = np.full((2, len(rows), model.smoother.size), np.nan)
    curves[is_open], forecasts[is_open] = filtered.curves, filtered.forecasts
    # Whether no value is negative before each row, and then after the last.
    negative = (rows.endog < 0).any(axis=1)
    nonnegative = np.cumsum(np.append(not state["nonnegative"], negative)) == 0
    offsets = model.offsets(rows)
    mean = forecasts @ model.smoother.on_bins + offsets
    mean = model.invert_link(mean, nonnegative[:-1, None])
    if model.groups:
        curves += model.smoother.project(offsets)
    scores = np.full((len(rows), model.eigenvectors.shape[1]), np.nan)
    departures = (filtered.curves - filtered.baselines)[scored]
    scores[np.flatnonzero(is_open)[scored]] = departures @ model.eigenvectors
    latent = {
        "coordinates": curves,
        "scores": scores,
        "nonnegative": nonnegative[1:].astype(float),
    }
    return Prediction(mean, latent=latent), filtered.state


def smooth_curves(model: Dynamics, prediction: Prediction) -> Array:
    """Return the smooth curves of filtered rows, of shape (rows, bins)."""
    values = prediction.latent["coordinates"] @ model.smoother.on_bins
    return model.invert_link(values, _nonnegative(prediction))


def measure_curves(model: Dynamics, rows: Rows, prediction: Prediction) -> Array:
    """Return the functionals of filtered rows; a total uses the raw bins it has."""
    whole = np.where(np.isnan(rows.endog), smooth_curves(model, prediction), rows.endog)
    return Functionals(model)(
        prediction.latent["coordinates"], whole.sum(axis=1), _nonnegative(prediction)
    )


def _nonnegative(prediction: Prediction) -> Mask:
    return prediction.latent["nonnegative"][:, None] > 0


def forecast_curves(model: Dynamics, state: State, future: Future) -> Array:
    """Return the days of ``future`` if no error comes, of shape (rows, bins)."""
    ahead = model.days_ahead(state, future)
    curves = np.array([*model.extrapolate(state, repeat(0.0, ahead[-1] + 1))])
    values = curves[ahead] @ model.smoother.on_bins + model.offsets(future.rows)
    return model.invert_link(values, state["nonnegative"])


def simulate_curves(model: Dynamics, future: Future, rng: np.random.Generator) -> Array:
    """Draw a series from the in-sample errors, and the baseline that training left."""
    n, smoother = future.horizon, model.smoother
    model.check_size("n", n)
    errors, state = fitted_errors(model, future.fit.history.training())
    # The baseline adds up its errors, so their smooth mean would become a trend.
    drift = smoother.project(errors.mean(axis=0)) @ smoother.on_bins
    errors = (errors - drift)[rng.integers(len(errors), size=n)]
    shocks = smoother.project(errors)
    expected = np.array([*model.extrapolate(state, shocks)]) - shocks
    values = expected @ smoother.on_bins + errors + model.offsets(future.rows)
    return model.invert_link(values, state["nonnegative"])
