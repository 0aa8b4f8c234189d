"""The path under which a class is saved."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T", bound=type)


class _PublicPath(str):
    """A public module's name that, as a key of ``sys.modules``, finds the source.

    pickle and skops write a class's ``__module__`` into files, and users of skops
    list those paths as trusted, so it must read "sktsvol" wherever the class lives.
    ``inspect`` and Sphinx look the same string up to find the class's file. Neither
    skops nor ``inspect`` has a hook, so this string serves both.
    """

    source: str

    def __hash__(self) -> int:
        return hash(self.source)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self.source)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def public(module: str) -> Callable[[T], T]:
    """Save a class under its public path, so that files outlive a move of its code."""

    def rename(cls: T) -> T:
        path = _PublicPath(module)
        path.source, line = cls.__module__, vars(cls).get("__firstlineno__")
        cls.__module__ = path
        if sys.version_info >= (3, 13):  # which forgets the line with the module
            cls.__firstlineno__ = line
        return cls

    return rename
