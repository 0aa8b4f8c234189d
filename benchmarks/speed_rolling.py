"""Backtests: against a loop over arch, on two workers, and over 5,000 series."""

import time
import tracemalloc
import warnings
from collections.abc import Mapping

import joblib
import numpy as np
from arch import arch_model
from arch.utility.exceptions import StartingValueWarning
from threadpoolctl import threadpool_limits

import sktsvol as sv
from sktsvol.datasets import load_sp500
from sktsvol.model_selection import forecast_many, rolling_forecast

from .harness import median_times, ratio, verdict

WINDOW = 1000


def arch_loop(y, dist="normal"):
    """What a user of arch writes, with the warm start that arch offers."""
    volatility, params = [], None
    for cut in range(WINDOW, len(y)):
        model = arch_model(y.iloc[cut - WINDOW : cut], dist=dist)
        with warnings.catch_warnings(action="ignore", category=StartingValueWarning):
            fit = model.fit(disp="off", starting_values=params)
        volatility.append(fit.forecast().variance.iloc[-1, 0] ** 0.5)
        params = fit.params
    return np.array(volatility)


def against_arch(returns, dist, refits=2000, sampled=100):
    """Both roll over dated percent returns. arch is timed on the last refits only."""
    y = returns.iloc[-WINDOW - refits :]

    def ours():
        model = sv.GIGARCH(dist=dist)
        return rolling_forecast(model, y, window=WINDOW, progress=False).forecasts

    theirs, tail = [], y.iloc[-WINDOW - sampled :]
    mine, peer = median_times(
        ours, lambda: theirs.append(arch_loop(tail, dist)), repeats=7
    )
    ratio(f"rolling GARCH(1,1), {dist}, per refit", mine / refits, peer / sampled, 100)
    # The two start their variance recursions differently, so they do not agree exactly.
    gap = np.abs(ours()["volatility"].iloc[-sampled:] / theirs[0] - 1).max()
    verdict("same forecasts as arch", f"largest gap {gap:.2%}", gap < 0.02)


def on_two_workers(bars):
    def run(n_jobs, X=bars):
        began = time.perf_counter()
        found = rolling_forecast(
            sv.IntervalMLE(), X, window=WINDOW, n_jobs=n_jobs, progress=False
        )
        return time.perf_counter() - began, found.forecasts

    if joblib.cpu_count() < 2:
        print("skip  two workers: this machine has one core")
        return
    first, _ = run(2, bars[: WINDOW + 16])
    print(f"      starting two workers, once per process: {first:.1f} s")
    with threadpool_limits(1):
        (one, serial), (two, parallel) = run(1), run(2)
    ratio(f"{len(serial):,} IntervalMLE refits, two workers against one", two, one, 1.6)
    # Cores that share a cache or a host slow each other, whatever they run.
    both = joblib.Parallel(2)(joblib.delayed(run)(1) for _ in range(2))
    most = 2 * one / np.mean([seconds for seconds, _ in both])
    print(f"      this machine's limit, from two whole runs side by side: {most:.2f}x")
    verdict("same forecasts on two workers", "bit for bit", serial.equals(parallel))


class Simulated(Mapping):
    """Series that are made on demand, as files would be read."""

    def __init__(self, model, n_series, n_rows):
        self.model, self.n_series, self.n_rows = model, n_series, n_rows

    def __len__(self):
        return self.n_series

    def __iter__(self):
        return iter(range(self.n_series))

    def __getitem__(self, i):
        return self.model.simulate(self.n_rows, random_state=i)


def many_series(returns, n_series=5000, n_rows=2500):
    model = sv.GIGARCH(dist="normal")
    series = Simulated(sv.GIGARCH(dist="normal").fit(returns), n_series, n_rows)
    tracemalloc.start()
    result = forecast_many(model, series, horizon=10, progress=False)
    peak, size = tracemalloc.get_traced_memory()[1] / 1e6, 8 * n_series * n_rows / 1e6
    tracemalloc.stop()
    last = series[n_series - 1]
    verdict(
        f"{n_series:,} series of {n_rows:,} rows in bounded memory",
        f"a peak of {peak:.0f} MB on {size:.0f} MB of data (target a quarter)",
        peak < size / 4,
    )
    alone = model.fit(last).forecast(10)["volatility"]
    same = np.array_equal(result.forecasts.loc[n_series - 1, "volatility"], alone)
    count = f"{len(result.failures)} failures"
    verdict("same forecast as a series alone", count, same and result.failures.empty)


def main():
    bars = load_sp500()
    returns = 100 * np.log(bars["close"]).diff().dropna()
    many_series(returns.to_numpy())
    against_arch(returns, "normal")
    against_arch(returns, "t")
    on_two_workers(bars.to_numpy())
