"""Bad ticks: lone returns so large that they would decide the whole fit.

One price that is 100 times too high gives two returns of hundreds of standard
deviations. The quasi-likelihood is not robust to those, so it takes them as missing.
The filter, which cannot see whether more will follow, only limits them; see
``OUTLIER`` in _kernels.pyx.
"""

import math

import numpy as np

from ._kernels import OUTLIER
from ._returns import TimedReturns

#: An outlier is lone unless more than 4 of the 11 rows around it pass 5 standard
#: deviations. That is a crash or a peg that broke, from which the fit must learn.
_HALF_WINDOW, _MAX_LARGE, _LARGE = 5, 4, 5.0


def usual_square(sample: TimedReturns, mu: float) -> float:
    """Return the mean squared error of the rows that move, without the largest 1%."""
    errors = sample.returns - mu * sample.spans
    squares = np.square(errors[np.abs(sample.returns) > 0])
    kept = len(squares) - len(squares) // 100 - 2
    if kept < 20:  # too few to call any of them unusual
        return math.inf
    squares.partition(kept)
    return float(squares[:kept].mean()) or math.inf


def hide_outliers(sample: TimedReturns, mu: float, usual: float) -> TimedReturns:
    """Make the lone outliers missing; with no outlier, return ``sample`` itself."""
    sizes = np.abs(sample.returns - mu * sample.spans)
    if sample.elapsed is not None:  # a long gap allows a larger return
        sizes /= np.sqrt(np.maximum(sample.elapsed / sample.mean_span, 1))
    is_outlier = sizes > OUTLIER * math.sqrt(usual)
    if not is_outlier.any():
        return sample
    is_large = sizes > _LARGE * math.sqrt(usual)
    n_large = np.convolve(is_large, np.ones(2 * _HALF_WINDOW + 1), "same")
    is_outlier &= n_large <= _MAX_LARGE
    return TimedReturns(np.where(is_outlier, np.nan, sample.returns), sample.elapsed)
