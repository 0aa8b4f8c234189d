"""A model at given parameters, in the units of the data: filter, forecast, simulate.

The state that runs from row to row is saved with a model. It holds:

``variance``
    The last rows of ``variance_path``.
``started``
    False until a row is observed; missing rows before it leave the start-up as it is.
``deviations``, ``errors``
    With ARMA factors, the last values of the series about its mean, and of its
    errors. With periods, all ``deviations`` and no ``errors``.
``levels``, ``known``
    With a seasonal difference, the last season net of regressors, forecasts standing
    in for missing rows; and which of its rows were observed.
``gaps``
    If recent rows were missing under a mean with memory; see ``_gaps.py``.
``jumps``, ``broken``
    The age and size of any very large recent errors, and whether they have shown a
    break; see ``_outliers.py``.
"""

import math
from typing import NamedTuple

import numpy as np

from .._utils import Array, Mask, State
from ..base import Estimate
from ._filters import close_gaps, convolve, expand, weights, whiten
from ._gaps import inherited_variance, remember_gaps, run_variance
from ._kernels import arma_filter, fill_levels
from ._likelihood import start_up
from ._outliers import AFTER_BREAK, COUNTED, OUTLIER, add_jump, age_jumps, first_jump
from ._spec import Spec, saved_spec
from ._variance import variance_path

#: After a jump the filter starts again, so it then takes only this many rows at once.
_STRETCH = 1000


class FilterOutput(NamedTuple):
    """One-step forecasts. An error is NaN where it is unknown, or is an outlier."""

    mean: Array
    volatility: Array
    errors: Array


def initial_state(spec: Spec, variance: float) -> State:
    """Return the state before any row, for a start-up variance."""
    state: State = {"variance": start_up(variance, spec.garch_order), "started": False}
    if spec.form.periods:
        state["deviations"] = np.zeros(0)
    elif spec.factors:
        state["deviations"] = np.zeros(spec.ar_order)
        state["errors"] = np.zeros(spec.ma_order)
    if season := spec.form.seasonal_diff:
        state["levels"] = np.full(season, np.nan)
        state["known"] = np.zeros(season, bool)
    return state


