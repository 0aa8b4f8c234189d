"""The settings of ``FunctionalAR``, checked and gathered."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import pandas as pd

from .._utils import check_choice, check_int, check_real
from ._basis import BASES
from ._dynamics import LINKS
from ._operator import RULES

#: The baseline weights that "auto" tries.
AUTO_WEIGHTS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)


@dataclass(frozen=True, slots=True)
class CurveSettings:
    """The estimator's settings, checked; a penalty of None is chosen by GCV."""

    season: int
    rule: str | float
    lags: list[int]
    basis: str
    n_basis: int
    penalty: float | None
    weights: list[float]
    link: str
    method: str


def check_settings(model: Any, n_bins: int) -> CurveSettings:
    """Check the settings of a ``FunctionalAR`` for curves of ``n_bins``."""
    basis = check_choice("basis", model.basis, BASES)
    method = check_choice("method", model.method, ("ols", "moments"))
    n_basis, lags = _check_n_basis(model.n_basis, basis, n_bins), model.lags
    if not pd.api.types.is_list_like(lags):
        raise TypeError(f"lags must be a sequence such as (1, 7); got {lags!r}.")
    lags = sorted(check_int("Each of lags", lag, limit="lag") for lag in lags)
    if not lags or len(set(lags)) < len(lags):
        raise ValueError(f"lags must hold one lag or more, each once; got {lags}.")
    if method == "moments" and len(lags) > 1:
        raise ValueError(f"method='moments' takes one lag; got lags={tuple(lags)}.")
    weight = _number_or("auto", "baseline_weight", model.baseline_weight, 1.0)
    return CurveSettings(
        season=check_int("season", model.season, limit="lag"),
        rule=_check_rule(model.n_components, n_basis),
        lags=lags,
        basis=basis,
        n_basis=n_basis,
        penalty=_number_or("gcv", "penalty", model.penalty, 1e100),
        weights=list(AUTO_WEIGHTS) if weight is None else [weight],
        link=check_choice("link", model.link, LINKS),
        method=method,
    )


def _number_or(word: str, name: str, value: Any, high: float) -> float | None:
    """Return a number from 0 to ``high``, or None for the string ``word``."""
    if not isinstance(value, str):
        return check_real(name, value, 0, high, "[]")
    if value != word:
        raise ValueError(f"{name} must be {word!r} or a number; got {value!r}.")
    return None


def _check_n_basis(n_basis: Any, basis: str, n_bins: int) -> int:
    if n_basis is None:
        size = min(n_bins, 32)
        return size - (basis == "fourier" and size % 2 == 0)
    size = check_int("n_basis", n_basis)
    if size > n_bins:
        raise ValueError(f"n_basis must not exceed the {n_bins} bins; got {size}.")
    if basis == "fourier" and size % 2 == 0:
        raise ValueError(f"n_basis must be odd under basis='fourier'; got {size}.")
    return size


def _check_rule(rule: Any, n_basis: int) -> str | float:
    if isinstance(rule, str):
        return check_choice("n_components, unless a number,", rule, RULES)
    if isinstance(rule, Real) and not isinstance(rule, Integral):
        return check_real("n_components, as a share of variance,", rule, 0, 1)
    count = check_int("n_components", rule, 0, "factors")
    if count > n_basis:
        raise ValueError(
            f"n_components must not exceed n_basis, which is {n_basis}; got {count}."
        )
    return count
