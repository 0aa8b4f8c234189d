import numpy as np

from .._utils import Array, Mask
from ._steps import Mixture

class Chain:
    powers: Array
    volatility: Array
    n_paths: int
    n_proposed: int
    n_accepted: int
    def __init__(
        self,
        ys: Array,
        mixture: Mixture,
        prior: Array,
        mu_mean: float,
        mu_var: float,
        mu: float,
        u: Array,
        free: Mask,
        gibbs: bool,
        generator: np.random.Generator,
        signs: Array | None = None,
        nu: float | None = None,
        nu_rate: float = 0,
        max_refresh: float = 1,
    ) -> None: ...
    def tune(self, centre: Array, root: Array, jumps: bool) -> None: ...
    def run(self, out: Array, exact: bool, keep: bool) -> None: ...
