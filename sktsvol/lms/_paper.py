"""The rule of Lahalle, Baili and Oksman: a step on the error in the log price."""

import math

import numpy as np
from scipy import optimize

from .._utils import Array, State, warn
from ..exceptions import DataWarning
from . import _kernels
from ._returns import TimedReturns
from ._rule import MIN_DIAGNOSED, ChosenParams, Params, UpdateRule

#: Step sizes tried, times the mean gap. The relative noise of the estimate is about
#: the root of half of this, so more than 1 is of no use.
_GRID = np.geomspace(1e-4, 1, 13)


class PaperRule(UpdateRule):
    """The tracker holds the paper's two estimates, its last error and a count."""

    track = staticmethod(_kernels.track_paper)
    step = staticmethod(_kernels.step_paper)
    simulate = staticmethod(_kernels.simulate_paper)
    step_paths = staticmethod(_kernels.paths_paper)
    path_state = ("trial", "error")

    def start(self, volatility: float) -> State:
        return {
            "volatility": volatility,
            "trial": volatility,
            "error": 0.0,
            "overshoots": 0,
        }

    def mean(self, params: Params, spot: Array) -> Array:
        return params["mu"] - spot * spot / 2

    def choose(
        self, sample: TimedReturns, given: Params, first: float, warm: Params | None
    ) -> ChosenParams:
        if "step_size" in given:
            return ChosenParams(given)

        def loss(log_step: float) -> float:
            params = given | {"step_size": math.exp(log_step)}
            z, spot, _ = self.standardise(params, self.start(first), sample)
            with np.errstate(over="ignore"):
                return min(float(np.nanmean(2 * np.log(spot) + z * z)), 1e100)

        # The loss may have several minima, so a grid picks the one to refine.
        grid = np.log(_GRID / sample.mean_span)
        if warm is not None and grid[0] < math.log(warm["step_size"] or 1e-300):
            grid = np.union1d(grid, min(math.log(warm["step_size"]), grid[-1]))
        losses = [loss(x) for x in grid]
        i = int(np.argmin(losses))
        around = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(loss, bounds=around, method="bounded")
        x = found.x if found.fun < losses[i] else grid[i]
        at_bound = ["step_size"] if x in (grid[0], grid[-1]) else []
        return ChosenParams(given | {"step_size": math.exp(x)}, at_bound)

    def diagnose(
        self, params: Params, sample: TimedReturns, first: float, length: int
    ) -> list[str]:
        seen = ~np.isnan(sample.returns)
        spans, found = np.broadcast_to(sample.spans, seen.shape)[seen], []
        ample = len(spans) >= MIN_DIAGNOSED
        span = float(spans.mean()) if len(spans) else 1.0
        variance = sample.mean_square(params["mu"]) if ample else first * first
        # The inverse of the time constant, in rows; doc/lms.md has the formula.
        speed = params["step_size"] * variance * span * span
        if speed * length < 1:
            found.append(
                "the paper's rule has a time constant of "
                f"{1 / speed if speed else math.inf:,.0f} rows, more than {length:,}, "
                "so it follows the price level and not volatility"
            )
        if not ample:
            return found
        # The rule settles where its mean error is zero, whatever the variance is.
        total = span * len(spans)
        drift = float(sample.returns[seen].sum()) / total
        actual = sample.mean_square(drift)
        implied, std_error = 2 * (params["mu"] - drift), 2 * math.sqrt(actual / total)
        if abs(implied - actual) > max(4 * std_error, actual / 2):
            found.append(
                "the paper's rule reads the variance from twice the gap between drift "
                f"and the mean return, which is {implied:.3g}, while the returns have "
                f"variance {actual:.3g}; it needs the true drift and plain log "
                "returns, not percent"
            )
        return found


def check_overshoot(before: State, after: State) -> None:
    """Warn the first time that a tracker needs a step halved to stay positive."""
    if after.get("overshoots") and not before["overshoots"]:
        warn(
            "LMSVolatility cannot track these data: a step of the paper's rule would "
            "have made the volatility negative, so it was halved; lower step_size.",
            DataWarning,
        )
