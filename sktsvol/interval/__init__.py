"""The exact likelihood of open-high-low-close bars."""

from ._density import bar_log_density
from ._estimator import IntervalMLE

__all__ = ["IntervalMLE", "bar_log_density"]
