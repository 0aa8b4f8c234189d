from sktsvol import GIGARCH

from .. import samples
from ..case import FIRST, Case

# fmt: off
CASES = [
    Case("garch", GIGARCH(), samples.returns, checks=FIRST),
    Case("arma-gjr", GIGARCH(ar=[[1], [5]], ma=[2], garch=(2, 1), leverage=True,
                             dist="normal"), samples.returns),
    Case("gjr-skewt", GIGARCH(leverage=True, dist="skewt"), samples.returns),
    Case("garch-empirical", GIGARCH(dist="empirical"), samples.returns),
    Case("gigarch", GIGARCH((float("inf"), 5), ar=1), samples.returns, rounding=1e-12),
    Case("gigarch-whittle", GIGARCH((5,), ma=1, method="whittle"), samples.returns,
         rounding=1e-12),
]
# fmt: on
