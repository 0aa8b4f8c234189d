from sktsvol.baselines import ArchModel, ShapingFilter, UnscentedVolatility

from .. import samples
from ..case import FIRST, Case

# fmt: off
CASES = [
    Case("arch", ArchModel(), samples.returns, checks=FIRST),
    Case("arch-gjr", ArchModel(o=1, dist="t"), samples.returns),
    Case("arch-ar", ArchModel(mean="ar", lags=2, vol="egarch"), samples.returns),
    Case("shaping", ShapingFilter(), samples.returns, checks=FIRST),
    Case("unscented", UnscentedVolatility(), samples.returns, unit_free=False,
         checks=FIRST),
]
# fmt: on
