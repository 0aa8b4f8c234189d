"""An ``arch`` model with given parameters, run on returns of unit variance.

``arch``'s own filters take their start and their bounds from all the data that they
are given. Here both are fixed by the fit, so no row depends on a later one.
"""

from typing import Any

import numpy as np

from .._utils import Array, State
from ..distributions import Distribution

#: Bounds on a variance, wide enough never to bind on returns of unit variance.
_BOUNDS = np.array([1e-12, 1e100])


class ArchDistribution(Distribution):
    """One of ``arch``'s distributions, at given shape parameters."""

    def __init__(self, family: Any, shape: Array) -> None:
        self.family, self.shape = family, shape

    def logpdf(self, z: Any) -> Any:
        flat = np.atleast_1d(np.asarray(z, dtype=float))
        terms = self.family.loglikelihood(self.shape, flat, np.ones(len(flat)), True)
        return terms.reshape(np.shape(z))

    def cdf(self, z: Any) -> Any:
        return self.family.cdf(z, self.shape)

    def _ppf(self, p: Any) -> Any:
        return self.family.ppf(p, self.shape)

    def _partial_mean(self, p: Any) -> Any:
        moment = np.vectorize(lambda z: self.family.partial_moment(1, z, self.shape))
        return moment(self._ppf(p))


class ArchSpec:
    """The three parts of an ``arch`` model. Parameter vectors are in its order."""

    def __init__(self, options: State, y: Array | None = None) -> None:
        from arch import arch_model

        self.model = arch_model(y, **options, rescale=False)
        self.process, self.family = self.model.volatility, self.model.distribution
        self.power = float(getattr(self.process, "power", 2.0))
        self.is_log = options["vol"] == "egarch"
        lags = options["lags"]
        self.lags = (
            sorted(set(lags)) if isinstance(lags, list) else [*range(1, lags + 1)]
        )
        self.is_har = options["mean"] == "har"
        mean_names = {"zero": [], "constant": ["mu"]}.get(
            options["mean"], ["const", *(f"{options['mean']}[{k}]" for k in self.lags)]
        )
        process_names = self.process.parameter_names()
        self.names = [*mean_names, *process_names, *self.family.parameter_names()]
        self.cuts = [len(mean_names), len(mean_names) + len(process_names)]
        self.hold_back = max(self.lags, default=0)

    def rescale(self, x: Array, unit: float) -> Array:
        """Return the parameters for returns ``unit`` times as large."""
        params = dict(zip(self.names, x, strict=True))
        for name, power in [("mu", 1), ("const", 1), ("sigma2", 2)]:
            if name in params:
                params[name] *= unit**power
        if self.is_log:
            memory = sum(v for name, v in params.items() if name.startswith("beta"))
            params["omega"] += (1 - memory) * 2 * np.log(unit)
        elif "omega" in params:
            params["omega"] *= unit ** params.get("delta", self.power)
        return np.array(list(params.values()))

    def autoregression(self, x: Array) -> tuple[float, Array]:
        """Return the constant of the mean, and its weights on lags 0, 1, ..."""
        weights = np.zeros(self.hold_back + 1)
        for lag, value in zip(self.lags, x[1:], strict=False):
            if self.is_har:
                weights[1 : lag + 1] += value / lag
            else:
                weights[lag] = value
        return float(x[0]) if self.cuts[0] else 0.0, weights

    def filter(self, x: Array, y: Array, backcast: float) -> tuple[Array, Array]:
        """Return the mean and variance before each row of ``y`` and after the last.

        The rows held back for the first lags take the variance of the next one.
        """
        constant, weights = self.autoregression(x)
        y = np.append(y, 0.0)
        mean = constant + np.convolve(y, weights)[: len(y)]
        skipped = min(self.hold_back, len(y) - 1)
        resid = (y - mean)[skipped:]
        variance = self.process.compute_variance(
            np.split(x, self.cuts)[1],
            resid,
            np.zeros(len(resid)),
            backcast,
            self._bounds(len(resid)),
        )
        return mean, np.append(np.full(skipped, variance[0]), variance)

    def distribution(self, x: Array) -> ArchDistribution:
        """Return the distribution of the standardised errors."""
        return ArchDistribution(self.family, x[self.cuts[1] :])

    def log_likelihood(self, x: Array, y: Array, backcast: float) -> Array:
        """Return the term of each row that is not held back."""
        mean, variance = self.filter(x, y, backcast)
        sd = np.sqrt(variance[:-1])
        terms = self.distribution(x).logpdf((y - mean[:-1]) / sd) - np.log(sd)
        return terms[self.hold_back :]

    def forecast(
        self, x: Array, y: Array, backcast: float, horizon: int, seed: int
    ) -> tuple[Array, Array, Array]:
        """Return the mean, the shock's variance and the forecast error's variance."""
        from scipy.signal import fftconvolve, lfilter, lfiltic

        mean, variance = self.filter(x, y, backcast)
        if horizon == 1:
            return mean[-1:], variance[-1:], variance[-1:]
        resid = (y - mean[:-1])[self.hold_back :]
        closed = not (self.is_log or "delta" in self.names or self.power != 2)
        shocks = self.process.forecast(
            np.split(x, self.cuts)[1],
            resid,
            backcast,
            self._bounds(len(resid)),
            start=len(resid) - 1,
            horizon=horizon,
            method="analytic" if closed else "simulation",
            rng=self.shocks(x, np.random.default_rng(seed)),
        ).forecasts[-1]
        constant, weights = self.autoregression(x)
        if not self.hold_back:
            return np.full(horizon, constant), shocks, shocks
        ar = np.append(1.0, -weights[1:])
        past = lfiltic([1.0], ar, y[::-1])
        mean = lfilter([1.0], ar, np.full(horizon, constant), zi=past)[0]
        response = lfilter([1.0], ar, np.eye(1, horizon)[0])
        return mean, shocks, fftconvolve(response**2, shocks)[:horizon]

    def simulate(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        """Draw returns, after 500 rows of burn-in."""
        from scipy.signal import lfilter

        constant, weights = self.autoregression(x)
        process = np.split(x, self.cuts)[1]
        errors, _ = self.process.simulate(process, n + 500, self.shocks(x, rng), 0, 1.0)
        return lfilter([1.0], np.append(1.0, -weights[1:]), constant + errors)[500:]

    def shocks(self, x: Array, rng: np.random.Generator) -> Any:
        """Return ``arch``'s sampler of standardised errors, driven by ``rng``."""
        return type(self.family)(seed=rng).simulate(x[self.cuts[1] :])

    def _bounds(self, n: int) -> Array:
        return np.tile(_BOUNDS ** (self.power / 2), (n, 1))
