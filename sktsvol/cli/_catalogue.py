"""The models by the names that the command line gives them."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from .. import GIGARCH, FunctionalAR, IntervalMLE, LMSVolatility, MultiscaleSV
from ..baselines import CARR, ArchModel, Naive, SeasonalNaive


class Entry(NamedTuple):
    """A model: its name in reports, what makes it, and the data that it can take.

    ``takes`` lists "bars", "returns", "levels" or "curves", the most usual first.
    """

    title: str
    make: Callable[[], Any]
    takes: tuple[str, ...]
    settings: dict[str, Any] = {}


_ANY = ("levels", "returns", "curves")

MODELS = {
    "interval": Entry("IntervalMLE", IntervalMLE, ("bars",)),
    "gigarch": Entry("GIGARCH", GIGARCH, ("returns", "levels")),
    "gigarch-hourly": Entry("GIGARCH hourly", GIGARCH.hourly, ("levels",)),
    "lms": Entry("LMSVolatility", LMSVolatility, ("returns",)),
    "multiscale": Entry("MultiscaleSV", MultiscaleSV, ("returns",)),
    "functional": Entry("FunctionalAR", FunctionalAR, ("curves",)),
    "garch": Entry("GARCH(1,1)", ArchModel, ("returns",)),
    "gjr": Entry("GJR-GARCH-t", ArchModel, ("returns",), {"o": 1, "dist": "t"}),
    "arch": Entry("ArchModel", ArchModel, ("returns", "levels")),
    "carr": Entry("CARR", CARR, ("bars",)),
    "naive": Entry("Naive", Naive, _ANY),
    "seasonal-naive": Entry("SeasonalNaive", SeasonalNaive, _ANY),
}


def find_model(name: str) -> str:
    """Return the key of a model, given that or its title in any case or punctuation."""
    for key, entry in MODELS.items():
        if _bare(name) in (_bare(key), _bare(entry.title)):
            return key
    raise ValueError(f"--model must be one of {', '.join(MODELS)}; got {name!r}.")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
