"""From settings and training days to an estimate."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._time import Steps, infer_calendar
from .._utils import Array, State, check_choice, check_int, check_real, warn
from ..base import Estimate, Rows
from ..exceptions import DataWarning
from ._basis import BASES, Smoother, get_smoother, interpolate_gaps
from ._dynamics import LINKS, Dynamics, apply_link, fill_days, place_days
from ._kernels import run_baseline
from ._operator import RULES, Components, held_out, spectral_radius
from ._regressors import estimate_effects, group_regressors, regressors_on_bins

#: The baseline weights that "auto" tries.
WEIGHTS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)

#: Times that the effects of the regressors and the autoregression are fitted in turn.
_ROUNDS = 3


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


def check_settings(given: dict[str, Any], n_bins: int) -> CurveSettings:
    """Check the constructor's arguments for curves of ``n_bins``."""
    basis = check_choice("basis", given["basis"], BASES)
    method = check_choice("method", given["method"], ("ols", "moments"))
    n_basis, lags = _check_size(given["n_basis"], basis, n_bins), given["lags"]
    if not pd.api.types.is_list_like(lags):
        raise TypeError(f"lags must be a sequence such as (1, 7); got {lags!r}.")
    lags = sorted(check_int("Each of lags", lag, limit="lag") for lag in lags)
    if not lags or len(set(lags)) < len(lags):
        raise ValueError(f"lags must hold one lag or more, each once; got {lags}.")
    if method == "moments" and len(lags) > 1:
        raise ValueError(f"method='moments' takes one lag; got lags={tuple(lags)}.")
    weight = _number_or("auto", "baseline_weight", given["baseline_weight"], 1.0)
    return CurveSettings(
        season=check_int("season", given["season"], limit="lag"),
        rule=_check_rule(given["n_components"], n_basis),
        lags=lags,
        basis=basis,
        n_basis=n_basis,
        penalty=_number_or("gcv", "penalty", given["penalty"], 1e100),
        weights=list(WEIGHTS) if weight is None else [weight],
        link=check_choice("link", given["link"], LINKS),
        method=method,
    )


def _number_or(word: str, name: str, value: Any, high: float) -> float | None:
    if not isinstance(value, str):
        return check_real(name, value, 0, high, "[]")
    if value != word:
        raise ValueError(f"{name} must be {word!r} or a number; got {value!r}.")
    return None


def _check_size(n_basis: Any, basis: str, n_bins: int) -> int:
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


def estimate_model(rows: Rows, settings: CurveSettings) -> Estimate:
    """Fit the autoregression, by turns with the effects of any regressors."""
    calendar = infer_calendar(rows, settings.season)
    steps, is_open = place_days(calendar, rows, None)
    values, groups = apply_link(settings.link, rows), group_regressors(rows.layout)
    regressors = regressors_on_bins(rows, groups)
    if not is_open.all():
        values, regressors = values[is_open], regressors[is_open]
    nonnegative = bool(np.fmin.reduce(values, None) >= 0)
    if groups:
        lacks = np.isnan(regressors[:, :, 0].sum(axis=1))
        values = np.where(lacks[:, None], np.nan, values)
        if (lacks | np.isnan(values).all(axis=1)).all():
            raise ValueError(
                "X must have a day with the series and all its regressors."
            )
    smoother = _choose_smoother(values, settings)
    extras: State = {
        "calendar": calendar,
        "regressors": groups,
        "effects": np.zeros(regressors.shape[1:]),
        "effects_covariance": np.empty((0, 0)),
    }
    estimate = _autoregress(values, steps, smoother, settings, extras)
    for _ in range(_ROUNDS if groups else 0):
        model = Dynamics(estimate)
        extras["effects"], extras["effects_covariance"] = estimate_effects(
            smoother,
            _complete(model, values, regressors, steps),
            regressors,
            partial(_innovations, model, steps),
        )
        adjusted = values - np.einsum("nkj,kj->nj", regressors, extras["effects"])
        estimate = _autoregress(adjusted, steps, smoother, settings, extras)
    _warn_of(estimate.extras["operator"], settings)
    means = estimate.extras["effects"].mean(axis=1).tolist()
    estimate.params |= dict(zip(groups, means, strict=True))
    assert estimate.final is not None
    estimate.initial["nonnegative"] = nonnegative
    estimate.final |= {"nonnegative": nonnegative, "errors": ()}
    return estimate


