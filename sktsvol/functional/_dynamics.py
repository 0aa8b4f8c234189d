"""A fitted model, run over observed days and on into the future.

The state holds, for each day of the season, its ``baseline``, its plain ``means`` and
its ``counts`` of observed days; the ``recent`` scores, oldest first; the ``last`` step
seen, and the last ``observed``; whether all values so far were ``nonnegative``; and,
once training is over, the one-step ``errors`` on the bins since then, in blocks.

The autoregression runs on the series less the effects of its regressors.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._time import Steps, place_future, place_rows
from .._utils import Array, Mask, State, check_limit
from ..base import Estimate, Future, Rows
from ._basis import Smoother, get_smoother, interpolate_gaps
from ._kernels import run_baseline
from ._regressors import regressors_on_bins

LINKS = ("identity", "sqrt", "log1p")


def apply_link(link: str, rows: Rows, name: str = "X") -> Array:
    """Return the values on the scale that is modelled."""
    if link == "identity":
        return rows.endog
    if (bad := np.asarray((rows.endog < 0).any(axis=1))).any():
        raise ValueError(
            f"{name} must not be negative under link={link!r}, but is in "
            f"{rows.describe(bad)}."
        )
    return np.sqrt(rows.endog) if link == "sqrt" else np.log1p(rows.endog)


def place_days(calendar: State, rows: Rows, last: int | None) -> tuple[Steps, Mask]:
    """Return the steps of the open days, and which rows those are."""
    series = replace(rows, values=rows.endog) if rows.layout.categories else rows
    return place_rows(calendar, series, last)


def fill_days(
    smoother: Smoother, values: Array, curves: Array, steps: Steps, state: State
) -> Array:
    """Complete the ``curves`` of days that lack bins, in place; return the new means.

    A gap takes the mean of the earlier days at that point of the season, plus the
    day's departure from that mean, interpolated. ``values`` has the shape (days, bins),
    and ``curves`` holds their coordinates, which are NaN for a day with any gap.
    """
    means, counts, start = state["means"].copy(), state["counts"].copy(), 0
    for i in np.flatnonzero(np.isnan(curves[:, 0])).tolist():
        if np.isnan(values[i]).all():
            continue
        # A baseline of weight 0 is the running mean.
        run_baseline(curves[start:i], steps[start:i], 0.0, means, counts)
        usual = means[steps[i] % len(means)] @ smoother.on_bins
        curves[i] = smoother.project(usual + interpolate_gaps(values[i] - usual))
        start = i
    run_baseline(curves[start:], steps[start:], 0.0, means, counts)
    return means


@dataclass(frozen=True, slots=True)
class FilteredDays:
    """The output of the filter. Its days are the rows that fall on open weekdays.

    Attributes
    ----------
    is_open : ndarray of shape (rows,)
        Which rows those are.
    steps : ndarray of shape (days,)
        Each day's place in the calendar.
    curves, baselines, forecasts : ndarray of shape (days, n_basis)
        Coordinates, without the effects of regressors. A missing day's curve is NaN.
    scored : ndarray of shape (days,)
        Whether the day is observed and has a baseline of earlier days.
    state : dict
        The state after the last day.
    """

    is_open: Mask
    steps: Steps
    curves: Array
    baselines: Array
    forecasts: Array
    scored: Mask
    state: State


class Dynamics:
    """The fitted baseline and autoregression, to filter and to extrapolate with."""

    def __init__(self, estimate: Estimate) -> None:
        extras = estimate.extras
        self.initial = estimate.initial
        self.calendar, self.link = extras["calendar"], extras["link"]
        self.weight, self.lags = extras["baseline_weight"], extras["lags"]
        self.smoother = get_smoother(
            extras["basis"], extras["n_bins"], extras["n_basis"], extras["penalty"]
        )
        #: Coordinates of the eigenfunctions, of shape (n_basis, components).
        self.eigenvectors: Array = extras["eigenvectors"]
        #: Coefficients by lag, forecast component and earlier component.
        self.operator: Array = extras["operator"]
        #: Each regressor's columns, and its effect on the bins.
        self.groups, self.effects = extras["regressors"], extras["effects"]

    def offsets(self, rows: Rows) -> Array:
        """Return what the regressors add, (rows, bins); without any, a zero per row."""
        if not self.groups:
            return np.zeros((len(rows), 1))
        regressors = regressors_on_bins(rows, self.groups)
        return np.einsum("nkj,kj->nj", regressors, self.effects)

    def adjusted(self, rows: Rows) -> Array:
        """Return the series on the scale that is modelled, less those effects."""
        values = apply_link(self.link, rows)
        return values - self.offsets(rows) if self.groups else values

    def run(self, rows: Rows, state: State) -> FilteredDays:
        """Smooth and filter ``rows``, which follow ``state``."""
        steps, is_open = place_days(self.calendar, rows, state["last"])
        values = self.adjusted(rows)
        values = values if is_open.all() else values[is_open]
        curves = self.smoother.project(values)
        means = fill_days(self.smoother, values, curves, steps, state)
        nonnegative = state["nonnegative"] and not (rows.endog < 0).any()
        state = state | {"means": means, "nonnegative": nonnegative}
        filtered = self.recurse(curves, steps, state, is_open)
        if state["errors"] is not None and filtered.scored.any():
            errors = values - filtered.forecasts @ self.smoother.on_bins
            filtered.state["errors"] = (*state["errors"], errors[filtered.scored])
        return filtered

    def recurse(
        self, curves: Array, steps: Steps, state: State, is_open: Mask | None = None
    ) -> FilteredDays:
        """Run the baseline and the autoregression over smoothed days.

        ``is_open`` says which rows the days came from; by default, from all of them.
        """
        is_open = np.ones(len(steps), dtype=bool) if is_open is None else is_open
        baseline, counts = state["baseline"].copy(), state["counts"].copy()
        before, started = run_baseline(curves, steps, self.weight, baseline, counts)
        scored = started & ~np.isnan(curves[:, 0])
        if not len(steps):
            return FilteredDays(is_open, steps, curves, before, before, scored, state)
        # The scores have a row for every step, after those that the lags reach back to.
        max_lag, last = max(self.lags), state["last"]
        at = max_lag + steps - (steps[0] if last is None else last + 1)
        scores = np.full((at[-1] + 1, self.eigenvectors.shape[1]), np.nan)
        scores[:max_lag] = state["recent"]
        scores[at[scored]] = (curves - before)[scored] @ self.eigenvectors
        terms = list(zip(self.lags, self.operator, strict=True))
        # A missing day's scores are replaced by their forecast.
        for i in np.flatnonzero(np.isnan(scores).any(axis=1)).tolist():
            scores[i] = sum(block @ scores[i - lag] for lag, block in terms)
        expected = sum(scores[at - lag] @ block.T for lag, block in terms)
        observed = steps[~np.isnan(curves[:, 0])]
        state = state | {
            "baseline": baseline,
            "counts": counts,
            "recent": scores[-max_lag:].copy(),
            "last": int(steps[-1]),
            "observed": int(observed[-1]) if len(observed) else state["observed"],
        }
        forecasts = before + expected @ self.eigenvectors.T
        return FilteredDays(is_open, steps, curves, before, forecasts, scored, state)

    def check_size(self, name: str, n_curves: int) -> None:
        """Refuse more curves than memory is meant to hold."""
        size = n_curves * self.smoother.on_bins.shape[1]
        check_limit(f"{name} times the bins", size, "curve values")

    def days_ahead(self, state: State, future: Future) -> Steps:
        """Return where the rows of a forecast fall, the next day being 0."""
        self.check_size("horizon", future.horizon)
        last = state["last"]
        steps = place_future(self.calendar, future.rows.stamps, future.horizon, last)
        return steps - last - 1

    def extrapolate(
        self, state: State, shocks: Iterable[Array | float]
    ) -> Iterator[Array]:
        """Yield the days after ``state``, given the coordinates of their errors.

        Shocks of shape (paths, size) run that many paths at once.
        """
        baseline, counts = list(state["baseline"]), state["counts"].copy()
        recent = deque(state["recent"], maxlen=max(self.lags))
        terms = list(zip(self.lags, self.operator, strict=True))
        for step, shock in enumerate(shocks, state["last"] + 1):
            expected = sum(recent[-lag] @ block.T for lag, block in terms)
            departure, slot = expected @ self.eigenvectors.T + shock, step % len(counts)
            yield baseline[slot] + departure
            counts[slot] += 1
            gain = max(self.weight, 1 / counts[slot])
            baseline[slot] = baseline[slot] + gain * departure
            recent.append(departure @ self.eigenvectors)

    def shock_response(self, state: State, shocks: Iterable[Array]) -> Iterator[Array]:
        """Yield how far shocks move the days after the last one that was observed.

        The model is linear, so that is its path from a state of zeros.
        """
        at_rest = {name: np.zeros_like(state[name]) for name in ("baseline", "recent")}
        return self.extrapolate(state | at_rest | {"last": state["observed"]}, shocks)

    def invert_link(self, values: Array, nonnegative: bool | Mask) -> Array:
        """Return values in the data's units, cut at zero where ``nonnegative``."""
        values = np.maximum(values, np.where(nonnegative, 0.0, -np.inf))
        if self.link == "identity":
            return values
        return values**2 if self.link == "sqrt" else np.expm1(values)
