from sktsvol import HAR

from .. import samples
from ..case import FIRST, Case

CASES = [
    Case("har", HAR(), samples.returns, checks=FIRST),
    Case("har-bars", HAR(dist="empirical"), samples.bars, unit_free=False),
]
