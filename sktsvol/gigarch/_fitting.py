"""From settings and rows to an estimate, and from an estimate to its covariance."""

from itertools import islice

import numpy as np

from .._utils import Array, State, warn
from ..base import Estimate, Range, Rows
from ..distributions import Distribution, Normal, SkewT, StudentT
from ..exceptions import DataWarning
from ._css import css_covariance, fit_css
from ._detect import detect_periods
from ._garch11 import Garch11
from ._outliers import JUMP, SURPRISE, is_guarded, screen_rows
from ._plain import plain_fit
from ._process import Process, initial_state
from ._region import Region, region_of
from ._sample import ScaledSample
from ._settings import GigarchSettings
from ._spec import Spec, labels_of, saved_spec, spec_of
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
        fit = plain_fit(spec, held, cap)
        loss = Garch11(sample.y, spec.form.student, sample.initial_variance)
        best = fit(loss, guess)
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
        mean_square, last, jumps = loss.last_row(fit.widen(best.x), JUMP, SURPRISE)
        mean_square *= sample.unit**2
        if not jumps and values is rows.values:  # the filter would do the same
            final = {
                "variance": np.array(last)[:, None] * sample.unit**2,
                "started": True,
            }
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
    extras, spec, params = (
        estimate.extras,
        saved_spec(estimate.extras),
        _own_params(estimate),
    )
    values = screen_rows(spec, rows.values)[0] if extras.get("guarded") else rows.values
    sample = ScaledSample(spec, values, extras.get("initial_variance"))
    labels, point = tuple(params), sample.from_user([*params.values()])
    held = sample.held(labels, {k: params[k] for k in estimate.fixed if k in params})
    region = _region(sample, held, extras["method"], extras["max_persistence"])
    shown = [label for label in estimate.free if label in params]
    free = [labels.index(k) for k in (*shown, *extras.get("first_stage_free", ()))]
    method = css_covariance if extras["method"] == "css" else whittle_covariance
    cov = method(sample, point, region.directions(point, free), extras["cov_type"])
    slopes = sample.units.copy()  # of the parameters in the entries of a point
    slopes[spec.nu] = -1 / point[spec.nu] ** 2
    slopes = slopes[free[: len(shown)]]
    with np.errstate(over="ignore"):  # of a variance in units near 1e100
        return cov[: len(shown), : len(shown)] * np.outer(slopes, slopes)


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
