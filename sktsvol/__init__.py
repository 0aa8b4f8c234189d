"""Volatility and seasonal forecasting models as scikit-learn estimators."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .compose import AutoVolatility, Panel, Portfolio
    from .functional import DayAhead, FunctionalAR
    from .gigarch import GIGARCH
    from .har import HAR
    from .interval import IntervalMLE
    from .lms import LMSVolatility
    from .multiscale import MultiscaleSV

__version__ = "0.2.0"

__all__ = [
    "GIGARCH",
    "HAR",
    "AutoVolatility",
    "DayAhead",
    "FunctionalAR",
    "IntervalMLE",
    "LMSVolatility",
    "MultiscaleSV",
    "Panel",
    "Portfolio",
]

_FOLDERS = {
    "AutoVolatility": "compose",
    "DayAhead": "functional",
    "FunctionalAR": "functional",
    "GIGARCH": "gigarch",
    "HAR": "har",
    "IntervalMLE": "interval",
    "LMSVolatility": "lms",
    "MultiscaleSV": "multiscale",
    "Panel": "compose",
    "Portfolio": "compose",
}
_PACKAGES = (
    "base",
    "baselines",
    "compose",
    "datasets",
    "distributions",
    "exceptions",
    "io",
    "metrics",
    "model_selection",
    "plotting",
    "preprocessing",
    "testing",
)

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        """Import on first use, so that a program pays only for what it needs."""
        if name in _PACKAGES:
            return _import_module(f".{name}", __name__)
        if name not in _FOLDERS:
            raise AttributeError(f"module 'sktsvol' has no attribute {name!r}")
        model = getattr(_import_module(f".{_FOLDERS[name]}", __name__), name)
        globals()[name] = model
        return model

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
