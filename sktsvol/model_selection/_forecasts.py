"""The forecasts of one fit, at each origin up to the next refit."""

import numpy as np

from .._utils import Columns
from ..base import Forecaster, Future, Rows
from ..metrics._outcomes import actuals, one_step
from ._fits import Fit
from ._plan import Settings, Window
from ._source import Source
from ._timeline import Positions


def sees_open(model: Forecaster) -> bool:
    """Tell whether a model sets its interval around the row's own open."""
    return getattr(model, "anchor", None) == "open"


def has_regressors(model: Forecaster) -> bool:
    """Tell whether a model takes columns besides those that it forecasts."""
    rows = model._fitted.history.head(1)
    return rows.values.shape[1] > model._modelled(rows).shape[1]


def forecast_window(
    fit: Fit, source: Source, window: Window, settings: Settings
) -> Columns:
    """Return the columns of a backtest for each origin and horizon of a window."""
    model, rows = fit.model, fit.later_rows(source, window.end)
    fitted, cuts = model._fitted, window.cuts - fit.stop
    filtered, _ = model._filter(fitted.estimate, rows, fitted.state)
    happened = actuals(rows, filtered)
    if len(cuts) < len(rows):
        filtered = {name: values[cuts] for name, values in filtered.items()}

    # One row ahead, the filter has already made every forecast, unless the model's
    # forecasts have columns of their own. The standard error is then the volatility.
    ahead, quantiles = _step_through(model, rows, cuts[:1], settings), {}
    if len(cuts) > 1:
        tail = (1 - settings.coverage) / 2
        ends = {"lower": tail, "upper": 1 - tail} if "volatility" in ahead else {}
        known = {"std_error": filtered["volatility"], **filtered} if ends else filtered
        if settings.horizon == 1 and ahead.keys() <= {*known, *ends}:
            ahead = {name: known.get(name, ahead[name]) for name in ahead}
            quantiles = ends
        else:
            ahead = _step_through(model, rows, cuts, settings)
    nearest = one_step(model, filtered, quantiles, settings.level, settings.es_level)
    if sees_open(model):
        nearest |= {name: filtered[name] for name in ("low", "high")}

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
    estimate, state = model._fitted.estimate, model._fitted.state
    k = model._modelled(rows).shape[1]
    parts, seen = [], 0
    for cut in cuts.tolist():
        if cut > seen:
            state, seen = model._advance(estimate, rows[seen:cut], state), cut
        span = slice(cut, min(cut + settings.horizon, len(rows)))
        future = Future(
            span.stop - cut,
            settings.coverage,
            None if rows.stamps is None else rows.stamps[span],
            rows.values[span, k:] if k < rows.values.shape[1] else None,
        )
        parts.append(model._forecast(estimate, state, future))
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
