"""Functional autoregression for curves; import it as ``sktsvol.FunctionalAR``."""

from ._estimator import FunctionalAR as FunctionalAR
