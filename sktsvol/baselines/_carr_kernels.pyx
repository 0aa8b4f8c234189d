"""The recursion of CARR(1,1), through one series and across many paths.

``theta`` is (omega, alpha, beta). A range that is NaN or zero is missing.
"""

import numpy as np

from libc.math cimport log

# A range counts for at most this many expected ones, which bounds a bad tick.
cdef double LARGEST_RANGE = 20.0


cdef inline double stand_in(double w, double h) noexcept nogil:
    """Return the multiple of the expected range h that stands in for w, or 0."""
    if not w > 0:
        return 1
    return LARGEST_RANGE if w > LARGEST_RANGE * h else 0


def expected_ranges(const double[:] ranges, theta, double h):
    """Return the expected range before each bar and after the last, from ``h``."""
    cdef double[::1] path = np.empty(ranges.shape[0] + 1)
    cdef double omega, alpha, beta, m
    cdef Py_ssize_t t
    omega, alpha, beta = theta
    with nogil:
        for t in range(ranges.shape[0]):
            path[t], m = h, stand_in(ranges[t], h)
            h = omega + alpha * (m * h if m else ranges[t]) + beta * h
        path[ranges.shape[0]] = h
    return np.asarray(path)


def quasi_likelihood(const double[:] ranges, theta, double h):
    """Return the exponential log likelihood, and each bar's derivatives, (n, 3).

    Past the cap on w / h, the loss grows only as its logarithm. A bad tick then has the
    derivatives of a range at the cap, which is what the recursion takes it for.
    """
    cdef double[:, ::1] scores = np.zeros((ranges.shape[0], 3))
    cdef double[3] dh = [0, 0, 0]  # the derivatives of h in theta
    cdef double omega, alpha, beta, m, w, ratio, carry, total = 0
    cdef Py_ssize_t t, i
    omega, alpha, beta = theta
    with nogil:
        for t in range(ranges.shape[0]):
            w, m = ranges[t], stand_in(ranges[t], h)
            if w > 0:
                ratio = m if m else w / h
                total -= log(h) + ratio + (m * log(w / (m * h)) if m else 0)
                for i in range(3):
                    scores[t, i] = (ratio - 1) / h * dh[i]
            w, carry = m * h if m else w, beta + alpha * m
            dh[:] = [1 + carry * dh[0], w + carry * dh[1], h + carry * dh[2]]
            h = omega + alpha * w + beta * h
    return total, np.asarray(scores)


def step_paths(const double[:, :] moves, theta, double[::1] h):
    """Take one bar (log high, low, close over the open) into each path's ``h``."""
    cdef double omega, alpha, beta, m, w
    cdef Py_ssize_t i
    omega, alpha, beta = theta
    if moves.shape[0] != h.shape[0] or moves.shape[1] != 3:
        raise ValueError(f"moves must have shape ({h.shape[0]}, 3).")
    with nogil:
        for i in range(h.shape[0]):
            w = moves[i, 0] - moves[i, 1]
            m = stand_in(w, h[i])
            h[i] = omega + alpha * (m * h[i] if m else w) + beta * h[i]
