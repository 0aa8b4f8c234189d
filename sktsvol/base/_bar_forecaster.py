"""What the models of bars share: anchors, and the step from range to return.

A bar's range misses the overnight gap, and falls short when trading is sparse. So a
second stage scales the bar's variance by ``c`` to that of the close-to-close return,
and fits a Student t with ``nu`` degrees of freedom to what is left.
"""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from .._optimize import covariance, information
from .._time import Rows
from .._utils import LARGEST, Array, Table, check_real, previous_prices, select_bars
from ._densities import NU_BOUNDS, fit_nu, nu_scores
from ._prices import check_bar_rows
from ._records import Estimate
from ._volatility import VolatilityForecaster

ANCHORS = ("close", "open")

#: In the training mean, one squared return counts for at most this many typical ones.
_MOST = 100.0


class BarForecaster(VolatilityForecaster):
    """A volatility model of bars, whose ``predict`` is each bar's low and high."""

    _by_name = True
    _predicts: ClassVar[tuple[str, ...]] = ("low", "high")
    _features: ClassVar[tuple[str, ...]] = ("mean", "volatility", "low", "high")

    def _select(self, table: Table) -> list[int]:
        return select_bars(table)

    def _check_rows(self, rows: Rows) -> Rows:
        return check_bar_rows(rows)


def returns_and_anchors(
    values: Array, close: float, anchor: str
) -> tuple[Array, Array, float]:
    """Return the bars' returns, the prices to forecast from and the last close."""
    previous, last = previous_prices(values[:, 3], close)
    anchors = previous
    if anchor == "open":
        anchors = np.where(np.isnan(values[:, 0]), previous, values[:, 0])
    return np.log(values[:, 3] / previous), anchors, last


def fit_ratio(z: Array, fixed: Mapping[str, float]) -> float:
    """Return ``c``: the mean square of returns over the bars' standard deviation."""
    if "c" in fixed:
        return check_real("fixed_params['c']", fixed["c"], 0)
    squares = z[~np.isnan(z)] ** 2
    if not squares.any():
        raise ValueError("The close in X must vary, but is constant.")
    typical = float(squares[squares > 0].mean())
    for _ in range(100):  # each pass shrinks the sway of a bad tick
        bounded = np.minimum(squares, _MOST * typical)
        typical, before = float(bounded[squares > 0].mean()), typical
        if typical > before * (1 - 1e-12):
            break
    return float(bounded.mean())


def fit_tails(z: Array, fixed: Mapping[str, float]) -> tuple[float, list[str]]:
    """Return ``nu`` for returns of unit variance, and its label if on a bound."""
    if "nu" in fixed:
        return check_real("fixed_params['nu']", fixed["nu"], 2), []
    nu = fit_nu(z)
    return nu, ["nu"] if nu in NU_BOUNDS else []


def second_stage_scores(by_bar: Array, unit: Array, c: float, nu: float) -> Array:
    """Return the estimating equations of ``c`` and ``nu``, zero in missing rows.

    ``by_bar`` is the return over the bar's standard deviation, ``unit`` over its own.
    """
    ratio = (np.minimum(by_bar**2, _MOST * c) - c) / (2 * c * c)
    return np.nan_to_num(np.column_stack([ratio, nu_scores(unit, nu)]))


def draw_returns(probability: Array, nu: float) -> Array:
    """Turn uniform draws into unit-variance t draws of the same rank."""
    inside = np.clip(probability, 1e-16, 1 - 1e-16)
    return special.stdtrit(nu, inside) * np.sqrt(1 - 2 / nu)


def assemble_bars(moves: Array, returns: Array, first: float) -> Array:
    """Return prices from log (high, low, close) over the open, and the returns."""
    close = np.log(first) + np.cumsum(returns)
    logs = (close - moves[:, 2])[:, None] + np.column_stack([0 * close, moves])
    if not np.abs(logs).max() < np.log(LARGEST):
        raise ValueError(
            f"n is too large: over {len(close):,} bars the price leaves the range "
            f"from {1 / LARGEST:g} to {LARGEST:g}."
        )
    return np.exp(logs)


def two_stage_covariance(
    equations: Callable[[Mapping[str, float]], Array],
    params: Mapping[str, float],
    estimate: Estimate,
) -> Array:
    """Return the covariance of the free parameters of both stages together.

    ``equations`` gives each row's estimating equations in the order of ``params``.
    """
    free = estimate.free
    columns = [list(params).index(name) for name in free]

    def scores(x: Array) -> Array:
        return equations({**params, **dict(zip(free, x, strict=True))})[:, columns]

    hessian, outer = information(scores, np.array([params[name] for name in free]))
    cov_type = estimate.extras.get("cov_type", "sandwich")
    result = covariance(hessian, outer)
    if cov_type != "sandwich":  # which only a likelihood's own parameters can have
        own = [i for i, name in enumerate(free) if name not in ("c", "nu")]
        block = np.ix_(own, own)
        result[own], result[:, own] = 0, 0
        result[block] = covariance(hessian[block], outer[block], cov_type)
    return result
