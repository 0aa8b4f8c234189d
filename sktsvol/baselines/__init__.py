"""Reference models under the same contract, to compare against."""

from ._arch_model import ArchModel
from ._carr import CARR
from ._interval_rivals import (
    CenterRadiusSETAR,
    CenterRadiusVAR,
    IntervalSTAR,
    MovingAverageRange,
    PreviousInterval,
)
from ._naive import Naive, SeasonalNaive
from ._shaping import ShapingFilter
from ._unscented import UnscentedVolatility

__all__ = [
    "CARR",
    "ArchModel",
    "CenterRadiusSETAR",
    "CenterRadiusVAR",
    "IntervalSTAR",
    "MovingAverageRange",
    "Naive",
    "PreviousInterval",
    "SeasonalNaive",
    "ShapingFilter",
    "UnscentedVolatility",
]
