from .._time import Steps
from .._utils import Array, Mask

def run_baseline(
    curves: Array, steps: Steps, weight: float, baseline: Array, counts: Steps
) -> tuple[Array, Mask]: ...
