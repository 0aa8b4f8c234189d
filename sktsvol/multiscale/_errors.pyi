from .._utils import Array

class Errors:
    ys: Array
    nu: float
    def __init__(self, ys: Array, signs: Array, nu: float, rate: float) -> None: ...
