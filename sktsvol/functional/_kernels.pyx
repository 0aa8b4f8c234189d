"""The seasonal baseline: the one step of a fit that is a loop over days."""

from libc.math cimport isnan
from libc.stdint cimport int64_t

import numpy as np


def run_baseline(
    const double[:, ::1] curves,
    const int64_t[::1] steps,
    double weight,
    double[:, ::1] baseline,
    int64_t[::1] counts,
):
    """Return each day's baseline, and whether an earlier day went into it.

    ``baseline`` and ``counts`` have a row for each day of the season and are
    updated in place. A curve that starts with NaN is missing.
    """
    cdef Py_ssize_t n = curves.shape[0], m = curves.shape[1]
    cdef Py_ssize_t season = baseline.shape[0], i, j, slot
    cdef double gain
    if steps.shape[0] != n or baseline.shape[1] != m or counts.shape[0] != season:
        raise ValueError("The shapes of the curves, steps and baseline disagree.")
    if not (m and season):
        raise ValueError("The baseline must not be empty.")
    before, started = np.empty((n, m)), np.empty(n, dtype=np.uint8)
    cdef double[:, ::1] out = before
    cdef unsigned char[::1] flags = started
    with nogil:
        for i in range(n):
            slot = steps[i] % season
            if slot < 0:
                slot += season
            flags[i] = counts[slot] > 0
            for j in range(m):
                out[i, j] = baseline[slot, j]
            if isnan(curves[i, 0]):
                continue
            counts[slot] += 1
            gain = max(weight, 1.0 / counts[slot])
            for j in range(m):
                baseline[slot, j] = (1 - gain) * out[i, j] + gain * curves[i, j]
    return before, started.view(np.bool_)
