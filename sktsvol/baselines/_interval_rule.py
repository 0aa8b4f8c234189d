"""What the simple forecasts of a bar's interval share: all but the rule itself."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._utils import (
    Array,
    Mask,
    State,
    assemble_bars,
    draw_unit_ranges,
    fit_variance_ratio,
    variance_ratio_equation,
)
from ..base import (
    BarForecaster,
    Estimate,
    Future,
    PathFilter,
    PathStep,
    Prediction,
    Report,
    Rows,
    Traits,
)


class CenterRadius(NamedTuple):
    """An interval of log prices, as numbers or as arrays of them.

    ``move`` is the change in its centre since the bar before, and ``radius`` is half
    of its range.
    """

    move: Any
    radius: Any


class IntervalRule(BarForecaster):
    """Forecasts each interval from the last one and from the forecast of that one.

    A missing bar counts as its forecast, and so does the radius of a flat bar. No
    forecast radius is below a twentieth of the training mean. The return has a mean of
    zero and, as under CARR, a variance of ``c`` times the squared forecast range.
    """

    def __init__(self, *, dist: str = "t", zeros: str = "auto") -> None:
        self.dist = dist
        self.zeros = zeros

    @abstractmethod
    def next_interval(
        self, estimate: Estimate, last: CenterRadius, forecast: CenterRadius
    ) -> CenterRadius:
        """Return the forecast that follows ``last`` and its own ``forecast``."""

    def fit_rule(self, before: CenterRadius, after: CenterRadius) -> Estimate:
        """Return the least-squares coefficients for pairs of successive intervals."""
        return Estimate({}, {})

    def place_centers(self, centers: Array, rows: Rows, close: float) -> Array:
        """Return the prices to set the intervals around, given the rule's own."""
        return centers

    def traits(self) -> Traits:
        return Traits("bars", second_stage=("c",))

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        bars, paired = _intervals(rows)
        if paired.sum() < 15:
            raise ValueError(
                "X must have at least 15 pairs of successive bars with a high above "
                f"the low; it has {paired.sum()}."
            )
        estimate = self.fit_rule(*_pairs(bars, paired))
        radius = float(np.nanmean(bars.radius))
        unknown = {"center": np.nan, "close": np.nan}
        estimate.initial = unknown | {"move": 0.0, "radius": radius}
        returns, estimate.extras["last_close"] = rows.returns()
        radii = self._run(estimate, rows, estimate.initial)[1]
        estimate.params["c"] = fit_variance_ratio(returns / (2 * radii))
        estimate.n_missing = int(np.isnan(bars.radius).sum())
        return estimate

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        centers, radii, after = self._run(estimate, rows, state)
        returns, close = rows.returns(state["close"])
        centers = self.place_centers(np.exp(centers), rows, state["close"])
        found = Prediction(
            np.zeros(len(rows)),
            2 * radii * math.sqrt(estimate.params["c"]),
            returns,
            low=centers * np.exp(-radii),
            high=centers * np.exp(radii),
        )
        return found, after | {"close": close}

    def _run(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Array, Array, State]:
        """Return each row's forecast centre and radius, and the state after them."""
        center, ahead = state["center"], CenterRadius(state["move"], state["radius"])
        least, found = estimate.initial["radius"] / 20, np.empty((len(rows), 2))
        for t, (high, low) in enumerate(np.log(rows.values[:, 1:3]).tolist()):
            found[t] = center + ahead.move, ahead.radius
            move, radius = (high + low) / 2 - center, (high - low) / 2
            last = CenterRadius(
                ahead.move if math.isnan(move) else move,
                radius if radius > 0 else ahead.radius,
            )
            center = center + ahead.move if math.isnan(radius) else (high + low) / 2
            move, radius = self.next_interval(estimate, last, ahead)
            ahead = CenterRadius(move, max(radius, least))
        return found[:, 0], found[:, 1], {"center": center, **ahead._asdict()}

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        ahead = CenterRadius(state["move"], state["radius"])
        offset = state["center"] - np.log(state["close"])  # the centre over the close
        while True:
            step = yield 0.0, 2 * ahead.radius * math.sqrt(estimate.params["c"])
            assert step.measures is not None
            high, low, close = step.measures.T
            move = step.values + (high + low) / 2 - close - offset
            last = CenterRadius(
                np.where(np.isnan(move), ahead.move, move),
                np.where(high > low, (high - low) / 2, ahead.radius),
            )
            unseen = offset + ahead.move - step.values
            offset = np.where(np.isnan(high + low), unseen, (high + low) / 2 - close)
            move, radius = self.next_interval(estimate, last, ahead)
            ahead = CenterRadius(
                move, np.maximum(radius, estimate.initial["radius"] / 20)
            )

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        moves, ranks = draw_unit_ranges(future.horizon, rng)
        returns, scale = estimate.distribution.ppf(ranks), estimate.params["c"] ** -0.5
        # The rule itself drives a new series, whatever a subclass does with paths.
        path = IntervalRule.filter_paths(self, estimate, estimate.initial, future, 1)
        volatility = next(path)[1]
        for t in range(future.horizon):
            moves[t] *= scale * volatility
            returns[t : t + 1] *= volatility
            step = PathStep(returns[t : t + 1], volatility, moves[t : t + 1])
            volatility = path.send(step)[1]
        return assemble_bars(moves, returns, estimate.extras["last_close"])

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        return Report(
            "least squares of intervals",
            facts={"Start-up": "mean range"},
            notes=["The log-likelihood is that of the close-to-close returns."],
        )

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        bars, paired = _intervals(rows)
        before, after = _pairs(bars, paired)
        fitted = np.array(self.next_interval(estimate, before, before))
        labels, equations = list(estimate.params), {}
        for label in labels[: labels.index("c")]:
            # The rules are linear, so a unit step in a coefficient gives its regressor.
            params = estimate.params | {label: estimate.params[label] + 1}
            moved = Estimate(params, estimate.initial, estimate.extras)
            regressor = self.next_interval(moved, before, before) - fitted
            equations[label] = np.zeros(len(rows))
            equations[label][paired] = (regressor * (after - fitted)).sum(axis=0)
        c, radii = estimate.params["c"], self._run(estimate, rows, estimate.initial)[1]
        scaled = rows.returns()[0] / (2 * radii)
        equations["c"] = variance_ratio_equation(scaled, c)
        return equations, scaled / np.sqrt(c)


def _intervals(rows: Rows) -> tuple[CenterRadius, Mask]:
    """Return the bars' intervals, and which are whole and follow a whole one."""
    high, low = np.log(rows.values[:, 1:3]).T
    move = np.diff((high + low) / 2, prepend=np.nan)
    radius = np.where(high > low, (high - low) / 2, np.nan)
    whole = ~np.isnan(move + radius)
    return CenterRadius(move, radius), whole & np.append(False, whole[:-1])


def _pairs(bars: CenterRadius, paired: Mask) -> tuple[CenterRadius, CenterRadius]:
    table, rows = np.array(bars), np.flatnonzero(paired)
    return CenterRadius(*table[:, rows - 1]), CenterRadius(*table[:, rows])
