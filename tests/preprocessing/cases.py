from sktsvol.preprocessing import LogReturns, RangeVolatility

from .. import samples
from ..case import FIRST, Case

# fmt: off
CASES = [
    Case("range", RangeVolatility(window=5), samples.bars, checks={}),
    Case("log-returns", LogReturns(), samples.prices, checks=FIRST),
]
# fmt: on
