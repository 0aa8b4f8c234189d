"""Simulation-based calibration of each MultiscaleSV sampler.

Draw parameters from the prior, a series from them, and then the posterior. If the
sampler is right, the truth's rank among independent draws is uniform.

    python -m benchmarks.study_multiscale_calibration [--series 300] [--rows 60]
"""

import argparse
import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from sktsvol.multiscale._filter import LogSquares
from sktsvol.multiscale._mcmc import SamplerSettings, sample
from sktsvol.multiscale._parameters import labels
from sktsvol.multiscale._priors import Priors

from .harness import verdict

#: Draws that the truth is ranked among.
N_DRAWS = 19


class Experiment(NamedTuple):
    sampler: str
    n_factors: int
    leverage: bool
    student: bool
    thin: int  # also a quarter of the burn-in
    max_refresh: float = 1.0  # below 1, the move that a long series with leverage gets


EXPERIMENTS = [
    *(Experiment("collapsed", k, False, False, 40) for k in (1, 2)),
    *(Experiment("gibbs", k, False, False, 300) for k in (1, 2)),
    *(
        Experiment("collapsed", k, *errors, 40)
        for errors in [(True, False), (False, True), (True, True)]
        for k in (1, 2)
    ),
    Experiment("collapsed", 2, True, False, 60, 0.6),
    Experiment("collapsed", 3, True, True, 40),
    Experiment("gibbs", 1, False, True, 300),
]


def draw_truth(n_factors, leverage, student, rng):
    """Draw from the default priors, with mu about 0."""
    while True:
        phi = np.append(2 * rng.beta(5, 1.5) - 1, rng.uniform(-1, 1, n_factors - 1))
        rho = 2 * rng.beta(4, 4, n_factors * leverage) - 1
        if (np.diff(phi) < 0).all() and rho @ rho < 1:
            mu, sigma = rng.normal(0, math.sqrt(10)), np.abs(rng.normal(size=n_factors))
            return mu, phi, sigma, rho, 2 + rng.exponential(10, int(student))


def draw_returns(mu, phi, sigma, rho, nu, n, rng):
    """Simulate in logs, where nothing overflows; 5% of the rows are missing."""
    v, loads = rng.standard_normal((n, len(phi))), rho if len(rho) else 0 * phi
    eps = v @ loads + math.sqrt(1 - loads @ loads) * rng.standard_normal(n)
    ys = mu + np.log(eps**2 * ((nu - 2) / rng.chisquare(nu, n) if len(nu) else 1))
    h = sigma / np.sqrt(1 - phi**2) * rng.standard_normal(len(phi))
    for t in range(n):
        ys[t] += h.sum()
        h = phi * h + sigma * v[t]
    ys[rng.random(n) < 0.05] = np.nan
    return LogSquares(ys, np.sign(eps) if len(rho) else None)


def ranks(experiment, n_series, n_rows, seed=0):
    """Return the ranks of the true values, by label."""
    sampler, n_factors, leverage, student, thin, max_refresh = Experiment(*experiment)
    rng, found = np.random.default_rng(seed), []
    names = labels(n_factors, leverage, student)
    priors = Priors.read(None, names, log_mean_square=0.0, fixed=[])
    run = SamplerSettings(
        sampler, N_DRAWS, 4 * thin, 1, "omori", True, 0, 1, False, thin, max_refresh
    )
    for _ in range(n_series):
        truth = draw_truth(n_factors, leverage, student, rng)
        returns = draw_returns(*truth, n_rows, rng)
        draws = sample(returns, n_factors, student, {}, priors, run, rng).draws
        found.append((np.vstack([*draws.values()]) < np.hstack(truth)[:, None]).sum(1))
    return dict(zip(names, np.array(found).T, strict=True))


def uniformity(rank):
    """Return the p-value of a chi-square test on ten bins."""
    return stats.chisquare(np.bincount(rank // 2, minlength=10)).pvalue


def main(n_series=300, n_rows=60):
    n_tests = sum(len(labels(*experiment[1:4])) for experiment in EXPERIMENTS)
    for experiment in EXPERIMENTS:
        found = ranks(experiment, n_series, n_rows)
        p = {name: uniformity(rank) for name, rank in found.items()}
        figure = ", ".join(f"{name} {value:.3f}" for name, value in p.items())
        name = f"{experiment.sampler}, {experiment.n_factors} factor(s)"
        name += ", leverage" * experiment.leverage + ", t" * experiment.student
        name += ", partial refresh" * (experiment.max_refresh < 1)
        # A level of 5% over all of the study's tests
        verdict(name, figure, min(p.values()) > 0.05 / n_tests)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=300)
    parser.add_argument("--rows", type=int, default=60)
    arguments = parser.parse_args()
    main(arguments.series, arguments.rows)
