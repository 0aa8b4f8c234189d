"""From settings and training days to an estimate."""

from functools import partial
from itertools import product

import numpy as np

from .._time import Steps, infer_calendar
from .._utils import Array, State, warn
from ..base import Estimate, Rows
from ..exceptions import DataWarning
from ._basis import Smoother, get_smoother, interpolate_gaps
from ._dynamics import Dynamics, apply_link, fill_days, place_days
from ._kernels import run_baseline
from ._operator import Components, holdout_size, spectral_radius
from ._regressors import estimate_effects, group_regressors, regressors_on_bins
from ._settings import CurveSettings

#: Times that the effects of the regressors and the autoregression are fitted in turn.
_ROUNDS = 3


def estimate_model(rows: Rows, settings: CurveSettings) -> Estimate:
    """Fit the autoregression, by turns with the effects of any regressors."""
    calendar = infer_calendar(rows, settings.season)
    steps = place_days(calendar, rows, None)[0]  # a weekday with a row is open
    values, groups = apply_link(settings.link, rows), group_regressors(rows.layout)
    regressors = regressors_on_bins(rows, groups)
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
    _warn_of_operator(estimate.extras["operator"], settings)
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
    weight, components, k, fpe = select_model(curves, steps, initial, *choices)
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
            "eigenvectors": components.eigenvectors[:, :k].copy(),
            "operator": operator,
            "fpe": fpe,
        },
        n_missing=int(steps[-1] + 1 - steps[0] - np.isfinite(curves[:, 0]).sum()),
    )
    state = initial | {"means": means}
    estimate.final = Dynamics(estimate).recurse(curves, steps, state).state
    return estimate


def _complete(model: Dynamics, values: Array, regressors: Array, steps: Steps) -> Array:
    """Return the values with their missing bins filled as the model fills them."""
    offsets = np.einsum("nkj,kj->nj", regressors, model.effects)
    curves = model.smoother.project(values - offsets)
    fill_days(model.smoother, values - offsets, curves, steps, model.initial)
    return np.where(np.isnan(values), curves @ model.smoother.on_bins + offsets, values)


def _innovations(model: Dynamics, steps: Steps, curves: Array) -> Array:
    """Return the one-step errors of the days that have a baseline."""
    filtered = model.recurse(curves, steps, model.initial)
    return (curves - filtered.forecasts)[filtered.scored]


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
    least = season + max(settings.lags) + min_responses(settings.rule, settings.lags)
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


def min_responses(rule: str | float, lags: list[int]) -> int:
    """Return the fewest responses that outnumber the regressors of the least model."""
    k = rule if isinstance(rule, int) else 1
    return k * len(lags) + 1 + (rule == "ex_post") * holdout_size(0)


def _too_short(least: int, n: int) -> ValueError:
    return ValueError(
        f"X is too short: with this season, lags and n_components, FunctionalAR needs "
        f"at least {least} observed rows; got n_samples={n}."
    )


def select_model(
    curves: Array,
    steps: Steps,
    initial: State,
    weights: list[float],
    rule: str | float,
    lags: list[int],
) -> tuple[float, Components, int, float]:
    """Choose the baseline weight and the components by final prediction error.

    Returns the weight, the PCA of the departures under it, the count of components
    that ``rule`` keeps, and that error. ``curves`` has the shape (days, n_basis).
    """
    seen, found = ~np.isnan(curves[:, 0]), []
    curves, steps = curves[seen], steps[seen]
    mean_square = float(np.vdot(curves, curves)) / len(curves)
    for weight in weights:
        baseline, counts = initial["baseline"].copy(), initial["counts"].copy()
        before, started = run_baseline(curves, steps, weight, baseline, counts)
        used = steps[started]
        n_rows = (used >= used[:1] + max(lags)).sum()
        if (lack := min_responses(rule, lags) - n_rows) > 0:
            raise _too_short(len(curves) + lack, len(curves))
        components = Components((curves - before)[started], used, lags, mean_square)
        found.append((weight, components, *components.choose(rule)))
        # Only the best so far is kept, since each holds a copy of the departures.
        found = [min(found, key=lambda candidate: candidate[3])]
    return found[0]


def _warn_of_operator(operator: Array, settings: CurveSettings) -> None:
    """Warn if the operator has fewer components than were asked for, or is unstable."""
    k = operator.shape[1]
    if isinstance(settings.rule, int) and k < settings.rule:
        warn(
            f"n_components is {settings.rule}, but the departures of X from its "
            f"baseline span only {k} dimension(s), so {k} are used.",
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
