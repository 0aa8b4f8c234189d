"""The likelihood of Hansen's skewed t; Student's is the case of no skew."""

import numpy as np

from libc.math cimport M_PI, exp, log, sqrt

from sktsvol._simd._tier cimport tier


cdef extern from "_likelihood.h" nogil:
    ctypedef struct skewt_shape:
        double nu, skew, a, b, constant
        double d_a[2]
        double d_b[2]
        double d_constant[2]

    void logpdf_lanes(
        int tier, skewt_shape s, Py_ssize_t n, const double *z, double *out
    ) noexcept
    void score_lanes(
        int tier, skewt_shape s, Py_ssize_t n, const double *z,
        double *by_nu, double *by_skew,
    ) noexcept
    void sum_lanes(
        int tier, skewt_shape s, Py_ssize_t n, const double *z, double *out
    ) noexcept


cdef (double, double) t_constant(double nu) noexcept nogil:
    """Return the log density of the unit-variance t at 0, and its derivative in nu.

    The difference lgamma(x + 1/2) - lgamma(x), at x = nu / 2, would cancel for large x.
    So its asymptotic series is used, after the recurrence has made x at least 20.
    """
    cdef double x = nu / 2, ratio = 1, slope = 0, v, w
    while 0 < x < 20:
        ratio *= x / (x + 0.5)
        slope += 1 / x - 1 / (x + 0.5)
        x += 1
    v = 1 / x
    w = v * v
    slope += v / 2 + w * (1. / 8 - w * (1. / 64 - w * (1. / 128 - w * 17. / 2048)))
    return (
        0.5 * log(ratio * ratio * x / (M_PI * (nu - 2)))
        - v * (1. / 8 - w * (1. / 192 - w * (1. / 640 - w * 17. / 14336))),
        slope / 2 - 0.5 / (nu - 2),
    )


cdef skewt_shape describe(double nu, double skew) noexcept nogil:
    """Find Hansen's (1994) constants, his equations 11 to 13, and their derivatives."""
    cdef skewt_shape s
    cdef double log_c, d_log_c
    log_c, d_log_c = t_constant(nu)
    s.nu, s.skew = nu, skew
    s.d_a[1] = 4 * exp(log_c) * (nu - 2) / (nu - 1)
    s.a = skew * s.d_a[1]
    s.d_a[0] = s.a * (d_log_c + 1 / (nu - 2) - 1 / (nu - 1))
    s.b = sqrt(1 + 3 * skew * skew - s.a * s.a)
    s.d_b[0] = -s.a * s.d_a[0] / s.b
    s.d_b[1] = (3 * skew - s.a * s.d_a[1]) / s.b
    s.constant = log_c + log(s.b)
    s.d_constant[0] = d_log_c + s.d_b[0] / s.b
    s.d_constant[1] = s.d_b[1] / s.b
    return s


def constants(double nu, double skew):
    """Return Hansen's ``a`` and ``b``."""
    cdef skewt_shape s = describe(nu, skew)
    return s.a, s.b


def logpdf(const double[::1] z not None, double nu, double skew):
    """Return the log density of each value."""
    result = np.empty(z.shape[0])
    cdef double[::1] out = result
    if z.shape[0]:
        with nogil:
            logpdf_lanes(tier(), describe(nu, skew), z.shape[0], &z[0], &out[0])
    return result


def scores(const double[::1] z not None, double nu, double skew):
    """Return the log density's derivatives in ``nu`` and ``skew``, of shape (n, 2)."""
    result = np.empty((2, z.shape[0]))
    cdef double[:, ::1] out = result
    if z.shape[0]:
        with nogil:
            score_lanes(
                tier(), describe(nu, skew), z.shape[0], &z[0], &out[0, 0], &out[1, 0]
            )
    return result.T


def log_likelihood(const double[::1] z not None, double nu, double skew):
    """Return the sums of ``logpdf`` and of the two ``scores``, for |z| up to 1e100."""
    cdef double[3] out = [0, 0, 0]
    if z.shape[0]:
        with nogil:
            sum_lanes(tier(), describe(nu, skew), z.shape[0], &z[0], out)
    return out[0], out[1], out[2]
