"""The three laws of a bar's variance: constant, inverse gamma and score-driven.

Each estimates its parameters, scores them, and gives a *level*: the log of the
variance, or for the mixture of its scale, that each bar is forecast with.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special

from .._optimize import Optimum, minimize
from .._utils import Array, State
from ..base import Range
from . import _extremes
from ._kernels import Bars
from ._sample import Sample

Params = Mapping[str, float]

#: On a grid of M steps, an extreme falls short by this times sqrt(variance / M):
#: minus zeta(1/2) over sqrt(2 pi).
SHORTFALL = 0.5826


@dataclass(frozen=True, slots=True)
class Fit:
    """The parameters of a form; ``mu`` is always among them, last."""

    params: dict[str, float]
    at_bound: list[str] = field(default_factory=list)
    failure: str = ""


@dataclass(frozen=True, slots=True)
class Path:
    """The level of each bar and of the next, and the shocks between them."""

    levels: Array
    next_level: float
    shocks: Array | None = None


class Form:
    """A law whose level is the same for all bars, unless a subclass says otherwise."""

    #: Each parameter's open or closed range, which a fixed value must lie in.
    domains: ClassVar[dict[str, Range]]
    start_up: ClassVar[str] = "none: bars are independent"

    def __init__(self, settings: State) -> None:
        self.steps = settings["steps_per_bar"]

    def estimate(self, sample: Sample, fixed: Params, start: Params | None) -> Fit:
        """Maximise the likelihood over the parameters that are not ``fixed``."""
        raise NotImplementedError

    def scores(self, sample: Sample, params: Params) -> tuple[float, Array]:
        """Return the log likelihood, and each bar's derivatives in the parameters."""
        raise NotImplementedError

    def first_level(self, params: Params) -> float:
        """Return the level before any bar is seen."""
        raise NotImplementedError

    def path(self, sample: Sample, params: Params, level: float) -> Path:
        """Run the level through ``sample``."""
        return Path(np.full(len(sample.returns), level), level)

    def expected_high(self, params: Params, mu: float, sigma: Array) -> Array:
        """Return the mean log high over the open, at the level 2 log ``sigma``."""
        return _extremes.expected_high(mu, sigma)

    def high_quantile(self, params: Params, p: float, mu: float, sigma: Array) -> Array:
        """Return the ``p`` quantile of the log high over the open."""
        return _extremes.high_quantile(p, mu, sigma)

    def _fit(self, values: Array, best: Optimum) -> Fit:
        names = [*self.domains, "mu"]
        bound = [name for name, on in zip(names, best.at_bound, strict=True) if on]
        return Fit(dict(zip(names, values.tolist(), strict=True)), bound, best.failure)


