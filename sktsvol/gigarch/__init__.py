"""Gegenbauer long memory with GARCH errors; import it as ``sktsvol.GIGARCH``."""

from ._estimator import GIGARCH as GIGARCH