def _autoregress(
    values: Array,
    steps: Steps,
    smoother: Smoother,
    settings: CurveSettings,
    extras: State,
) -> Estimate:
    """Smooth the days, then choose the baseline weight and the components."""
    curves, season = smoother.project(values), extras["calendar"]["season"]
    initial = _initial_state(smoother, values, curves, season, settings)
    means = fill_days(smoother, values, curves, steps, initial)
    choices = settings.weights, settings.rule, settings.lags
    weight, components, k, fpe = search(curves, steps, initial, *choices)
    operator = components.operator(k, settings.method)
    numbers = range(1, k + 1)
    labels = [f"ar[{q}][{u},{v}]" for q, u, v in product(settings.lags, *[numbers] * 2)]
    initial["recent"] = np.zeros((max(settings.lags), k))
    estimate = Estimate(
        params=dict(zip(labels, operator.ravel().tolist(), strict=True)),
        initial=initial,
        extras={
            **extras,
            "link": settings.link,
            "basis": settings.basis,
            "n_bins": values.shape[1],
            "n_basis": settings.n_basis,
            "penalty": smoother.penalty,
            "baseline_weight": weight,
            "lags": settings.lags,
            "method": settings.method,
            "rule": settings.rule,
            "weights": settings.weights,
            "eigenvalues": components.values,
            "eigenvectors": components.vectors[:, :k].copy(),
            "operator": operator,
            "fpe": fpe,
        },
        n_missing=int(steps[-1] + 1 - steps[0] - np.isfinite(curves[:, 0]).sum()),
    )
    is_open, state = np.ones(len(steps), dtype=bool), initial | {"means": means}
    estimate.final = Dynamics(estimate).recurse(curves, steps, is_open, state).state
    return estimate


def _complete(model: Dynamics, values: Array, regressors: Array, steps: Steps) -> Array:
    """Return the values with their missing bins filled as the model fills them."""
    offsets = np.einsum("nkj,kj->nj", regressors, model.effects)
    curves = model.smoother.project(values - offsets)
    fill_days(model.smoother, values - offsets, curves, steps, model.initial)
    return np.where(np.isnan(values), curves @ model.smoother.on_bins + offsets, values)


def _innovations(model: Dynamics, steps: Steps, curves: Array) -> Array:
    """Return the one-step errors of the days that have a baseline."""
    done = model.recurse(curves, steps, np.ones(len(steps), dtype=bool), model.initial)
    return (curves - done.forecasts)[done.scored]


def _choose_smoother(values: Array, settings: CurveSettings) -> Smoother:
    shape = settings.basis, values.shape[1], settings.n_basis
    if settings.penalty is not None:
        return get_smoother(*shape, settings.penalty)
    gaps = np.isnan(values)
    whole = values[~gaps.any(axis=1)]
    if not len(whole):
        whole = np.array([interpolate_gaps(day) for day in values[~gaps.all(axis=1)]])
    return get_smoother(*shape, get_smoother(*shape, 0.0).choose_penalty(whole))


def _initial_state(
    smoother: Smoother,
    values: Array,
    curves: Array,
    season: int,
    settings: CurveSettings,
) -> State:
    """Start every day of the season at the mean curve, which its first day replaces."""
    least = season + max(settings.lags) + rows_needed(settings.rule, settings.lags)
    if len(values) < least:
        raise _too_short(least, len(values))
    mean = curves.mean(axis=0)
    if np.isnan(mean[0]):
        with np.errstate(invalid="ignore"):
            by_bin = np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)
        mean = smoother.project(interpolate_gaps(by_bin))
    return {
        "baseline": np.tile(mean, (season, 1)),
        "means": np.tile(mean, (season, 1)),
        "counts": np.zeros(season, dtype=np.int64),
        "last": None,
        "observed": None,
        "errors": None,
    }


def rows_needed(rule: str | float, lags: list[int]) -> int:
    """Return the least count of responses: more than the regressors of one."""
    k = rule if isinstance(rule, int) else 1
    return k * len(lags) + 1 + (rule == "ex_post") * held_out(0)


def _too_short(least: int, n: int) -> ValueError:
    return ValueError(
        f"X is too short: with this season, lags and n_components, FunctionalAR needs "
        f"at least {least} observed rows; got n_samples={n}."
    )


def search(
    curves: Array,
    steps: Steps,
    initial: State,
    weights: list[float],
    rule: str | float,
    lags: list[int],
) -> tuple[float, Components, int, float]:
    """Return the weight of least prediction error, with its components."""
    seen, found = ~np.isnan(curves[:, 0]), []
    curves, steps = curves[seen], steps[seen]
    size = float(np.vdot(curves, curves)) / len(curves)
    for weight in weights:
        baseline, counts = initial["baseline"].copy(), initial["counts"].copy()
        before, started = run_baseline(curves, steps, weight, baseline, counts)
        used = steps[started]
        n_rows = (used >= used[:1] + max(lags)).sum()
        if (lack := rows_needed(rule, lags) - n_rows) > 0:
            raise _too_short(len(curves) + lack, len(curves))
        parts = Components((curves - before)[started], used, lags, size)
        found.append((weight, parts, *parts.choose(rule)))
        found = [min(found, key=lambda candidate: candidate[3])]
    return found[0]


def _warn_of(operator: Array, settings: CurveSettings) -> None:
    k = operator.shape[1]
    if isinstance(settings.rule, int) and k < settings.rule:
        warn(
            f"n_components is {settings.rule}, but the departures of X from its "
            f"baseline span only {k}, so {k} are used.",
            DataWarning,
        )
    # Norms that sum to less than one prove stability without the companion matrix.
    if np.linalg.norm(operator, axis=(1, 2)).sum() >= 1 and (
        (radius := spectral_radius(operator, settings.lags)) >= 1
    ):
        warn(
            f"The fitted autoregression is unstable (spectral radius {radius:.3f}), so "
            "distant forecasts grow without bound. Try fewer components or lags, or a "
            "larger baseline_weight.",
            DataWarning,
        )
