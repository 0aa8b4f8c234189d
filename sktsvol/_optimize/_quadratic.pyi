from .._utils import Array

#: A constraint with less slack than this is met exactly.
TIGHT: float

def newton_step(H: Array, g: Array, A: Array, slack: Array) -> tuple[Array, float]:
    """Minimise g'd + d'Hd/2 with A d <= slack; return d and -g'd, or -1 on failure."""
