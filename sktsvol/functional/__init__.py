"""Functional autoregression for curves; the public path is ``sktsvol.FunctionalAR``."""

from ._functional_ar import FunctionalAR

__all__ = ["FunctionalAR"]
