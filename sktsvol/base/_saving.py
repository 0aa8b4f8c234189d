"""The saved form of an estimator: plain data under a format number."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from .._time import History
from .._utils import State
from ._records import Estimate

#: Raise this with any change to what is saved, a model's ``extras`` and state
#: included, and convert the older formats in ``upgrade``.
FORMAT = 1

T = TypeVar("T")


def public(module: str) -> Callable[[T], T]:
    """Give a class its public path, so that pickles outlive a move of its file."""

    def rename(item: T) -> T:
        item.__module__ = module
        return item

    return rename


@dataclass(slots=True)
class Fitted:
    """Everything that ``fit`` sets, swapped in whole so that a failure sets nothing."""

    estimate: Estimate
    history: History
    state: State
    results: Any = None

    def to_plain(self) -> State:
        """Return what is saved."""
        estimate = {f.name: getattr(self.estimate, f.name) for f in fields(Estimate)}
        del estimate["final"]
        return {
            "estimate": estimate,
            "history": self.history.to_plain(),
            "state": self.state,
        }

    @classmethod
    def from_plain(cls, saved: State) -> "Fitted":
        """Rebuild what ``to_plain`` saved."""
        history = History.from_plain(saved["history"])
        return cls(Estimate(**saved["estimate"]), history, saved["state"])


def upgrade(saved: State, name: str) -> State:
    """Return a saved estimator in the current format, or refuse it."""
    if saved.get("format") != FORMAT:
        raise ValueError(
            f"This {name} was saved in format {saved.get('format')!r}, and this "
            f"version of sktsvol reads formats up to {FORMAT}; upgrade sktsvol."
        )
    return saved
