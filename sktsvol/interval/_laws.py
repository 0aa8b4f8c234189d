"""The law of a bar's variance, and the paper's two: constant and inverse gamma.

A law estimates its parameters, scores them, and gives the log variance that each bar is
forecast with. Under the inverse gamma, whose mean may be infinite, beta / alpha stands
for the variance. The parameters always end with the drift ``mu``.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy import optimize, special

from .._optimize import Optimum, minimize
from .._utils import Array, State
from ..base import PathFilter, Range
from . import _extremes
from ._kernels import log_densities, mixture_log_densities
from ._sample import BarSample

Params = Mapping[str, float]

#: On a grid of M steps, an extreme falls short by this times sqrt(variance / M):
#: minus zeta(1/2) over sqrt(2 pi) (Broadie, Glasserman and Kou 1997).
SHORTFALL = 0.5826


class VarianceLaw(ABC):
    """A law of independent bars, unless a subclass says otherwise.

    ``extras`` are those of the estimate, and ``state`` is the estimator's, which keeps
    the next log variance under the key "level". For n bars, ``log_variances`` has
    n + 1 entries: one before each bar, and one after the last.
    """

    ranges: ClassVar[dict[str, Range]]
    start_up: ClassVar[str] = "none: bars are independent"
    independent: ClassVar[bool] = True

    def __init__(self, extras: State) -> None:
        self.extras = extras

    @abstractmethod
    def maximise(
        self, sample: BarSample, fixed: Params, start: Params | None
    ) -> Optimum:
        """Maximise the likelihood over the parameters that are not ``fixed``."""

    @abstractmethod
    def scores(self, sample: BarSample, params: Params) -> tuple[float, Array, Array]:
        """Return the log likelihood, its derivatives and the log variances.

        The derivatives are those of each bar's term, of shape (parameters, n).
        """

    @abstractmethod
    def initial_log_variance(self, params: Params) -> float:
        """Return the log variance before any bar is seen."""

    def log_variances(self, sample: BarSample, params: Params, first: float) -> Array:
        """Return the log variances, of which ``first`` is that of the first bar."""
        return np.full(len(sample.returns) + 1, first)

    def training_log_variances(self, sample: BarSample, params: Params) -> Array:
        """Return the log variances, and put what forecasts need in ``extras``."""
        return self.log_variances(sample, params, self.initial_log_variance(params))

    def moments(
        self, sample: BarSample, params: Params, log_variances: Array
    ) -> tuple[Array, Array]:
        """Return each bar's expected variance and expected standard deviation."""
        sigma = np.exp(0.5 * log_variances[:-1])
        return sigma * sigma, sigma

    def volatility(
        self,
        sample: BarSample,
        params: Params,
        variances: Array,
        errors: Array,
        state: State,
    ) -> tuple[Array, State]:
        """Return the volatility of the returns, and the running means after them."""
        return np.sqrt(params["c"] * variances), {}

    def filter_paths(self, params: Params, state: State, n_paths: int) -> PathFilter:
        """Yield the mean and volatility of each later return."""
        while True:
            yield params["mu"], np.sqrt(params["c"] * np.exp(state["level"]))

    def expected_high(self, params: Params, mu: float, sigma: Array) -> Array:
        """Return the mean log high over the open, for bars of volatility ``sigma``."""
        return _extremes.expected_high(mu, sigma)

    def high_quantile(self, params: Params, p: float, mu: float, sigma: Array) -> Array:
        """Return the ``p`` quantile of the log high over the open."""
        return _extremes.high_quantile(p, mu, sigma)


