"""From settings and rows to an estimate, and from that to standard errors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils import Array, Mask, State, warn
from ..base import Estimate, Rows
from ..exceptions import DataWarning
from . import _outliers
from ._filter import NO_STAMP, RULES, gaps_before
from ._paper import check_overshoot
from ._returns import StampSums, TimedReturns
from ._rule import ChosenParams, Params
from ._settings import RANGES, LMSSettings
from ._time import is_dated, resolve_unit, stamps_of

#: The distribution is fitted to at most this many of the latest returns. More would
#: cost a long series many times its one pass, to refine an estimate already good.
TAIL_ROWS = 100_000

#: A stream has no length, so the paper's rule is held to this time constant.
_STREAM_ROWS = 10_000


def estimate(
    settings: LMSSettings,
    time_unit: Any,
    rows: Rows,
    warm: Estimate | None,
    min_rows: int,
) -> Estimate:
    """Learn all that ``settings`` leaves open."""
    rule, extras = RULES[settings.rule], _extras(settings, time_unit, rows)
    sample = training_sample(extras, rows)
    if sample.elapsed is not None:
        if (n := sample.n_observed()) < min_rows - 1:
            raise ValueError(
                f"X is too short: LMSVolatility needs returns at {min_rows - 1} stamps "
                f"after the first; got {n}."
            )
        stamps = stamps_of(rows)
        n_missing = int((np.isnan(rows.values[:, 0]) | (stamps == stamps[0])).sum())
    mu, outlier_state, whole = settings.given["mu"], {}, sample
    if settings.rule == "squared" and settings.to_learn:
        outlier_state = {"usual_square": _outliers.usual_square(sample, mu)}
        sample = _outliers.hide_outliers(sample, mu, outlier_state["usual_square"])
        if sample is not whole and sample.elapsed is not None:
            _warn_of_outliers(rows, np.isnan(sample.returns) ^ np.isnan(whole.returns))
    variance = sample.mean_square(mu)
    given, first = _volatilities(settings, variance)
    same_rule = warm is not None and warm.extras["rule"] == settings.rule
    choice = rule.choose(
        sample, given, first, warm.params if warm and same_rule else None
    )
    params = choice.params
    head, tail = sample[:-TAIL_ROWS], sample[-TAIL_ROWS:]
    tracker = rule.track(params, rule.start(first), head.returns, head.elapsed, None)
    z, _, tracker = rule.standardise(params, tracker, tail)
    _warn_of_problems(rule.diagnose(params, sample, first, len(sample)))
    found = _assemble(settings, extras, choice, first)
    found.initial["tracker"] |= outlier_state
    found.std_resid = z.clip(-1e100, 1e100)
    if sample.elapsed is not None:  # base's own pass leaves the last stamp open
        return replace(found, n_missing=n_missing)
    check_overshoot(found.initial["tracker"], tracker)
    if sample is not whole:  # the filter limits an outlier, and does not skip it
        return found
    return replace(found, final={"tracker": tracker | outlier_state})


def open_stream(settings: LMSSettings, time_unit: Any, rows: Rows) -> Estimate:
    """Begin a stream whose settings leave nothing to learn but, at most, the start."""
    if settings.clock == "index" and time_unit is None and is_dated(stamps_of(rows)):
        raise ValueError(
            "time_unit must be given, such as '1s', to stream dated rows at given "
            "settings: step_size and leak are per time unit, so it cannot be left to "
            "depend on the first chunk."
        )
    rule, extras = RULES[settings.rule], _extras(settings, time_unit, rows)
    sample = training_sample(extras, rows)
    start = settings.initial_volatility
    variance = start * start if start else sample.mean_square(settings.given["mu"])
    given, first = _volatilities(settings, variance)
    length = max(len(sample), _STREAM_ROWS)
    _warn_of_problems(rule.diagnose(given, sample, first, length))
    return replace(_assemble(settings, extras, ChosenParams(given), first), n_missing=0)


def training_sample(extras: State, rows: Rows) -> TimedReturns:
    """Return the returns of ``rows``, pooled by stamp if the clock is the index."""
    returns, gaps = rows.values[:, 0], gaps_before(extras, rows, NO_STAMP)
    if gaps is None:
        return TimedReturns(returns)
    return StampSums.gather(returns, gaps, NO_STAMP).sample()


def fitted_sample(estimate: Estimate, rows: Rows) -> tuple[TimedReturns, int]:
    """Return the returns behind a fit, and how many it left out as outliers."""
    whole = training_sample(estimate.extras, rows)
    usual = estimate.initial["tracker"].get("usual_square", math.inf)
    sample = _outliers.hide_outliers(whole, estimate.params["mu"], usual)
    return sample, whole.n_observed() - sample.n_observed()


def estimating_equations(
    estimate: Estimate, rows: Rows
) -> tuple[dict[str, Array], Array]:
    """Return the Gaussian quasi-likelihood's scores, given the long-run volatility."""
    rule, params = RULES[estimate.extras["rule"]], estimate.params
    sample, tracker = fitted_sample(estimate, rows)[0], estimate.initial["tracker"]

    def standardise(params: Params) -> tuple[Array, Array]:
        return rule.standardise(params, tracker, sample)[:2]

    def terms(name: str, value: float) -> Array:
        z, spot = standardise(params | {name: value})
        return -np.log(spot) - z * z / 2

    equations = {}
    for name in {"step_size", "leak", "leverage"}.intersection(estimate.free):
        # Central differences, with a step that stays inside the parameter's range.
        value = params[name]
        h = 1e-5 * (1 if name == "leverage" else min(value, abs(1 - value)))
        equations[name] = (terms(name, value + h) - terms(name, value - h)) / (2 * h)
    z = standardise(params)[0]
    z[:-TAIL_ROWS] = np.nan  # the distribution was not fitted to these
    return equations, z


