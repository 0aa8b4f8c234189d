from sktsvol import GIGARCH, HAR, AutoVolatility, IntervalMLE
from sktsvol.compose import Combination, Deseasonalized

from .. import samples
from ..case import FIRST, Case

# fmt: off
CASES = [
    Case("auto", AutoVolatility(), samples.returns, checks=FIRST),
    # Its forecast is of returns, so it does not follow the units of the prices.
    Case("auto-bars", AutoVolatility(), samples.bars, unit_free=False),
    Case("combination", Combination([HAR(), GIGARCH()]), samples.returns, checks=FIRST),
    Case("pattern", Deseasonalized(HAR(), period=5), samples.returns, checks=FIRST),
    Case("pattern-bars", Deseasonalized(IntervalMLE(), period=5), samples.bars),
]
# fmt: on
