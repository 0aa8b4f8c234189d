from sktsvol import MultiscaleSV

from .. import samples
from ..case import FIRST, Case

# fmt: off
CASES = [
    Case("multiscale-ml", MultiscaleSV(method="ml", leverage=True), samples.returns,
         checks=FIRST | {"n_factors": 1, "leverage": False}),
    Case("multiscale-mcmc", MultiscaleSV(1, n_draws=1500, n_burn=300, n_chains=2,
                                         random_state=0), samples.returns,
         checks=FIRST | {"n_factors": 2, "n_draws": 20, "n_burn": 10}),
    Case("multiscale-t", MultiscaleSV(1, method="ml", leverage=True, dist="t",
                                      zeros="auto"), samples.returns),
]
# fmt: on
