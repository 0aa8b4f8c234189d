"""The likelihood of Hansen's skewed t; Student's is the case of no skew."""

import numpy as np

from sktsvol._simd._tier cimport tier


cdef extern from "_likelihood.h" nogil:
    ctypedef struct skewt_constants:
        double a, b

    void skewt_prepare(double nu, double skew, skewt_constants *k) noexcept
    void logpdf_lanes(
        int tier, double nu, double skew, Py_ssize_t n, const double *z, double *out
    ) noexcept
    void score_lanes(
        int tier, double nu, double skew, Py_ssize_t n, const double *z,
        double *d_nu, double *d_skew,
    ) noexcept
    void sum_lanes(
        int tier, double nu, double skew, Py_ssize_t n, const double *z, double *out
    ) noexcept


def constants(double nu, double skew):
    """Return Hansen's ``a`` and ``b``."""
    cdef skewt_constants k
    skewt_prepare(nu, skew, &k)
    return k.a, k.b


def logpdf(const double[::1] z not None, double nu, double skew):
    """Return the log density of each value."""
    result = np.empty(z.shape[0])
    cdef double[::1] out = result
    if z.shape[0]:
        with nogil:
            logpdf_lanes(tier(), nu, skew, z.shape[0], &z[0], &out[0])
    return result


def scores(const double[::1] z not None, double nu, double skew):
    """Return the log density's derivatives in ``nu`` and ``skew``, of shape (n, 2)."""
    result = np.empty((2, z.shape[0]))
    cdef double[:, ::1] out = result
    if z.shape[0]:
        with nogil:
            score_lanes(tier(), nu, skew, z.shape[0], &z[0], &out[0, 0], &out[1, 0])
    return result.T


def log_likelihood(const double[::1] z not None, double nu, double skew):
    """Return the sums of ``logpdf`` and of the two ``scores``, for |z| up to 1e100."""
    cdef double[3] out = [0, 0, 0]
    if z.shape[0]:
        with nogil:
            sum_lanes(tier(), nu, skew, z.shape[0], &z[0], out)
    return out[0], out[1], out[2]
