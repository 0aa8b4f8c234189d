from sktsvol.baselines import Naive, SeasonalNaive

from .. import samples
from ..case import FIRST, Case
from .minimal_model import Smoother

# fmt: off
CASES = [
    Case("minimal", Smoother(), samples.returns, checks=FIRST),
    Case("naive-level", Naive(), lambda: samples.prices() - 100, checks={}),
    Case("seasonal-naive-level", SeasonalNaive(), lambda: samples.curves()["bin9"]),
    Case("seasonal-naive-curves", SeasonalNaive(), samples.curves,
         checks={"season": 2}),
]
# fmt: on
