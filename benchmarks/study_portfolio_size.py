"""A large book: ``python -m benchmarks.study_portfolio_size [SERIES [ROWS]]``.

It times the default Panel and Portfolio on simulated bars, by default 500 series of
2,500 rows: the fit and one evening's update, in this process and then on two Dask
workers. The peak memory is this process's, with the data, before Dask starts.
"""

import resource
import sys
import time
from functools import partial

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import sktsvol as sv
from sktsvol.datasets import load_sp500

from .harness import MISSED, verdict


def simulate_bars(n_series, n_rows):
    """Return two-level columns of bars that share a market factor."""
    model = sv.IntervalMLE().fit(load_sp500())
    market = model.simulate(n_rows, n_series)["close"]
    bars = {
        f"s{i}": model.simulate(n_rows, i).mul(market**0.7, axis=0)
        for i in range(n_series)
    }
    dates = pd.bdate_range("2010-01-04", periods=n_rows)
    return pd.concat(bars, axis=1).set_axis(dates)


def timed(label, work, *args):
    start = time.perf_counter()
    result = work(*args)
    print(f"      {label}: {time.perf_counter() - start:.2f} s", flush=True)
    return result


def one_evening(model, X, where=""):
    """Fit, update and forecast; return tomorrow's risk."""
    name = type(model).__name__ + where
    timed(f"{name}, fit", model.fit, X[:-1])
    timed(f"{name}, update", model.update, X[-1:])
    return timed(f"{name}, tomorrow's risk", model.forecast_risk)


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main(n_series=500, n_rows=2500):
    from distributed import Client

    X = simulate_bars(n_series, n_rows + 1)
    with threadpool_limits(1):
        expected = [one_evening(sv.Panel(), X), one_evening(book := sv.Portfolio(), X)]
        peak = peak_gigabytes()
        verdict(f"{n_series} series of {n_rows:,} rows", f"{peak:.2f} GB", peak < 2)
        timed(
            "ten days from 10,000 paths",
            partial(book.forecast_risk, n_paths=10_000),
            10,
        )
        print(f"      peak with those paths: {peak_gigabytes():.2f} GB")
    del book
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        Client(n_workers=2, threads_per_worker=1, **options) as client,
        joblib.parallel_config(backend="dask"),
    ):
        client.run(exec, "import sktsvol.compose")  # not a cost of each fit
        models = sv.Panel(n_jobs=2), sv.Portfolio(n_jobs=2)
        found = [one_evening(model, X, " on Dask") for model in models]
    same = all(np.allclose(a, b, 1e-9, 0) for a, b in zip(found, expected, strict=True))
    verdict("two Dask workers give the same risk", str(same), same)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
    sys.exit(bool(MISSED))
