"""Time and peak memory of fit, predict and forecast at 1, 10 and 100 times the size."""

import time
import tracemalloc

import numpy as np
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sktsvol as sv
from sktsvol._utils import collect_warnings
from sktsvol.datasets import load_sp500, make_power_prices

from .harness import verdict

#: Linear growth, or n log n, would be 10 to 13; the rest is for caches and for the
#: optimiser's count of steps. Quadratic growth would be 100, which is allowed only
#: in the series of a portfolio.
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
    interval = sv.IntervalMLE().fit(bars)
    yield "HAR", sv.HAR(), 5000, interval
    yield "AutoVolatility", sv.AutoVolatility(), 5000, interval


def jobs():
    """Yield a name, the usual size, and what makes the work for any size."""
    for name, estimator, n, source in cases():
        X = source.simulate(100 * n, random_state=0)
        yield f"{name}, rows", n, lambda k, e=estimator, X=X: fit_and_use(e, X[:k])
    bars = load_sp500()
    returns = np.log(bars["close"]).diff()
    hourly = make_power_prices(6000, random_state=0)
    power = sv.DayAhead(column="price")
    yield "DayAhead, days", 60, lambda k: fit_and_use(power, hourly[: 24 * k])
    garch = sv.GIGARCH(leverage=True).fit(returns)
    wide = np.column_stack([garch.simulate(2500, seed) for seed in range(300)])
    for kind in (sv.Panel, sv.Portfolio):
        book = kind(sv.GIGARCH(leverage=True))
        yield (
            f"{kind.__name__}, series",
            3,
            lambda k, b=book: fit_and_use(b, wide[:, :k]),
        )
    yield (
        "forecast_paths(10), paths",
        10_000,
        lambda k: lambda: garch.forecast_paths(10, k),
    )
    auto = sv.AutoVolatility().fit(bars)
    for model in (garch, auto):
        name = f"{type(model).__name__}.forecast_risk(10), paths"
        yield name, 10_000, lambda k, m=model: lambda: m.forecast_risk(10, n_paths=k)


def fit_and_use(estimator, X):
    def work():
        model = clone(estimator).fit(X)
        model.predict(X), model.forecast(10)

    return work


def measure(work, repeats):
    """Return the least CPU time in seconds and the peak of allocations in megabytes."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main(only=""):
    with threadpool_limits(1), collect_warnings():  # 100 sweeps do not mix
        for name, n, make in jobs():
            if only not in name:
                continue
            sizes = [(1, 3), (10, 2), (100, 1)]
            found = np.array([measure(make(k * n), repeats) for k, repeats in sizes])
            seconds, megabytes = (" / ".join(f"{x:.3g}" for x in xs) for xs in found.T)
            most = 100 if name.startswith("Portfolio") else MOST_GROWTH
            verdict(
                f"{name} at 1, 10 and 100 times {n:,}",
                f"{seconds} s, {megabytes} MB",
                (found[1:] / found[:-1] < most).all(),
            )
