"""The online least-mean-squares tracker; import it as ``sktsvol.LMSVolatility``."""

from ._estimator import LMSVolatility as LMSVolatility
