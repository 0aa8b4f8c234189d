"""From training rows to an estimate, and its estimating equations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils import (
    Array,
    State,
    check_real,
    fit_variance_ratio,
    variance_ratio_equation,
)
from ..base import Estimate, Rows
from ._filter import coefficients, run, target_variance
from ._kernels import MAX_LOG_VARIANCE
from ._measures import measured_volatility, row_measures, source_of
from ._pooled import POOLED
from ._regression import fit_regressor, fit_slopes, residual_terms


def read_shrinkage(model: Any, source: str) -> tuple[dict[str, float], Array]:
    """Return the value that a ``HAR`` shrinks each coefficient to, and its penalty."""
    pooled = POOLED[source]
    prior = dict(zip(pooled.labels, pooled.slopes, strict=True))
    if not (model.prior is None or hasattr(model.prior, "items")):
        raise TypeError(f"prior must map slopes to numbers; got {model.prior!r}.")
    for label, value in ({} if model.prior is None else model.prior).items():
        if label not in prior:
            raise ValueError(
                f"prior names {label!r}, but the slopes are {', '.join(prior)}."
            )
        prior[label] = check_real(f"prior[{label!r}]", value, -50, 50)
    penalty = pooled.penalty if model.penalty is None else model.penalty
    penalty = check_real("penalty", penalty, 0, ends="[)")
    return {"const": 0.0} | prior, np.array([0.0] + [penalty] * len(prior))


def estimate_model(model: Any, rows: Rows, fixed: Mapping[str, float]) -> Estimate:
    """Fit the slopes of a ``HAR``, then any regressor, and last the factor ``c``."""
    extras = _training_sizes(rows, model.traits().min_rows)
    # Until the news has been seen, it is taken to be just what the forecast says.
    extras["moments"] = np.array([[1.0, 1.0, 0.0], *np.zeros((3, 3))])
    prior, penalty = read_shrinkage(model, extras["source"])
    prior |= {label: fixed[label] for label in prior if label in fixed}
    free = np.array([label not in fixed for label in prior])
    # The averages start at the training means: 1 for the sizes, and 0 for the returns.
    means = np.array([1.0] * 5 + [0.0] * 2)
    initial = {"close": np.nan, "means": means, "cov": np.zeros((7, 7))}
    estimate = Estimate(dict(prior), initial, extras)

    # Missing rows are filled by the model itself, so many call for a second round.
    found = run(estimate, rows, initial)
    seen = ~np.isnan(found.returns)
    for _ in range(1 if seen.mean() > 0.98 else 2):
        design = np.column_stack([np.ones(len(rows)), found.features])[seen]
        beta, converged = fit_slopes(
            design, found.target[seen], np.array([*prior.values()]), penalty, free
        )
        estimate.params = dict(zip(prior, beta.tolist(), strict=True))
        extras["moments"] = _news_moments(found.news[seen], design @ beta)
        found = run(estimate, rows, initial)

    if model.regressor is not None:
        parts = (found.features, found.log_variance, found.target)
        extras["learnt"] = fit_regressor(model.regressor, *(x[seen] for x in parts))
    z = found.returns / np.sqrt(target_variance(extras, found))
    c = estimate.params["c"] = fixed.get("c") or fit_variance_ratio(z)
    estimate.final, estimate.std_resid = found.state, z / np.sqrt(c)
    if free.any() and found.log_variance.min() <= -MAX_LOG_VARIANCE:
        # The loss of a zero target falls without end as its forecast goes to zero.
        estimate.failure = (
            "some of its forecasts fell to zero, as they do in a long run of zero "
            "returns; use zeros='auto', or leave those rows out"
        )
    elif not converged:
        estimate.failure = "its regression ran out of iterations"
    is_prices = rows.layout.holds != "values"  # whose first row has no return
    estimate.n_missing = int((~seen).sum()) - is_prices
    return estimate


def estimating_equations(
    model: Any, estimate: Estimate, rows: Rows
) -> tuple[dict[str, Array], Array]:
    """Return the penalised gamma scores, the equation of ``c`` and the residuals."""
    extras, found = estimate.extras, run(estimate, rows, estimate.initial)
    prior, penalty = read_shrinkage(model, extras["source"])
    design = np.column_stack([np.ones(len(rows)), found.features])
    residuals = residual_terms(found.target * np.exp(-found.log_variance))
    # Each observed row bears an equal part of the penalty's gradient.
    shrinkage = 2 * penalty * (coefficients(estimate) - [*prior.values()])
    terms = design * residuals[:, None] - shrinkage / np.isfinite(residuals).sum()
    z = found.returns / np.sqrt(target_variance(extras, found))
    c, equations = estimate.params["c"], dict(zip(prior, terms.T, strict=True))
    return equations | {"c": variance_ratio_equation(z, c)}, z / np.sqrt(c)


def _training_sizes(rows: Rows, min_rows: int) -> State:
    """Return the sizes of the training returns and measures, on which all is scaled."""
    returns, source = rows.returns()[0], source_of(rows.layout)
    seen = ~np.isnan(returns)
    if seen.sum() < min_rows - 1:
        raise ValueError(
            f"X is too short: HAR needs at least {min_rows} rows with a return or a "
            f"close; got {seen.sum()} returns."
        )
    absolute = np.abs(returns[seen])
    if not absolute.any():
        raise ValueError("The returns or closes of X must vary, but are constant.")
    measures = measured_volatility(returns, row_measures(rows))[seen]
    measured = ~np.isnan(measures)
    of_returns = of_measures = _rms_and_mean(absolute)
    if measures[measured].any():
        of_measures = _rms_and_mean(measures[measured])
        if not measured.all() and absolute[measured].any():
            # The rows with a measure may be calmer or wilder than the others, and
            # their returns say by how much.
            of_measures *= of_returns / _rms_and_mean(absolute[measured])
    elif source == "realized":
        raise ValueError(
            "The column measure of X must hold a positive value beside a return, but "
            "has none."
        )
    names = "return_rms", "return_mean", "measure_rms", "measure_mean"
    sizes = np.append(of_returns, of_measures).tolist()
    return {"source": source} | dict(zip(names, sizes, strict=True))


def _rms_and_mean(sizes: Array) -> Array:
    """Return both, with each size capped so that a bad tick decides neither."""
    rms = np.sqrt(fit_variance_ratio(sizes))
    return np.array([rms, np.minimum(sizes, 10 * rms).mean()])


def _news_moments(news: Array, log_variance: Array) -> Array:
    """Return the mean, and under it the covariance, of the news over its forecast.

    The result has the shape (4, 3). The mean return is taken as zero, whatever it was
    in training.
    """
    sigma = np.exp(log_variance / 2)
    squares = news[:, 1] / sigma**2
    shocks = np.array([news[:, 0] / sigma, squares, np.sign(news[:, 2]) * squares**0.5])
    return np.vstack([shocks.mean(axis=1) * [1, 1, 0], np.cov(shocks)])
