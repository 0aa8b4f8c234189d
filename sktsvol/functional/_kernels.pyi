from ..base import Array, Mask, Steps

def run_baseline(
    curves: Array, steps: Steps, weight: float, baseline: Array, counts: Steps
) -> tuple[Array, Mask]: ...
