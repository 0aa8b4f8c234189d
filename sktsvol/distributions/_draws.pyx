"""Quick draws for paths, and the training rows that go with them.

A ``seed`` is 32 random words, which are used up.
"""

import numpy as np

from libc.math cimport expm1, fabs, log
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from sktsvol._simd._tier cimport tier


cdef extern from "_draws.h" nogil:
    enum: LANES
    void word_lanes(int tier, uint64_t *state, Py_ssize_t n, uint64_t *words) noexcept
    void normal_lanes(
        int tier, Py_ssize_t half, const uint64_t *words, double *out
    ) noexcept
    void skewt_lanes(
        int tier, Py_ssize_t n, const uint64_t *words, double nu, double skew,
        double a, double b, double *out,
    ) noexcept


cdef enum:
    BLOCK = 256  # values made at a time, so that their words stay in the nearest cache

SEED_WORDS = 4 * LANES


cdef uint64_t *read_seed(uint64_t[::1] seed) except NULL:
    if seed.shape[0] != 4 * LANES:
        raise ValueError(f"Expected {SEED_WORDS} words; got {seed.shape[0]}.")
    return &seed[0]


cdef inline void keep(
    const double *block, double[::1] out, Py_ssize_t start
) noexcept nogil:
    memcpy(&out[start], block, min(BLOCK, out.shape[0] - start) * sizeof(double))


def draw_normal(uint64_t[::1] seed not None, double[::1] out not None):
    """Fill ``out`` with standard normal values."""
    cdef uint64_t *state = read_seed(seed)
    cdef uint64_t words[BLOCK]
    cdef double block[BLOCK]
    cdef Py_ssize_t k
    with nogil:
        for k in range((out.shape[0] + BLOCK - 1) // BLOCK):
            word_lanes(tier(), state, BLOCK // 2, words)
            normal_lanes(tier(), BLOCK // 2, words, block)
            keep(block, out, k * BLOCK)


def draw_skewt(
    uint64_t[::1] seed not None, double[::1] out not None,
    double nu, double skew, double a, double b,
):
    """Fill ``out`` with Hansen's skewed t, given its constants ``a`` and ``b``."""
    cdef uint64_t *state = read_seed(seed)
    cdef uint64_t words[2 * BLOCK]
    cdef double block[BLOCK]
    cdef Py_ssize_t k
    with nogil:
        for k in range((out.shape[0] + BLOCK - 1) // BLOCK):
            word_lanes(tier(), state, 2 * BLOCK, words)
            skewt_lanes(tier(), BLOCK, words, nu, skew, a, b, block)
            keep(block, out, k * BLOCK)


cdef inline double excess(double shape, double scale, double share) noexcept nogil:
    """The Pareto excess that ``share`` of a tail lies beyond."""
    return scale * (expm1(-shape * log(share)) / shape if shape else -log(share))


def draw_empirical(
    uint64_t[::1] seed not None, double[::1] out not None,
    const double[::1] body not None, double rank,
    left_tail, right_tail,
):
    """Fill ``out`` with quantiles at uniform probabilities.

    Neighbours in ``body`` enclose one unit of probability, and each tail has ``rank``
    units. A tail is its shape and scale.
    """
    cdef uint64_t *state = read_seed(seed)
    cdef uint64_t words[BLOCK]
    cdef Py_ssize_t i, k, cell, last = body.shape[0] - 1
    cdef double[2] left = left_tail, right = right_tail
    cdef double u, position, end = last, total = last + 2 * rank
    if last < 1:
        raise ValueError("Expected a body of at least 2 values.")
    with nogil:
        for k in range((out.shape[0] + BLOCK - 1) // BLOCK):
            word_lanes(tier(), state, BLOCK, words)
            for i in range(k * BLOCK, min((k + 1) * BLOCK, out.shape[0])):
                u = (<int64_t>(words[i - k * BLOCK] >> 12) + 0.5) * 2.0 ** -52
                position = u * total - rank
                if 0 <= position < end:
                    cell = <Py_ssize_t>position
                    out[i] = body[cell] + (position - cell) * (
                        body[cell + 1] - body[cell]
                    )
                elif position < 0:
                    out[i] = body[0] - excess(left[0], left[1], u * total / rank)
                else:
                    out[i] = body[last] + excess(
                        right[0], right[1], (1 - u) * total / rank
                    )


cdef inline Py_ssize_t bucket(double z, double half) noexcept nogil:
    """Map z to a bucket from 0 to 2 ``half``, keeping the order.

    Values from a bell-shaped density fill the buckets about evenly.
    """
    cdef double place = half * (1 + z / (1 + fabs(z)))
    if 0 <= place <= 2 * half:
        return <Py_ssize_t>place
    return 0 if z < 0 else <Py_ssize_t>(2 * half)


def find_ranks(const double[::1] cuts not None, const double[::1] z not None):
    """Return ``searchsorted(cuts, z)`` for standardised values, by a guide table.

    The table (Chen and Asau 1974) holds the count of cuts below each bucket, so that
    a search takes one or two comparisons.
    """
    cdef Py_ssize_t i, j, n = cuts.shape[0]
    cdef double half = 2 * n + 1
    ranks = np.empty(z.shape[0], np.intp)
    cdef Py_ssize_t[::1] out = ranks, guide = np.zeros(4 * n + 4, np.intp)
    cdef const double[::1] ends = np.concatenate([[-np.inf], cuts, [np.inf]])
    with nogil:
        for j in range(n):
            guide[bucket(cuts[j], half) + 1] += 1
        for j in range(1, guide.shape[0]):
            guide[j] += guide[j - 1]
        for i in range(z.shape[0]):
            out[i] = bucket(z[i], half)
        for i in range(z.shape[0]):
            j = guide[out[i]]
            j += ends[j + 1] < z[i]  # the usual case, without a branch
            while ends[j + 1] < z[i]:
                j += 1
            while j and ends[j] >= z[i]:  # rounding may swap neighbours' buckets
                j -= 1
            out[i] = j
    return ranks


def scale_rows(
    const double[:, ::1] table not None, const Py_ssize_t[::1] rows not None,
    const double[:] scales not None,
):
    """Return the ``rows`` of ``table`` times their scales; a row outside is clipped."""
    cdef Py_ssize_t i, j, row, last = table.shape[0] - 1, width = table.shape[1]
    cdef double scale
    if last < 0 or scales.shape[0] != rows.shape[0]:
        raise ValueError("Expected a table with rows, and one scale per row taken.")
    result = np.empty((rows.shape[0], width))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(rows.shape[0]):
            row, scale = min(max(rows[i], 0), last), scales[i]
            if width == 3:  # a bar; a loop this short would cost more than its work
                out[i, 0], out[i, 1] = scale * table[row, 0], scale * table[row, 1]
                out[i, 2] = scale * table[row, 2]
            else:
                for j in range(width):
                    out[i, j] = scale * table[row, j]
    return result
