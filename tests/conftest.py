import os

# The suite runs a process a core, so more threads would only contend.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from sktsvol._simd import TIERS, select_tier  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=TIERS)
def tier(request):
    """Run a test once at each instruction set that this processor has."""
    previous = select_tier(request.param)
    yield request.param
    select_tier(previous)
