"""IntervalMLE beside arch's GJR-GARCH-t, on the same 5,030 dated days.

The two fit different models: ours reads whole bars, and arch their percent returns.
"""

import numpy as np
from arch import arch_model

from sktsvol import IntervalMLE
from sktsvol.datasets import load_sp500

from .harness import median_times, ratio, verdict


def main():
    bars = load_sp500()
    returns = 100 * np.log(bars["close"]).diff().dropna()

    def ours():
        return IntervalMLE().fit(bars)

    def peer():
        return arch_model(returns, o=1, dist="t").fit(disp="off")

    ratio("IntervalMLE fit, against arch GJR-t", *median_times(ours, peer), 10)
    times = median_times(lambda: ours().results_.bse, lambda: peer().std_err, repeats=7)
    ratio("the same with standard errors", *times, 4)
    model, gjr = ours(), peer()
    times = median_times(
        lambda: model.forecast_paths(10, 100_000, random_state=0),
        lambda: gjr.forecast(horizon=10, method="simulation", simulations=100_000),
        repeats=3,
    )
    ratio("100,000 ten-day paths of bars, against arch's of returns", *times, 1)
    # They are different models, so the answers can agree only this far.
    paths = np.log([model.predict_volatility(bars)[1:], gjr.conditional_volatility])
    agreement = np.corrcoef(paths)[0, 1]
    verdict(
        "both converge, and their log volatilities move together",
        f"correlation {agreement:.3f}",
        model.converged_ and not gjr.convergence_flag and agreement > 0.9,
    )
