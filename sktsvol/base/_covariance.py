"""Standard errors from a model's estimating equations, and its distribution's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._optimize import covariance, information
from .._time import Rows
from .._utils import Array, Range
from ._fitted import Fitted, filter_rows
from ._records import Estimate, Prediction


def numerical_equations(
    model: Any, estimate: Estimate, rows: Rows
) -> tuple[dict[str, Array], Array]:
    """Differentiate each row's Gaussian quasi-likelihood in the free parameters."""

    def terms(label: str, value: float) -> Array:
        moved = replace(estimate, params=estimate.params | {label: value})
        found = filter_rows(model, moved, rows)[0]
        if not len(found.volatility):
            return model.score_rows(moved, found)
        return -np.log(found.spread) - standardise(found) ** 2 / 2

    ranges, shape = model.parameter_ranges(rows), model._shape_labels(estimate)
    equations = {}
    for label in (label for label in estimate.free if label not in shape):
        value, (low, high, _) = estimate.params[label], ranges.get(label, Range())
        step = 1e-5 * min(abs(value) or 1e-2, value - low, high - value)
        above, below = terms(label, value + step), terms(label, value - step)
        equations[label] = (above - below) / (2 * step)
    return equations, standardise(filter_rows(model, estimate, rows)[0])


def standardise(prediction: Prediction) -> Array:
    """Return the errors over their forecast spread; empty if there is no spread."""
    if not len(prediction.spread):
        return prediction.spread
    return (prediction.actual - prediction.mean) / prediction.spread


def stacked_covariance(
    model: Any, estimate: Estimate, rows: Rows, shape: Sequence[str]
) -> Array:
    """Return the covariance of the free parameters of all stages together.

    The distribution's parameters ``shape`` are fitted to residuals that depend on the
    others, so their scores are stacked under the model's equations, and the sandwich of
    the whole system allows for both stages (Newey and McFadden 1994, section 6). A
    parameter with no equation gets NaN.
    """
    free = estimate.free
    known = {*model.estimating_equations(estimate, rows)[0], *shape}
    labels = [label for label in free if label in known]

    def equations(x: Array) -> Array:
        params = estimate.params | dict(zip(labels, x.tolist(), strict=True))
        terms, z = model.estimating_equations(replace(estimate, params=params), rows)
        if shape:
            terms |= _shape_scores(estimate, params, shape, z)
        return np.nan_to_num(np.column_stack([terms[label] for label in labels]))

    result = np.full((len(free),) * 2, np.nan)
    if not labels:
        return result
    hessian, outer = information(
        equations, np.array([*map(estimate.params.get, labels)])
    )
    cov = covariance(hessian, outer)
    if model.cov_type != "sandwich":
        # The information identity holds only for the scores of the likelihood itself.
        later = {*shape, *model.traits().second_stage}
        own = [i for i, label in enumerate(labels) if label not in later]
        block = np.ix_(own, own)
        cov[own], cov[:, own] = 0, 0
        cov[block] = covariance(hessian[block], outer[block], model.cov_type)
    where = [free.index(label) for label in labels]
    result[np.ix_(where, where)] = cov
    return result


def complete_covariance(fit: Fitted, cov: Array) -> Array:
    """Add the distribution's block to a covariance that the model left it out of.

    The block takes the residuals as given.
    """
    estimate, free = fit.estimate, fit.estimate.free
    if len(cov) == len(free):
        return cov
    labels, z = free[len(cov) :], standardise(fit.in_sample()[1])
    shape = fit.model._shape_labels(estimate)

    def scores(x: Array) -> Array:
        params = estimate.params | dict(zip(labels, x.tolist(), strict=True))
        terms = _shape_scores(estimate, params, shape, z)
        return np.nan_to_num(np.column_stack([terms[label] for label in labels]))

    result = np.pad(cov, (0, len(labels)))
    parts = information(scores, np.array([*map(estimate.params.get, labels)]))
    result[len(cov) :, len(cov) :] = covariance(*parts)
    return result


def _shape_scores(
    estimate: Estimate, params: dict[str, float], shape: Sequence[str], z: Array
) -> dict[str, Array]:
    family: Any = type(estimate.distribution)
    try:
        scores = family(*[params[label] for label in shape]).scores(z)
    except ValueError:  # a difference in a parameter that is not identified
        scores = np.full((len(z), len(shape)), np.nan)
    return dict(zip(shape, scores.T, strict=True))
