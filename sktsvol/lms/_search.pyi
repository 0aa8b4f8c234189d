from collections.abc import Sequence

from .._utils import Array

class QuasiLikelihood:
    def __init__(self, errors: Array, elapsed: Array | None, first: float) -> None: ...
    def evaluate(self, x: Sequence[float]) -> tuple[float, list[float]]: ...
    def descend(
        self, start: Sequence[float], lower: Sequence[float], upper: Sequence[float]
    ) -> tuple[float, list[float], bool]: ...
