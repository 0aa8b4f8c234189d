"""The one choice of instruction set that every kernel follows."""


cdef extern from "_tiers.h" nogil:
    int widest_tier() noexcept


#: The tiers that this build can run on this processor, narrowest first.
TIERS = ("plain", "pairs", "avx2", "avx512")[: widest_tier() + 1]

cdef int selected = widest_tier()


cdef int tier() noexcept nogil:
    return selected


def select_tier(name):
    """Run every kernel of the process at this tier; return the tier until now."""
    global selected
    if name not in TIERS:
        raise ValueError(f"name must be one of {TIERS} here; got {name!r}.")
    previous, selected = TIERS[selected], TIERS.index(name)
    return previous
