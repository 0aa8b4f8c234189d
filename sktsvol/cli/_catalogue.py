"""The models by the names that the command line gives them.

They are named and not imported, so that ``--help`` needs no numerical library.
"""

import re
from importlib import import_module
from operator import attrgetter
from typing import Any, NamedTuple


class ModelEntry(NamedTuple):
    """A model: its name in reports, its path in sktsvol, and the data that it takes.

    ``takes`` lists "bars", "returns", "levels" or "curves", the most usual first.
    """

    title: str
    path: str
    takes: tuple[str, ...]
    settings: dict[str, Any] = {}

    def make(self) -> Any:
        """Return the estimator at its own defaults."""
        return attrgetter(self.path)(import_module("sktsvol"))()


_ANY_KIND, _ARCH = ("levels", "returns", "curves"), "baselines.ArchModel"

MODELS = {
    "interval": ModelEntry("IntervalMLE", "IntervalMLE", ("bars",)),
    "gigarch": ModelEntry("GIGARCH", "GIGARCH", ("returns", "levels")),
    "gigarch-hourly": ModelEntry("GIGARCH hourly", "GIGARCH.hourly", ("levels",)),
    "lms": ModelEntry("LMSVolatility", "LMSVolatility", ("returns",)),
    "multiscale": ModelEntry("MultiscaleSV", "MultiscaleSV", ("returns",)),
    "functional": ModelEntry("FunctionalAR", "FunctionalAR", ("curves",)),
    "auto": ModelEntry("AutoVolatility", "AutoVolatility", ("returns", "bars")),
    "har": ModelEntry("HAR", "HAR", ("returns", "bars")),
    "day-ahead": ModelEntry("DayAhead", "DayAhead", ("levels",)),
    "garch": ModelEntry("GARCH(1,1)", _ARCH, ("returns",)),
    "gjr": ModelEntry("GJR-GARCH-t", _ARCH, ("returns",), {"o": 1, "dist": "t"}),
    "gjr-skewt": ModelEntry(
        "GJR-GARCH-skewt", _ARCH, ("returns",), {"o": 1, "dist": "skewt"}
    ),
    "arch": ModelEntry("ArchModel", _ARCH, ("returns", "levels")),
    "carr": ModelEntry("CARR", "baselines.CARR", ("bars",)),
    "naive": ModelEntry("Naive", "baselines.Naive", _ANY_KIND),
    "seasonal-naive": ModelEntry("SeasonalNaive", "baselines.SeasonalNaive", _ANY_KIND),
}


def find_model(name: str) -> str:
    """Return the key of a model, given that or its title in any case or punctuation."""
    for key, entry in MODELS.items():
        if _bare(name) in (_bare(key), _bare(entry.title)):
            return key
    raise ValueError(f"--model must be one of {', '.join(MODELS)}; got {name!r}.")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
