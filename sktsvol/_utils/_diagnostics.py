"""Tests of residuals and checks of Markov chains, from the libraries that own them."""

import numpy as np
import pandas as pd

from ._typing import Array


def residual_tests(z: Array, lags: int = 10) -> pd.DataFrame:
    """Return Ljung-Box, ARCH-LM and Jarque-Bera tests of standardised residuals."""
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.stats.stattools import jarque_bera

    z = z[np.isfinite(z)]
    lags = max(1, min(lags, len(z) // 5))
    names = [f"Ljung-Box ({lags} lags)", f"ARCH-LM ({lags} lags)", "Jarque-Bera"]
    tests = pd.DataFrame(np.nan, names, ["statistic", "pvalue"])
    if len(z) >= 5 and np.ptp(z * z) > 0:
        with np.errstate(all="ignore"):
            tests.iloc[0] = acorr_ljungbox(z, [lags]).to_numpy()[0]
            tests.iloc[1] = het_arch(z, nlags=lags, result_object=True)[:2]
            tests.iloc[2] = jarque_bera(z)[:2]
    return tests


def chain_diagnostics(draws: Array) -> tuple[float, float]:
    """Return the rank R-hat and bulk ESS of (chains, draws); one chain is halved."""
    from arviz_stats.base import array_stats

    if draws.shape[1] < 8 or np.ptp(draws) == 0:
        return np.nan, np.nan
    ess = array_stats.ess(draws, chain_axis=0, draw_axis=1)
    if len(draws) == 1:
        draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1)
    return float(array_stats.rhat(draws, chain_axis=0, draw_axis=1)), float(ess)
