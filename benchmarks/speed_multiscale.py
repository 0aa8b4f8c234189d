"""MultiscaleSV's effective draws, in units of one statsmodels state draw.

R's stochvol makes 0.05 effective draws of sigma in that time; the target is 0.4.
"""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

from sktsvol import MultiscaleSV
from sktsvol._utils import chain_diagnostics
from sktsvol.datasets import make_multiscale_returns
from sktsvol.exceptions import ConvergenceWarning
from sktsvol.multiscale._mixtures import COMPONENTS
from sktsvol.multiscale._steps import Factors

from .harness import median_times, verdict

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def series():
    """Return the KSC and West pound series, or simulated ones like them."""
    if (DATA / "ksc_gbpusd.csv").exists():
        ksc = pd.read_csv(DATA / "ksc_gbpusd.csv")["ret"].to_numpy()
        prices = pd.read_csv(DATA / "west_fx.csv")["GBP"].to_numpy()
        return ksc, 100 * np.diff(np.log(prices))
    print("../shared/data is absent, so the series are simulated.")
    one = make_multiscale_returns(945, phi=0.97, sigma=0.19, random_state=0)
    two = make_multiscale_returns(2566, sigma=(0.12, 0.6), random_state=0)
    return one["return"].to_numpy(), two["return"].to_numpy()


def peer_draw(y, rng):
    """Return statsmodels' fastest state draw, after checking it against ours."""
    components = np.array(COMPONENTS["omori"])
    _, mean, variance = rng.choice(components, len(y), p=components[:, 0]).T
    z = np.log((y - y.mean()) ** 2) - mean
    model = MLEModel(z, k_states=1, initialization="stationary")
    model["design"], model["selection"] = [[1.0]], [[1.0]]
    model["transition"], model["state_cov"] = [[0.97]], [[0.04]]
    model["obs_cov"] = variance[None, None].copy()
    smoother = model.simulation_smoother(method="cfa")
    smoother.simulate()
    ours = Factors(len(y), 1)
    np.asarray(ours.z)[:], np.asarray(ours.v)[:] = z, variance
    path = ours.paths(0, np.array([0.97]), np.array([0.2]))
    gap = np.abs(path - smoother.posterior_mean).max()
    verdict("same mean of the states", f"largest gap {gap:.1e}", gap < 1e-9)
    return smoother.simulate


def one_factor(y):
    """Time whole fits, burn-in and diagnostics included, in turns with the peer."""
    draw, seeds, runs = peer_draw(y, np.random.default_rng(0)), iter(range(9)), []
    n_draws, n_burn, n_peer = 20_000, 1000, 500
    model = MultiscaleSV(1, n_chains=1, n_draws=n_draws, n_burn=n_burn)
    model.set_params(priors={"mu": ("normal", 0, 100)})  # stochvol's

    def fit():
        runs.append(model.set_params(random_state=next(seeds)).fit(y).posterior_)

    ours, peer = median_times(fit, lambda: [draw() for _ in range(n_peer)], repeats=5)
    ess = np.mean([chain_diagnostics(draws["sigma[1]"])[1] for draws in runs])
    rate, each = ess / ours * peer / n_peer, ours / (n_draws + n_burn) / len(y) * 1e9
    figure = (
        f"{rate:.2f} in one cfa draw of {peer / n_peer / len(y) * 1e9:.0f} ns a row, "
        f"{rate / 0.05:.1f}x stochvol (target 0.4); {each:.0f} ns a row and sweep"
    )
    verdict("effective draws of sigma, one factor", figure, rate >= 0.4)
    cost = n_draws / ess
    verdict("draws per effective draw of sigma", f"{cost:.1f} (target 15)", cost <= 15)


def two_factors(y):
    rates, means, errors = [], [], []
    for sampler, n_draws in [("collapsed", 10_000), ("gibbs", 80_000)]:
        model = MultiscaleSV(sampler=sampler, n_chains=1, n_draws=n_draws)
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.set_params(random_state=0).fit(y)
        taken = time.perf_counter() - start
        ess = np.array([chain_diagnostics(x)[1] for x in model.posterior_.values()])
        rates.append(ess.min() / taken)
        means.append(model.params_)
        errors.append(model.results_.bse / np.sqrt(ess))
    figure = (
        f"{rates[0]:.0f} a second against {rates[1]:.1f}, "
        f"{rates[0] / rates[1]:.1f}x (target 10x)"
    )
    verdict(
        "smallest ESS against Gibbs, two factors", figure, rates[0] >= 10 * rates[1]
    )
    gap = ((means[0] - means[1]).abs() / np.hypot(*errors)).max()
    verdict("same posterior means", f"within {gap:.1f} Monte Carlo errors", gap < 4)


def likelihood(y):
    warm = MultiscaleSV(method="ml", warm_start=True).fit(y[:1000])
    windows = (y[first : first + 1000] for first in range(21, len(y), 21))
    times = median_times(
        lambda: MultiscaleSV(1, method="ml").fit(y),
        lambda: MultiscaleSV(2, method="ml").fit(y),
        lambda: warm.fit(next(windows)),
    )
    one, two, refit = (1e3 * taken for taken in times)
    figure = (
        f"{one:.0f} ms for one factor and {two:.0f} ms for two on {len(y):,} rows, "
        f"{refit:.1f} ms for a warm refit on 1,000 (target: tens of ms)"
    )
    verdict("maximum likelihood", figure, two < 100)


def main():
    ksc, west = series()
    one_factor(ksc)
    two_factors(west)
    likelihood(west)
