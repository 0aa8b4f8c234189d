"""The models by the names that the command line gives them.

They are named and not imported, so that ``--help`` needs no numerical library.
"""

import re
from importlib import import_module
from operator import attrgetter
from typing import Any, NamedTuple


class Entry(NamedTuple):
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


_ANY, _ARCH = ("levels", "returns", "curves"), "baselines.ArchModel"

MODELS = {
    "interval": Entry("IntervalMLE", "IntervalMLE", ("bars",)),
    "gigarch": Entry("GIGARCH", "GIGARCH", ("returns", "levels")),
    "gigarch-hourly": Entry("GIGARCH hourly", "GIGARCH.hourly", ("levels",)),
    "lms": Entry("LMSVolatility", "LMSVolatility", ("returns",)),
    "multiscale": Entry("MultiscaleSV", "MultiscaleSV", ("returns",)),
    "functional": Entry("FunctionalAR", "FunctionalAR", ("curves",)),
    "auto": Entry("AutoVolatility", "AutoVolatility", ("returns", "bars")),
    "har": Entry("HAR", "HAR", ("returns", "bars")),
    "day-ahead": Entry("DayAhead", "DayAhead", ("levels",)),
    "garch": Entry("GARCH(1,1)", _ARCH, ("returns",)),
    "gjr": Entry("GJR-GARCH-t", _ARCH, ("returns",), {"o": 1, "dist": "t"}),
    "gjr-skewt": Entry(
        "GJR-GARCH-skewt", _ARCH, ("returns",), {"o": 1, "dist": "skewt"}
    ),
    "arch": Entry("ArchModel", _ARCH, ("returns", "levels")),
    "carr": Entry("CARR", "baselines.CARR", ("bars",)),
    "naive": Entry("Naive", "baselines.Naive", _ANY),
    "seasonal-naive": Entry("SeasonalNaive", "baselines.SeasonalNaive", _ANY),
}


def find_model(name: str) -> str:
    """Return the key of a model, given that or its title in any case or punctuation."""
    for key, entry in MODELS.items():
        if _bare(name) in (_bare(key), _bare(entry.title)):
            return key
    raise ValueError(f"--model must be one of {', '.join(MODELS)}; got {name!r}.")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
