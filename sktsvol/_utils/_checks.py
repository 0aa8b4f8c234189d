"""Checks of settings and arguments.

Each message names the argument, the rule and the value received. A wrong type is a
``TypeError`` and a wrong value a ``ValueError``.
"""

import math
import os
import sys
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ._typing import Array, Seed

#: Sizes past which a call is refused before it allocates. doc/limits.md lists them.
LIMITS = {
    "horizon": 1_000_000,
    "simulated rows": 200_000_000,
    "paths": 10_000_000,
    "path values": 200_000_000,
    "path steps": 2_000_000_000,
    "categories": 400,
    "lag": 100_000,
    "factors": 100,
    "stored draws": 200_000_000,
    "curve values": 200_000_000,
    "file bytes": 4 * 2**30,
}

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_COLLECTED: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


class Range(NamedTuple):
    """The values that a parameter may take; ``ends`` says which ends are included.

    Examples
    --------
    >>> from sktsvol.base import Range
    >>> Range(0, 1, "[)")
    Range(low=0, high=1, ends='[)')
    """

    low: float = -math.inf
    high: float = math.inf
    ends: str = "()"


def check_limit(name: str, value: float, limit: str) -> None:
    """Refuse ``value`` if it passes ``LIMITS[limit]``."""
    if value > LIMITS[limit]:
        raise ValueError(
            f"{name} is {value:,}, above the limit on {limit} of {LIMITS[limit]:,}."
        )


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value``, which must be one of the strings ``choices``."""
    if not isinstance(value, str) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")
    return value


def check_bool(name: str, value: Any) -> bool:
    """Return ``value``, which must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_int(name: str, value: Any, low: int = 1, limit: str | None = None) -> int:
    """Return ``value``, an integer of at least ``low`` and within a named limit."""
    # A test against an abstract class is slow, and a refit makes dozens of these.
    if type(value) is not int and (
        isinstance(value, bool) or not isinstance(value, Integral)
    ):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    number = int(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low}; got {number}.")
    if limit is not None:
        check_limit(name, number, limit)
    return number


def check_real(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    ends: str = "()",
) -> float:
    """Return ``value``, a number in an interval whose ``ends`` are such as "[)"."""
    if type(value) is not float and (
        isinstance(value, bool) or not isinstance(value, Real)
    ):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    number = float(value)
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ValueError(
            f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}; got {number!r}."
        )
    return number


def check_level(name: str, value: Any) -> float:
    """Return a confidence level, and refuse a tail probability given as one."""
    if isinstance(value, Real) and 0 < float(value) < 0.5:
        raise ValueError(
            f"{name} must lie in [0.5, 1); got {value!r}. It is a confidence level, "
            f"not a tail probability: for that tail, pass {1 - float(value):.10g}."
        )
    return check_real(name, value, 0.5, 1, "[)")


def check_probabilities(name: str, q: Any) -> list[float]:
    """Return one probability or several as a list."""
    levels = [check_real(name, p, 0, 1) for p in np.atleast_1d(q).tolist()]
    if not levels:
        raise ValueError(f"{name} must hold at least one probability; got {q!r}.")
    return levels


def annualise(volatility: Array, periods_per_year: float | None) -> Array:
    """Scale a volatility per row to one per year, if asked."""
    if periods_per_year is None:
        return volatility
    return volatility * np.sqrt(check_real("periods_per_year", periods_per_year, 0))


def check_fixed(fixed_params: Any, ranges: Mapping[str, Range]) -> dict[str, float]:
    """Return ``fixed_params``, a mapping or a Series, as floats within their ranges."""
    if fixed_params is None:
        return {}
    if not (isinstance(fixed_params, Mapping) or hasattr(fixed_params, "to_dict")):
        raise TypeError(
            f"fixed_params must map parameter names to numbers; got {fixed_params!r}."
        )
    fixed = {}
    for name, value in fixed_params.items():
        if name not in ranges:
            raise ValueError(
                f"fixed_params names {name!r}, which this model lacks; its "
                f"parameters are {', '.join(ranges) or 'none'}."
            )
        fixed[name] = check_real(f"fixed_params[{name!r}]", value, *ranges[name])
    return fixed


def check_rng(random_state: Seed) -> np.random.Generator:
    """Return a generator for ``random_state``, never NumPy's global one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        check_int("random_state", random_state, 0)
    return np.random.default_rng(random_state)


@contextmanager
def collect_warnings() -> Iterator[list[Warning]]:
    """Gather this thread's warnings in a list, for a loop to report once.

    ``warnings.catch_warnings`` is process-wide, so it is unsafe on worker threads.
    """
    collected: list[Warning] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(category(message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