class Constant(Form):
    """The paper's first model: one variance for all bars."""

    domains = {"sigma2": Range(0)}

    def estimate(self, sample: Sample, fixed: Params, start: Params | None) -> Fit:
        """Use the closed forms, or find the root of the score."""
        mu = fixed.get("mu", float(np.nanmean(sample.moves[:, 2])))
        if "sigma2" in fixed:
            return Fit({"sigma2": fixed["sigma2"], "mu": mu})
        variance = self._variance(sample, mu, 0.0)
        for _ in range(6 if self.steps else 0):
            variance = self._variance(sample, mu, self._widening(variance))
        return Fit({"sigma2": variance, "mu": mu})

    def scores(self, sample: Sample, params: Params) -> tuple[float, Array]:
        """Return the log likelihood, and each bar's derivatives."""
        v, mu, x = params["sigma2"], params["mu"], sample.moves[:, 2]
        bars = sample.prepare(self._widening(v))
        terms, score = bars.density(np.full(len(x), v), mu).T
        return np.nansum(terms), np.nan_to_num(np.column_stack([score, x - mu]) / v)

    def first_level(self, params: Params) -> float:
        """Return the log variance."""
        return float(np.log(params["sigma2"]))

    def expected_high(self, params: Params, mu: float, sigma: Array) -> Array:
        """Return the mean high that a grid records."""
        high = super().expected_high(params, mu, sigma)
        return np.maximum(high - self._widening(params["sigma2"]), 0)

    def high_quantile(self, params: Params, p: float, mu: float, sigma: Array) -> Array:
        """Return a quantile of the high that a grid records."""
        high = super().high_quantile(params, p, mu, sigma)
        return np.maximum(high - self._widening(params["sigma2"]), 0)

    def _widening(self, variance: float) -> float:
        return SHORTFALL * (variance / self.steps) ** 0.5 if self.steps else 0.0

    def _variance(self, sample: Sample, mu: float, widen: float) -> float:
        high, low, x = sample.moves[sample.usable].T
        z = 2 * widen + (x - 2 * low if sample.which == 2 else 2 * high - x)
        one_sided = float(np.mean((z * z - x * x) + (x - mu) ** 2) / 3)
        centre = _parkinson_level(sample)
        if not one_sided > np.exp(centre - 20):
            raise ValueError(
                "The bars of X must vary around their drift, but each is the same "
                "straight move."
            )
        if sample.which:
            return one_sided
        bars = sample.prepare(widen)

        def score(level: float) -> float:
            return np.nansum(bars.density(np.full(bars.n, np.exp(level)), mu)[:, 1])

        top = max(centre, np.log(one_sided)) + 3
        return float(np.exp(optimize.brentq(score, centre - 60, top, xtol=1e-13)))


class InverseGamma(Form):
    """The paper's second model: each bar draws its own variance."""

    #: At alpha = 1/2 the mean high becomes infinite.
    domains = {"alpha": Range(0.5), "beta": Range(0)}

    def estimate(self, sample: Sample, fixed: Params, start: Params | None) -> Fit:
        """Search in log alpha, log(beta / alpha) and mu."""
        bars, n, centre = (
            sample.prepare(),
            sample.usable.sum(),
            _parkinson_level(sample),
        )
        tied = "beta" not in fixed

        def natural(x: Array) -> Array:
            return np.array([np.exp(x[0]), np.exp(x[1] + tied * x[0]), x[2]])

        def loss(x: Array) -> tuple[float, Array]:
            alpha, beta, mu = natural(x)
            total, rows = self._scores(bars, sample, alpha, beta, mu)
            gradient = rows.sum(axis=0) * [alpha, beta, 1]
            gradient[0] += tied * gradient[1]
            return -total / n, -gradient / n

        def point(guess: Params) -> Array:
            alpha, beta, mu = ({**guess, **fixed}[k] for k in ("alpha", "beta", "mu"))
            return np.array([np.log(alpha), np.log(beta / alpha**tied), mu])

        typical = np.exp(_parkinson_level(sample, np.nanmedian))
        guesses = [
            {"alpha": a, "beta": fixed.get("alpha", a) * typical, "mu": 0.0}
            for a in (3.0, 30.0)
        ]
        best = minimize(
            loss,
            map(point, [start, *guesses] if start else guesses),
            [(np.log(0.55), 6), (centre - 25, centre + 10), (-np.inf, np.inf)],
            free=np.array([name not in fixed for name in ("alpha", "beta", "mu")]),
            scale=np.array([2.0, 0.7, np.sqrt(typical)]),
            tol=1e-12,
        )
        fit = self._fit(natural(best.x), best)
        fit.params.update({k: fixed[k] for k in fit.params if k in fixed})
        return fit

    def scores(self, sample: Sample, params: Params) -> tuple[float, Array]:
        """Return the log likelihood, and each bar's derivatives."""
        alpha, beta, mu = params["alpha"], params["beta"], params["mu"]
        return self._scores(sample.prepare(), sample, alpha, beta, mu)

    def first_level(self, params: Params) -> float:
        """Return the log of the scale; the mean variance may be infinite."""
        return float(np.log(params["beta"] / params["alpha"]))

    def expected_high(self, params: Params, mu: float, sigma: Array) -> Array:
        """Return the mean high over all variances."""
        high = _extremes.mixture_expected_high(mu, params["alpha"], params["beta"])
        return np.full(len(sigma), high)

    def high_quantile(self, params: Params, p: float, mu: float, sigma: Array) -> Array:
        """Return a quantile of the high over all variances."""
        high = _extremes.mixture_high_quantile(p, mu, params["alpha"], params["beta"])
        return np.full(len(sigma), high)

    @staticmethod
    def _scores(
        bars: Bars, sample: Sample, alpha: float, beta: float, mu: float
    ) -> tuple[float, Array]:
        digamma = special.digamma(alpha + 1.5)
        terms, precision, level = bars.mixture(mu, alpha, beta, digamma).T
        rows = [
            np.log(beta) - special.digamma(alpha) - level,
            alpha / beta - precision,
            (sample.moves[:, 2] - mu) * precision,
        ]
        return terms[sample.usable].sum(), np.nan_to_num(np.column_stack(rows))


