"""Fisher's and Bartlett's periodogram tests of white noise."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._utils import Array


class WhiteNoise(NamedTuple):
    """Both statistics and their p-values; NaN for a series too short or flat."""

    kappa: float
    kappa_pvalue: float
    bartlett: float
    bartlett_pvalue: float


def white_noise_tests(x: Array) -> WhiteNoise:
    """Test for one outstanding frequency, and for a spectrum that is not flat."""
    from scipy.stats import ks_1samp

    q = (len(x) - 1) // 2
    if q < 2 or not (power := np.abs(np.fft.rfft(x)[1 : q + 1]) ** 2).any():
        return WhiteNoise(np.nan, np.nan, np.nan, np.nan)
    # Under white noise the cumulated ordinates are a sorted uniform sample.
    share = power.max() / power.sum()
    flat = ks_1samp(np.cumsum(power)[:-1] / power.sum(), lambda p: p)
    return WhiteNoise(
        float(q * share),
        _fisher_pvalue(share, q),
        float(flat.statistic),
        float(flat.pvalue),
    )


def _fisher_pvalue(share: float, q: int) -> float:
    """Return the chance that the largest of ``q`` ordinates has this share or more.

    It is the sum over j of (-1)^(j - 1) C(q, j) (1 - j share)^(q - 1) (Fisher 1929).
    """
    j = np.arange(1, q + 1)
    j = j[j * share < 1]
    logs = gammaln(q + 1) - gammaln(j + 1) - gammaln(q - j + 1)
    logs += (q - 1) * np.log1p(-j * share)
    if len(j) and logs[0] > np.log(5):  # above 0.99, where the sum cancels badly
        return 1.0
    return float(np.clip(np.exp(logs) @ (-1.0) ** (j - 1), 0, 1))
