"""MultiscaleSV: maximum likelihood beside arch, and the samplers beside each other."""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model

from sktsvol import MultiscaleSV
from sktsvol._utils import chain_diagnostics
from sktsvol.datasets import load_sp500, make_multiscale_returns
from sktsvol.exceptions import ConvergenceWarning

from .harness import median_times, ratio, verdict
from .study_multiscale import like_stochvol

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pound():
    """Return West's pound series, or a simulated one like it."""
    if (DATA / "west_fx.csv").exists():
        return 100 * np.diff(np.log(pd.read_csv(DATA / "west_fx.csv")["GBP"]))
    print("../shared/data is absent, so the series is simulated.")
    return make_multiscale_returns(2566, sigma=(0.12, 0.6), random_state=0)["return"]


def effective_draws(name, n_draws=10_000):
    """Return those of sigma per second of whole fits, and the sweeps that each took."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fits = [like_stochvol(name, n_draws, seed) for seed in range(2)]
    taken = time.process_time() - start
    ess = sum(chain_diagnostics(fit.posterior_["sigma[1]"])[1] for fit in fits)
    return ess / taken, len(fits) * n_draws / ess


def one_factor():
    effective_draws("plain", 100)  # imports and tables
    plain, cost = effective_draws("plain")
    print(f"      effective draws of sigma: {plain:.0f} a second, one in {cost:.0f}")
    for name in ("leverage", "t", "both"):
        rate, cost = effective_draws(name)
        figure = f"{rate:.0f} a second, one in {cost:.0f}; {rate / plain:.2f} of plain"
        if name == "leverage":
            verdict("with leverage", f"{figure} (target 0.125)", rate >= plain / 8)
        else:
            print(f"      with {name}: {figure}")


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


def likelihood():
    """Time fits of a dated series. arch's GJR-t is another model of it."""
    y = 100 * np.log(load_sp500()["close"]).diff().dropna()
    two, one = (MultiscaleSV(k, method="ml", leverage=True) for k in (2, 1))
    *ours, peer = median_times(
        lambda: two.fit(y),
        lambda: one.fit(y),
        lambda: arch_model(y, o=1, dist="t").fit(disp="off"),
    )
    ratio("maximum likelihood with leverage against arch's GJR-t", ours[0], peer, 1.5)
    ratio("the same with one factor", ours[1], peer, 1.5)
    gap = two.results_.llf - arch_model(y, o=1, dist="t").fit(disp="off").loglikelihood
    verdict("a higher likelihood than that model's", f"by {gap:.1f}", gap > 0)


def main():
    likelihood()
    one_factor()
    two_factors(pound())
