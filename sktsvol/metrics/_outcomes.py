"""A model's forecasts from a run of origins, with what then happened.

All of it comes from the model's hooks, through ``fitted_``. The result is a dict of
arrays with an entry for each origin and horizon, in that order. Its keys are fixed
here, by the typed fields of a ``Prediction``. A model's further outputs get the prefix
``MODEL_PREFIX``, so that none is taken for one of those because of its name.
"""

import copy
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from .._utils import Array, Columns, State, warn
from ..base import Fitted, Forecaster, Future, Prediction, Rows
from ..exceptions import DataWarning
from ._losses import crps_rows

Positions = NDArray[np.intp]

MODEL_PREFIX = "model_"

#: The CRPS integrates the pinball loss by the midpoint rule over these probabilities.
#: For a normal forecast the expected error is below 0.1%.
CRPS_GRID = tuple((np.arange(50) + 0.5) / 50)

#: Where the low and the high stand in the rows of a model of bars.
_LOW, _HIGH = 2, 1


def quantile_column(q: float) -> str:
    """Name the column of a quantile."""
    return f"quantile_{q:.10g}"


@dataclass(frozen=True, slots=True)
class ForecastRequest:
    """The checked arguments that say what to forecast at each origin.

    Attributes
    ----------
    seed : int
        With an origin's position, it seeds that origin's paths. Their errors then
        average out over the origins, and do not depend on how the work is split.
    curve_bands : bool
        Whether curves get ``lower`` and ``upper``, which may take paths.
    filter_suffices : dict
        For each kind of model met so far, the columns of its one-row forecast, if its
        filter gives them all.
    """

    coverage: float = 0.9
    level: float = 0.99
    es_level: float = 0.975
    quantiles: tuple[float, ...] = ()
    cumulative: bool = False
    n_paths: int = 2_000
    seed: int = 0
    curve_bands: bool = True
    filter_suffices: dict[tuple[str, ...], list[str] | None] = field(
        default_factory=dict, compare=False
    )

    @property
    def band(self) -> tuple[float, float]:
        """The probabilities of ``lower`` and ``upper``."""
        tail = (1 - self.coverage) / 2
        return tail, 1 - tail

    @property
    def probabilities(self) -> tuple[float, ...]:
        """The probabilities of the quantiles asked for, and then of the CRPS grid."""
        return (*self.quantiles, *CRPS_GRID) if self.quantiles else ()

    def rng(self, position: int) -> np.random.Generator:
        """Return the generator of the origin before the row at ``position``."""
        return np.random.default_rng([self.seed, position])

    def quantile_columns(self, values: Array, actual: Array) -> Columns:
        """Return the columns of the quantiles, and the CRPS.

        ``values`` has shape (rows, probabilities), with bins last for curves.
        """
        if not self.quantiles:
            return {}
        found = {quantile_column(q): values[:, i] for i, q in enumerate(self.quantiles)}
        grid = np.moveaxis(values[:, len(self.quantiles) :], 1, -1)
        return found | {"crps": crps_rows(actual, grid, np.array(CRPS_GRID))}


def forecast_origins(
    model: Forecaster,
    state: State,
    rows: Rows,
    cutoffs: Positions,
    n_ahead: Positions,
    request: ForecastRequest,
    offset: int = 0,
) -> Columns:
    """Forecast ``n_ahead[i]`` of the ``rows`` from each position ``cutoffs[i]`` on.

    ``state`` is that before the first of ``rows``, and ``offset`` that row's position
    in the whole data. Each column has ``n_ahead.sum()`` rows, with bins last for
    curves.
    """
    fitted = model.fitted_
    filtered, _ = fitted.filter(rows, state)
    outcomes = {"actual": filtered.actual}
    if filtered.low is not None and rows.layout.holds == "bars":
        outcomes["actual_low"] = rows.values[:, _LOW]
        outcomes["actual_high"] = rows.values[:, _HIGH]
    every_row = len(cutoffs) == len(rows)
    one_row = not request.cumulative and (len(rows) == 1 or bool(n_ahead.max() == 1))
    at_cutoffs = filtered if every_row else filtered[cutoffs]

    if one_row:
        if not every_row:
            outcomes = {name: values[cutoffs] for name, values in outcomes.items()}
        ahead = _from_filter(fitted, state, rows, at_cutoffs, request)
        if ahead is not None:
            return outcomes | ahead | _one_step(fitted, at_cutoffs, request)

    # Paths may draw on the rows seen, and not only on the state, so update a copy.
    draws = request.cumulative or request.quantiles or filtered.mean.ndim > 1
    needs_copy = draws and cutoffs[-1] and state is fitted.state
    updated = copy.copy(model) if needs_copy else None
    parts, seen = [], 0
    for cutoff, count in zip(cutoffs.tolist(), n_ahead.tolist(), strict=True):
        if cutoff > seen and updated is not None:
            fitted = updated.update(rows[seen:cutoff]).fitted_
            state = fitted.state
        elif cutoff > seen:
            state = fitted.advance(rows[seen:cutoff], state)
        seen = cutoff
        future = fitted.future_of(rows[cutoff : cutoff + count])
        forecast = _forecast_sums if request.cumulative else _forecast_rows
        actual = filtered.actual[cutoff : cutoff + count]
        parts.append(forecast(fitted, state, future, actual, request, offset + cutoff))
    ahead = concatenate(parts)
    if one_row:
        return outcomes | ahead | _one_step(fitted, at_cutoffs, request)
    if request.cumulative:
        return ahead
    # The forecasts of origin i begin at starts[i], and target the rows from its cutoff.
    starts = np.cumsum(n_ahead) - n_ahead
    targets = np.arange(n_ahead.sum()) + np.repeat(cutoffs - starts, n_ahead)
    columns = {name: values[targets] for name, values in outcomes.items()} | ahead
    for name, values in _one_step(fitted, at_cutoffs, request).items():
        columns[name] = np.array(ahead.get(name, np.full(len(targets), np.nan)))
        columns[name][starts] = values
    return columns


