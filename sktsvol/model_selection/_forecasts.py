"""The forecasts of one fit, at each origin up to the next refit."""

import numpy as np

from .._utils import Columns
from ..base import Forecaster, Rows
from ..metrics._outcomes import actuals, one_step
from ._fits import Fit
from ._plan import Settings, Window
from ._source import Source
from ._timeline import Positions


def sees_open(model: Forecaster) -> bool:
    """Tell whether a model sets its interval around the row's own open."""
    return model.fitted_.traits.sees_open


def has_regressors(model: Forecaster) -> bool:
    """Tell whether a model takes columns besides those that it forecasts."""
    return bool(model.fitted_.history.layout.categories)


def forecast_window(
    fit: Fit, source: Source, window: Window, settings: Settings
) -> Columns:
    """Return the columns of a backtest for each origin and horizon of a window."""
    model, rows = fit.model, fit.later_rows(source, window.end)
    fitted, cuts = model.fitted_, window.cuts - fit.stop
    filtered, _ = fitted.filter(rows, fitted.state)
    happened = actuals(rows, filtered)
    if len(cuts) < len(rows):
        filtered = filtered[cuts]

    # One row ahead, the filter has already made every forecast.
    ahead = _step_through(model, rows, cuts[:1], settings)
    if len(cuts) > 1:
        known = {"std_error": filtered.spread} | fitted.columns(
            filtered, settings.coverage
        )
        if settings.horizon == 1 and ahead.keys() <= known.keys():
            ahead = {name: known[name] for name in ahead}
        else:
            ahead = _step_through(model, rows, cuts, settings)
    nearest = one_step(model, filtered, {}, settings.level, settings.es_level)
    if sees_open(model):
        nearest |= {name: filtered.outputs()[name] for name in ("low", "high")}

    if settings.horizon == 1:
        return (
            {name: values[cuts] for name, values in happened.items()} | ahead | nearest
        )
    counts = np.minimum(settings.horizon, len(rows) - cuts)
    firsts = np.cumsum(counts) - counts
    targets = np.arange(counts.sum()) + np.repeat(cuts - firsts, counts)
    columns = {name: values[targets] for name, values in happened.items()} | ahead
    for name, values in nearest.items():
        columns[name] = np.array(ahead.get(name, np.full(len(targets), np.nan)))
        columns[name][firsts] = values
    return columns


def _step_through(
    model: Forecaster, rows: Rows, cuts: Positions, settings: Settings
) -> Columns:
    """Update to each cut in turn, and forecast from there."""
    fit = model.fitted_
    parts, state, seen = [], fit.state, 0
    for cut in cuts.tolist():
        if cut > seen:
            state, seen = fit.advance(rows[seen:cut], state), cut
        future = fit.future_of(rows[cut : cut + settings.horizon])
        columns = fit.columns(fit.forecast(state, future), settings.coverage)
        parts.append(
            {"mean": columns["mean"]}
            if fit.traits.takes == "curves" and columns["mean"].ndim > 1
            else columns
        )
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
