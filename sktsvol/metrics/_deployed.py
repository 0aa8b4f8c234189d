"""Forecasts by the public methods that a subclass has replaced.

A backtest must score what the user would deploy. So each replaced method is called as
the user would call it, with their own container, and its numbers take the place of
those from the hooks.
"""

import copy
import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._steps import overrides, split_steps, take_rows
from .._utils import Array, Columns, Data, State
from ..base import BarForecaster, Forecaster, Rows
from ._outcomes import (
    MODEL_PREFIX,
    ForecastRequest,
    Positions,
    concatenate,
    forecast_origins,
)

#: With one of these replaced, a copy is updated to each origin and asked there.
STEPWISE = frozenset(
    {"update", "forecast", "forecast_paths", "forecast_quantiles", "forecast_risk"}
)
_STANDARD_COLUMNS = ("mean", "volatility", "std_error", "lower", "upper", "low", "high")


@dataclass(frozen=True, slots=True)
class Deployed:
    """An estimator with replaced methods, and the later rows as it takes them."""

    estimator: Any
    data: Data
    methods: frozenset[str]

    @classmethod
    def find(
        cls, outer: Any, X: Data, model: Forecaster, model_input: Data
    ) -> "Deployed | None":
        """Return the outermost of a wrapper and its model that has any such method."""
        outer, methods = getattr(outer, "best_estimator_", outer), overrides(model)
        if outer is not model and overrides(outer) - {"fit", "fit_transform"}:
            offered = frozenset(name for name in methods if hasattr(outer, name))
            if offered == methods - {"read_rows"}:
                return cls(outer, X, overrides(outer) | offered)
            raise TypeError(
                f"{type(outer).__name__} and {type(model).__name__} both replace "
                "public methods, so the first must offer all of the second's. Derive "
                "it from sktsvol.compose.Pipeline."
            )
        return cls(model, model_input, methods) if methods else None

    def forecast_origins(
        self,
        state: State,
        rows: Rows,
        cutoffs: Positions,
        n_ahead: Positions,
        request: ForecastRequest,
        offset: int = 0,
    ) -> Columns:
        """Return what ``_outcomes.forecast_origins`` does, by the replaced methods."""
        if not self.methods & STEPWISE:
            model = split_steps(self.estimator)[1]
            found = forecast_origins(
                model, state, rows, cutoffs, n_ahead, request, offset
            )
            starts = np.cumsum(n_ahead) - n_ahead
            return _overlay(
                found, starts, self._one_step(found, starts, cutoffs, request)
            )
        updated, parts, seen = copy.deepcopy(self.estimator), [], 0
        for i, (cutoff, count) in enumerate(
            zip(cutoffs.tolist(), n_ahead, strict=True)
        ):
            if cutoff > seen:
                updated.update(take_rows(self.data, seen, cutoff))
            seen, at = cutoff, np.zeros(1, np.intp)
            targets = rows[cutoff : cutoff + count]
            model = split_steps(updated)[1]
            state = model.fitted_.state
            found = forecast_origins(
                model, state, targets, at, n_ahead[[i]], request, offset + cutoff
            )
            here = replace(
                self,
                estimator=updated,
                data=take_rows(self.data, cutoff, cutoff + count),
            )
            nearest = here._one_step(found, at, at, request)
            ahead = here._multi_step(found, targets, request, offset + cutoff)
            found = _overlay(found, np.arange(count), ahead)
            parts.append(_overlay(found, at, nearest))
        return concatenate(parts)

    def _one_step(
        self,
        hooks: Columns,
        at: Positions,
        cutoffs: Positions,
        request: ForecastRequest,
    ) -> Columns:
        """Return those one-step forecasts that differ from the rows ``at`` of hooks."""
        model = self.estimator
        found: Columns = {}

        def call(method: str, *args: Any) -> Array:
            return np.asarray(getattr(model, method)(self.data, *args), float)[cutoffs]

        if "predict" in self.methods:
            inner = split_steps(model)[1]
            names, values = _predict_columns(inner), call("predict")
            columns = values.T if len(names) > 1 else [values]
            found |= dict(zip(names, columns, strict=True))
        if "predict_volatility" in self.methods:
            found["volatility"] = call("predict_volatility")
        if "score_samples" in self.methods:
            found["score"] = call("score_samples")
        if "value_at_risk" in self.methods:
            found["value_at_risk"] = call("value_at_risk", request.level)
            found["es_threshold"] = call("value_at_risk", request.es_level)
        if "expected_shortfall" in self.methods:
            found["expected_shortfall"] = call("expected_shortfall", request.es_level)
        if "predict_quantiles" in self.methods and request.quantiles:
            values = call("predict_quantiles", list(request.probabilities))
            found |= request.quantile_columns(values, hooks["actual"][at])
        # A method that only passes its parent's number on must not undo another's.
        return {
            name: values.reshape(hooks[name][at].shape)
            for name, values in found.items()
            if name in hooks and not _equal(values, hooks[name][at])
        }

    def _multi_step(
        self, hooks: Columns, targets: Rows, request: ForecastRequest, position: int
    ) -> Columns:
        """Return the forecasts from one origin, of the rows ``targets``."""
        n, actual, found = len(targets), hooks["actual"], {}
        cumulative, is_curve = request.cumulative, actual.ndim > 1

        def call(method: str, horizon: int, *args: Any, **options: Any) -> Any:
            draws = {"n_paths": request.n_paths, "random_state": request.rng(position)}
            optional = {} if method == "forecast" else draws
            if targets.stamps is not None:
                optional["index"] = targets[:horizon].times
            if targets.layout.categories:
                options["exog"] = self._regressors(targets[:horizon])
            bound = getattr(self.estimator, method)
            return bound(
                horizon, *args, **options, **_accepted_options(bound, optional)
            )

        if "forecast" in self.methods:
            # A replaced method need not take coverage, so the default is not passed.
            is_default = is_curve or request.coverage == ForecastRequest().coverage
            options = {} if is_default else {"coverage": request.coverage}
            frame = call("forecast", n, **options)
            if is_curve:
                found["mean"] = np.asarray(frame, float)
            elif cumulative:
                found["mean"] = np.cumsum(np.asarray(frame["mean"], float))
            else:
                for name, column in frame.select_dtypes(["number", "bool"]).items():
                    is_standard = (
                        name in _STANDARD_COLUMNS
                        and f"{MODEL_PREFIX}{name}" not in hooks
                    )
                    key = name if is_standard else f"{MODEL_PREFIX}{name}"
                    found[key] = column.to_numpy(float)
        band = request.band if cumulative or is_curve else ()
        if q := [*band, *request.probabilities]:
            values = None
            if cumulative and "forecast_paths" in self.methods:
                sums = np.cumsum(call("forecast_paths", n), axis=1)
                values = np.quantile(sums, q, axis=0).T
            elif not cumulative and "forecast_quantiles" in self.methods:
                values = np.asarray(call("forecast_quantiles", n, q), float)
                values = values.reshape(n, len(q), *actual.shape[1:])
            if values is not None:
                if band:
                    found |= {"lower": values[:, 0], "upper": values[:, 1]}
                found |= request.quantile_columns(values[:, len(band) :], actual)
        if "forecast_risk" in self.methods:
            horizon, es_level = n if cumulative else 1, request.es_level
            risk = call(
                "forecast_risk", horizon, level=request.level, es_level=es_level
            )
            other = call("forecast_risk", horizon, level=es_level, es_level=es_level)
            risk = risk.assign(es_threshold=other["value_at_risk"])
            names = ["value_at_risk", "expected_shortfall", "es_threshold"]
            for name in [*names, "volatility"] if cumulative else names:
                found[name] = np.append(risk[name], np.full(n - horizon, np.nan))
        return found

    def _regressors(self, targets: Rows) -> Data:
        """Return the regressors of those rows, and none of the modelled columns."""
        layout, data = targets.layout, take_rows(self.data, 0, len(targets))
        if (labels := layout.taken_labels) is None:
            return np.asarray(data)[:, layout.taken[layout.n_modelled :]]
        names = [name for name in labels[layout.n_modelled :] if name in data.columns]
        return data[names]


