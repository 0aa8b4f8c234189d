"""The days ahead as bootstrap paths, and the bands that they give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice, tee
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._time import check_same_clock, place_rows
from .._utils import Array, State, warn
from ..base import Future, Rows
from ..exceptions import DataWarning
from ._dynamics import Dynamics, apply_link
from ._errors import ErrorPool, forward_errors
from ._functionals import Functionals
from ._today import regress_rest

#: The widening of the paths is measured up to this lead; later days keep the last one.
_WEEK = 7

#: Errors of shape (paths, bins), and the root mean square of each bin's.
Draw = tuple[Array, Array]


class Bands(NamedTuple):
    """The two edges of a band, each shaped like a forecast."""

    lower: pd.DataFrame
    upper: pd.DataFrame


@dataclass(frozen=True, slots=True)
class DayPaths:
    """One day ahead on the modelled scale: its forecast, paths, and spread by bin."""

    centre: Array
    paths: Array
    spread: Array


class ForecastBootstrap:
    """The residual bootstrap of one forecast, whose first day may be seen as ``today``.

    A path adds whole days of past out-of-sample errors to the forecast, together with
    what the model carries over from the errors of the days before. doc/functional.md
    lists the steps. All is on the scale of the link until :meth:`in_units`.
    """

    def __init__(self, state: State, future: Future, today: Rows | None = None) -> None:
        self._fit, self._state = future.fit, state
        self.model = model = Dynamics(self._fit.estimate)
        self._ahead = model.days_ahead(self._state, future)
        self._offsets = model.offsets(future.rows)
        self.nonnegative = self._state["nonnegative"]
        n_bins = model.smoother.on_bins.shape[1]
        self._known = np.full(n_bins, np.nan) if today is None else today.values[0]
        self._seen = seen = ~np.isnan(self._known)
        #: The first row's expected error by bin, given the bins that were seen.
        self._innovation = np.zeros(n_bins)
        #: What past days left of such an expectation, of shape (days, bins not seen).
        self._rest_errors = np.empty((0, 0))
        if today is not None:
            self._check_date(today)
            values = apply_link(model.link, today, "today")[0]
            self.nonnegative &= not (values < 0).any()
            so_far = (values - self._centres()[0])[seen]
            expected, self._rest_errors = regress_rest(self._errors, seen, so_far)
            self._innovation[seen], self._innovation[~seen] = so_far, expected

    def _check_date(self, today: Rows) -> None:
        history, calendar = self._fit.history, self.model.calendar
        if today.stamps is None or history.stamps is None:
            return
        check_same_clock(today.clock, history.clock, "today")
        history.check_after(today.stamps[0], False, "today")
        last = self._state["last"]
        if place_rows(calendar, today, last)[0][0] - last - 1 != self._ahead[0]:
            raise ValueError(
                "today must be the first row of the forecast, but is not in "
                f"{today.describe(np.ones(1, dtype=bool))}; update with the days "
                "before it, or start index= at its date."
            )

    @cached_property
    def _errors(self) -> Array:
        return forward_errors(self._fit, self._state)

    def _centres(self) -> Array:
        """Return the point forecasts, of shape (rows, bins)."""
        smoother, first = self.model.smoother, self._ahead[0]
        shock = smoother.project(self._innovation)
        shocks = (shock * (day == first) for day in range(self._ahead[-1] + 1))
        curves = np.array([*self.model.extrapolate(self._state, shocks)])[self._ahead]
        centres = curves @ smoother.on_bins + self._offsets
        # The first day keeps the part of its error that the basis cannot represent.
        centres[0] += self._innovation - shock @ smoother.on_bins
        return centres

    def in_units(self, values: Array, row: int) -> Array:
        """Undo the link on curves of one row; bins already seen come back exactly."""
        values = self.model.invert_link(values, self.nonnegative)
        return values if row else np.where(self._seen, self._known, values)

    def forecast(self) -> Array:
        """Return the forecast curves."""
        centres = self._centres()
        values = self.model.invert_link(centres, self.nonnegative)
        values[0] = self.in_units(centres[0], 0)
        return values

    @cached_property
    def _pool(self) -> ErrorPool:
        return ErrorPool(self._errors)

    @property
    def _n_unobserved(self) -> int:
        """Missing days between the last observed one and the first to be forecast."""
        return self._state["last"] - self._state["observed"]

    def _draw(self, n_paths: int, rng: np.random.Generator) -> Iterator[Draw]:
        """Yield errors and their scale for each day after the last one observed."""
        pool, seen = self._pool, self._seen
        for day in count(-self._n_unobserved):
            # Each past day is drawn equally often, which lessens the noise.
            picks = rng.permutation(np.resize(rng.permutation(len(pool)), n_paths))
            if day != self._ahead[0] or not seen.any():
                yield pool.after(picks, 0), pool.scale
                continue
            errors, scale = np.zeros((n_paths, len(seen))), np.zeros(len(seen))
            if not seen.all():
                rest = ErrorPool(self._rest_errors)
                errors[:, ~seen], scale[~seen] = rest.after(picks, 0), rest.scale
            yield errors, scale

    def _propagate(self, draws: Iterable[Draw]) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each day's draw, and how far the errors before it moved its bins."""
        smoother = self.model.smoother
        own, copies = tee((*draw, smoother.project(draw[0])) for draw in draws)
        moves = self.model.shock_response(
            self._state, (shocks for *_, shocks in copies)
        )
        for move, (errors, scale, shocks) in zip(moves, own, strict=True):
            yield errors, scale, (move - shocks) @ smoother.on_bins

    def _widening(self, n_days: int) -> list[float]:
        """Return by how much independent draws understate the errors, day by day.

        The model is linear, so running consecutive one-step errors through it gives
        its out-of-sample errors several days ahead. They are larger than those of
        independent draws if the level drifts. Of n overlapping errors h days ahead
        about n / h are independent, and Student's t allows for so small a sample.
        """
        pool, factors = self._pool, [1.0]
        origins = np.arange(len(pool))

        def mean_squares(errors: Iterable[Array]) -> list[float]:
            days = self._propagate((day, pool.scale) for day in errors)
            return [float(np.mean((own + carried) ** 2)) for own, _, carried in days]

        actual = mean_squares(pool.after(origins, day) for day in range(n_days))
        # Under independence, the squared impulse responses add up to the variance.
        first = pool.after(origins, 0)
        impulse = mean_squares(first * (day == 0) for day in range(n_days))
        for day, independent in enumerate(np.cumsum(impulse)[1:], 1):
            ratio = max(actual[day] / independent, 1.0) if independent else 1.0
            freedom = max(len(pool) / (day + 1), 2.0)
            t_ratio = special.stdtrit(freedom, 0.95) / special.stdtrit(len(pool), 0.95)
            factors.append(float(np.sqrt(ratio) * t_ratio))
        return factors

    def days(self, n_paths: int, rng: np.random.Generator) -> Iterator[DayPaths]:
        """Yield each row, with past days' errors drawn whole for it and before it."""
        self.model.check_size("n_paths", n_paths)
        days = (self._ahead + self._n_unobserved).tolist()
        centres = dict(zip(days, self._centres(), strict=True))
        # A day that is partly seen is nearly known, so the count starts again from it.
        start = days[0] if self._seen.any() else 0
        factors = self._widening(min(days[-1] + 1, _WEEK)) if days[-1] else [1.0]
        draws = self._propagate(self._draw(n_paths, rng))
        for day, (errors, scale, carried) in enumerate(islice(draws, days[-1] + 1)):
            if day in centres:
                factor = factors[min(day - start, _WEEK - 1)]
                if day == days[0]:
                    carried[:, self._seen] = 0.0
                spread = factor * np.sqrt(scale**2 + carried.var(axis=0))
                paths = centres[day] + factor * (carried + errors)
                yield DayPaths(centres[day], paths, spread)

    def _upper_probability(self, coverage: float, sides: int) -> float:
        """Return the quantile of the paths that leaves the asked share on each side.

        A new error exceeds the k-th least of n with chance 1 - k / (n + 1).
        """
        n, tail = len(self._pool), (1 - coverage) / sides
        if tail * (n + 1) < 1 - 1e-9:
            warn(
                f"coverage={coverage:g} needs the errors of "
                f"{np.ceil(1 / tail - 1 - 1e-9):.0f} days, but there are {n}; the "
                "range of those is used, and may cover less.",
                DataWarning,
            )
        return float(np.clip(((1 - tail) * (n + 1) - 0.5) / n, 1 - 1 / sides, 1))

    def bands(
        self,
        coverage: float,
        simultaneous: bool,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Array:
        """Return the lower and the upper edges, of shape (2, rows, bins)."""
        p, edges = self._upper_probability(coverage, 1 if simultaneous else 2), []
        for row, day in enumerate(self.days(n_paths, rng)):
            if simultaneous:  # a quantile of each path's largest studentised error
                spread = np.where(day.spread > 0, day.spread, np.inf)
                worst = (np.abs(day.paths - day.centre) / spread).max(axis=1)
                half = np.quantile(worst, p) * day.spread
                low, high = day.centre - half, day.centre + half
            else:
                low, high = np.quantile(day.paths, [1 - p, p], axis=0)
            both = np.minimum(low, day.centre), np.maximum(high, day.centre)
            edges.append(self.in_units(np.array(both), row))
        return np.stack(edges, axis=1)

    def functionals(
        self, coverage: float, n_paths: int, rng: np.random.Generator
    ) -> Array:
        """Return each figure's forecast and interval, of shape (rows, figures, 3)."""
        measure, found = Functionals(self.model), []
        p = self._upper_probability(coverage, 2)
        for row, day in enumerate(self.days(n_paths, rng)):
            values = np.vstack([day.centre, day.paths])
            totals = self.in_units(values, row).sum(axis=1)
            curves = self.model.smoother.project(values)
            centre, *paths = measure(curves, totals, self.nonnegative)
            low, high = np.quantile(paths, [1 - p, p], axis=0)
            found.append([centre, np.minimum(low, centre), np.maximum(high, centre)])
        return np.transpose(found, (0, 2, 1))
