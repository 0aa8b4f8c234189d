"""A shortcut for backtests that refit on every row.

A compiled GARCH(1,1) search takes a fifth of the time of the ``fit`` and the one-row
filter around it. A model may therefore offer a *refitter*: a function that fits one
window and forecasts the next row, without building an estimator. It must give the
numbers of ``fit`` and ``predict`` bit for bit, and may decline any window.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from .._time import Rows
from ..distributions import Distribution
from . import _stale
from ._records import Estimate, Traits


class Refit(NamedTuple):
    """The converged estimates of one window, and its forecast of the next row."""

    params: dict[str, float]
    distribution: Distribution
    mean: float
    volatility: float


#: Takes a window and the parameters to start from, if any. None declines the window.
Refitter: TypeAlias = Callable[[Rows, dict[str, float] | None], Refit | None]


def make_refitter(model: Any, traits: Traits, estimate: Estimate) -> Refitter | None:
    """Return the model's refitter behind the checks of ``fit``, if it has one.

    The result takes a window together with the row after it.
    """
    # A subclass may have replaced other hooks, so it does not inherit the shortcut.
    hook = vars(type(model)).get("_refitter")
    refit = None if hook is None or traits.seasons else hook(model, estimate)
    if refit is None:
        return None

    def checked_refit(rows: Rows, start: dict[str, float] | None) -> Refit | None:
        window = Rows(rows.values[:-1], rows.layout)
        model._check_sample(window, traits)
        rule = model._stale_rule(window)
        if _stale.hide_stale(rule, rows, _stale.first_state(rule))[0] is not rows:
            return None
        return refit(window, start)

    return checked_refit
