"""GIGARCH beside scivol and arch: ``python -m benchmarks.speed_gigarch [DATA]``.

DATA is a folder with epex_de_hourly.csv; without it, hourly prices are simulated.
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scivol
from arch import arch_model

from sktsvol import GIGARCH
from sktsvol.datasets import load_sp500

from .harness import median_times, ratio, verdict

#: The preset on German prices, rounded.
PRESET = {
    "mu": 34, "d[inf]": 0.11, "d[168]": 0.2, "d[24]": 0.075, "d[12]": 0.08,
    "ar[1]": 0.15, "ar[24]": 0.95, "ar[168]": 0.994, "ma[24]": -0.84, "ma[168]": -0.96,
    "omega": 0.1, "alpha[1]": 0.037, "beta[1]": 0.958, "nu": 3.4,
}  # fmt: skip


def draw(model: GIGARCH, n: int) -> np.ndarray:
    """Simulate from a model whose parameters are all fixed."""
    return model.fit(np.arange(500.0) % 3).simulate(n, random_state=0)


def garch(dist: str, scivol_target: float) -> None:
    returns = 100 * load_sp500()["close"].pct_change().dropna().to_numpy()
    errors = returns - returns.mean()  # scivol has no mean
    density = scivol.StudentT if dist == "t" else scivol.Normal
    works = [
        lambda: GIGARCH(dist=dist, mean="zero").fit(errors),
        lambda: (scivol.GARCH(1, 1) + density()).fit(errors),
    ]
    name = f"GARCH(1,1), {dist}"
    ratio(f"{name}, against scivol", *median_times(*works, repeats=31), scivol_target)
    ours, rival = (work() for work in works)
    # The two start their recursions differently, which moves the optimum a little.
    gap = abs(ours.results_.llf - rival.log_likelihood)
    verdict(f"{name}, log likelihood from scivol's", f"{gap:.4f}", gap < 0.05)


def whole_jobs() -> None:
    """Time what users ask for, on dated returns in percent."""
    returns = 100 * load_sp500()["close"].pct_change().dropna()

    def ours(**settings):
        return GIGARCH(**settings).fit(returns)

    def theirs(dist="t", **settings):
        return arch_model(returns, dist=dist, **settings).fit(disp="off")

    gjr, peer = ours(leverage=True), theirs(o=1)
    simulation = {"horizon": 10, "method": "simulation", "simulations": 100_000}
    jobs = {
        "GARCH(1,1)-t": (ours, theirs, 45),
        "with standard errors": (
            lambda: ours().results_.bse, lambda: theirs().std_err, 25
        ),
        "with the summary": (
            lambda: str(ours().summary()), lambda: str(theirs().summary()), 8
        ),
        "AR(1)-GJR-t": (
            lambda: ours(ar=1, leverage=True),
            lambda: theirs(mean="AR", lags=1, o=1),
            20,
        ),
        "GARCH(2,1)-t": (lambda: ours(garch=(2, 1)), lambda: theirs(p=2), 15),
        "GJR with a skewed t": (
            lambda: ours(leverage=True, dist="skewt"), lambda: theirs("skewt", o=1), 20
        ),
        "100,000 ten-day paths of GJR-t": (
            lambda: gjr.forecast_paths(10, 100_000),
            lambda: peer.forecast(**simulation).simulations.values,
            10,
        ),
    }  # fmt: skip
    for name, (*works, target) in jobs.items():
        ratio(f"{name}, against arch", *median_times(*works), target)
        found, expected = (work() for work in works)
        if isinstance(found, GIGARCH):  # the start-ups differ, and so a little the fits
            gap = (
                (found.params_.to_numpy() - expected.params) / expected.std_err
            ).abs()
            figure = f"{gap.max():.2f} standard errors"
            verdict(f"{name}, from arch's estimates", figure, gap.max() < 0.25)


def hourly(folder: Path) -> None:
    if (path := folder / "epex_de_hourly.csv").exists():
        prices = pd.read_csv(path, index_col=0)["price"][:"2016-01-04"].to_numpy()
        prices = prices[-20832:]
    else:
        print(f"{folder} has no epex_de_hourly.csv, so the prices are simulated.")
        prices = draw(GIGARCH.hourly(fixed_params=PRESET), 20832)
    lags = [1, 2, 3, 24, 25, 48, 168, 169]
    works = [
        lambda: GIGARCH.hourly().fit(prices),
        lambda: arch_model(prices, mean="AR", lags=lags, dist="t").fit(disp="off"),
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="arch")
        ratio(
            "hourly preset, against another model: arch's AR-GARCH-t",
            *median_times(*works, repeats=5),
            1,
        )
        ours, peer = (work() for work in works)
    gain = ours.score_samples(prices)[169:].sum() - peer.loglikelihood
    verdict("hourly preset, log likelihood over arch's", f"{gain:.0f}", gain > 0)


def million_rows() -> None:
    truth = pd.Series({"d[168]": 0.2, "d[24]": 0.15, "d[12]": 0.1, "mu": 40, "nu": 6})
    truth = pd.concat(
        [truth, pd.Series({"omega": 0.1, "alpha[1]": 0.1, "beta[1]": 0.8})]
    )
    y = draw(GIGARCH([168, 24, 12], fixed_params=truth), 1_000_000)
    tracemalloc.start()
    start = time.perf_counter()
    model = GIGARCH([168, 24, 12]).fit(y)
    taken, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    figure = f"{peak / 1e6:.0f} MB of arrays (target 1000), {taken:.1f} s"
    verdict("a million rows, three factors", figure, peak < 1e9)
    gap = (model.params_ / truth - 1).abs().max()
    verdict(
        "a million rows, largest error", f"{gap:.1%}", model.converged_ and gap < 0.05
    )


def main(folder: Path = Path("../shared/data")) -> None:
    whole_jobs()
    garch("normal", 2)
    garch("t", 4)
    hourly(folder)
    million_rows()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
