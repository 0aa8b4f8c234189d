"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

#: What users pass or get: an array, a list, or a pandas or polars object.
Data: TypeAlias = Any

#: Named outputs of a filter or a forecast; the first axis of each is time.
Columns: TypeAlias = dict[str, Array]

#: What a model carries from row to row. It is saved with the model, so it holds
#: only arrays, numbers, strings, None, and lists or dicts of those.
State: TypeAlias = dict[str, Any]

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
