from sktsvol import FunctionalAR

from .. import samples
from ..case import Case

# fmt: off
CASES = [
    Case("functional", FunctionalAR(), samples.curves, checks={"season": 1}),
    Case("functional-lags", FunctionalAR(lags=(1, 3), link="sqrt", basis="fourier",
                                         penalty="gcv"), samples.curves),
]
# fmt: on
