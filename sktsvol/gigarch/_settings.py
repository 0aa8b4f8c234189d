"""Checks of the estimator's settings."""

import math
from collections.abc import Callable
from numbers import Real
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._optimize import COV_TYPES
from .._utils import check_bool, check_choice, check_int, check_limit, check_real
from ..base import Rows
from ._spec import GigarchForm, Lags

if TYPE_CHECKING:
    from ._estimator import GIGARCH

_SEQUENCES: Any = (tuple, list, range, np.ndarray, pd.Index)

_Result = TypeVar("_Result")
_CACHE: dict[tuple[Callable[..., Any], str], Any] = {}
_cache_key_settings = attrgetter(
    "periods", "n_factors", "ar", "ma", "seasonal_diff", "garch", "leverage", "dist",
    "mean", "method", "max_persistence", "cov_type", "initial_variance",
)  # fmt: skip

#: The likelihood that comes before empirical tails; see doc/figures.md.
_FIRST_STAGE = "t"


class GigarchSettings(NamedTuple):
    """All settings but ``fixed_params``, which needs the labels."""

    form: GigarchForm
    n_factors: int
    method: str
    cov_type: str
    max_persistence: float
    initial_variance: float | None


def read_settings(model: "GIGARCH", rows: Rows) -> GigarchSettings:
    """Check each setting, and that they fit together."""
    return _cached(_check_settings, model, rows.layout.regressors)


def read_seasons(model: "GIGARCH") -> tuple[float, ...]:
    """Return the cycles that the mean follows; ``(1,)`` if it has only memory.

    ``inf`` stands for those that are yet to be detected.
    """
    return _cached(_find_seasons, model)


def _cached(read: Callable[..., _Result], model: "GIGARCH", *more: Any) -> _Result:
    """Read settings once for a rolling run, in which they cost a tenth of each fit.

    The key is their text, which tells 1 from 1.0 and True, and follows a changed list.
    """
    key = read, repr((_cache_key_settings(model), more))
    if (result := _CACHE.get(key)) is None:
        result = read(model, *more)
        if len(_CACHE) > 256:
            _CACHE.clear()
        if "array" not in key[1] and "Index" not in key[1]:  # their text is rounded
            _CACHE[key] = result
    return result


def _check_settings(model: "GIGARCH", regressors: Any) -> GigarchSettings:
    season = model.seasonal_diff
    method = check_choice("method", model.method, ("css", "whittle"))
    law = likelihood_law(model)
    form = GigarchForm(
        _periods(model.periods),
        _lags("ar", model.ar),
        _lags("ma", model.ma),
        0 if season is None else check_int("seasonal_diff", season, 0, "lag"),
        _orders(model.garch),
        check_bool("leverage", model.leverage),
        law != "normal",
        check_choice("mean", model.mean, ("constant", "zero")) == "constant",
        tuple(regressors.get("exog", ())),
        tuple(regressors.get("variance_exog", ())),
        law == "skewt",
    )
    count = model.n_factors
    n_factors = 0 if count is None else check_int("n_factors", count, 0, "factors")
    cov_type = check_choice("cov_type", model.cov_type, COV_TYPES)
    cap = check_real("max_persistence", model.max_persistence, 0, math.inf, "(]")
    if (initial := model.initial_variance) is not None:
        initial = check_real("initial_variance", initial, 0, math.inf)
        if not form.garch[0]:
            raise ValueError("initial_variance needs an ARCH term; got garch=(0, 0).")
    if n_factors:
        check_limit("The number of periods", n_factors + len(form.periods), "factors")
    if form.leverage and not form.garch[0]:
        raise ValueError("leverage=True needs an ARCH term; got garch=(0, 0).")
    if method == "whittle":
        for unfit, setting in [
            (form.leverage, "leverage=True"),
            (form.variance_exog, "variance_exog"),
            (cov_type == "opg", "cov_type='opg'"),
            (cap > 1, "max_persistence above 1"),
        ]:
            if unfit:
                raise ValueError(f"{setting} needs method='css'; got 'whittle'.")
    return GigarchSettings(form, n_factors, method, cov_type, cap, initial)


def likelihood_law(model: "GIGARCH") -> str:
    """Return the ``dist`` under which the mean and the variance are estimated.

    Whittle's estimates use no law, so ``base`` fits all but the t afterwards.
    """
    if model.method == "whittle":
        return "t" if model.dist == "t" else "normal"
    return _FIRST_STAGE if model.dist == "empirical" else model.dist


def _find_seasons(model: "GIGARCH") -> tuple[float, ...]:
    periods, season = _periods(model.periods), model.seasonal_diff
    factors = _lags("ar", model.ar) + _lags("ma", model.ma)
    if not (periods or factors or season is not None or model.n_factors is not None):
        return ()
    cycles = {period for period in periods if period < math.inf}
    if season is not None and check_int("seasonal_diff", season, 0, "lag"):
        cycles.add(season)
    for lags in factors:  # a lag is seasonal if the one before it is absent
        cycles.update(lag for lag in lags if lag > 1 and lag - 1 not in lags)
    count = model.n_factors
    detects = count is not None and check_int("n_factors", count, 0, "factors")
    if detects:
        cycles.add(math.inf)
    return tuple(sorted(cycles)) or (1,) * bool(periods or factors)


def _periods(value: Any) -> tuple[float, ...]:
    if not isinstance(value, _SEQUENCES):
        if value is not None and not isinstance(value, Real):
            raise TypeError(f"periods must be a sequence of numbers; got {value!r}.")
        value = () if value is None else (value,)
    if not len(value):
        return ()
    check_limit("The number of periods", len(value), "factors")
    periods = tuple(check_real("periods", x, 2, math.inf, "[]") for x in value)
    if len({f"{period:g}" for period in periods}) < len(periods):
        raise ValueError(f"periods must be distinct to six digits; got {value!r}.")
    return periods


def _lags(name: str, value: Any) -> Lags:
    """Read an order, a list of lags, or a list of such lists to multiply."""
    if not isinstance(value, _SEQUENCES):
        order = 0 if value is None else check_int(name, value, 0, "lag")
        return (tuple(range(1, order + 1)),) if order else ()
    if not len(value):
        return ()
    nested = [isinstance(item, _SEQUENCES) for item in value]
    if any(nested) and not (all(nested) and all(map(len, value))):
        raise ValueError(
            f"{name} must be an order, a list of lags, or a list of non-empty lists "
            f"of lags such as [[1, 2], [24]]; got {value!r}."
        )
    product = tuple(
        tuple(sorted(check_int(f"Each lag of {name}", lag, 1, "lag") for lag in lags))
        for lags in (value if nested[0] else [value])
    )
    count = sum(map(len, product))
    if len({lag for lags in product for lag in lags}) < count:
        raise ValueError(f"{name} must not repeat a lag; got {value!r}.")
    return product


def _orders(value: Any) -> tuple[int, int]:
    if not isinstance(value, _SEQUENCES) or len(value) != 2:
        raise TypeError(
            f"garch must be a pair of orders such as (1, 1); got {value!r}."
        )
    arch = check_int("garch[0]", value[0], 0, "lag")
    garch = check_int("garch[1]", value[1], 0, "lag")
    if garch and not arch:
        raise ValueError(
            f"garch must have an ARCH term if it has a GARCH term; got {value!r}."
        )
    return arch, garch
