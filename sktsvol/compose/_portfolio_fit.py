"""The fit of a portfolio in two steps: the margins, and then their correlation."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._utils import Array, Mask, warn
from .._utils._each import pass_on_warnings, run_each, show_names
from .._utils._many import LONGEST_GAP
from ..base import Estimate, Prediction, Report, Rows
from ..distributions import StudentT
from ..exceptions import DataWarning
from ._correlation import (
    MAX_UNSHRUNK_SERIES,
    MIN_OVERLAP,
    DynamicCorrelation,
    fit_dynamics,
    fit_target,
    is_composite,
)
from ._holdings import Holdings, MarginForecasts, filter_margins, fit_margin
from ._joining import split_rows
from ._members import Candidate, Member

#: The tails of the series on a path are fitted to about this many of their returns.
_POOLED_RETURNS = 20_000


def fit_portfolio(
    margin: Candidate,
    rows: Rows,
    weights: Array,
    fixed: Mapping[str, float],
    n_jobs: int | None,
) -> Estimate:
    """Return the estimate of a portfolio of the joined ``rows``."""
    parts = split_rows(rows)
    names, members = list(parts), _fit_margins(margin, parts, n_jobs)
    margins, states = filter_margins(members, rows, [None] * len(names))
    target, disjoint = fit_target(z := margins.z)
    best = fit_dynamics(z, target, fixed)
    a, b = best.x.tolist()
    holdings = Holdings(members, weights, DynamicCorrelation(a, b, target))
    found, final = holdings.combine(margins, holdings.initial)
    # The floor on the target's eigenvalues leaves even a perfect hedge some variance,
    # against which its returns are then next to nothing.
    if np.nanstd(found.latent["std_resid"]) < 0.01:
        raise ValueError(
            "weights must leave some risk, but the series cancel each other in every "
            "row."
        )
    warn_of_ended(names, holdings.active_weights(final) != weights)
    _warn_of_no_overlap(names, disjoint)
    failures = [
        f"in the model of {name!r}, {failure}"
        for name, member in zip(names, members, strict=True)
        if (failure := member.model.fitted_.estimate.failure)
    ]
    extras = {
        "members": [list(member) for member in members],
        "weights": weights,
        "target": target,
        "nu": _fit_pooled_tails(margins),
    }
    return Estimate(
        {"a": a, "b": b},
        holdings.initial,
        extras,
        final | {"margins": states},
        int(np.isnan(found.actual).sum()),
        best.failure or next(iter(failures), ""),
        at_bound=[k for k, bound in zip("ab", best.at_bound, strict=True) if bound],
        std_resid=found.latent["std_resid"],
    )


def _fit_margins(
    margin: Candidate, parts: Mapping[Any, Rows], n_jobs: int | None
) -> list[Member]:
    job, names = partial(fit_margin, margin), list(parts)
    outcomes = run_each(job, names, parts.__getitem__, n_jobs)
    if failed := [name for name in names if outcomes[name].error]:
        raise ValueError(
            f"A Portfolio needs a model of every series, but estimator failed on "
            f"{show_names(failed)}. On {failed[0]!r}: {outcomes[failed[0]].error}"
        )
    pass_on_warnings(outcomes)
    return [outcome.value for outcome in outcomes.values()]


def _fit_pooled_tails(margins: MarginForecasts) -> float:
    """Return the degrees of freedom of the t from which paths draw the series."""
    z = margins.z
    pooled = z[~np.isnan(z) & (margins.actual != 0)]
    pooled = pooled[:: len(pooled) // _POOLED_RETURNS + 1]
    # Below 4 degrees, the variance of a path would have no variance itself.
    return max(StudentT.fit(pooled / pooled.std()).params["nu"], 4.5)


def report_portfolio(estimate: Estimate, rows: Rows, prediction: Prediction) -> Report:
    """Describe the fit to the training ``rows``, given their forecasts."""
    holdings = Holdings.of(estimate)
    z = filter_margins(holdings.members, rows, estimate.initial["margins"])[0].z
    facts = {
        "Series": str(z.shape[1]),
        "Margins": type(holdings.members[0].model).__name__,
        "Correlation gain": f"{holdings.correlation.likelihood(z)[0]:.2f}",
        "Start-up": "the shrunk training correlation"
        if z.shape[1] > MAX_UNSHRUNK_SERIES
        else "the training correlation",
    }
    notes = [
        "The log likelihood is that of the portfolio's return. The correlation "
        "gain is the Gaussian log likelihood that a and b maximise, less that of "
        "uncorrelated series.",
        "The standard errors take the margins and the mean correlation as given.",
    ]
    kind = "pairwise" if is_composite(z) else "full"
    return Report(
        f"DCC, {kind} likelihood",
        std_resid=prediction.latent["std_resid"],
        facts=facts,
        notes=notes,
    )


def warn_of_ended(names: list[Any], ended: Mask) -> None:
    """Warn of the holdings that ``ended`` flags, which now count as cash."""
    if shown := show_names(names[i] for i in np.flatnonzero(ended)):
        warn(
            f"The portfolio holds {shown}, with no return for more than {LONGEST_GAP} "
            "rows. Such a series counts as cash, and adds no risk until it resumes.",
            DataWarning,
        )


def _warn_of_no_overlap(names: list[Any], disjoint: Mask) -> None:
    if disjoint.any():
        i, j = np.argwhere(disjoint)[0]
        warn(
            f"{names[i]!r} and {names[j]!r} have fewer than {MIN_OVERLAP} rows in "
            "common, so they are taken to be uncorrelated. That is so for "
            f"{disjoint.sum() // 2} pair(s) of series. Do their dates match?",
            DataWarning,
        )
