"""Run the chains: their starts, tuning and threads, and the check of their mixing."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._utils import Array, Mask, State, chain_diagnostics, check_limit
from ._chain import Chain
from ._mixtures import mixture
from ._parameters import first_guess, hold, labels, split, to_sets
from ._priors import Priors
from ._smoothed import from_sums

#: Rows times factors squared in one call of the kernel: some tens of milliseconds,
#: which is how long Ctrl-C and the progress bar wait.
_WORK = 400_000

#: The chains have mixed if every R-hat and every effective sample size is within these.
MAX_RHAT, MIN_ESS = 1.05, 100


@dataclass(frozen=True, slots=True)
class Plan:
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


@dataclass(frozen=True, slots=True)
class Sample:
    """The draws by label, the smoothed paths, and the rate of acceptance."""

    posterior: dict[str, Array]
    paths: State
    acceptance: float


def sample(
    ys: Array,
    n_factors: int,
    fixed: Mapping[str, float],
    priors: Priors,
    plan: Plan,
    rng: np.random.Generator,
    start: Mapping[str, float] | None = None,
) -> Sample:
    """Draw from the posterior given the log squares ``ys``, NaN where missing."""
    names, level = labels(n_factors), float(np.nanmean(ys)) + 1.27036
    size = plan.n_chains * (plan.n_burn + plan.n_draws) * len(names)
    check_limit("n_chains * (n_burn + n_draws) * parameters", size, "stored draws")
    free = np.array([name not in fixed for name in names[1:]])
    warm = start is not None and list(start) == names
    guess = (
        to_sets(start, False)[0]
        if start and warm
        else first_guess(level, n_factors, False)
    )
    guess = hold(guess, fixed)
    _, mu_mean, mu_sd = priors.by_label.get("mu") or (None, fixed["mu"], 0.0)

    def new_chain(seed: Array) -> Chain:
        generator = np.random.Generator(np.random.SFC64(seed.tolist()))
        return Chain(
            ys - level,
            mixture(plan.mixture),
            priors.table(n_factors),
            mu_mean - level,
            mu_sd**2,
            0.0,
            _scatter(guess, free, 0.05 if warm else 0.25, generator),
            free,
            plan.sampler == "gibbs",
            generator,
        )

    # Each chain has its own seed, so that no draw depends on the threads.
    seeds = rng.integers(2**63, size=(plan.n_chains, 4)).astype(object)
    chains = [new_chain(seed) for seed in seeds]
    draws = np.empty((plan.n_chains, plan.n_burn + plan.n_draws, len(names)))
    block = max(_WORK // ((len(ys) + 50) * n_factors ** (2 + (n_factors > 2))), 1)
    runs = [_sweeps(*job, free, plan, block) for job in zip(chains, draws, strict=True)]
    _run_all(runs, plan)

    kept = draws[:, plan.n_burn :].transpose(2, 0, 1)
    phi, sigma = np.tanh(kept[1 : 1 + n_factors]), np.exp(kept[1 + n_factors :])
    posterior = {
        name: np.full(values.shape, fixed[name]) if name in fixed else values.copy()
        for name, values in zip(names, [kept[0] + level, *phi, *sigma], strict=True)
    }
    paths = from_sums(
        np.sum([chain.powers for chain in chains], axis=0),
        np.sum([chain.volatility for chain in chains], axis=0),
        sum(chain.n_paths for chain in chains),
        level,
    )
    rates = [chain.n_accepted / chain.n_proposed for chain in chains]
    return Sample(posterior, paths, float(np.mean(rates)))


def _scatter(
    guess: Array, free: Mask, spread: float, generator: np.random.Generator
) -> Array:
    """Return a chain's first u, apart from the others' so that R-hat can tell."""
    _, phi, sigma, _ = split(guess)
    u = np.append(np.arctanh(phi), np.log(sigma))
    moved = u + free * generator.normal(0, spread, len(u))
    if (np.diff(moved[: len(phi)]) > 0).any():
        moved[: len(phi)] = u[: len(phi)]
    return moved


def _sweeps(
    chain: Chain, out: Array, free: Mask, plan: Plan, block: int
) -> Iterator[int]:
    """Run a chain into ``out``, yielding the number of sweeps of each block.

    The proposals are tuned at sweeps 100, 200, 400 and so on, and last at the end of
    the burn-in. The correction starts half way, once the factors fit the data.
    """
    n_burn = plan.n_burn
    tunings = {n for n in (*(100 << k for k in range(40)), n_burn) if 50 <= n <= n_burn}
    for first, last in pairwise(sorted({0, n_burn // 2, n_burn, len(out), *tunings})):
        exact, keep = plan.exact and first >= n_burn // 2, first >= n_burn
        for at in range(first, last, block):
            chain.run(out[at : min(at + block, last)], exact, keep)
            yield min(block, last - at)
        if last in tunings and plan.sampler == "collapsed" and free.any():
            recent = out[last // 4 : last, 1:][:, free]
            cov = np.cov(recent, rowvar=False) + 1e-4 * np.eye(free.sum())
            root = np.ascontiguousarray(np.linalg.cholesky(cov))
            chain.tune(recent.mean(axis=0), root, last >= 200)


def _run_all(runs: list[Iterator[int]], plan: Plan) -> None:
    """Exhaust ``runs`` on threads; an error or Ctrl-C stops all after their block."""
    stop = threading.Event()
    with _progress(plan) as advance:

        def finish(run: Iterator[int]) -> None:
            while not stop.is_set() and (count := next(run, 0)):
                advance(count)

        if plan.n_jobs == 1:
            for run in runs:
                finish(run)
            return
        with ThreadPoolExecutor(plan.n_jobs) as pool:
            try:
                waiting = {pool.submit(finish, run) for run in runs}
                while waiting:  # a wait with no timeout is deaf to Ctrl-C on Windows
                    done, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
            finally:
                stop.set()


@contextmanager
def _progress(plan: Plan) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts sweeps from any thread, on a bar if wanted."""
    if not plan.progress:
        yield lambda count: None
        return
    from tqdm.auto import tqdm

    lock, total = threading.Lock(), plan.n_chains * (plan.n_burn + plan.n_draws)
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
        "wanted; raise n_draws"
    )
