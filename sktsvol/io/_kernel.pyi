import numpy as np
from numpy.typing import NDArray

def split(
    content: bytes, separator: int, newline: int, quote: int
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.int64], list[bytes]]: ...
def flag_codes(codes: NDArray[np.int32], n_shapes: int) -> NDArray[np.bool_]: ...
def to_floats(
    content: bytes,
    starts: NDArray[np.int64],
    codes: NDArray[np.int32],
    sizes: NDArray[np.int64],
) -> NDArray[np.float64]: ...
def to_strings(
    content: bytes, starts: NDArray[np.int64], sizes: NDArray[np.int64]
) -> NDArray[np.object_]: ...
