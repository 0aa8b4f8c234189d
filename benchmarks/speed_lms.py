"""LMSVolatility beside pandas' ewm, its streams and paths, and the distributions."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model

from sktsvol import LMSVolatility
from sktsvol.datasets import load_sp500
from sktsvol.distributions import Empirical, Normal, SkewT, StudentT

from .harness import median_times, ratio, verdict

EWM = {"step_size": 0.06, "leak": 0, "leverage": 0}


def one_pass() -> None:
    returns = np.random.default_rng(0).standard_t(6, 5_000_000)
    squares = pd.Series(returns**2)  # the peer is spared the squares and the root
    settings = EWM | {"initial_volatility": abs(returns[0])}
    model = LMSVolatility(**settings).partial_fit(returns[:1])

    def peer() -> pd.Series:
        return squares.ewm(alpha=0.06, adjust=False).mean()

    theirs, predict, stream, fit = median_times(
        peer,
        lambda: model.predict(returns, restart=True),
        lambda: LMSVolatility(**settings).partial_fit(returns),
        lambda: LMSVolatility(**settings).fit(returns),
        repeats=9,
    )
    ratio("predict, 5 million rows, against pandas' ewm", predict, theirs, 2)
    ratio("partial_fit, the same", stream, theirs, 2)
    print(f"      fit, which also keeps the rows and fits nu: {theirs / fit:.2f}x")
    ours = model.predict(returns, restart=True)[1:] ** 2
    gap = np.abs(ours / peer().to_numpy()[:-1] - 1).max()
    verdict("same variances as ewm", f"relative gap {gap:.1e}", gap < 1e-12)


def long_stream() -> None:
    rng, held, peaks = np.random.default_rng(0), [], []
    model = LMSVolatility(**EWM, initial_volatility=1.0)
    tracemalloc.start()
    for _ in range(100):
        model.partial_fit(rng.standard_normal(1_000_000))
        now, peak = tracemalloc.get_traced_memory()
        held.append(now)
        peaks.append(peak)
    tracemalloc.stop()
    figure = (
        f"holds {held[0] / 1e3:.0f} kB after 1 chunk and {held[-1] / 1e3:.0f} kB after "
        f"100; peak {peaks[0] / 1e6:.1f} MB and {peaks[-1] / 1e6:.1f} MB"
    )
    flat = max(held[-1] - held[0], peaks[-1] - peaks[0]) < 100_000
    verdict(f"{model.n_samples_seen_:,} rows streamed", figure, flat)


def live_feed() -> None:
    rng, n = np.random.default_rng(0), 20_000
    waits = pd.to_timedelta(rng.poisson(2, n).cumsum(), "ms")
    ticks = pd.Series(rng.standard_normal(n), pd.Timestamp("2024", tz="UTC") + waits)
    for name, clock, X in [
        ("rows", {}, ticks.to_numpy()),
        ("time stamps", {"clock": "index", "time_unit": "1ms"}, ticks),
    ]:
        settings = EWM | clock | {"initial_volatility": 1.0}
        pairs = list(zip(X.tolist(), ticks.index if clock else [None] * n, strict=True))

        def feed(settings: dict = settings, pairs: list = pairs) -> float:
            model = LMSVolatility(**settings)
            for value, time in pairs:
                spot = model.tick(value, time)
            return spot

        micro = 1e6 * median_times(feed, repeats=5)[0] / n
        same = feed() == LMSVolatility(**settings).partial_fit(X).spot_volatility_
        verdict(f"tick on {name} equals partial_fit", f"{micro:.1f} us a tick", same)


def refits() -> None:
    returns = 100 * np.log(load_sp500()["close"]).diff().dropna().to_numpy()
    windows = [returns[i : i + 1000] for i in range(2000, 2020)]
    warm = LMSVolatility(warm_start=True)
    ours, theirs = median_times(
        lambda: [warm.fit(window) for window in windows],
        lambda: [arch_model(w, mean="Zero", o=1).fit(disp="off") for w in windows],
        repeats=3,
    )
    print(
        f"      refit on 1,000 rows: {ours / 20 * 1e3:.2f} ms against "
        f"{theirs / 20 * 1e3:.1f} ms for arch's GJR, {theirs / ours:.1f}x"
    )


def paths() -> None:
    returns = 100 * np.log(load_sp500()["close"]).diff().dropna()
    model = LMSVolatility().fit(returns)
    peer = arch_model(returns, mean="Zero", o=1, dist="t").fit(disp="off")
    ours, theirs = median_times(
        lambda: model.forecast_paths(10, 100_000),
        lambda: peer.forecast(horizon=10, method="simulation", simulations=100_000),
        repeats=5,
    )
    ratio("100,000 ten-day paths, against arch's GJR-t", ours, theirs, 10)
    for n in (10_000, 100_000, 1_000_000):
        work = partial(model.forecast_risk, 10, n_paths=n)
        (taken,) = median_times(work, repeats=3)
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"      risk from {n:,} paths: {taken * 1e3:.1f} ms, {peak / 1e6:.1f} MB")


def distributions() -> None:
    rng, n = np.random.default_rng(0), 100_000
    z = SkewT(6, -0.1).sample(5000, rng)
    for law in (Normal(), StudentT(6), SkewT(6, -0.1), Empirical(z)):
        draw, sample, fit = median_times(
            partial(law.draw, n, rng), partial(law.sample, n, rng), partial(law.fit, z)
        )
        print(
            f"      {law.title}: {draw / n * 1e9:.1f} ns a draw, {sample / draw:.1f}x "
            f"NumPy's; fit to 5,000 values {fit * 1e3:.2f} ms"
        )


def main() -> None:
    one_pass()
    long_stream()
    live_feed()
    refits()
    paths()
    distributions()
