"""Simulation-based calibration of both MultiscaleSV samplers.

Draw parameters from the prior, a series from them, and then the posterior. If the
sampler is right, the truth's rank among independent draws is uniform.

    python -m benchmarks.study_multiscale_calibration [--series 1000]
"""

import argparse
import math

import numpy as np
from scipy import stats

from sktsvol.multiscale._mcmc import Plan, sample
from sktsvol.multiscale._priors import Priors

from .harness import verdict

#: Draws that the truth is ranked among.
N_DRAWS = 19

#: Sweeps between those draws, and a quarter of the burn-in.
THINNING = {"collapsed": 50, "gibbs": 500}


def draw_truth(n_factors, rng):
    """Draw from the default priors, with mu about 0."""
    while True:
        phi = np.append(2 * rng.beta(5, 1.5) - 1, rng.uniform(-1, 1, n_factors - 1))
        if (np.diff(phi) < 0).all():
            return rng.normal(0, math.sqrt(10)), phi, np.abs(rng.normal(size=n_factors))


def draw_log_squares(mu, phi, sigma, n, rng):
    h = sigma / np.sqrt(1 - phi**2) * rng.standard_normal(len(phi))
    ys = mu + np.log(rng.standard_normal(n) ** 2)
    for t in range(n):
        ys[t] += h.sum()
        h = phi * h + sigma * rng.standard_normal(len(phi))
    ys[rng.random(n) < 0.05] = np.nan
    return ys


def ranks(sampler, n_factors, n_series, n_rows, thinning, seed=0):
    """Return the ranks of the true values, by label."""
    rng, found = np.random.default_rng(seed), []
    priors = Priors.read(None, n_factors, log_mean_square=0.0, fixed=[])
    plan = Plan(
        sampler, N_DRAWS * thinning, 4 * thinning, 1, "omori", True, 0, 1, False
    )
    for _ in range(n_series):
        truth = draw_truth(n_factors, rng)
        ys = draw_log_squares(*truth, n_rows, rng)
        posterior = sample(ys, n_factors, {}, priors, plan, rng).posterior
        draws = np.vstack([*posterior.values()])[:, thinning - 1 :: thinning]
        found.append((draws < np.hstack(truth)[:, None]).sum(axis=1))
    return dict(zip(posterior, np.array(found).T, strict=True))


def uniformity(rank):
    """Return the p-value of a chi-square test on ten bins."""
    return stats.chisquare(np.bincount(rank // 2, minlength=10)).pvalue


def main(n_series=1000):
    for sampler, thinning in THINNING.items():
        for n_factors in (1, 2):
            found = ranks(sampler, n_factors, n_series, 100, thinning)
            p = {name: uniformity(rank) for name, rank in found.items()}
            figure = ", ".join(f"{name} {value:.3f}" for name, value in p.items())
            # A level of 5% over the study's 16 tests
            holds = min(p.values()) > 0.05 / 16
            verdict(f"{sampler}, {n_factors} factor(s), p-values", figure, holds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=1000)
    main(parser.parse_args().series)
