"""From settings and rows to an estimate, and from an estimate to its covariance."""

import math
from itertools import islice

import numpy as np

from .._utils import Array, State, warn
from ..base import Estimate, Range, Rows
from ..base._refit import Refit, Refitter
from ..distributions import Distribution, Normal, SkewT, StudentT
from ..exceptions import DataWarning
from ._css import css_covariance, fit_css
from ._detect import detect_periods
from ._outliers import is_guarded, screen_rows
from ._plain import plain_fit
from ._process import Process, initial_state
from ._region import Region, region_of
from ._sample import ScaledSample
from ._settings import GigarchSettings
from ._spec import Spec, labels_of, saved_spec, spec_of
from ._variance import variance_path
from ._whittle import MOST_PERSISTENCE, fit_whittle, whittle_covariance


def estimate_model(
    settings: GigarchSettings,
    fixed: dict[str, float],
    rows: Rows,
    start: Estimate | None,
) -> Estimate:
    """Fit the model that ``settings`` describe."""
    values, names = rows.values, _regressor_names(rows)
    spec, cap = spec_of(settings.form), settings.max_persistence
    guarded = not settings.n_factors and is_guarded(spec, values[:, 0])
    values, kept = screen_rows(spec, values) if guarded else (values, slice(None))
    labels = labels_of(spec, names)
    sample = ScaledSample(spec, values, settings.initial_variance)
    free = [label not in fixed for label in labels]
    sample.check_size(sum(free) + 2 * settings.n_factors)
    idle = sample.idle_dummies(labels, free) if names else []
    fixed = fixed | dict.fromkeys(idle, 0.0)
    if settings.n_factors:
        periods = detect_periods(spec, values, settings.n_factors, names, fixed)
        spec = spec_of(spec.form._replace(periods=periods))
        sample = ScaledSample(spec, values, settings.initial_variance)
        labels = labels_of(spec, names)
    held, guess = sample.held(labels, fixed), None
    if start is not None and tuple(before := _own_params(start)) == labels:
        guess = sample.from_user([*before.values()])

    final = None
    if compiled := spec.is_plain and settings.method == "css":
        best, mean_square, past = plain_fit(spec, held, cap).estimate(sample, guess)
    else:
        search = fit_css if settings.method == "css" else fit_whittle
        best = search(sample, _region(sample, held, settings.method, cap), guess)
    params = dict(zip(labels, sample.to_user(best.x).tolist(), strict=True)) | fixed
    extras = {
        "form": spec.form._asdict(),
        "method": settings.method,
        "cov_type": settings.cov_type,
        "max_persistence": cap,
        "detected": settings.n_factors,
        "least_intercept": 0.0,
        "initial_variance": settings.initial_variance,
        "guarded": guarded,
        "idle": idle,
        "estimated_rows": kept.indices(len(rows))[:2],
    }
    if compiled and not spec.form.seasonal_diff:
        if past is not None and values is rows.values:  # the filter would do the same
            final = {"variance": past, "started": True}
    else:
        process = Process(spec, np.array([*params.values()]))
        mean_square = _describe(process, values, extras)
    extras["mean_squared_error"] = mean_square

    at_bound = [k for k, on in zip(labels, best.at_bound.tolist(), strict=True) if on]
    initial = initial_state(spec, settings.initial_variance or mean_square)
    if labels[spec.omega] in at_bound:
        process = Process(spec, np.array([*params.values()]))
        _warn_if_collapsed(process.filter(values, initial)[0].volatility, sample)
    return Estimate(
        params,
        initial,
        extras,
        final,
        failure=best.failure,
        fixed=idle,
        at_bound=at_bound,
        distribution=_law(spec, params),
    )


