"""The days ahead as bootstrap paths, and the bands that they give."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import tee
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._time import check_same_clock, place_rows
from .._utils import Array, State, warn
from ..base import Future, Rows
from ..exceptions import DataWarning
from ._dynamics import Dynamics, apply_link
from ._errors import forward_errors, rescale
from ._functionals import Functionals
from ._today import regress_rest


class Bands(NamedTuple):
    """The two edges of a band, each shaped like a forecast."""

    lower: pd.DataFrame
    upper: pd.DataFrame


@dataclass(frozen=True, slots=True)
class Day:
    """One day ahead on the modelled scale: its forecast, paths, and spread by bin."""

    centre: Array
    paths: Array
    spread: Array


class Outlook:
    """The rows of one forecast; the first of them may be partly seen as ``today``."""

    def __init__(self, state: State, future: Future, today: Rows | None = None) -> None:
        self._fit, self._state = future.fit, state
        self.model = model = Dynamics(self._fit.estimate)
        self._ahead = model.days_ahead(self._state, future)
        self.nonnegative = self._state["nonnegative"]
        n_bins = model.smoother.on_bins.shape[1]
        self._known = np.full(n_bins, np.nan) if today is None else today.values[0]
        self._seen = seen = ~np.isnan(self._known)
        #: The expected error of the first row, and past errors of its unseen bins.
        self._surprise, self._rest = np.zeros(n_bins), np.empty((0, 0))
        if today is not None:
            self._check_date(today)
            values = apply_link(model.link, today, "today")[0]
            self.nonnegative &= not (values < 0).any()
            self._surprise[seen] = so_far = (values - self._centres()[0])[seen]
            self._surprise[~seen], self._rest = regress_rest(self._errors, seen, so_far)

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
        return forward_errors(self._fit)

    def _centres(self) -> Array:
        smoother, first = self.model.smoother, self._ahead[0]
        shock = smoother.project(self._surprise)
        shocks = (shock * (day == first) for day in range(self._ahead[-1] + 1))
        curves = np.array([*self.model.walk(self._state, shocks)])[self._ahead]
        centres = curves @ smoother.on_bins
        centres[0] += self._surprise - shock @ smoother.on_bins
        return centres

    def in_units(self, values: Array, row: int) -> Array:
        """Undo the link on curves of one row; bins already seen come back exactly."""
        values = self.model.unlink(values, self.nonnegative)
        return values if row else np.where(self._seen, self._known, values)

    def forecast(self) -> Array:
        """Return the forecast curves."""
        centres = self._centres()
        values = self.model.unlink(centres, self.nonnegative)
        values[0] = self.in_units(centres[0], 0)
        return values

    @cached_property
    def _pool(self) -> tuple[Array, Array]:
        return rescale(self._errors)

    def _first_pool(self) -> tuple[Array, Array]:
        if not self._seen.any():
            return self._pool
        errors, scale = (np.zeros_like(part) for part in self._pool)
        if not self._seen.all():
            errors[:, ~self._seen], scale[~self._seen] = rescale(self._rest)
        return errors, scale

    def days(self, n_paths: int, rng: np.random.Generator) -> Iterator[Day]:
        """Yield each row, with past days' errors drawn whole for it and before it."""
        model, smoother, n_pool = self.model, self.model.smoother, len(self._pool[0])
        model.check_size("n_paths", n_paths)
        first = self._first_pool()

        def draw() -> Iterator[tuple[Array, Array, Array]]:
            for day in range(self._ahead[-1] + 1):
                errors, scale = first if day == self._ahead[0] else self._pool
                # Each past day is drawn equally often, which lessens the noise.
                picks = rng.permutation(np.resize(rng.permutation(n_pool), n_paths))
                drawn = errors[picks] + self._surprise * (day == self._ahead[0])
                yield drawn, smoother.project(drawn), scale

        draws, copies = tee(draw())
        walk = model.walk(self._state, (shocks for _, shocks, _ in copies))
        centres = dict(zip(self._ahead.tolist(), self._centres(), strict=True))
        for day, (curves, (drawn, shocks, scale)) in enumerate(
            zip(walk, draws, strict=True)
        ):
            if day in centres:
                expected = (curves - shocks) @ smoother.on_bins
                spread = np.sqrt(scale**2 + expected.var(axis=0))
                if day == self._ahead[0]:
                    spread[self._seen] = 0.0
                yield Day(centres[day], expected + drawn, spread)

    def level(self, coverage: float, sides: int) -> float:
        """Return the quantile of the paths that leaves the asked share on each side.

        A new error exceeds the k-th least of n with chance 1 - k / (n + 1).
        """
        n, tail = len(self._pool[0]), (1 - coverage) / sides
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
        level, edges = self.level(coverage, 1 if simultaneous else 2), []
        for row, day in enumerate(self.days(n_paths, rng)):
            if simultaneous:
                spread = np.where(day.spread > 0, day.spread, np.inf)
                worst = (np.abs(day.paths - day.centre) / spread).max(axis=1)
                half = np.quantile(worst, level) * day.spread
                low, high = day.centre - half, day.centre + half
            else:
                low, high = np.quantile(day.paths, [1 - level, level], axis=0)
            both = np.minimum(low, day.centre), np.maximum(high, day.centre)
            edges.append(self.in_units(np.array(both), row))
        return np.stack(edges, axis=1)

    def functionals(
        self, coverage: float, n_paths: int, rng: np.random.Generator
    ) -> Array:
        """Return each figure's forecast and interval, of shape (rows, figures, 3)."""
        measure, level, found = Functionals(self.model), self.level(coverage, 2), []
        for row, day in enumerate(self.days(n_paths, rng)):
            values = np.vstack([day.centre, day.paths])
            totals = self.in_units(values, row).sum(axis=1)
            curves = self.model.smoother.project(values)
            centre, *paths = measure(curves, totals, self.nonnegative)
            low, high = np.quantile(paths, [1 - level, level], axis=0)
            found.append([centre, np.minimum(low, centre), np.maximum(high, centre)])
        return np.transpose(found, (0, 2, 1))
