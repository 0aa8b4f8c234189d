"""What the summary says of a fit: its facts, time scales and priors."""

import numpy as np
import pandas as pd

from .._utils import Array, format_number
from ..base import Block, Estimate, Report
from ._filter import LogSquares, log_likelihood
from ._parameters import count_factors, has_nu, long_run_variance, split, to_param_sets
from ._priors import Priors


def time_scales(estimate: Estimate, periods_per_year: float) -> pd.DataFrame:
    """Describe each factor in continuous time; for a sampler, by posterior medians.

    A factor with a negative phi flips its sign from row to row, as no such process
    does, so it has nothing but its long-run variance.
    """
    param_sets = to_param_sets(estimate.extras.get("posterior", estimate.params), False)
    _, phi, sigma, _ = split(param_sets)
    columns = {
        "time_scale": 1 / ((1 - phi) * periods_per_year),
        "long_run_variance": long_run_variance(param_sets),
        "alpha": (1 - phi) * periods_per_year,
        "beta": sigma * np.sqrt(periods_per_year),
        "continuous_variance": sigma**2 / (2 * (1 - phi)),
    }
    index = [f"factor[{k + 1}]" for k in range(phi.shape[1])]
    table = pd.DataFrame({k: np.median(v, axis=0) for k, v in columns.items()}, index)
    table.loc[np.median(phi, axis=0) < 0, table.columns != "long_run_variance"] = np.nan
    return table


def report(estimate: Estimate, returns: LogSquares, resid: Array) -> Report:
    """Describe a fit to the training ``returns``."""
    extras, posterior = estimate.extras, estimate.extras.get("posterior")
    at_estimate = to_param_sets(estimate.params, has_nu(extras["sets"]))
    facts = {
        "Mean return": format_number(extras["mean"]),
        "Start-up": "each factor's long-run law",
        "Factors": str(count_factors(estimate.params)),
    }
    notes = []
    if "bic_by_factors" in extras:
        tried = (f"{k}: {bic:.1f}" for k, bic in enumerate(extras["bic_by_factors"], 1))
        notes.append(f"BIC chose the number of factors ({', '.join(tried)}).")
    if posterior is None:
        method, title = "maximum likelihood (filter)", "Factors, in rows"
    else:
        method, title = f"MCMC ({extras['sampler']})", "Factors, in rows (medians)"
        facts |= _sampler_facts(estimate)
        notes.append("The likelihood is the filter's, at the posterior mean.")
        notes += [f"Prior: {line}" for line in Priors(extras["priors"]).describe()]
    table = time_scales(estimate, 1.0)
    cells = [[*map(format_number, row)] for row in table.to_numpy()]
    headers = ["time scale", "long-run variance", "alpha", "beta", "beta^2/(2 alpha)"]
    if table["time_scale"].isna().any():
        notes.append("A factor with a negative phi alternates, and has no time scale.")
    return Report(
        llf=float(log_likelihood(returns, at_estimate)[0]),
        nobs=len(returns.observed),
        resid=resid,
        method=method,
        facts=facts,
        blocks=[Block(cells, list(table.index), headers, title)],
        notes=notes,
    )


def _sampler_facts(estimate: Estimate) -> dict[str, str]:
    extras = estimate.extras
    n_chains, n_draws = extras["posterior"]["mu"].shape
    facts = {
        "Chains": f"{n_chains} of {n_draws} draws, after {extras['n_burn']}",
        "Mixture": extras["mixture"],
        "Exact correction": (
            f"accepted {extras['acceptance']:.1%}" if extras["exact"] else "off"
        ),
    }
    if extras["thin"] > 1:
        facts["Thinning"] = f"one sweep in {extras['thin']}"
    if extras["offset"]:
        facts["Offset"] = format_number(extras["offset"])
    return facts
