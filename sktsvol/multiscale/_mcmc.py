"""Run the chains: their starts, tuning and threads, and the check of their mixing."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._utils import Array, Mask, State, chain_diagnostics, check_limit
from ._chain import Chain
from ._filter import LogSquares
from ._mixtures import mixture
from ._ml import maximise
from ._parameters import (
    apply_fixed,
    count_factors,
    labels,
    split,
    starting_values,
    to_param_sets,
)
from ._priors import Priors
from ._smoothed import from_sums

#: Rows times factors squared in one call of the kernel: some tens of milliseconds,
#: which is how long Ctrl-C and the progress bar wait.
_WORK = 400_000

#: The chains have mixed if every R-hat and every effective sample size is within these.
MAX_RHAT, MIN_ESS = 1.05, 100


@dataclass(frozen=True, slots=True)
class SamplerSettings:
    """The checked settings of a run."""

    sampler: str
    n_draws: int
    n_burn: int
    n_chains: int
    mixture: str
    exact: bool
    offset: float
    n_jobs: int
    progress: bool
    thin: int = 1
    max_refresh: float = 1.0  # see Chain; a study of a short series may lower it


@dataclass(frozen=True, slots=True)
class Posterior:
    """The draws by label, the smoothed paths, and the rate of acceptance."""

    draws: dict[str, Array]
    paths: State
    acceptance: float


def sample(
    returns: LogSquares,
    n_factors: int,
    student: bool,
    fixed: Mapping[str, float],
    priors: Priors,
    settings: SamplerSettings,
    rng: np.random.Generator,
    start: Mapping[str, float] | None = None,
) -> Posterior:
    """Draw from the posterior, with leverage if ``returns`` has signs."""
    # The chains see the log squares less rough_mu, so they are free of units.
    leverage, rough_mu = returns.signs is not None, returns.rough_mu
    names = labels(n_factors, leverage, student)
    shape = settings.n_chains, settings.n_burn + settings.n_draws, len(names)
    check_limit(
        "n_chains * (n_burn + n_draws) * parameters", math.prod(shape), "stored draws"
    )
    free = np.array([name not in fixed for name in labels(n_factors, leverage)[1:]])
    guess, spread = starting_values(rough_mu, n_factors, student), 0.25
    if start and count_factors(start) == n_factors and start.keys() >= {*names}:
        guess, spread = to_param_sets({k: start[k] for k in names}, student)[0], 0.05
    elif leverage and n_factors > 1:
        guess = _highest_mode(returns, n_factors, student, fixed)
    guess = apply_fixed(guess, fixed)
    _, mu_mean, mu_sd = priors.by_label.get("mu") or (None, fixed["mu"], 0.0)
    nu_rate = priors.by_label["nu"][1] if "nu" in priors.by_label else 0.0

    def new_chain(seed: Array) -> Chain:
        generator = np.random.Generator(np.random.SFC64(seed.tolist()))
        u, nu = _overdispersed_start(guess, free, spread, generator), None
        if student:
            nu = fixed.get("nu") or 2 + (guess[-1] - 2) * generator.lognormal(0, spread)
        return Chain(
            returns.log_squares - rough_mu,
            mixture(settings.mixture),
            priors.table(n_factors),
            mu_mean - rough_mu,
            mu_sd**2,
            0.0,  # the first mu
            u,
            free,
            settings.sampler == "gibbs",
            generator,
            returns.signs,
            nu,
            nu_rate,
            settings.max_refresh,
        )

    # Each chain has its own seed, so that no draw depends on the threads.
    seeds = rng.integers(2**63, size=(settings.n_chains, 4)).astype(object)
    chains, draws = [new_chain(seed) for seed in seeds], np.empty(shape)
    cost = (len(returns.log_squares) + 50) * n_factors ** (2 + (n_factors > 2))
    block = max(_WORK // cost, 1)
    jobs = zip(chains, draws, strict=True)
    _run_all([_sweeps(*job, free, settings, block) for job in jobs], settings)

    kept = draws[:, settings.n_burn :].transpose(2, 0, 1)
    to_value: dict[str, Callable[[Array], Array]] = {
        "mu": lambda mu: mu + rough_mu,
        "phi": np.tanh,
        "sigma": np.exp,
        "rho": np.tanh,
        "nu": np.array,
    }
    posterior = {
        name: np.full(values.shape, fixed[name])
        if name in fixed
        else to_value[name.partition("[")[0]](values)
        for name, values in zip(names, kept, strict=True)
    }
    paths = from_sums(
        np.sum([chain.powers for chain in chains], axis=0),
        np.sum([chain.volatility for chain in chains], axis=0),
        sum(chain.n_paths for chain in chains),
        rough_mu,
    )
    rates = [chain.n_accepted / chain.n_proposed for chain in chains]
    return Posterior(posterior, paths, float(np.mean(rates)))


def _highest_mode(
    returns: LogSquares, n_factors: int, student: bool, fixed: Mapping[str, float]
) -> Array:
    """Return the maximum likelihood set, moved off the bounds.

    With leverage the posterior can have modes far apart, and a chain stays in one.
    """
    best = maximise(returns, n_factors, student, fixed)
    guess = to_param_sets(best.params, student)[0]
    _, _, sigma, rho = split(guess)
    sigma[:], rho[:] = np.maximum(sigma, 0.05), 0.9 * rho
    guess[1 + 3 * n_factors :] = guess[1 + 3 * n_factors :].clip(4, 30)
    return guess


def _overdispersed_start(
    guess: Array, free: Mask, spread: float, generator: np.random.Generator
) -> Array:
    """Return a chain's first u, as ``Chain`` defines it, scattered about ``guess``.

    R-hat can show that chains have not mixed only if they start apart.
    """
    _, phi, sigma, rho = split(guess)
    u = np.concatenate([np.arctanh(phi), np.log(sigma), np.arctanh(rho)])[: len(free)]
    moved = u + free * generator.normal(0, spread, len(u))
    phis, rhos = slice(len(phi)), slice(2 * len(phi), None)
    if (np.diff(moved[phis]) > 0).any():
        moved[phis] = u[phis]
    while (np.tanh(moved[rhos]) ** 2).sum() >= 1 and moved[rhos][free[rhos]].any():
        moved[rhos] *= np.where(free[rhos], 0.5, 1)
    return moved


def _sweeps(
    chain: Chain, out: Array, free: Mask, settings: SamplerSettings, block: int
) -> Iterator[int]:
    """Run a chain into ``out``, yielding the number of sweeps of each block.

    The proposals are tuned at sweeps 100, 200, 400 and so on, and last at the end of
    the burn-in. The correction starts half way, once the factors fit the data.
    """
    n_burn, thin = settings.n_burn, settings.thin
    tunings = {n for n in (*(100 << k for k in range(40)), n_burn) if 50 <= n <= n_burn}
    for first, last in pairwise(sorted({0, n_burn // 2, n_burn, *tunings})):
        exact = settings.exact and first >= n_burn // 2
        for at in range(first, last, block):
            chain.run(out[at : min(at + block, last)], exact, False)
            yield min(block, last - at)
        if last in tunings and settings.sampler == "collapsed" and free.any():
            recent = out[last // 4 : last, 1 : 1 + len(free)][:, free]
            cov = np.cov(recent, rowvar=False) + 1e-4 * np.eye(free.sum())
            root = np.ascontiguousarray(np.linalg.cholesky(cov))
            chain.tune(recent.mean(axis=0), root, last >= 200)
    total = settings.n_draws * thin
    for at in range(0, total, block):
        swept = np.empty((min(block, total - at), out.shape[1]))
        chain.run(swept, settings.exact, True)
        kept = swept[(-1 - at) % thin :: thin]  # the last of every ``thin`` sweeps
        out[n_burn + at // thin :][: len(kept)] = kept
        yield len(swept)


def _run_all(runs: list[Iterator[int]], settings: SamplerSettings) -> None:
    """Exhaust ``runs`` on threads; an error or Ctrl-C stops all after their block."""
    stop = threading.Event()
    with _progress(settings) as advance:

        def finish(run: Iterator[int]) -> None:
            while not stop.is_set() and (count := next(run, 0)):
                advance(count)

        if settings.n_jobs == 1:
            for run in runs:
                finish(run)
            return
        with ThreadPoolExecutor(settings.n_jobs) as pool:
            try:
                waiting = {pool.submit(finish, run) for run in runs}
                while waiting:  # a wait with no timeout is deaf to Ctrl-C on Windows
                    done, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
            finally:
                stop.set()


@contextmanager
def _progress(settings: SamplerSettings) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts sweeps from any thread, on a bar if wanted."""
    if not settings.progress:
        yield lambda count: None
        return
    from tqdm.auto import tqdm

    lock = threading.Lock()
    total = settings.n_chains * (settings.n_burn + settings.n_draws * settings.thin)
    with tqdm(total=total, desc="MultiscaleSV", unit=" sweeps") as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        yield advance


def mixing_failure(posterior: Mapping[str, Array]) -> str:
    """Say, as a clause, which parameter has mixed worst; nothing if all have mixed."""
    poor = []
    for name, draws in posterior.items():
        rhat, ess = chain_diagnostics(draws)
        if not (rhat <= MAX_RHAT and ess >= MIN_ESS):
            poor.append((np.nan_to_num(ess), rhat, name))
    if not poor:
        return ""
    ess, rhat, name = min(poor)
    return (
        f"the chains mixed poorly, as {name} has R-hat {rhat:.3f} and {ess:.0f} "
        f"effective draws, where at most {MAX_RHAT} and at least {MIN_ESS} are "
        "wanted; raise n_draws or thin"
    )
