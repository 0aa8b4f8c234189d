from sktsvol import IntervalMLE
from sktsvol.baselines import (
    CARR,
    CenterRadiusSETAR,
    CenterRadiusVAR,
    IntervalSTAR,
    MovingAverageRange,
    PreviousInterval,
)

from .. import samples
from ..case import Case

# fmt: off
CASES = [
    Case("interval", IntervalMLE(), samples.bars, checks={}),
    Case("interval-high", IntervalMLE(likelihood="high", drift=True), samples.bars),
    Case("interval-constant", IntervalMLE("constant", drift=True), samples.bars),
    Case("interval-mixture", IntervalMLE("inverse_gamma", drift=True), samples.bars),
    Case("carr", CARR(), samples.bars, checks={}),
    Case("previous-interval", PreviousInterval(), samples.bars, checks={}),
    Case("range-average", MovingAverageRange(), samples.bars, checks={}),
    Case("center-radius", CenterRadiusVAR(), samples.bars, checks={}),
    Case("center-radius-setar", CenterRadiusSETAR(), samples.bars, checks={}),
    Case("star", IntervalSTAR(), samples.bars, checks={}),
]
# fmt: on
