"""Reference models under the same contract, to compare against."""

from ._naive import Naive, SeasonalNaive

__all__ = [
    "Naive",
    "SeasonalNaive",
]
