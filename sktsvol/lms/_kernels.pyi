from .._utils import Array, State

VARIANCE_FLOOR: float
OUTLIER: float

def track_squared(
    params: dict[str, float],
    tracker: State,
    returns: Array,
    elapsed: Array | None,
    out: Array | None,
) -> State: ...
def step_squared(
    params: dict[str, float], tracker: State, r: float, span: float
) -> tuple[State, float]: ...
def simulate_squared(
    params: dict[str, float], tracker: State, draws: Array
) -> None: ...
def paths_squared(
    params: dict[str, float], tracker: State, returns: Array, span: float, paths: Array
) -> None: ...
def track_paper(
    params: dict[str, float],
    tracker: State,
    returns: Array,
    elapsed: Array | None,
    out: Array | None,
) -> State: ...
def step_paper(
    params: dict[str, float], tracker: State, r: float, span: float
) -> tuple[State, float]: ...
def simulate_paper(params: dict[str, float], tracker: State, draws: Array) -> None: ...
def paths_paper(
    params: dict[str, float], tracker: State, returns: Array, span: float, paths: Array
) -> None: ...
def pool(returns: Array, gaps: Array, sums: Array, spans: Array) -> None: ...
