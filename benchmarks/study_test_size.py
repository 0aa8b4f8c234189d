"""How often the forecast and risk tests reject a true model, and a false one."""

from functools import partial

import numpy as np
from arch.univariate import GARCH, StudentsT, ZeroMean
from scipy import signal, stats

from sktsvol import GIGARCH, metrics
from sktsvol.model_selection import rolling_forecast


def tail_figures(nu, level):
    """Return the VaR and ES of a standard t, by scipy's quadrature."""
    var = stats.t.ppf(level, nu)
    return var, stats.t.expect(args=(nu,), lb=var, conditional=True)


def risk_rejections(n, nu, runs, rng, understated=1.0):
    """Rejections at 5% of the rate, runs, joint and shortfall tests."""
    var, _ = tail_figures(nu, 0.99)
    threshold, es = tail_figures(nu, 0.975)
    pvalues = []
    for _ in range(runs):
        scale = np.exp(signal.lfilter([0.1], [1, -0.97], rng.standard_normal(n)))
        y = understated * scale * rng.standard_t(nu, n)
        found = metrics.value_at_risk_test(y, var * scale)
        shortfall = metrics.expected_shortfall_test(y, threshold * scale, es * scale)
        pvalues.append([*found[3:6], shortfall.pvalue])
    return (np.array(pvalues) < 0.05).mean(axis=0)


def equal_losses(n, models, horizon, rng):
    """Squared errors of equally good forecasts, which overlap as the horizon says."""
    shocks = rng.standard_normal((n + horizon, models))
    shocks += rng.standard_normal((n + horizon, 1))
    return signal.lfilter(np.ones(horizon), [1], shocks, axis=0)[horizon:] ** 2


def dm_rejections(n, horizon, runs, rng, worse=1.0):
    """Rejections at 5%, with the first forecast's losses multiplied by ``worse``."""
    pairs = (equal_losses(n, 2, horizon, rng).T * [[worse], [1]] for _ in range(runs))
    tests = (metrics.diebold_mariano_test(*pair, horizon=horizon) for pair in pairs)
    return np.mean([test.pvalue < 0.05 for test in tests])


def mcs_rejections(n, horizon, runs, rng):
    """How often the 90% set drops any of four equally good models."""
    options = {"n_draws": 200, "random_state": rng, "horizon": horizon}
    sets = (
        metrics.model_confidence_set(equal_losses(n, 4, horizon, rng), **options)
        for _ in range(runs)
    )
    return np.mean([not found["included"].all() for found in sets])


def variance_rejections(n, horizon, runs, rng):
    """Diebold-Mariano on QLIKE of summed t(5) returns, as with ``cumulative=True``.

    Both forecasts are the true variance times an error of their own, which lasts.
    """
    pvalues = []
    for _ in range(runs):
        squares = signal.lfilter(np.ones(horizon), [1], rng.standard_t(5, n + horizon))
        squares = squares[horizon:] ** 2 / (horizon * 5 / 3)
        errors = signal.lfilter([0.1], [1, -0.95], rng.standard_normal((2, n + 100)))
        losses = errors[:, 100:] + squares / np.exp(errors[:, 100:])
        pvalues.append(metrics.diebold_mariano_test(*losses, horizon=horizon).pvalue)
    return np.mean(np.array(pvalues) < 0.05)


def accuracy_tests(rng):
    for title, study, runs in [
        ("Diebold-Mariano at 5%, squared errors", dm_rejections, 2000),
        ("Diebold-Mariano at 5%, QLIKE of sums", variance_rejections, 2000),
        (
            "Diebold-Mariano, one loss 30% larger",
            partial(dm_rejections, worse=1.3),
            1000,
        ),
        ("Model confidence set at 10%", mcs_rejections, 500),
    ]:
        print(f"{title}, {runs:,} runs each: horizons 1, 5, 10, 22")
        for n in (250, 1000, 4000)[: 2 if study is mcs_rejections else 3]:
            rates = [study(n, horizon, runs, rng) for horizon in (1, 5, 10, 22)]
            print(f"  {n:5} rows", *(f"{r:6.1%}" for r in rates), flush=True)


def rolling_coverage(n=100_000):
    """Backtest GARCH with t errors on a series that arch simulates from that model."""
    shocks = StudentsT(seed=0)
    process = ZeroMean(volatility=GARCH(), distribution=shocks)
    y = process.simulate([0.02, 0.08, 0.9, 6], n + 1000)["data"]
    f = rolling_forecast(GIGARCH(), y, window=1000, refit_every=21).forecasts
    loss, beyond = -f["actual"], -f["actual"] > f["es_threshold"]
    print(
        f"{n:,} rolling forecasts: {np.mean(loss > f['value_at_risk']):.2%} breach the "
        f"99% VaR and {beyond.mean():.2%} the 97.5% VaR; those losses are "
        f"{np.mean((loss / f['expected_shortfall'])[beyond]):.3f} times the shortfall"
    )


def main():
    rolling_coverage()
    rng = np.random.default_rng(0)
    print("Rejections at 5%, 2,000 runs each: rate, runs, joint, shortfall")
    for n in (250, 1000, 4000):
        for label, nu, factor in [
            ("near-normal", 1000, 1.0),
            ("t(5)", 5, 1.0),
            ("t(5), 20% too low", 5, 1.25),
        ]:
            rates = risk_rejections(n, nu, 2000, rng, factor)
            print(f"  {n:5} rows, {label:18}", *(f"{r:6.1%}" for r in rates))
    accuracy_tests(np.random.default_rng(0))


if __name__ == "__main__":
    main()
