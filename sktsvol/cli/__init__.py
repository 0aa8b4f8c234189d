"""The ``sktsvol`` command: a thin layer over the readers and the models."""

from ._main import main

__all__ = ["main"]
