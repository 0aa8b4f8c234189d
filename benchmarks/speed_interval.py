"""IntervalMLE's default fit beside arch's GJR-GARCH-t, on the same 5,030 days."""

import numpy as np
from arch import arch_model

from sktsvol import IntervalMLE
from sktsvol.datasets import load_sp500

from .harness import median_times, ratio, verdict


def main():
    bars = load_sp500().to_numpy()
    returns = 100 * np.diff(np.log(bars[:, 3]))

    def ours():
        return IntervalMLE().fit(bars)

    def peer():
        return arch_model(returns, o=1, dist="t").fit(disp="off")

    ratio("IntervalMLE fit, against arch GJR-t", *median_times(ours, peer), 3)
    # They are different models, so the answers can agree only this far.
    model, gjr = ours(), peer()
    paths = np.log([model.predict_volatility(bars)[1:], gjr.conditional_volatility])
    agreement = np.corrcoef(paths)[0, 1]
    verdict(
        "both converge, and their log volatilities move together",
        f"correlation {agreement:.3f}",
        model.converged_ and not gjr.convergence_flag and agreement > 0.9,
    )
