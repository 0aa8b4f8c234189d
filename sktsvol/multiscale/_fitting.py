"""From the estimator's settings and the returns to an ``Estimate``."""

import inspect
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import joblib
import numpy as np
from scipy import special

from .._optimize import COV_TYPES
from .._utils import (
    Array,
    State,
    check_bool,
    check_choice,
    check_int,
    check_real,
    check_rng,
    warn,
)
from ..base import Estimate, Rows
from ..distributions import Normal, StudentT
from ..exceptions import ConvergenceWarning, DataWarning
from . import _mcmc, _ml
from ._filter import LogSquares, stationary
from ._mixtures import COMPONENTS
from ._parameters import count_factors, labels, read_fixed, to_sets
from ._priors import Priors

if TYPE_CHECKING:
    from ._estimator import MultiscaleSV

#: The settings that only one method reads; under the other they must be the default.
_SETTINGS_OF = {
    "ml": ("cov_type",),
    "mcmc": (
        *("sampler", "n_draws", "n_burn", "n_chains", "priors"),
        *("mixture", "exact", "offset", "progress", "thin"),
    ),
}

#: The settings of a run that are saved for the summary.
_REPORTED = ("sampler", "n_burn", "mixture", "exact", "offset", "thin")

#: Posterior draws that the filter averages over.
_FILTERED_DRAWS = 64

#: Below this rate of acceptance, the correction to the exact posterior is reported.
#: With leverage, the burn-in aims at 0.4 for one of the two moves.
_MIN_ACCEPTANCE, _MIN_WITH_LEVERAGE = 0.5, 0.1

# Reading a signature takes as long as a sweep of the likelihood.
_signature = lru_cache(16)(inspect.signature)


def fit(
    model: "MultiscaleSV", rows: Rows, held: Mapping[str, float], start: Estimate | None
) -> Estimate:
    """Check the settings of ``model`` and estimate it, leaving it unchanged."""
    method, sampler = _check_method(model), _read_sampler(model)
    cov_type = check_choice("cov_type", model.cov_type, COV_TYPES)
    rng, extras = check_rng(model.random_state), _read_returns(model, rows, sampler)
    y, previous = rows.values[:, 0], None if start is None else start.params
    returns = LogSquares.read(y, extras["mean"], extras["leverage"])
    n_missing = len(y) - _count_usable(model, y, returns)

    best, fixed, student = None, {}, model.dist == "t"
    if isinstance(model.n_factors, str):
        check_choice("n_factors", model.n_factors, ["auto"])
        best, extras["bic_by_factors"] = _ml.choose_factors(returns, student, previous)
        n_factors = count_factors(best.params)
    else:
        n_factors = check_int("n_factors", model.n_factors, limit="factors")
        fixed = read_fixed(held, n_factors)

    if method == "ml":
        best = best or _ml.maximise(returns, n_factors, student, fixed, previous)
        params, failure, at_bound = best.params, best.failure, best.at_bound
        extras |= {"cov_type": cov_type, "sets": to_sets(params, student)}
    else:
        seen = _with_offset(y - extras["mean"], returns, sampler.offset)
        n_missing, observed = len(y) - len(seen.observed), returns.observed
        names = labels(n_factors, extras["leverage"], student)
        scale = float(special.logsumexp(observed)) - math.log(len(observed))
        priors = Priors.read(model.priors, names, scale, list(fixed))
        found = _mcmc.sample(
            seen, n_factors, student, fixed, priors, sampler, rng, previous
        )
        params = {k: float(v.mean()) for k, v in found.draws.items()} | fixed
        failure, at_bound = _failure(found, fixed), []
        extras |= {
            "sets": to_sets(params, student)
            if params == fixed
            else _spaced_draws(found.draws),
            "posterior": found.draws,
            "paths": found.paths,
            "acceptance": found.acceptance,
            "priors": priors.by_label,
            **{name: getattr(sampler, name) for name in _REPORTED},
        }
    return Estimate(
        params,
        stationary(extras["sets"]),
        extras,
        n_missing=n_missing,
        failure=failure,
        fixed=list(fixed),
        at_bound=at_bound,
        distribution=StudentT(params["nu"]) if student else Normal(),
    )


def _check_method(model: "MultiscaleSV") -> str:
    """Return the method, and refuse a setting that it would ignore."""
    method = check_choice("method", model.method, ["mcmc", "ml"])
    other = "ml" if method == "mcmc" else "mcmc"
    settings = _signature(type(model)).parameters
    for name in sorted(settings.keys() & _SETTINGS_OF[other]):
        value = getattr(model, name)
        if not np.array_equal(value, settings[name].default):
            raise ValueError(
                f"{name}={value!r} needs method={other!r}; got method={method!r}."
            )
    if model.sampler == "gibbs" and check_bool("leverage", model.leverage):
        raise ValueError(
            "leverage=True needs sampler='collapsed', as the paper's sampler has no "
            "leverage; got sampler='gibbs'."
        )
    return method


