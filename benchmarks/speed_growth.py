"""Time and peak memory of fit, predict and forecast at 1, 10 and 100 times the rows."""

import time
import tracemalloc

import numpy as np
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sktsvol as sv
from sktsvol._utils import collect_warnings
from sktsvol.datasets import load_sp500

from .harness import verdict

#: Linear growth, or n log n, would be 10 to 13; the rest is for caches and for the
#: optimiser's count of steps. Quadratic growth would be 100.
MOST_GROWTH = 25


def cases():
    """Yield a name, an estimator, its usual rows and a simulator of such rows."""
    bars = load_sp500().to_numpy()
    returns = np.diff(np.log(bars[:, 3]))
    memory = {"d[inf]": 0.1, "d[168]": 0.15, "d[24]": 0.2, "d[12]": 0.1, "ar[1]": 0.3}
    memory |= {"ar[24]": 0.6, "ar[168]": 0.5, "ma[24]": -0.3, "ma[168]": -0.2}
    hourly = sv.GIGARCH.hourly(fixed_params=memory).fit(returns)
    ml = sv.MultiscaleSV(method="ml").fit(returns)
    rng = np.random.default_rng(0)
    curves = rng.poisson(50 + 30 * np.sin(np.arange(400 * 48) / 48 * 2 * np.pi))
    sampler = sv.MultiscaleSV(n_draws=50, n_burn=50, n_chains=1, random_state=0)
    yield "IntervalMLE", sv.IntervalMLE(), 5000, sv.IntervalMLE().fit(bars)
    yield "GIGARCH", sv.GIGARCH(), 5000, sv.GIGARCH().fit(returns)
    yield "GIGARCH.hourly", sv.GIGARCH.hourly(), 20_832, hourly
    yield "LMSVolatility", sv.LMSVolatility(), 5000, ml
    yield "MultiscaleSV, ML", ml, 5000, ml
    yield "MultiscaleSV, 100 sweeps", sampler, 5000, ml
    functional = sv.FunctionalAR().fit(curves.reshape(-1, 48))
    yield "FunctionalAR, 48 bins", functional, 730, functional


def measure(estimator, X, repeats):
    """Return the least time in seconds and the peak of allocations in megabytes."""

    def work():
        model = clone(estimator).fit(X)
        model.predict(X), model.forecast(10)

    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main():
    with threadpool_limits(1), collect_warnings():  # 100 sweeps do not mix
        for name, estimator, n, source in cases():
            X = source.simulate(100 * n, random_state=0)
            found = np.array(
                [
                    measure(estimator, X[: k * n], r)
                    for k, r in [(1, 3), (10, 2), (100, 1)]
                ]
            )
            seconds, megabytes = (" / ".join(f"{x:.3g}" for x in xs) for xs in found.T)
            verdict(
                f"{name} at 1, 10 and 100 times {n:,} rows",
                f"{seconds} s, {megabytes} MB",
                (found[1:] / found[:-1] < MOST_GROWTH).all(),
            )
