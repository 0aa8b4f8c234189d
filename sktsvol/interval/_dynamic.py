"""The default law of a bar's variance: score-driven, with leverage."""

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from .._optimize import Constraints, Optimum, PythonObjective, best_of, solve
from .._utils import Array, State
from ..base import PathFilter, Range
from ._laws import Params, VarianceLaw
from ._recursion import ScorePaths, filter_levels, filter_volatility, unseen_lifts
from ._sample import LIKELIHOODS, BarSample

_NAMES = ("omega", "rho", "kappa", "gamma", "mu")

#: The running means in the state, in the order that the kernels take them.
_MEANS = ("c", "mean_square", "thin_share")

#: (rho, kappa, gamma). The later ones are for a search that fails, for thin trading
#: and for a small kappa.
_STARTS = (
    (0.97, 0.025, 0.05),
    (0.9, 0.01, 0.0),
    (0.5, 0.05, 0.0),
    (0.97, 0.06, 0.05),
    (0.3, 0.1, 0.0),
)

#: Below this kappa the variance hardly answers a bar. A few wild bars can cause that,
#: and the likelihood may then be higher where it answers strongly but briefly.
_SMALL_KAPPA = 0.005

#: Further starts of kappa, for a search that leaves omega on a bound.
_KAPPAS = (0.005, 0.01, 0.02, 0.04)

#: The bound of _recursion.h on the distance of the log variance from omega.
_MAX_SWING = 15.0

#: Chebyshev points on (0, 1), and the matrix from values there to a series.
_NODES = (chebyshev.chebpts1(8) + 1) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, 7))


