import numpy as np
from numpy.typing import NDArray

from .._utils import Array

SEED_WORDS: int

def draw_normal(seed: NDArray[np.uint64], out: Array) -> None: ...
def draw_skewt(
    seed: NDArray[np.uint64], out: Array, nu: float, skew: float, a: float, b: float
) -> None: ...
def draw_empirical(
    seed: NDArray[np.uint64],
    out: Array,
    body: Array,
    rank: float,
    left_tail: tuple[float, float],
    right_tail: tuple[float, float],
) -> None: ...
def find_ranks(cuts: Array, z: Array) -> NDArray[np.intp]: ...
def scale_rows(table: Array, rows: NDArray[np.intp], scales: Array) -> Array: ...
