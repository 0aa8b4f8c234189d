from .._utils import Array, Mask, State

SPIKE_MULTIPLE: float

def screen_bars(
    prices: Array, state: State, dynamic: bool
) -> tuple[Array, Mask, State]: ...