class DynamicVariance(VarianceLaw):
    """The log variance follows the score of the bars, and rises as prices fall."""

    ranges = {
        "omega": Range(-200, 20, "[]"),
        "rho": Range(0, 1, "[]"),
        "kappa": Range(0, 1, "[]"),
        "gamma": Range(-1, 1, "[]"),
    }
    start_up = "log variance at omega"
    independent = False

    def maximise(
        self, sample: BarSample, fixed: Params, start: Params | None
    ) -> Optimum:
        """Use Newton's method, with the exact Hessian."""
        likelihood, hessian = sample.score_likelihood, np.empty((5, 5))
        variances = sample.parkinson_variances()
        middle = len(variances) // 2
        centre = math.log(np.partition(variances, middle)[middle])

        def loss(theta: Array) -> tuple[float, Array]:
            likelihood.recentre(theta)
            total, gradient, hessian[:] = likelihood.evaluate(theta)
            return -total, -gradient

        def curvature(theta: Array) -> Array:
            return -hessian

        box = Constraints(
            [(centre - 5, centre + 5), (0, 0.9995), (0, 0.2), (-0.5, 0.5), (-1, 1)],
            held=np.array([fixed.get(name, np.nan) for name in _NAMES]),
        )
        newton = PythonObjective(5, loss, hessian=curvature)
        secant = PythonObjective(5, loss, information=curvature)
        starts, found = [np.array([centre, *rest, 0.0]) for rest in _STARTS], []
        # Where thin bars are common, so are nearly thin ones, and local maxima.
        multimodal = np.count_nonzero(sample.thin) > len(variances) / 100

        def search(theta: Array) -> Optimum:
            end = solve(newton, [theta], box, tol=1e-3, max_steps=10)
            return _settle_on_kink(end, secant, box)

        for theta in [to_theta(start), *starts] if start else starts:
            found.append(search(theta))
            multimodal |= "kappa" not in fixed and found[-1].x[2] < _SMALL_KAPPA
            if found[-1].converged and not multimodal:
                break
        best = best_of(found)
        if best.at_bound[0] and "kappa" not in fixed:
            # Only a few nearly thin bars can drive omega this far. The likelihood then
            # has many maxima in kappa, which differ in the scores that are clipped.
            grid = [np.array([*best.x[:2], kappa, *best.x[3:]]) for kappa in _KAPPAS]
            best = best_of([best, *map(search, grid)])
        return best

    def scores(self, sample: BarSample, params: Params) -> tuple[float, Array, Array]:
        """Return the log likelihood, its derivatives and the log variances."""
        total, trace = _trace(sample, params)
        return total, trace[2:, :-1], trace[0]

    def initial_log_variance(self, params: Params) -> float:
        """Return omega."""
        return params["omega"]

    def log_variances(self, sample: BarSample, params: Params, first: float) -> Array:
        """Run the recursion."""
        return filter_levels(
            sample.moves,
            sample.leverage_returns,
            to_theta(params),
            first,
            sample.likelihood_code,
        )

    def training_log_variances(self, sample: BarSample, params: Params) -> Array:
        """Return the log variances, and keep the law of their shocks for forecasts.

        A shock that has decayed to the share a raises the log of the expected variance
        by its cumulant generating function, K(a) = log(mean(exp(a * shocks))).
        ``extras`` gets K(a) / a on 0 < a < 1 as a Chebyshev series, so that the shocks
        themselves need not be saved.
        """
        trace = _trace(sample, params)[1]
        shocks = trace[1, :-1][sample.counted]
        means = np.exp(_NODES[:, None] * shocks).sum(axis=1) / len(shocks)
        self.extras["shock_growth"] = _TO_SERIES @ (np.log(means) / _NODES)
        return trace[0]

    def moments(
        self, sample: BarSample, params: Params, log_variances: Array
    ) -> tuple[Array, Array]:
        """Add the shocks of the missing bars just before, as independent draws."""
        if not np.count_nonzero(sample.gaps):
            return super().moments(sample, params, log_variances)
        logs = log_variances[:-1] + self._convexity(sample.gaps, params)
        np.minimum(logs, params["omega"] + _MAX_SWING, out=logs)
        np.maximum(logs, params["omega"] - _MAX_SWING, out=logs)
        return np.exp(logs[0]), np.exp(0.5 * logs[1])

    def volatility(
        self,
        sample: BarSample,
        params: Params,
        variances: Array,
        errors: Array,
        state: State,
    ) -> tuple[Array, State]:
        """Let c drift, and lean on the returns where many bars are thin."""
        before = [state[name] for name in _MEANS]
        volatility, after = filter_volatility(
            variances, errors, sample.moves[2], params["c"] / 100, before
        )
        return volatility, dict(zip(_MEANS, after, strict=True))

    def filter_paths(self, params: Params, state: State, n_paths: int) -> PathFilter:
        """Follow each path's bars.

        The shocks of any missing bars before the paths were never drawn, so each row's
        log variance gets a convexity term for what is left of their effect.
        """
        gap, scale = state["gap"], state["scale"] * state["boost"]
        f, means = state["level"], [state[name] for name in _MEANS]
        likelihood_code = LIKELIHOODS.index(self.extras["likelihood"])
        paths = ScorePaths(
            n_paths,
            to_theta(params),
            likelihood_code,
            params["c"] / 100,
            scale,
            f,
            means,
        )

        def convexity(row: int) -> float:
            drawn, every = self._convexity(np.array([row, row + gap], float), params)[0]
            return min(every - drawn, params["omega"] + _MAX_SWING - f)

        terms = map(convexity, itertools.count()) if gap else itertools.repeat(0.0)
        now, unseen = next(terms), np.full(1, np.nan)
        first = filter_volatility(np.exp([f + now]), unseen, unseen, 0.0, means)[0]
        volatility = scale * first[0]
        for later in terms:
            step = yield scale * params["mu"], volatility
            assert step.measures is not None
            volatility, now = paths.step(step.values, step.measures, now, later), later

    def _convexity(self, gaps: Array, params: Params) -> Array:
        """Return what unseen shocks add to log E[v] and to 2 log E[sqrt v], (2, n)."""
        return unseen_lifts(gaps, params["rho"], self.extras["shock_growth"])


def _settle_on_kink(
    best: Optimum, secant: PythonObjective, box: Constraints
) -> Optimum:
    """Finish a search that Newton's method has not.

    Each clipped score puts a kink in the likelihood, and the maximum may lie on one.
    Newton's steps then cross it to and fro, while secant updates learn its direction.
    The gradient does not vanish there, so the search ends when it gains no more.
    """
    for _ in range(20):
        if best.converged or not math.isfinite(best.value):
            break
        before, best = best, solve(secant, [best.x], box, tol=1e-4, max_steps=10)
        if before.value - best.value < 1e-3:
            return replace(best, failure="")
    return best


def to_theta(params: Params) -> Array:
    """Return the parameters in the order that the kernels take them."""
    return np.array([params[name] for name in _NAMES])


def _trace(sample: BarSample, params: Params) -> tuple[float, Array]:
    """Return the log likelihood, and the trace of ``ScoreLikelihood.evaluate``."""
    theta, trace = to_theta(params), np.empty((7, len(sample.returns) + 1))
    sample.score_likelihood.recentre(theta)
    return sample.score_likelihood.evaluate(theta, trace)[0], trace
