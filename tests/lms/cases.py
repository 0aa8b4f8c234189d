from sktsvol import LMSVolatility

from .. import samples
from ..case import FIRST, Case

# fmt: off
CASES = [
    Case("lms", LMSVolatility(), samples.returns, checks=FIRST),
    Case("lms-paper", LMSVolatility(rule="paper", step_size=0.2),
         lambda: 15 * samples.returns() - 0.15**2 / 2, unit_free=False),
]
# fmt: on
