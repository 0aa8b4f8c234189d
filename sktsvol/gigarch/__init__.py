"""Gegenbauer long memory with GARCH errors; import it as ``sktsvol.GIGARCH``."""

from ._gigarch import GIGARCH as GIGARCH