class Dynamic(Form):
    """The default: the log variance follows the bars' score, and falling prices."""

    domains = {
        "omega": Range(-200, 20, "[]"),
        "rho": Range(0, 1, "[]"),
        "kappa": Range(0, 1, "[]"),
        "gamma": Range(-1, 1, "[]"),
    }
    start_up = "log variance at omega"

    #: (rho, kappa, gamma); the later ones are for a search that fails.
    _STARTS = ((0.97, 0.025, 0.05), (0.9, 0.01, 0.0), (0.5, 0.05, 0.0))

    def estimate(self, sample: Sample, fixed: Params, start: Params | None) -> Fit:
        """Search with the analytic gradient."""
        bars, n = sample.prepare(), sample.usable.sum()
        centre, names = _parkinson_level(sample, np.nanmedian), [*self.domains, "mu"]

        def loss(theta: Array) -> tuple[float, Array]:
            total, gradient, _ = bars.recurse(sample.returns, theta, theta[0])
            return -total / n, -gradient / n

        guesses = [
            dict(zip(names, (centre, *rest, 0.0), strict=True)) for rest in self._STARTS
        ]
        best = minimize(
            loss,
            (
                np.array([{**guess, **fixed}[name] for name in names])
                for guess in ([start, *guesses] if start else guesses)
            ),
            [(centre - 5, centre + 5), (0, 0.9995), (0, 0.2), (-0.5, 0.5), (-1, 1)],
            free=np.array([name not in fixed for name in names]),
            scale=np.array([2.0, 0.05, 0.03, 0.1, np.exp(centre / 2)]),
        )
        return self._fit(best.x, best)

    def scores(self, sample: Sample, params: Params) -> tuple[float, Array]:
        """Return the log likelihood, and each bar's derivatives."""
        total, trace, _ = self._trace(sample, params, params["omega"])
        return total, trace[:, 2:]

    def first_level(self, params: Params) -> float:
        """Return omega."""
        return params["omega"]

    def path(self, sample: Sample, params: Params, level: float) -> Path:
        """Run the recursion."""
        _, trace, level = self._trace(sample, params, level)
        return Path(trace[:, 0], level, trace[:, 1])

    def _trace(
        self, sample: Sample, params: Params, level: float
    ) -> tuple[float, Array, float]:
        theta = np.array([params[name] for name in (*self.domains, "mu")])
        trace = np.empty((len(sample.returns), 7))
        total, _, level = sample.prepare().recurse(sample.returns, theta, level, trace)
        return total, trace, level


FORMS = {"dynamic": Dynamic, "constant": Constant, "inverse_gamma": InverseGamma}


def _parkinson_level(
    sample: Sample, average: Callable[[Array], Any] = np.nanmean
) -> float:
    """Return the log of Parkinson's variance, a first guess at any level."""
    width = sample.moves[:, 0] - sample.moves[:, 1]
    return float(np.log(average(width * width) / (4 * np.log(2))))
