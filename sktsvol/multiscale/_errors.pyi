from .._utils import Array

class ErrorModel:
    ys: Array
    nu: float
    def __init__(self, ys: Array, signs: Array, nu: float, rate: float) -> None: ...
