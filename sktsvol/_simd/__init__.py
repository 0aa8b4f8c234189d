"""The vector layer of the compiled kernels; _lanes.h shows how to write one."""

from ._tier import TIERS, select_tier

__all__ = ["TIERS", "select_tier"]
