"""Quasi-Newton ascent inside a region, for every objective but plain GARCH(1,1)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._utils import Array
from ._newton import newton_step
from ._region import Region

#: A search has converged when a Newton step would move this many squared standard
#: errors; at ROUGH it is close enough to start from, or to rank.
PRECISE, ROUGH = 1e-8, 1e-1

NO_MAXIMUM = "no start led to a point where the likelihood is level"

_MOST_STEPS = 300


class Objective(Protocol):
    """A log likelihood. Derivatives are asked for at the point last valued."""

    def value(self, point: Array) -> float:
        """Return the log likelihood."""

    def gradient(self, point: Array) -> Array:
        """Return its gradient."""

    def information(self, point: Array) -> Array:
        """Return a positive semi-definite stand-in for minus its Hessian."""


@dataclass(frozen=True, slots=True)
class Peak:
    """Where a search ended, and its curvature in the free entries if it is known."""

    point: Array
    value: float
    converged: bool
    curvature: Array | None = None

    @property
    def rank(self) -> float:
        """The value; a converged search wins where the values are as one."""
        return self.value + 1e-3 * self.converged


@np.errstate(all="ignore")  # a trial step may overflow; it is then refused
def climb(
    objective: Objective,
    region: Region,
    point: Array,
    tol: float = PRECISE,
    curvature: Array | None = None,
    rival: Peak | None = None,
) -> Peak:
    """Ascend by BFGS, from the information matrix and back to it when stalled.

    The search is given up once it is near a maximum well below ``rival``.
    """
    slots, value = region.slots, objective.value(point)
    if not math.isfinite(value):
        return Peak(point, -math.inf, False)
    if not len(slots):
        return Peak(point, value, True)
    gradient, age = objective.gradient(point)[slots], 1
    for _ in range(_MOST_STEPS):
        if curvature is None:
            curvature, age = objective.information(point)[np.ix_(slots, slots)], 0
        step, gain = newton_step(curvature, gradient, *region.around(point))
        if 0 <= gain < tol:
            last = region.moved(point, step)
            return Peak(
                last if region.is_stable(last) else point, value, True, curvature
            )
        if rival and age >= 2 and value + 10 * gain + 2 < rival.value:
            break
        found = _line_search(objective, region, point, value, step, gain)
        if found is None:
            if age == 0:
                break
            curvature = None
            continue
        moved, previous = (found[0] - point)[slots], gradient
        point, value = found
        gradient, age = objective.gradient(point)[slots], age + 1
        if age >= (10 if gain > 1 else 30 + 2 * len(slots)):
            curvature = None
        else:
            curvature = _update(curvature, moved, previous - gradient)
    return Peak(point, value, False)


def climb_until_converged(
    objective: Objective, region: Region, guesses: Iterable[Array], tol: float = PRECISE
) -> Peak:
    """Try later guesses only while the best search has not converged."""
    peaks = []
    for guess in guesses:
        peaks.append(climb(objective, region, region.enter(guess), tol))
        if highest(peaks).converged:
            break
    return highest(peaks)


def highest(peaks: Iterable[Peak]) -> Peak:
    """Return the best of several searches."""
    return max(peaks, key=lambda peak: peak.rank)


def _line_search(
    objective: Objective,
    region: Region,
    point: Array,
    value: float,
    step: Array,
    gain: float,
) -> tuple[Array, float] | None:
    """Shorten ``step`` until it meets Armijo's condition, give or take rounding."""
    length, noise = 1.0, 1e-13 * abs(value)
    while length > 1e-10 and 0 <= gain < math.inf:
        trial = region.moved(point, length * step)
        found = objective.value(trial) if region.is_stable(trial) else math.nan
        if not math.isfinite(found):
            length /= 2
        elif found - value >= 1e-4 * length * gain - noise:
            return trial, found
        else:
            vertex = 0.5 * length * gain / (length * gain - (found - value))
            length *= min(max(vertex, 0.1), 0.5)
    return None


def _update(curvature: Array, moved: Array, fall: Array) -> Array:
    """Return the BFGS update, with Powell's damping to keep it positive definite."""
    expected = curvature @ moved
    bend, seen = moved @ expected, moved @ fall
    if not bend > 0:
        return curvature
    if seen < 0.2 * bend:
        share = 0.8 * bend / (bend - seen)
        fall, seen = share * fall + (1 - share) * expected, 0.2 * bend
    return curvature + np.outer(fall, fall / seen) - np.outer(expected, expected / bend)
