"""AutoVolatility's fit beside arch's GJR-GARCH with a skewed t, on 5,031 dated rows."""

import numpy as np
from arch import arch_model

from sktsvol import HAR, AutoVolatility
from sktsvol.datasets import load_sp500

from .harness import median_times, ratio, verdict


def main():
    bars = load_sp500()
    returns = 100 * np.log(bars["close"]).diff().dropna()

    def peer():
        return arch_model(returns, o=1, dist="skewt").fit(disp="off")

    fits = {
        "AutoVolatility fit on bars": lambda: AutoVolatility().fit(bars),
        "AutoVolatility fit on returns": lambda: AutoVolatility().fit(returns),
        "HAR fit on bars": lambda: HAR().fit(bars),
    }
    *ours, theirs = median_times(*fits.values(), peer)
    for name, taken in zip(fits, ours, strict=True):
        ratio(f"{name}, against arch GJR with a skewed t", taken, theirs, 1)
    # They are different models, so the answers can agree only this far.
    model, gjr = AutoVolatility().fit(bars), peer()
    paths = np.log([model.predict_volatility(bars)[1:], gjr.conditional_volatility])
    agreement = np.corrcoef(paths)[0, 1]
    verdict(
        "both converge, and their log volatilities move together",
        f"correlation {agreement:.3f}",
        model.estimator_.converged_ and not gjr.convergence_flag and agreement > 0.9,
    )
