"""Functional autoregressions: ``sktsvol.FunctionalAR`` and ``sktsvol.DayAhead``."""

from ._day_ahead import DayAhead as DayAhead
from ._estimator import FunctionalAR as FunctionalAR