def concatenate(parts: list[Columns]) -> Columns:
    """Join columns end to end; a part that lacks one has NaN there."""
    if len(parts) == 1:
        return parts[0]
    known = {name: values for part in parts for name, values in part.items()}

    def missing(part: Columns, like: Array) -> Array:
        return np.full((len(part["mean"]), *like.shape[1:]), np.nan)

    return {
        name: np.concatenate(
            [p[name] if name in p else missing(p, like) for p in parts]
        )
        for name, like in known.items()
    }


def _columns(fitted: Fitted, prediction: Prediction, coverage: float) -> Columns:
    """Return the columns of ``forecast``."""
    if prediction.mean.ndim > 1:
        return {"mean": prediction.mean}
    if not prediction.columns:
        return fitted.columns(prediction, coverage)
    own = {MODEL_PREFIX + name: values for name, values in prediction.columns.items()}
    return fitted.columns(replace(prediction, columns={}), coverage) | own


def _from_filter(
    fitted: Fitted,
    state: State,
    rows: Rows,
    filtered: Prediction,
    request: ForecastRequest,
) -> Columns | None:
    """Return forecasts of one row from the filter, which has made them all at once.

    The result is None if ``forecast`` has an output that the filter has not, or if
    quantiles are wanted of a model that has only paths.
    """
    known = _columns(fitted, filtered, request.coverage)
    kind = (type(fitted.model).__qualname__, *known)
    if "volatility" in known:
        known["std_error"] = filtered.spread
    if kind not in request.filter_suffices:
        ahead = fitted.forecast(state, fitted.future_of(rows[:1]))
        wanted = list(_columns(fitted, ahead, request.coverage))
        request.filter_suffices[kind] = wanted if known.keys() >= {*wanted} else None
    if (names := request.filter_suffices[kind]) is None:
        return None
    columns = {name: known[name] for name in names}
    bands = request.curve_bands and filtered.mean.ndim > 1
    if request.quantiles or bands:
        if (density := fitted.density(filtered)) is None:
            return None
        if bands:
            columns["lower"], columns["upper"] = map(density.quantile, request.band)
        if request.quantiles:
            values = np.stack([*map(density.quantile, request.probabilities)], axis=1)
            columns |= request.quantile_columns(values, filtered.actual)
    return columns


def _one_step(
    fitted: Fitted, filtered: Prediction, request: ForecastRequest
) -> Columns:
    """Return what exists one row ahead only: the score, and risk from the density."""
    found = {"score": fitted.scores(filtered)}
    if hasattr(fitted.model, "value_at_risk"):
        density, tail = fitted.density(filtered), 1 - request.es_level
        assert density is not None
        found["value_at_risk"] = np.negative(density.quantile(1 - request.level))
        found["expected_shortfall"] = np.negative(density.tail_mean(tail))
        found["es_threshold"] = np.negative(density.quantile(tail))
    if fitted.traits.sees_open:
        assert filtered.low is not None
        assert filtered.high is not None
        found |= {"low": filtered.low, "high": filtered.high}
    return found


def _forecast_rows(
    fitted: Fitted,
    state: State,
    future: Future,
    actual: Array,
    request: ForecastRequest,
    position: int,
) -> Columns:
    """Forecast each row after one origin, with its bands and quantiles."""
    columns = _columns(fitted, fitted.forecast(state, future), request.coverage)
    band = request.band if request.curve_bands and actual.ndim > 1 else ()
    if not band and not request.quantiles:
        return columns
    q, rng = (*band, *request.probabilities), request.rng(position)
    try:
        values = fitted.quantiles(state, future, q, request.n_paths, rng)
    except ValueError as error:
        if request.quantiles:
            raise
        # Bands need more rows than a forecast does, and nobody asked for them.
        warn(f"The curves have no bands. {error}", DataWarning)
        return columns
    if band:
        columns |= {"lower": values[:, 0], "upper": values[:, 1]}
    return columns | request.quantile_columns(values[:, len(band) :], actual)


def _forecast_sums(
    fitted: Fitted,
    state: State,
    future: Future,
    actual: Array,
    request: ForecastRequest,
    position: int,
) -> Columns:
    """Forecast the return summed over the first 1, 2, ... rows after one origin."""
    tails = 1 - request.level, 1 - request.es_level
    q, rng = (*tails, *request.band, *request.probabilities), request.rng(position)
    # values and means, the quantiles and tail means, have shape (horizon, len(q)).
    volatility, values, means = fitted.risk(state, future, q, request.n_paths, rng)
    total = np.cumsum(actual)  # unknown from a missing row on
    return {
        "actual": total,
        "mean": np.cumsum(fitted.forecast(state, future).mean),
        "volatility": volatility,
        "lower": values[:, 2],
        "upper": values[:, 3],
        **request.quantile_columns(values[:, 4:], total),
        "value_at_risk": np.negative(values[:, 0]),
        "expected_shortfall": np.negative(means[:, 1]),
        "es_threshold": np.negative(values[:, 1]),
    }
