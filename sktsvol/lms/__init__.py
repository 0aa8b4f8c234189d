"""The online least-mean-squares tracker; import it as ``sktsvol.LMSVolatility``."""

from ._model import LMSVolatility as LMSVolatility