def _read_sampler(model: "MultiscaleSV") -> _mcmc.SamplerSettings:
    n_chains = check_int("n_chains", model.n_chains)
    if model.n_jobs is not None and not check_int("n_jobs", model.n_jobs, -1024):
        raise ValueError(
            "n_jobs must not be 0; use 1 for no threads, -1 for all cores."
        )
    n_jobs = model.n_jobs or 1
    if n_jobs < 0:
        with joblib.parallel_config(backend="threading"):
            n_jobs = joblib.effective_n_jobs(n_jobs)
    return _mcmc.SamplerSettings(
        sampler=check_choice("sampler", model.sampler, ["collapsed", "gibbs"]),
        n_draws=check_int("n_draws", model.n_draws),
        n_burn=check_int("n_burn", model.n_burn, 0),
        n_chains=n_chains,
        mixture=check_choice("mixture", model.mixture, COMPONENTS),
        exact=check_bool("exact", model.exact),
        offset=check_real("offset", model.offset, 0, math.inf, "[)"),
        n_jobs=min(n_jobs, n_chains),
        progress=check_bool("progress", model.progress),
        thin=check_int("thin", model.thin),
    )


def _read_returns(
    model: "MultiscaleSV", rows: Rows, sampler: _mcmc.SamplerSettings
) -> State:
    """Take the mean of the rows that remain; stale ones are already missing."""
    constant = check_choice("mean", model.mean, ["constant", "zero"]) == "constant"
    y = rows.values[:, 0]
    kept = y[~np.isnan(y)]
    mean = float(kept.mean()) if constant else 0.0
    if constant and kept.min() == kept.max():
        raise ValueError(
            f"X must vary, but is constant at {kept[0]:g} apart from its zeros."
        )
    if model.zeros == "keep" and mean == 0 and sampler.offset == 0 and (y == 0).any():
        advice = "zeros='missing'" + ("" if constant else " or mean='constant'")
        raise ValueError(
            "zeros='keep' cannot keep a zero when the mean is 0, as zero has no "
            f"logarithm; X is zero in {rows.describe(y == 0)}. Use {advice}"
            + (", or a positive offset." if model.method == "mcmc" else ".")
        )
    return {"mean": mean, "leverage": check_bool("leverage", model.leverage)}


def _count_usable(model: "MultiscaleSV", y: Array, returns: LogSquares) -> int:
    """Apply base's rules on a short sample to the rows that are not stepped over."""
    n, traits = len(returns.observed), model.traits()
    if n < traits.min_rows:
        raise ValueError(
            f"X is too short: MultiscaleSV needs at least {traits.min_rows} returns "
            f"that are neither missing, zero nor equal to the mean; got {n}."
        )
    if n < traits.few_rows <= np.isfinite(y).sum():
        warn(
            f"X has only {n} returns that are not zero; with fewer than "
            f"{traits.few_rows}, the estimates of MultiscaleSV are unreliable.",
            DataWarning,
        )
    return n


def _with_offset(errors: Array, returns: LogSquares, offset: float) -> LogSquares:
    """Return what the sampler observes: log(y^2 + offset), NaN where missing."""
    if offset == 0:
        return returns
    signs = None if returns.signs is None else np.copysign(1.0, errors)
    return LogSquares(np.log(errors**2 + offset), signs)


def _failure(found: _mcmc.Posterior, fixed: dict[str, float]) -> str:
    """Return why the chains cannot be trusted, or warn if they only had it hard."""
    free = {k: draws for k, draws in found.draws.items() if k not in fixed}
    failure = _mcmc.mixing_failure(free)
    if found.acceptance >= (
        _MIN_WITH_LEVERAGE if "rho[1]" in found.draws else _MIN_ACCEPTANCE
    ):
        return failure
    low = (
        f"the correction to the exact posterior accepted only {found.acceptance:.0%} "
        "of the moves, which outliers, returns that are almost zero or a very long "
        "series can cause; exact=False and method='ml' do without it"
    )
    if failure:
        return f"{failure}. Also, {low}"
    warn(f"MultiscaleSV's chains mixed, but {low}.", ConvergenceWarning)
    return ""


def _spaced_draws(posterior: dict[str, Array]) -> Array:
    """Return evenly spaced draws, as the sets that the filter averages over."""
    sets = to_sets(posterior, "nu" in posterior)
    count = min(len(sets), _FILTERED_DRAWS)
    return sets[(2 * np.arange(count) + 1) * len(sets) // (2 * count)]
