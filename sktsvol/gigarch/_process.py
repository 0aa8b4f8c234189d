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
"""

import math

import numpy as np

from .._utils import Array, Columns, Mask, State
from ..base import Estimate
from ._filters import close_gaps, convolve, expand, log_gain, weights, whiten
from ._kernels import arma_filter, divide, fill_levels, variance_path
from ._likelihood import start_up
from ._spec import Spec, saved_spec


def initial_state(spec: Spec, level: float) -> State:
    """Return the state before any row, for a mean squared error of ``level``."""
    state: State = {"variance": start_up(level, spec.garch_order), "started": False}
    if spec.form.periods:
        state["deviations"] = np.zeros(0)
    elif spec.factors:
        state["deviations"] = np.zeros(spec.ar_order)
        state["errors"] = np.zeros(spec.ma_order)
    if season := spec.form.seasonal_diff:
        state["levels"], state["known"] = (
            np.full(season, np.nan),
            np.zeros(season, bool),
        )
    return state


class Process:
    """The equations of one estimate."""

    def __init__(self, spec: Spec, params: Array, floor: float = 0.0) -> None:
        self.spec, self.params, self.floor = spec, params, floor
        self.mu = params[0] if spec.form.constant else 0.0

    @classmethod
    def of(cls, estimate: Estimate) -> "Process":
        """Return the process of a fit."""
        spec = saved_spec(estimate.extras)
        params = np.array([*estimate.params.values()][: spec.size])
        return cls(spec, params, estimate.extras["least_intercept"])

    def filter(self, values: Array, state: State) -> tuple[Columns, State]:
        """Forecast each row from those before it. ``error`` is NaN where unknown."""
        mean, errors, state = self.filter_mean(values, state)
        intercept, past = self.floored_intercept(values), state["variance"]
        coefs, n = self.spec.garch_coefs(self.params), len(errors)
        wait = 0 if state["started"] else _first(~np.isnan(errors))
        later = intercept[wait:] if self.spec.form.variance_exog else intercept
        path = variance_path(errors[wait:], later, coefs, past)
        variance = path[2, past.shape[1] :]
        if wait:
            early = intercept[:wait] + (coefs[:, ::-1] * past).sum()
            variance = np.append(np.broadcast_to(early, wait), variance)
        state["variance"] = path[:, -past.shape[1] :].copy()
        state["started"] = bool(state["started"] or wait < n)
        columns = {"mean": mean, "volatility": np.sqrt(variance), "error": errors}
        return columns, state

    def filter_mean(self, values: Array, state: State) -> tuple[Array, Array, State]:
        """Return the conditional mean, the errors, and a new state."""
        form, state = self.spec.form, dict(state)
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
        columns, horizon = self.filter(values, state)[0], len(values)
        volatility = spread = columns["volatility"]
        if not math.isfinite(volatility[-1]):
            raise ValueError(
                f"horizon must be at most {_first(~np.isfinite(volatility))}, after "
                f"which the variance of this explosive model overflows; got {horizon}."
            )
        if horizon > 1 and self.spec.has_memory:
            response = self.integrate(weights(self.spec, self.params, horizon, True))
            # Take out any growth first, or its rounding would swamp the early steps.
            growth = np.geomspace(1, max(volatility[-1] / volatility[0], 1), horizon)
            total = convolve((response / growth) ** 2, (volatility / growth) ** 2)
            spread = np.fmax(growth * np.sqrt(np.abs(total)), volatility)
            spread[0] = volatility[0]
        return columns["mean"], volatility, spread

    def simulate(
        self, values: Array, estimate: Estimate, rng: np.random.Generator
    ) -> Array:
        """Draw the series, given its regressors in the later columns of ``values``."""
        spec, n = self.spec, len(values)
        burn = 500
        if spec.has_dynamics:
            burn += max(n, 20 * (spec.ar_order + spec.ma_order))
        intercept = self.floored_intercept(values)
        if spec.form.variance_exog:
            intercept = np.append(np.full(burn, intercept.mean()), intercept)
        z, past = (
            estimate.distribution.sample(burn + n, rng),
            estimate.initial["variance"],
        )
        path = variance_path(z, intercept, spec.garch_coefs(self.params), past, True)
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
        return self.integrate(x) + self._explained(values)

    def spectral_shape(self, frequencies: Array) -> Array:
        """Return the squared gain from errors to series."""
        spec, logs = self.spec, np.zeros(frequencies.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            for pole, d in zip(spec.frequencies, self.params[spec.d], strict=True):
                if d:
                    logs -= d * log_gain(frequencies, pole)
            for _, sign, lags, where in spec.factors:
                waves = np.exp(-1j * frequencies[..., None] * lags)
                logs += 2 * sign * np.log(np.abs(1 + sign * waves @ self.params[where]))
            if season := spec.form.seasonal_diff:
                logs = logs - 2 * np.log(np.abs(2 * np.sin(season * frequencies / 2)))
        # Where a factor's zero meets a root of the difference, the root is stronger.
        return np.where(np.isnan(logs), np.inf, np.exp(logs))

    def intercept(self, values: Array) -> Array:
        """Return omega plus the variance regressors' terms: one value, or one a row."""
        spec, omega = self.spec, self.params[self.spec.omega : self.spec.omega + 1]
        if not spec.form.variance_exog:
            return omega
        return (
            omega + values[:, spec.form.variance_exog] @ self.params[spec.variance_exog]
        )

    def floored_intercept(self, values: Array) -> Array:
        """Return the intercept; the least in training wherever it is not positive."""
        intercept = self.intercept(values)
        if self.spec.form.variance_exog:
            return np.where(intercept > 0, intercept, self.floor)
        return intercept

    def _explained(self, values: Array) -> Array | float:
        exog = self.spec.form.exog
        return values[:, exog] @ self.params[self.spec.exog] if exog else 0.0

    def integrate(self, x: Array) -> Array:
        """Undo the seasonal difference, from zeros."""
        season = self.spec.form.seasonal_diff
        return divide(x, np.array([season], np.intp), -np.ones(1)) if season else x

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
        values = np.append(state["deviations"], deviations)
        errors = np.append(state["errors"], np.empty(n))
        forecasts = arma_filter(values, errors, n, *ar, *ma)
        state["deviations"], state["errors"] = values[n:].copy(), errors[n:].copy()
        return forecasts


def _first(flags: Mask) -> int:
    """Return the position of the first True, or the length if there is none."""
    return int(flags.argmax()) if flags.any() else len(flags)
