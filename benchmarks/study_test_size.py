"""How often the forecast and risk tests reject a true model, and a false one."""

import numpy as np
from scipy import signal, stats

from sktsvol import metrics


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


def dm_rejections(n, horizon, runs, rng):
    pairs = (equal_losses(n, 2, horizon, rng).T for _ in range(runs))
    tests = (metrics.diebold_mariano_test(*pair, horizon=horizon) for pair in pairs)
    return np.mean([test.pvalue < 0.05 for test in tests])


def mcs_rejections(n, horizon, runs, rng):
    """How often the 90% set drops any of four equally good models."""
    sets = (
        metrics.model_confidence_set(
            equal_losses(n, 4, horizon, rng), n_draws=200, random_state=rng
        )
        for _ in range(runs)
    )
    return np.mean([not found["included"].all() for found in sets])


def main():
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
    print("Diebold-Mariano at 5%, 2,000 runs each: horizons 1, 5, 10")
    for n in (250, 1000, 4000):
        rates = [dm_rejections(n, horizon, 2000, rng) for horizon in (1, 5, 10)]
        print(f"  {n:5} rows", *(f"{r:6.1%}" for r in rates))
    print("Model confidence set at 10%, 500 runs each: horizons 1, 5")
    for n in (250, 1000):
        rates = [mcs_rejections(n, horizon, 500, rng) for horizon in (1, 5)]
        print(f"  {n:5} rows", *(f"{r:6.1%}" for r in rates))


if __name__ == "__main__":
    main()
