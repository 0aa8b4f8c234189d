"""Members of a user's own class, whose public methods may differ from their hooks."""

import copy
from dataclasses import replace

import numpy as np

from .._steps import overrides
from .._time import History
from .._utils import Array, Data, State
from ..base import Forecaster, Future, PathFilter, Prediction, Rows


def as_table(rows: Rows) -> Data:
    """Return rows in the container that a user's method expects."""
    table = rows.layout.wrap(rows.values.copy())
    index = rows.times if rows.index is None else rows.index
    return (
        table.set_axis(index)
        if hasattr(table, "index") and index is not None
        else table
    )


def overridden_predictions(
    model: Forecaster, rows: Rows, state: State, found: Prediction
) -> Prediction:
    """Return the hooks' one-step forecasts, with what the model's methods say."""
    replaced = overrides(model) & {"predict", "predict_volatility"}
    if not replaced:
        return found
    twin = copy.copy(model)
    twin.fitted_.history, twin.fitted_.state = History(rows[:0]), state
    if "predict_volatility" in replaced:
        volatility = twin.predict_volatility(as_table(rows))
        found = _with_volatility(found, np.asarray(volatility, dtype=float))
    predicts = model.fitted_.traits.predicts
    if "predict" in replaced and (predicts == ("mean",) or not len(found.volatility)):
        mean = np.asarray(twin.predict(as_table(rows)), dtype=float)
        found = replace(found, mean=mean.reshape(found.mean.shape))
    return found


def overridden_forecast(
    model: Forecaster, future: Future, state: State, found: Prediction
) -> Prediction:
    """Return the hooks' forecast, with what the model's ``forecast`` says."""
    if "forecast" not in overrides(model):
        return found
    twin, rows = copy.copy(model), future.rows
    given: State = {}
    twin.fitted_.state = state
    if rows.stamps is not None:
        given["index"] = rows.times
    if rows.layout.categories:
        given["exog"] = rows.exog if rows.layout.labels is None else as_table(rows)
    frame = twin.forecast(future.horizon, **given)
    if found.mean.ndim > 1:
        return replace(found, mean=frame.to_numpy())
    if len(found.volatility):
        found = _with_volatility(found, frame["volatility"].to_numpy())
    return replace(found, mean=frame["mean"].to_numpy())


def overridden_paths(
    model: Forecaster, future: Future, state: State, hooks: PathFilter
) -> PathFilter:
    """Move each step of the hooks' paths as the model's ``forecast`` moves its own."""
    plain = model.fitted_.forecast(state, future)
    own = overridden_forecast(model, future, state, plain)
    mean, volatility = next(hooks)
    for shift, ratio in zip(
        own.mean - plain.mean, own.volatility / plain.volatility, strict=True
    ):
        mean, volatility = hooks.send((yield mean + shift, ratio * volatility))


def _with_volatility(found: Prediction, volatility: Array) -> Prediction:
    error = found.std_error
    error = None if error is None else error * volatility / found.volatility
    return replace(found, volatility=volatility, std_error=error)
