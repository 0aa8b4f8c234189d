"""What the summary says of a fit, and the covariance of its coefficients."""

import numpy as np
from scipy.linalg import block_diag

from .._utils import Array, format_number
from ..base import Block, Estimate, Report, Rows
from ._dynamics import Dynamics, FilteredDays
from ._operator import lagged, spectral_radius
from ._white_noise import white_noise_tests

_RULES = {
    "fpe": "final prediction error",
    "ex_post": "ex-post error",
    "white_noise": "white-noise tests",
}


def _regression(model: Dynamics, filtered: FilteredDays) -> tuple[Array, Array]:
    """Return the regressors of the scores, ordered by lag, and their residuals."""
    departures = (filtered.curves - filtered.baselines)[filtered.scored]
    scores = departures @ model.eigenvectors
    x, y = lagged(scores, filtered.steps[filtered.scored], model.lags)
    errors = y - np.einsum("nvq,quv->nu", x, model.operator)
    return x.transpose(0, 2, 1).reshape(len(y), -1), errors


def covariance(estimate: Estimate, rows: Rows) -> Array:
    """Return the sandwich covariance, taking the components and baseline as given.

    The estimates of the operator and of the effects are asymptotically independent.
    """
    return block_diag(
        _of_operator(estimate, rows), estimate.extras["effects_covariance"]
    )


def _of_operator(estimate: Estimate, rows: Rows) -> Array:
    model = Dynamics(estimate)
    x, errors = _regression(model, model.run(rows, estimate.initial))
    n, k = errors.shape
    if not k:
        return np.empty((0, 0))
    size = np.linalg.norm(x, axis=0)  # late components are tiny beside the first
    if not size.all() or np.linalg.matrix_rank(x / size) < len(size):
        return np.full((model.operator.size,) * 2, np.nan)
    # White's sandwich: a day's influence is (X'X)^-1 x times its errors. Its axes are
    # those of the operator: lag, forecast component and earlier component.
    weights = (np.linalg.pinv(x / size).T / size).reshape(n, -1, 1, k)
    influence = (weights * errors[:, None, :, None]).reshape(n, -1)
    return influence.T @ influence


def report(estimate: Estimate, rows: Rows, resid: Array) -> Report:
    """Describe the fit, whose one-step errors are ``resid``."""
    model, extras = Dynamics(estimate), estimate.extras
    filtered = model.run(rows, estimate.initial)
    errors = _regression(model, filtered)[1]
    (n, k), rule = errors.shape, extras["rule"]
    log_det = np.linalg.slogdet(errors.T @ errors / n)[1]
    if isinstance(rule, str):
        chosen = f", by {_RULES[rule]}"
    else:
        chosen = f", for {rule:.0%} of variance" if isinstance(rule, float) else ""
    counted = np.flatnonzero(filtered.is_open)[filtered.scored]
    facts = {
        "Dep. Variable": f"curves of {extras['n_bins']} bins",
        "Link": model.link,
        "Basis": f"{extras['n_basis']} {extras['basis']} functions",
        "Penalty": format_number(extras["penalty"]),
        "Season": f"{model.calendar['season']} rows",
        "Baseline weight": format_number(model.weight),
        "Components": f"{k}{chosen}",
        "Final prediction error": format_number(extras["fpe"]),
        "Spectral radius": format_number(spectral_radius(model.operator, model.lags)),
        "In-sample MISE": format_number(float(np.nanmean(resid[counted] ** 2))),
        "Missing bins filled": str(_count_filled(rows)),
        "Start-up": "the first season starts the baseline",
    }
    notes = [
        "ar[q][u,v] is the effect of component v, q rows earlier, on component u.",
        "The standard errors and the likelihood are those of the scores, given the "
        "baseline and the components. Likelihoods of fits with different components "
        "cannot be compared.",
    ]
    if model.groups:
        facts["Regressors"] = ", ".join(model.groups)
        notes.append(
            "A regressor's coefficient is its effect averaged over the day; effects_ "
            "has the effect in each bin. It is zero if the baseline already holds that "
            "regressor."
        )
    if absent := int(filtered.steps[-1] + 1 - filtered.steps[0] - len(rows)):
        notes.append(f"Dates absent from the index, and taken as missing: {absent}.")
    return Report(
        llf=-n / 2 * (k * np.log(2 * np.pi * np.e) + log_det),
        nobs=n,
        resid=resid,
        method="least squares" if extras["method"] == "ols" else "moments",
        facts=facts,
        blocks=[_components_block(model, filtered, extras["eigenvalues"])],
        notes=notes,
    )


def _count_filled(rows: Rows) -> int:
    gaps = np.isnan(rows.endog)
    return int(gaps[~gaps.all(axis=1)].sum())


def _components_block(model: Dynamics, filtered: FilteredDays, values: Array) -> Block:
    """Tabulate the components kept, and the first that was not."""
    departures = (filtered.curves - filtered.baselines)[filtered.scored]
    k = model.eigenvectors.shape[1]
    vectors = np.linalg.eigh(departures.T @ departures)[1][:, ::-1][:, : k + 1]
    shares = values / (values.sum() or 1.0)
    cells, stubs = [], []
    for i, scores in enumerate((departures @ vectors).T):
        figures = shares[i], shares[: i + 1].sum(), *white_noise_tests(scores)
        texts = ["n/a" if np.isnan(x) else f"{x:.3f}" for x in figures]
        cells.append([format_number(values[i]), *texts])
        stubs.append(f"{i + 1}" if i < k else f"{i + 1} (not kept)")
    headers = ["eigenvalue", "share", "cumulative", "Fisher", "p", "Bartlett", "p"]
    return Block(cells, stubs, headers, "Components, and tests of white noise")
