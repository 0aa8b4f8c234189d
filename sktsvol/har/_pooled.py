"""The time scales of HAR, and the slopes that a fit is shrunk towards.

The slopes are medians over 39 daily series of prices and 8 of realised variance.
``python -m benchmarks.study_har_pooling`` finds them, and checks them on series that
were left out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils import Array


@dataclass(frozen=True)
class Pooled:
    """The constants for one source of the measure.

    Attributes
    ----------
    half_lives : tuple of float
        In rows, of the four means of the measure, the mean squared return and the two
        means of the standardised return.
    slopes : tuple of float
        In the order of :attr:`labels`.
    penalty : float
        The weight of their squared distance from a fit's slopes. A measure with less
        noise says more about the slopes, and so needs less.
    share : float
        The measure's share of the target; the squared return has the rest.
    """

    half_lives: tuple[float, ...]
    slopes: tuple[float, ...]
    penalty: float
    share: float

    @cached_property
    def labels(self) -> list[str]:
        """The names of the slopes."""
        names = [*["measure"] * 4, "squares", *["leverage"] * 2, *["trend"] * 2]
        spans = [*self.half_lives, *self.half_lives[-2:]]
        return [f"{name}[{span:g}]" for name, span in zip(names, spans, strict=True)]

    @cached_property
    def rates(self) -> Array:
        """The weight of the newest row in each mean."""
        return 1 - 0.5 ** (1 / np.array(self.half_lives))


POOLED = {
    "bars": Pooled(
        (1.5, 6, 25, 125, 25, 2, 15),
        (0.35, 0.31, 0.19, 0.03, 0.04, -0.22, -0.13, 0.09, 0.31),
        100.0,
        2 / 3,
    ),
    "returns": Pooled(
        (1.5, 6, 25, 125, 25, 2, 15),
        (-0.01, 0.37, 0.24, -0.02, 0.18, -0.26, -0.24, 0.15, 0.42),
        100.0,
        0.0,
    ),
    "realized": Pooled(
        (0.7, 4, 20, 125, 25, 2, 15),
        (0.42, 0.38, 0.07, 0.01, 0.12, -0.23, -0.12, 0.13, 0.1),
        15.0,
        1.0,
    ),
}