def _extras(settings: LMSSettings, time_unit: Any, rows: Rows) -> State:
    extras: State = {
        "rule": settings.rule,
        "clock": settings.clock,
        "cov_type": settings.cov_type,
    }
    if settings.clock == "index":
        stamps = stamps_of(rows)
        extras |= {
            "time_unit": resolve_unit(time_unit, stamps),
            "dated": is_dated(stamps),
        }
    return extras


def _volatilities(settings: LMSSettings, variance: float) -> tuple[Params, float]:
    """Return the given parameters with a long-run volatility, and the first one."""
    given = dict(settings.given)
    long_run = given.get("long_run_volatility", math.sqrt(variance))
    if not 1e-110 < long_run < 1e110:
        raise ValueError(
            "X must give a volatility to start from, but the root mean square of its "
            f"usable returns about the drift is {long_run:g}; pass more rows, rescale "
            "them, or start a stream from initial_volatility."
        )
    if settings.rule == "squared":
        given["long_run_volatility"] = long_run
    return given, settings.initial_volatility or long_run


def _assemble(
    settings: LMSSettings, extras: State, choice: ChosenParams, first: float
) -> Estimate:
    params = {k: choice.params[k] for k in RANGES[settings.rule] if k in choice.params}
    initial: State = {"tracker": RULES[settings.rule].start(first)}
    if settings.clock == "index":
        initial |= NO_STAMP
    return Estimate(
        params,
        initial,
        extras,
        failure=choice.failure,
        fixed=[name for name in params if name in settings.given],
        at_bound=choice.at_bound,
    )


def _warn_of_outliers(rows: Rows, by_stamp: Mask) -> None:
    """Name the rows of the stamps left out; base warns only where rows are even."""
    if by_stamp.any():
        stamp = np.unique(stamps_of(rows), return_inverse=True)[1]
        where = rows.describe(np.append(False, by_stamp)[stamp])
        warn(
            f"X has an extreme move in {where}, which LMSVolatility leaves out of its "
            "fit. If it is a bad tick, mend it or set it to NaN.",
            DataWarning,
        )


def _warn_of_problems(problems: list[str]) -> None:
    if problems:
        warn(
            f"LMSVolatility cannot track these data: {'. Also, '.join(problems)}.",
            DataWarning,
        )