def plain_refitter(estimate: Estimate) -> Refitter | None:
    """Return the steps of ``estimate_model`` that a compiled fit of clean rows takes.

    ``estimate`` is any fit with the same settings, and with a law of its likelihood.
    """
    extras, spec = estimate.extras, saved_spec(estimate.extras)
    if not spec.is_plain or spec.has_memory or extras["method"] != "css":
        return None
    labels, cap = labels_of(spec), extras["max_persistence"]
    unknown = np.full(1, np.nan)  # the next error, which its own variance does not need
    fixed = {label: estimate.params[label] for label in estimate.fixed}

    def refit(rows: Rows, start: dict[str, float] | None) -> Refit | None:
        if screen_rows(spec, rows.values)[0] is not rows.values:
            return None
        sample = ScaledSample(spec, rows.values, extras["initial_variance"])
        sample.check_size(len(labels) - len(fixed))
        guess = None if start is None else sample.from_user([*start.values()])
        fit = plain_fit(spec, sample.held(labels, fixed), cap)
        best, _, past = fit.estimate(sample, guess)
        if past is None or best.failure or best.at_bound[spec.omega]:
            return None
        params = dict(zip(labels, sample.to_user(best.x).tolist(), strict=True)) | fixed
        point = np.array([*params.values()])
        omega, coefs = point[spec.intercept], spec.garch_coefs(point)
        volatility = math.sqrt(variance_path(unknown, omega, coefs, past)[2, -1])
        return Refit(params, _law(spec, params), params.get("mu", 0.0), volatility)

    return refit


def drop_shapes(estimate: Estimate) -> Estimate:
    """Move the shape of a first stage's law out of the parameters that users see."""
    shapes = {k: estimate.params.pop(k) for k in estimate.distribution.params}
    estimate.extras["first_stage"] = shapes
    estimate.extras["first_stage_free"] = [
        k for k in shapes if k not in estimate.at_bound
    ]
    estimate.at_bound = [label for label in estimate.at_bound if label not in shapes]
    return estimate


def estimate_covariance(estimate: Estimate, rows: Rows) -> Array:
    """Return the covariance of the free parameters, along any tight constraint."""
    extras, params = estimate.extras, _own_params(estimate)
    spec = saved_spec(extras)
    values = screen_rows(spec, rows.values)[0] if extras.get("guarded") else rows.values
    sample = ScaledSample(spec, values, extras.get("initial_variance"))
    labels, point = tuple(params), sample.from_user([*params.values()])
    held = sample.held(labels, {k: params[k] for k in estimate.fixed if k in params})
    region = _region(sample, held, extras["method"], extras["max_persistence"])
    shown = [label for label in estimate.free if label in params]
    free = [labels.index(k) for k in (*shown, *extras.get("first_stage_free", ()))]
    method = css_covariance if extras["method"] == "css" else whittle_covariance
    cov = method(sample, point, region.directions(point, free), extras["cov_type"])
    # The delta method: each parameter's derivative in its entry of the point.
    jacobian = sample.units.copy()
    jacobian[spec.nu] = -1 / point[spec.nu] ** 2
    jacobian = jacobian[free[: len(shown)]]
    with np.errstate(over="ignore"):  # of a variance in units near 1e100
        return cov[: len(shown), : len(shown)] * np.outer(jacobian, jacobian)


def _own_params(estimate: Estimate) -> dict[str, float]:
    """Return the parameters of the likelihood, without those that ``base`` fitted."""
    params = estimate.params | estimate.extras.get("first_stage", {})
    return dict(islice(params.items(), saved_spec(estimate.extras).size))


def _law(spec: Spec, params: dict[str, float]) -> Distribution:
    if spec.form.skewed:
        return SkewT(params["nu"], params["lambda"])
    return StudentT(params["nu"]) if spec.form.student else Normal()


def _warn_if_collapsed(volatility: Array, sample: ScaledSample) -> None:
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


def parameter_ranges(settings: GigarchSettings, rows: Rows) -> dict[str, Range]:
    """Return the ranges of all but the law's shape; ``Region`` has the joint limits."""
    spec = spec_of(settings.form)
    labels = labels_of(spec, _regressor_names(rows))
    ranges = dict.fromkeys(labels[: spec.nu.start], Range())
    if not spec.form.variance_exog:
        ranges[labels[spec.omega]] = Range(0, ends="[)" if spec.form.garch[1] else "()")
    return ranges


def _region(sample: ScaledSample, held: Array, method: str, cap: float) -> Region:
    spec = sample.spec
    if method == "whittle":
        cap = min(cap, MOST_PERSISTENCE)
    if not spec.form.variance_exog:
        return region_of(spec, held, cap)
    if len(spec.form.variance_exog) == 1:
        values = sample.variance_design[1]
        drivers = np.array([[1.0, values.min()], [1.0, values.max()]])
    else:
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
    errors = errors[~np.isnan(errors)]
    return float(errors @ errors) / len(errors)