def _predict_columns(model: Forecaster) -> tuple[str, ...]:
    """Name the outputs of a model's ``predict``."""
    if names := model.fitted_.traits.predicts:
        return names
    if isinstance(model, BarForecaster):
        return ("low", "high")
    return ("volatility",) if hasattr(model, "value_at_risk") else ("mean",)


def _accepted_options(method: Any, optional: dict[str, Any]) -> dict[str, Any]:
    """Leave out the optional arguments that a replaced method does not take."""
    parameters = inspect.signature(method).parameters
    if any(entry.kind is entry.VAR_KEYWORD for entry in parameters.values()):
        return optional
    return {name: value for name, value in optional.items() if name in parameters}


def _equal(a: Array, b: Array) -> bool:
    return np.allclose(a.reshape(b.shape), b, rtol=1e-9, atol=0, equal_nan=True)


def _overlay(columns: Columns, at: Positions, new: Columns) -> Columns:
    """Return ``columns`` with the ``new`` values in the rows ``at``."""
    merged, n = dict(columns), len(columns["actual"])
    for name, values in new.items():
        missing = np.full((n, *values.shape[1:]), np.nan)
        merged[name] = np.array(columns.get(name, missing))
        merged[name][at] = values
    if "volatility" in new and "std_error" in columns:
        # Losses score std_error. If only the volatility was replaced, scale it alike.
        kept = np.isclose(merged["std_error"], columns["std_error"], rtol=1e-9, atol=0)
        scaled = columns.get("_spread", columns["std_error"])
        scaled = scaled * merged["volatility"] / columns["volatility"]
        merged["_spread"] = np.where(kept, scaled, merged["std_error"])
    return merged