class ConstantVariance(VarianceLaw):
    """The paper's first model: one variance for all bars."""

    ranges = {"sigma2": Range(0)}

    def maximise(
        self, sample: BarSample, fixed: Params, start: Params | None
    ) -> Optimum:
        """Use the closed forms, or find the root of the score."""
        mu = fixed.get("mu", float(np.nanmean(sample.moves[2])))
        variance = fixed.get("sigma2") or self._variance(sample, mu, 0.0)
        if self.extras["steps_per_bar"] and "sigma2" not in fixed:
            for _ in range(6):  # the widening and the variance depend on each other
                variance = self._variance(sample, mu, self._widening(variance))
        return Optimum(np.array([variance, mu]), np.nan, np.zeros(2, dtype=bool))

    def scores(self, sample: BarSample, params: Params) -> tuple[float, Array, Array]:
        """Return the log likelihood, its derivatives and the log variances."""
        v, mu = params["sigma2"], params["mu"]
        bars = sample.bars(self._widening(v))
        terms, score = log_densities(bars, sample.likelihood_code, mu, v).T
        scores = np.nan_to_num(np.array([score, sample.moves[2] - mu]) / v)
        return np.nansum(terms), scores, self.training_log_variances(sample, params)

    def initial_log_variance(self, params: Params) -> float:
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
        """Return how far a true extreme lies beyond the one seen on the grid."""
        steps = self.extras["steps_per_bar"]
        return SHORTFALL * (variance / steps) ** 0.5 if steps else 0.0

    def _variance(self, sample: BarSample, mu: float, widen: float) -> float:
        """Return the maximum likelihood estimate, with the extremes ``widen`` out."""
        bars = sample.bars(widen)[sample.counted]
        high, low, x = bars.T
        z = x - 2 * low if sample.likelihood_code == 2 else 2 * high - x
        # The closed form for the close and one extreme; z mirrors the close in it.
        one_sided = float(np.mean((z * z - x * x) + (x - mu) ** 2) / 3)
        centre = np.log(sample.parkinson_variances().mean())
        if not one_sided > np.exp(centre - 20):
            raise ValueError(
                "The bars of X must vary around their drift, but each is the same "
                "straight move."
            )
        if sample.likelihood_code:
            return one_sided

        def score(log_variance: float) -> float:
            return np.nansum(log_densities(bars, 0, mu, np.exp(log_variance))[:, 1])

        top = max(centre, np.log(one_sided)) + 3
        return float(np.exp(optimize.brentq(score, centre - 60, top, xtol=1e-13)))


class InverseGammaVariance(VarianceLaw):
    """The paper's second model: each bar draws its own variance."""

    #: At alpha = 1/2 the mean high becomes infinite.
    ranges = {"alpha": Range(0.5), "beta": Range(0)}

    def maximise(
        self, sample: BarSample, fixed: Params, start: Params | None
    ) -> Optimum:
        """Search in log alpha, log(beta / alpha) and mu: nearly orthogonal axes."""
        names, variances = ("alpha", "beta", "mu"), sample.parkinson_variances()
        centre, typical = np.log(variances.mean()), np.median(variances)
        tied = "beta" not in fixed  # a held beta must not move with alpha

        def natural(x: Array) -> dict[str, float]:
            values = np.exp(x[0]), np.exp(x[1] + tied * x[0]), x[2]
            return {**dict(zip(names, values, strict=True)), **fixed}

        def loss(x: Array) -> tuple[float, Array]:
            params = natural(x)
            total, scores, _ = self.scores(sample, params)
            gradient = scores.sum(axis=1) * [params["alpha"], params["beta"], 1]
            gradient[0] += tied * gradient[1]
            return -total / len(variances), -gradient / len(variances)

        def point(guess: Params) -> Array:
            alpha, beta, mu = ({**guess, **fixed}[name] for name in names)
            return np.array([np.log(alpha), np.log(beta / alpha**tied), mu])

        guesses = [
            {"alpha": a, "beta": fixed.get("alpha", a) * typical, "mu": 0.0}
            for a in (3.0, 30.0)
        ]
        best = minimize(
            loss,
            map(point, [start, *guesses] if start else guesses),
            [(np.log(0.55), 6), (centre - 25, centre + 10), (-np.inf, np.inf)],
            free=np.array([name not in fixed for name in names]),
            scale=np.array([2.0, 0.7, np.sqrt(typical)]),
            tol=1e-12,
        )
        return replace(best, x=np.array([natural(best.x)[name] for name in names]))

    def scores(self, sample: BarSample, params: Params) -> tuple[float, Array, Array]:
        """Return the log likelihood, its derivatives and the log variances."""
        alpha, beta, mu = params["alpha"], params["beta"], params["mu"]
        # By Fisher's identity a bar's score is that of its variance v, averaged over v
        # given the bar. So it needs only E[1 / v] and E[log v].
        terms, precision, mean_log = mixture_log_densities(
            sample.bars(),
            sample.likelihood_code,
            mu,
            alpha,
            beta,
            special.digamma(alpha + 1.5),
        ).T
        scores = [
            np.log(beta) - special.digamma(alpha) - mean_log,
            alpha / beta - precision,
            (sample.moves[2] - mu) * precision,
        ]
        total = terms[sample.counted].sum()
        return total, np.nan_to_num(scores), self.training_log_variances(sample, params)

    def initial_log_variance(self, params: Params) -> float:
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
