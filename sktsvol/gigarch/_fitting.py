"""From settings and rows to an estimate, and from an estimate to its covariance."""

import math

import numpy as np

from .._utils import Array, State, warn
from ..base import Estimate, Range, Rows
from ..distributions import Normal, StudentT
from ..exceptions import DataWarning
from ._css import css_covariance, fit_css
from ._detect import detect_periods
from ._plain import plain_fit
from ._process import Process, initial_state
from ._region import Region
from ._sample import Sample
from ._search import NO_MAXIMUM
from ._settings import Settings
from ._spec import Spec, labels_of, saved_spec, spec_of
from ._whittle import MOST_PERSISTENCE, fit_whittle, whittle_covariance


def estimate_model(
    settings: Settings, fixed: dict[str, float], rows: Rows, start: Estimate | None
) -> Estimate:
    """Fit the model that ``settings`` describe."""
    values, names = rows.values, _regressor_names(rows)
    spec = spec_of(settings.form)
    labels = labels_of(spec, names)
    sample = _checked_sample(spec, values, labels, fixed, 2 * settings.n_factors)
    if settings.n_factors:
        places = {i: fixed[k] for i, k in enumerate(labels[: spec.omega]) if k in fixed}
        periods = detect_periods(spec.form, values, settings.n_factors, places)
        spec = spec_of(spec.form._replace(periods=periods))
        sample, labels = Sample(spec, values), labels_of(spec, names)
    held, guess = _held(sample, labels, fixed), None
    if start is not None and tuple(start.params)[: spec.size] == labels:
        guess = sample.from_user([start.params[label] for label in labels])

    cap, final = settings.max_persistence, None
    compiled = spec.is_plain and settings.method == "css"
    if compiled:
        fit = plain_fit(spec, held, cap)
        region, (point, converged, level, last) = fit.region, fit(sample.y, guess)
    else:
        region = _region(sample, held, settings.method, cap)
        peak = (fit_css if settings.method == "css" else fit_whittle)(
            sample, region, guess
        )
        point, converged = peak.point, peak.converged
    params = dict(zip(labels, sample.to_user(point).tolist(), strict=True)) | fixed
    extras = {
        "form": spec.form._asdict(),
        "method": settings.method,
        "cov_type": settings.cov_type,
        "max_persistence": cap,
        "detected": settings.n_factors > 0,
        "least_intercept": 0.0,
    }
    if compiled and not spec.form.seasonal_diff:
        level *= sample.unit**2
        final = {"variance": np.array(last)[:, None] * sample.unit**2, "started": True}
    else:
        level = _describe(Process(spec, np.array([*params.values()])), values, extras)
    extras["mean_squared_error"] = level

    at_bound = [labels[i] for i in region.on_bound(point)]
    if settings.method == "whittle" and "nu" not in {*fixed, *at_bound}:
        at_bound += ["nu"] * math.isclose(params.get("nu", 0), StudentT.bounds["nu"][1])
    initial = initial_state(spec, level)
    if labels[spec.omega] in at_bound:
        process = Process(spec, np.array([*params.values()]))
        _warn_if_collapsed(process.filter(values, initial)[0]["volatility"], sample)
    return Estimate(
        params,
        initial,
        extras,
        final,
        n_missing=None if spec.form.seasonal_diff else len(rows) - sample.n_observed,
        failure="" if converged else NO_MAXIMUM,
        at_bound=at_bound,
        distribution=StudentT(params["nu"]) if spec.form.student else Normal(),
    )


def estimate_covariance(estimate: Estimate, rows: Rows) -> Array:
    """Return the covariance of the free parameters, along any tight constraint."""
    extras = estimate.extras
    sample = Sample(saved_spec(extras), rows.values)
    labels = tuple(estimate.params)[: sample.spec.size]
    point = sample.from_user([estimate.params[label] for label in labels])
    held = _held(sample, labels, {k: estimate.params[k] for k in estimate.fixed})
    region = _region(sample, held, extras["method"], extras["max_persistence"])
    free = [labels.index(label) for label in estimate.free if label in labels]
    directions = region.directions(point, free)
    method = css_covariance if extras["method"] == "css" else whittle_covariance
    cov = method(sample, point, directions, extras["cov_type"])
    slopes = sample.units.copy()
    slopes[sample.spec.nu] = -1 / point[sample.spec.nu] ** 2
    with np.errstate(over="ignore"):  # of a variance in units near 1e100
        return cov * np.outer(slopes[free], slopes[free])


def _warn_if_collapsed(volatility: Array, sample: Sample) -> None:
    """Warn of a likelihood that only the floor under omega keeps finite."""
    if np.median(volatility) < 1e-4 * sample.unit:
        warn(
            "The fitted volatility of most rows is next to nothing, and set by a "
            "bound. Either X has an extreme value, or the mean fits most rows exactly, "
            "as when they are equal; dist='normal' copes with equal rows.",
            DataWarning,
        )


def _regressor_names(rows: Rows) -> tuple[str, ...]:
    if not rows.layout.categories:
        return ()
    names = tuple(map(str, rows.layout.exog_names))
    if len(set(names)) < len(names):
        raise ValueError(f"The regressors must have distinct names; got {list(names)}.")
    return names


def parameter_ranges(settings: Settings, rows: Rows) -> dict[str, Range]:
    """Return the parameters and their ranges; ``Region`` holds the joint limits."""
    spec = spec_of(settings.form)
    labels = labels_of(spec, _regressor_names(rows))
    ranges = dict.fromkeys(labels, Range())
    if not spec.form.variance_exog:
        ranges[labels[spec.omega]] = Range(0, ends="[)" if spec.form.garch[1] else "()")
    return ranges | StudentT.ranges if spec.form.student else ranges


def _checked_sample(
    spec: Spec,
    values: Array,
    labels: tuple[str, ...],
    fixed: dict[str, float],
    more: int,
) -> Sample:
    sample, free = Sample(spec, values), [label not in fixed for label in labels]
    sample.check(labels, sum(free) + more, free)
    return sample


def _held(sample: Sample, labels: tuple[str, ...], fixed: dict[str, float]) -> Array:
    """Return an optimiser's point with the fixed values, and NaN for the others."""
    if not fixed:
        return np.full(len(labels), np.nan)
    return sample.from_user([fixed.get(label, math.nan) for label in labels])


def _region(sample: Sample, held: Array, method: str, cap: float) -> Region:
    spec, drivers = sample.spec, None
    if method == "whittle":
        cap = min(cap, MOST_PERSISTENCE)
    if len(spec.form.variance_exog) == 1:
        values = sample.variance_design[1]
        drivers = np.array([[1.0, values.min()], [1.0, values.max()]])
    elif spec.form.variance_exog:
        drivers = np.unique(sample.variance_design.T, axis=0)
    return Region(spec, held, cap, drivers)


def _describe(process: Process, values: Array, extras: State) -> float:
    """Return the mean squared error, and add to ``extras`` what the rows determine."""
    form = process.spec.form
    _, errors, state = process.filter_mean(values, initial_state(process.spec, 0.0))
    if form.variance_exog:
        extras["least_intercept"] = max(float(process.intercept(values).min()), 0.0)
    if form.seasonal_diff:
        extras["last_season"] = state["levels"]
        if (unseen := np.isnan(state["levels"])).any():
            row = (len(values) + np.flatnonzero(unseen)) % form.seasonal_diff
            raise ValueError(
                f"X must be observed at each place in seasonal_diff="
                f"{form.seasonal_diff}, but is missing in row {row.min()} and in every "
                "season after it."
            )
    return float(np.nanmean(errors**2))
