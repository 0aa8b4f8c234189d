"""From the settings and the returns to an ``Estimate``."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from .._utils import Array, State, warn
from ..base import Estimate, Rows, Traits
from ..distributions import Normal, StudentT
from ..exceptions import ConvergenceWarning, DataWarning
from . import _mcmc, _ml
from ._filter import LogSquares, stationary
from ._parameters import count_factors, labels, read_fixed, to_param_sets
from ._priors import Priors
from ._settings import MultiscaleSettings

#: The settings of a run that are saved for the summary.
_REPORTED = ("sampler", "n_burn", "mixture", "exact", "offset", "thin")

#: Posterior draws that the filter averages over.
_FILTERED_DRAWS = 64

#: Below this rate of acceptance, the correction to the exact posterior is reported.
#: With leverage, the burn-in aims at 0.4 for one of the two moves.
_MIN_ACCEPTANCE, _MIN_WITH_LEVERAGE = 0.5, 0.1


def estimate_model(
    settings: MultiscaleSettings,
    traits: Traits,
    rows: Rows,
    fixed: Mapping[str, float],
    start: Estimate | None,
    rng: np.random.Generator,
) -> Estimate:
    """Maximise the likelihood or sample the posterior, with stale rows missing."""
    y, previous = rows.values[:, 0], None if start is None else start.params
    mean, student, sampler = _mean(settings, rows), settings.student, settings.sampler
    extras: State = {"mean": mean, "leverage": settings.leverage}
    returns = LogSquares.read(y, mean, settings.leverage)
    n_missing = len(y) - _count_usable(traits, y, returns)

    best, n_factors = None, settings.n_factors
    if n_factors is None:
        best, extras["bic_by_factors"] = _ml.choose_factors(returns, student, previous)
        n_factors = count_factors(best.params)
    fixed = read_fixed(fixed, n_factors)

    if settings.method == "ml":
        best = best or _ml.maximise(returns, n_factors, student, fixed, previous)
        params, failure, at_bound = best.params, best.failure, best.at_bound
        extras |= {
            "cov_type": settings.cov_type,
            "sets": to_param_sets(params, student),
        }
    else:
        seen = _with_offset(y - mean, returns, sampler.offset)
        n_missing, observed = len(y) - len(seen.observed), returns.observed
        names = labels(n_factors, settings.leverage, student)
        log_mean_square = float(special.logsumexp(observed)) - math.log(len(observed))
        priors = Priors.read(settings.priors, names, log_mean_square, list(fixed))
        found = _mcmc.sample(
            seen, n_factors, student, fixed, priors, sampler, rng, previous
        )
        params = {k: float(v.mean()) for k, v in found.draws.items()} | fixed
        failure, at_bound = _failure(found, fixed), []
        extras |= {
            "sets": to_param_sets(params, student)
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


def _mean(settings: MultiscaleSettings, rows: Rows) -> float:
    """Return the mean to remove, if the returns about it have logarithms to fit."""
    y, constant = rows.values[:, 0], settings.remove_mean
    kept = y[~np.isnan(y)]
    mean = float(kept.mean()) if constant else 0.0
    if constant and kept.min() == kept.max():
        raise ValueError(
            f"X must vary, but is constant at {kept[0]:g} apart from its zeros."
        )
    if settings.keep_zeros and mean == 0 == settings.sampler.offset and (y == 0).any():
        advice = "zeros='missing'" + ("" if constant else " or mean='constant'")
        raise ValueError(
            "zeros='keep' cannot keep a zero when the mean is 0, as zero has no "
            f"logarithm; X is zero in {rows.describe(y == 0)}. Use {advice}"
            + (", or a positive offset." if settings.method == "mcmc" else ".")
        )
    return mean


def _count_usable(traits: Traits, y: Array, returns: LogSquares) -> int:
    """Apply base's rules on a short sample again, without returns equal to the mean."""
    n = len(returns.observed)
    if n < traits.min_rows:
        raise ValueError(
            f"X is too short: MultiscaleSV needs at least {traits.min_rows} returns "
            f"that are neither missing, zero nor equal to the mean; got {n}."
        )
    if n < traits.few_rows <= np.isfinite(y).sum():
        warn(
            f"X has only {n} returns that are not zero or equal to the mean; with "
            f"fewer than {traits.few_rows}, the estimates of MultiscaleSV are "
            "unreliable.",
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
    """Say why the chains did not converge; a low acceptance rate alone only warns."""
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
    param_sets = to_param_sets(posterior, "nu" in posterior)
    count = min(len(param_sets), _FILTERED_DRAWS)
    return param_sets[(2 * np.arange(count) + 1) * len(param_sets) // (2 * count)]
