"""The exact likelihood of open-high-low-close bars."""

from ._density import bar_log_density
from ._estimator import IntervalMLE as IntervalMLE

__all__ = ["bar_log_density"]