class Process:
    """The equations of one estimate."""

    def __init__(
        self, spec: Spec, params: Array, floor: float = 0.0, usual: float = math.inf
    ) -> None:
        """``usual`` is the variance by which outliers are judged, if any are."""
        self.spec, self.params, self.floor, self.usual = spec, params, floor, usual
        self.mu = params[0] if spec.form.constant else 0.0

    @classmethod
    def of(cls, estimate: Estimate) -> "Process":
        """Return the process of a fit; it needs no parameter of the law."""
        extras, params = estimate.extras, np.array([*estimate.params.values()])
        usual = extras["mean_squared_error"] if extras.get("guarded") else math.inf
        return cls(saved_spec(extras), params, extras["least_intercept"], usual)

    @property
    def persistence(self) -> float:
        """The sum of alpha + gamma / 2 + beta."""
        count = self.spec.nu.start
        return float(self.spec.persistence[:count] @ self.params[:count])

    def variance_equation(self, values: Array, state: State) -> tuple[Array, Array]:
        """Return the intercept, one or one per row, and alpha, gamma and beta."""
        if "broken" in state:
            coefs = np.zeros((3, self.spec.garch_order))
            coefs[:, 0] = AFTER_BREAK
            return np.zeros(1), coefs
        intercept = self.intercept(values)
        if self.spec.form.variance_exog:
            intercept = np.where(intercept > 0, intercept, self.floor)
        return intercept, self.spec.garch_coefs(self.params)

    def filter(self, values: Array, state: State) -> tuple[FilterOutput, State]:
        """Forecast each row from those before it."""
        parts: list[FilterOutput] = []
        done, stretch = 0, len(values)
        while not parts or done < len(values):
            rows = values[done : done + stretch]
            found, after = self._recurse(rows, state)
            n = len(rows)
            if self.usual < math.inf:
                n = first_jump(found.errors, found.volatility, self.usual)
            if n < len(rows):
                found, after = self._take_jump(rows[: n + 1], found, state)
                stretch = _STRETCH
            parts.append(found)
            done, state = done + len(found.mean), after
        if len(parts) > 1:
            found = FilterOutput(*map(np.concatenate, zip(*parts, strict=True)))
        return found, state

    def _take_jump(
        self, rows: Array, found: FilterOutput, state: State
    ) -> tuple[FilterOutput, State]:
        """Filter rows of which only the last has a very large error."""
        n = len(rows) - 1
        error, scale = found.errors[n], max(found.volatility[n], math.sqrt(self.usual))
        if is_outlier := abs(error) > OUTLIER * scale:
            rows = rows.copy()
            rows[n, 0] = found.mean[n] + math.copysign(COUNTED * scale, error)
        found, state = self._recurse(rows, state)
        if is_outlier:
            found.errors[n] = np.nan
        if variance := add_jump(state, float(error), float(found.volatility[n])):
            state["variance"] = start_up(variance, self.spec.garch_order)
            state["broken"] = True
        return found, state

    def _recurse(self, values: Array, before: State) -> tuple[FilterOutput, State]:
        """Run the equations over the rows as they are, and keep track of gaps."""
        found, state = self._run_equations(values, before)
        age_jumps(state, found.errors)
        if (record := self._gap_record(values, found, before)) is not None:
            remember_gaps(self.spec, record, state)
        return found, state

    def _run_equations(
        self, values: Array, before: State
    ) -> tuple[FilterOutput, State]:
        mean, errors, state = self.filter_mean(values, before)
        intercept, coefs = self.variance_equation(values, state)
        past = state["variance"]
        # Missing rows before the first observed one leave the start-up as it is.
        wait = 0 if state["started"] else _first(~np.isnan(errors))
        later = intercept[wait:] if len(intercept) > 1 else intercept
        path = variance_path(errors[wait:], later, coefs, past)
        variance = path[2, past.shape[1] :]
        if wait:
            early = intercept[:wait] + (coefs[:, ::-1] * past).sum()
            variance = np.append(np.broadcast_to(early, wait), variance)
        state["variance"] = path[:, -past.shape[1] :].copy()
        state["started"] = bool(state["started"] or wait < len(errors))
        return FilterOutput(mean, np.sqrt(variance), errors), state

    def _gap_record(
        self, values: Array, found: FilterOutput, before: State
    ) -> Array | None:
        """Return the gaps of ``before`` and then these rows; None if none matters."""
        if not self.spec.has_memory:
            return None
        unknown = np.isnan(found.errors)
        if "gaps" not in before and not np.count_nonzero(unknown):
            return None
        absent = np.isnan(values[:, 0])
        kinds = absent + (unknown if self.spec.form.seasonal_diff else absent) * 1.0
        if not before["started"]:
            kinds[: _first(kinds == 0)] = 0
        record = np.array([found.volatility**2, kinds])
        if "gaps" in before:
            return np.hstack([before["gaps"], record])
        return record if kinds.any() else None

    def std_error(
        self, values: Array, found: FilterOutput, before: State
    ) -> Array | None:
        """Return the spread of filtered rows, if missing ones widen it."""
        if (record := self._gap_record(values, found, before)) is None:
            return None
        first = record.shape[1] - len(values)
        added = inherited_variance(self.spec, self.params, record, first)
        return np.where(added > 0, np.sqrt(record[0, first:] + added), found.volatility)

    def inherited(
        self, state: State, horizon: int, effects: Array | None = None
    ) -> Array:
        """Return the variance that the state's gaps add to each of the next rows."""
        gaps = state["gaps"]
        record, n = np.hstack([gaps, np.full((2, horizon), 2.0)]), gaps.shape[1]
        return inherited_variance(self.spec, self.params, record, n, n, effects)

    def filter_mean(self, values: Array, state: State) -> tuple[Array, Array, State]:
        """Return the conditional mean, the errors, and a new state."""
        form, state = self.spec.form, dict(state)
        if not (self.spec.has_memory or form.exog):
            return np.full(len(values), self.mu), values[:, 0] - self.mu, state
        explained = self._explained(values)
        x = levels = values[:, 0] - explained
        if season := form.seasonal_diff:
            known = np.where(state["known"], state["levels"], np.nan)
            known = np.append(known, levels)
            x = levels - known[:-season]
        if form.periods:
            mean = self.mu + self._long_memory(x - self.mu, state)
        elif self.spec.factors:
            mean = self.mu + self._short_memory(x - self.mu, state)
        else:
            mean = np.full(len(x), self.mu)
        errors = x - mean
        if season:
            levels = np.append(state["levels"], levels)
            fill_levels(levels, mean)
            mean += levels[:-season]
            state["levels"] = levels[-season:].copy()
            state["known"] = ~np.isnan(known[-season:])
        return mean + explained, errors, state

    def forecast(self, values: Array, state: State) -> tuple[Array, Array, Array]:
        """Return the mean, volatility and standard error of rows that are missing."""
        mean, volatility, _ = self._run_equations(values, state)[0]
        spread, horizon = volatility, len(values)
        if not math.isfinite(volatility[-1]):
            raise ValueError(
                f"horizon must be at most {_first(~np.isfinite(volatility))}, after "
                f"which the variance of this explosive model overflows; got {horizon}."
            )
        if horizon > 1 and self.spec.has_memory:
            psi = self.spec.integrate(weights(self.spec, self.params, horizon, True))
            spread = np.sqrt(run_variance(psi, volatility))
        if "gaps" in state:
            spread = np.sqrt(spread**2 + self.inherited(state, horizon))
        return mean, volatility, spread

    def simulate(
        self, values: Array, estimate: Estimate, rng: np.random.Generator
    ) -> Array:
        """Draw the series, given its regressors in the later columns of ``values``."""
        spec, n = self.spec, len(values)
        burn = 500
        if spec.has_dynamics:
            burn += max(n, 20 * (spec.ar_order + spec.ma_order))
        intercept, coefs = self.variance_equation(values, estimate.initial)
        if spec.form.variance_exog:
            intercept = np.append(np.full(burn, intercept.mean()), intercept)
        z = estimate.distribution.sample(burn + n, rng)
        path = variance_path(z, intercept, coefs, estimate.initial["variance"], True)
        if not math.isfinite(path[2, -1]):
            raise ValueError(
                f"The variance of this explosive model overflows within n={n} rows."
            )
        x = z * np.sqrt(path[2, spec.garch_order :])
        if spec.form.periods:
            x = convolve(weights(spec, self.params, len(x), inverse=True), x, burn)
        else:
            x = whiten(spec.factors, self.params, x, inverse=True)[burn:]
        x += self.mu
        if season := spec.form.seasonal_diff:
            x[:season] += estimate.extras["last_season"][:n]
        return spec.integrate(x) + self._explained(values)

    def intercept(self, values: Array) -> Array:
        """Return omega plus the variance regressors' terms: once, or for each row."""
        spec, omega = self.spec, self.params[self.spec.omega : self.spec.omega + 1]
        if not spec.form.variance_exog:
            return omega
        return (
            omega + values[:, spec.form.variance_exog] @ self.params[spec.variance_exog]
        )

    def _explained(self, values: Array) -> Array | float:
        exog = self.spec.form.exog
        return values[:, exog] @ self.params[self.spec.exog] if exog else 0.0

    def _long_memory(self, deviations: Array, state: State) -> Array:
        """Forecast each deviation from all before it, and add them to ``state``."""
        past, gaps = state["deviations"], np.flatnonzero(np.isnan(deviations))
        series = np.concatenate([past, deviations])
        new = series[len(past) :]
        new[gaps] = 0.0
        kernel = weights(self.spec, self.params, len(series))
        kernel[0] = 0.0  # so that a short stretch does not touch its own rows at all
        errors = convolve(kernel, series, len(past))
        kernel[0] = 1.0
        forecasts = -errors
        if len(gaps):
            errors += new
            new += close_gaps(kernel, gaps, errors)
            forecasts[gaps[0] + 1 :] = (new - errors)[gaps[0] + 1 :]
        state["deviations"] = series
        return forecasts

    def _short_memory(self, deviations: Array, state: State) -> Array:
        """Forecast each deviation by the ARMA recursion, and move ``state`` on."""
        n, spec = len(deviations), self.spec
        ar, ma = expand(spec, self.params, "ar"), expand(spec, self.params, "ma")
        values = np.concatenate([state["deviations"], deviations])
        errors = np.concatenate([state["errors"], np.empty(n)])
        forecasts = arma_filter(values, errors, n, *ar, *ma)
        state["deviations"], state["errors"] = values[n:].copy(), errors[n:].copy()
        return forecasts


def _first(flags: Mask) -> int:
    """Return the position of the first True, or the length if there is none."""
    return int(flags.argmax()) if flags.any() else len(flags)
