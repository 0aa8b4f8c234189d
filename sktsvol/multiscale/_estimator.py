"""The estimator: its settings, its fitted attributes and the hooks of the contract."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils import (
    Array,
    Data,
    Seed,
    State,
    check_bool,
    check_int,
    check_real,
    check_rng,
    public,
)
from ..base import (
    Estimate,
    Fitted,
    Future,
    PathFilter,
    PathStep,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ..base._densities import Density
from . import _fitting, _ml, _paths, _smoothed
from ._density import LogNormalMixture
from ._filter import LogSquares, predict, smooth
from ._parameters import (
    count_factors,
    has_nu,
    long_run_variance,
    parameter_ranges,
)
from ._report import report, time_scales
from ._settings import MultiscaleSettings

#: The errors that the likelihood itself can have.
_JOINT = ("normal", "t")


@public("sktsvol")
class MultiscaleSV(VolatilityForecaster):
    """Stochastic volatility with factors on several time scales.

    A return, less its mean, is ``exp((mu + h_1 + ... + h_K) / 2) * eps``. Each factor
    follows ``h_k = phi[k] * h_k(previous) + sigma[k] * v_k``, the slowest first, and
    ``eps`` and ``v_k`` are standard normal. Forecasts and scores come from a causal
    filter, never from the smoothed paths. See :doc:`/multiscale`.

    Parameters
    ----------
    n_factors : int or "auto", default=2
        Number of factors. "auto" adds factors while the BIC of the maximum likelihood
        fit falls.
    method : {"mcmc", "ml"}, default="mcmc"
        Sample the posterior, which takes seconds, or maximise the filter's
        likelihood, which takes milliseconds. A setting that only the other
        method reads must keep its default.
    leverage : bool, default=False
        Correlate ``eps`` with each factor's next shock, by ``rho[k]``.
    mean : {"constant", "zero"}, default="constant"
        Remove the sample mean of the training returns, or nothing.
    zeros : {"missing", "keep", "auto"}, default="missing"
        Step over returns of exactly zero, or keep them as the paper does, which
        inflates the fastest factor. "auto" steps over them where they are common or
        come in a long run, and then also forecasts the chance of a move. They are
        always scored.
    sampler : {"collapsed", "gibbs"}, default="collapsed"
        Integrate out the factors and ``mu``, or use the paper's Gibbs sampler, which
        reaches the same posterior far more slowly and has no leverage.
    n_draws : int, default=2500
        Draws kept from each chain.
    n_burn : int, default=1000
        Sweeps before those, in which the proposals are tuned.
    n_chains : int, default=4
        Number of chains.
    priors : dict, "paper" or "ksc", optional
        Priors by label, or by "phi", "sigma" and "rho" for all factors:
        ``("normal", mean, sd)`` for ``mu``; ``("beta", a, b)`` for ``(phi + 1) / 2``
        and ``(rho + 1) / 2``; ``("half_normal", scale)`` for ``sigma`` or
        ``("inverse_gamma", shape, scale)`` for its square; ``("exponential", rate)``
        for ``nu - 2``. By default ``mu`` has the log mean squared return for its mean
        and a variance of 10, ``phi[1]`` is beta(5, 1.5), the other ``phi`` are
        uniform, each ``sigma`` is half-normal of scale 1, each ``rho`` is beta(4, 4),
        and the rate is 0.1.
    mixture : {"omori", "ksc"}, default="omori"
        The normal mixture for ``log(eps ** 2)``: the 10 components of Omori and
        others, or the 7 of Kim, Shephard and Chib, as in the paper.
    exact : bool, default=True
        Correct the mixture's error, so that the draws are from the exact posterior.
    offset : float, default=0.0
        Sample given ``log(return ** 2 + offset)``, as some papers do. It changes the
        model and depends on the units.
    cov_type : {"sandwich", "hessian", "opg"}, default="sandwich"
        The covariance of the estimates. "ml" only.
    fixed_params : dict, optional
        Parameters to hold, by label.
    warm_start : bool, default=False
        Start the search, or the chains, at the previous fit's parameters.
    column : str or int, optional
        The column of returns, if ``X`` has several.
    random_state : int or numpy.random.Generator, optional
        Fixes every draw, whatever ``n_jobs`` is.
    n_jobs : int, optional
        Threads for the chains: one by default, and one per core for -1.
    progress : bool, default=False
        Show a progress bar while sampling.
    dist : {"normal", "t", "skewt", "empirical"}, default="normal"
        "normal" and "t" are the law of the error, fitted with the factors; a forecast
        mixes it over the unknown variance. "skewt" and "empirical" are fitted
        afterwards to the return over its forecast volatility, and replace that mixture.
    thin : int, default=1
        Keep one sweep in this many, so that a chain makes ``n_draws * thin`` of them
        after the burn-in.

    Attributes
    ----------
    params_ : Series
        ``mu``, ``phi[k]``, ``sigma[k]`` and any ``rho[k]`` and ``nu``: estimates or
        posterior means.
    converged_ : bool
        For a sampler, whether each R-hat is at most 1.05 and each effective sample
        size at least 100.
    n_missing_ : int
        Training rows that were stepped over, zeros included.

    See Also
    --------
    GIGARCH : A variance that is a function of past returns alone.
    sktsvol.datasets.make_multiscale_returns : Simulate this model.

    References
    ----------
    Molina, G., Han, C.-H. and Fouque, J.-P. MCMC estimation of multiscale stochastic
    volatility models.

    Omori, Y., Chib, S., Shephard, N. and Nakajima, J. (2007). Stochastic volatility
    with leverage: fast and efficient likelihood inference.

    Examples
    --------
    >>> from sktsvol import MultiscaleSV
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.preprocessing import LogReturns
    >>> returns = LogReturns().fit_transform(load_sp500())
    >>> model = MultiscaleSV(method="ml", leverage=True).fit(returns[:"2017"])
    >>> model.params_[["phi[1]", "phi[2]"]].round(2).tolist()
    [0.99, 0.89]
    >>> risk = model.value_at_risk(returns["2018":])
    >>> sampled = MultiscaleSV(1, n_chains=2, random_state=0).fit(returns["2018":])
    >>> sampled.posterior_["sigma[1]"].shape
    (2, 2500)
    """

    def __init__(
        self,
        n_factors: int | str = 2,
        *,
        method: str = "mcmc",
        leverage: bool = False,
        mean: str = "constant",
        zeros: str = "missing",
        sampler: str = "collapsed",
        n_draws: int = 2500,
        n_burn: int = 1000,
        n_chains: int = 4,
        priors: Mapping[str, tuple[Any, ...]] | str | None = None,
        mixture: str = "omori",
        exact: bool = True,
        offset: float = 0.0,
        cov_type: str = "sandwich",
        fixed_params: Mapping[str, float] | None = None,
        warm_start: bool = False,
        column: Any = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
        dist: str = "normal",
        thin: int = 1,
    ) -> None:
        self.n_factors = n_factors
        self.method = method
        self.leverage = leverage
        self.mean = mean
        self.zeros = zeros
        self.sampler = sampler
        self.n_draws = n_draws
        self.n_burn = n_burn
        self.n_chains = n_chains
        self.priors = priors
        self.mixture = mixture
        self.exact = exact
        self.offset = offset
        self.cov_type = cov_type
        self.fixed_params = fixed_params
        self.warm_start = warm_start
        self.column = column
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.dist = dist
        self.thin = thin

    @property
    def n_factors_(self) -> int:
        """Number of factors fitted."""
        return count_factors(self.fitted_.estimate.params)

    @property
    def n_zeros_(self) -> int:
        """Number of training returns that were exactly zero."""
        return int((self.fitted_.history.training().values[:, 0] == 0).sum())

    @property
    def persistence_(self) -> float:
        """``phi[1]``: the share of a shock to the slowest factor that a row keeps."""
        return self.fitted_.estimate.params["phi[1]"]

    @property
    def long_run_volatility_(self) -> float:
        """The volatility that forecasts tend to, for a row that is not stale."""
        param_sets = self.fitted_.estimate.extras["sets"]
        mu = param_sets[:, 0]
        variance = long_run_variance(param_sets).sum(axis=1).mean() + mu.var()
        with np.errstate(over="ignore"):
            return float(np.exp(mu.mean() / 2 + variance / 4))

    @property
    def mean_(self) -> float:
        """The mean return, which is removed before the factors are fitted."""
        return self.fitted_.estimate.extras["mean"]

    @property
    def posterior_(self) -> dict[str, Array]:
        """Each parameter's draws by label, of shape (chains, draws), as ArviZ takes."""
        extras = self.fitted_.estimate.extras
        if "posterior" not in extras:
            raise AttributeError("posterior_ needs a fit with method='mcmc'.")
        return {name: draws.copy() for name, draws in extras["posterior"].items()}

    @property
    def smoothed_(self) -> pd.DataFrame:
        """The result of :meth:`smoothed_paths`, with bands of 90%."""
        return self.smoothed_paths()

    def smoothed_paths(self, coverage: float = 0.9) -> pd.DataFrame:
        """Return the volatility and each factor, given *all* of the training rows.

        These paths look ahead: they describe the past, and are no forecasts. After
        ``method="ml"`` their bands take the parameters as known.

        Parameters
        ----------
        coverage : float, default=0.9
            Probability within each band.

        Returns
        -------
        DataFrame
            On the training index: the means ``volatility``, ``factor[1]`` and so on,
            each followed by its name with ``_lower`` and with ``_upper``.
        """
        estimate, rows = self.fitted_.estimate, self.fitted_.history.training()
        coverage = check_real("coverage", coverage, 0, 1)
        paths = estimate.extras.get("paths")
        if paths is None:
            # As in the fit, a stale zero is missing.
            visible = self.fitted_.training_rows().grid
            returns = _log_squares(estimate, visible)
            mean, variance = smooth(returns, estimate.extras["sets"])
            paths = _smoothed.from_normal(mean, variance, estimate.params["mu"])
        return pd.DataFrame(_smoothed.with_bands(paths, coverage), rows.index)

    def time_scales(self, periods_per_year: float | None = None) -> pd.DataFrame:
        """Return each factor as the process ``dh = -alpha h dt + beta dW``.

        Parameters
        ----------
        periods_per_year : float, optional
            Measure time in years of this many rows. By default it is in rows.

        Returns
        -------
        DataFrame
            One row per factor: ``time_scale``, which is ``1 / alpha``; the factor's
            ``long_run_variance``; ``alpha``; ``beta``; and ``continuous_variance``,
            which is that process's ``beta ** 2 / (2 * alpha)``. After sampling, these
            are posterior medians. No such process has a negative ``phi``, so that
            factor has NaN but for its long-run variance.
        """
        periods = 1.0 if periods_per_year is None else periods_per_year
        periods = check_real("periods_per_year", periods, 0)
        return time_scales(self.fitted_.estimate, periods)

    def simulate(
        self,
        n: int,
        random_state: Seed = None,
        *,
        exog: Data = None,
        latent: bool = False,
    ) -> Data:
        """Draw a new series from the fitted model, at ``params_``.

        It does not continue the rows seen; :meth:`forecast_paths` does. Under
        ``dist="skewt"`` or ``"empirical"`` the errors are the first stage's normal.

        Parameters
        ----------
        n : int
            Number of rows.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.
        exog : None
            This model has no regressors.
        latent : bool, default=False
            Also return the hidden paths behind the same returns.

        Returns
        -------
        Series, DataFrame or ndarray
            Returns shaped like the training data, and numbered from 0. With
            ``latent``, a frame of ``return``, ``volatility``, ``factor[1]`` and so on.
        """
        if not check_bool("latent", latent):
            return super().simulate(n, random_state, exog=exog)
        fit, n = self.fitted_, check_int("n", n, limit="simulated rows")
        fit.blank_rows("n", n, exog)  # refuses any exog
        return pd.DataFrame(
            _paths.simulate_fit(fit.estimate, n, check_rng(random_state))
        )

    # The hooks of the contract

    def traits(self) -> Traits:
        return Traits(joint=_JOINT)

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        if isinstance(self.n_factors, str):
            if self.fixed_params is not None and len(self.fixed_params):
                raise ValueError(
                    "fixed_params needs a number for n_factors, as the parameters "
                    f"depend on it; got n_factors={self.n_factors!r}."
                )
            return {}
        n_factors = check_int("n_factors", self.n_factors, limit="factors")
        return parameter_ranges(n_factors, self.leverage, self.dist == "t")

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        settings, rng = MultiscaleSettings.read(self), check_rng(self.random_state)
        return _fitting.estimate_model(settings, self.traits(), rows, fixed, start, rng)

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        returns, extras = _log_squares(estimate, rows), estimate.extras
        centre, variance, state = predict(returns, extras["sets"], state)
        # The log variance is N(centre, variance), and this is the root of its mean
        # exponential. It overflows for a near random walk, before its first row.
        with np.errstate(over="ignore"):
            volatility = np.exp(centre / 2 + variance / 4)
        mean = np.full(len(rows), extras["mean"])
        latent, exact = {"centre": centre, "variance": variance}, self.dist in _JOINT
        return Prediction(mean, volatility, latent=latent, exact=exact), state

    def predictive_density(
        self, estimate: Estimate, prediction: Prediction
    ) -> Density | None:
        if self.dist not in _JOINT:
            return super().predictive_density(estimate, prediction)
        # The weight of a t's tails is close to linear in 1 / nu.
        param_sets, latent = estimate.extras["sets"], prediction.latent
        nu = float(1 / np.mean(1 / param_sets[:, -1])) if has_nu(param_sets) else None
        return LogNormalMixture(
            prediction.mean, latent["centre"], latent["variance"], nu
        )

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        extras = estimate.extras
        return _paths.filter_paths(
            extras["sets"], extras["mean"], extras["leverage"], state, n_paths
        )

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        if self.dist not in _JOINT:
            return super().draw_paths(estimate, state, future, n_paths, rng)
        extras = estimate.extras
        return _paths.draw_paths(extras["sets"], extras["mean"], state, n_paths, rng)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        return _paths.simulate_fit(estimate, future.horizon, rng)["return"][:, None]

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        y, returns = rows.values[:, 0], _log_squares(estimate, rows)
        resid = np.where(np.isnan(returns.log_squares), np.nan, y - prediction.mean)
        found = report(estimate, returns, resid)
        if self.dist not in _JOINT:  # base sums the second stage's densities
            found.llf = None
        return found

    def posterior_draws(self, estimate: Estimate) -> dict[str, Array] | None:
        return estimate.extras.get("posterior")

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        return _ml.parameter_covariance(_log_squares(estimate, rows), estimate)

    def _restore(self, fit: Fitted, saved_format: int) -> None:
        """Hand the zeros of a format-1 fit, which it stepped over itself, to base."""
        if saved_format == 1:
            self.zeros = fit.estimate.extras.pop("zeros")
            fit.stale_rule = self._stale_rule(fit.history.training())
            fit.estimate.extras["thin"] = 1
            fit.state["stale"] = fit.initial["stale"]


def _log_squares(estimate: Estimate, rows: Rows) -> LogSquares:
    extras = estimate.extras
    return LogSquares.read(rows.values[:, 0], extras["mean"], extras["leverage"])
