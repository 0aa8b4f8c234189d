"""Functional autoregression for curves; import it as ``sktsvol.FunctionalAR``."""

from ._functional_ar import FunctionalAR as FunctionalAR
