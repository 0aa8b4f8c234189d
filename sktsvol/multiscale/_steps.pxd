from libc.stdint cimport int32_t, uint64_t


cdef extern from "numpy/random/bitgen.h":
    ctypedef struct bitgen_t:
        void *state
        uint64_t (*next_uint64)(void *state) noexcept nogil
        double (*next_double)(void *state) noexcept nogil


cdef extern from "_marginal.h" nogil:
    enum: LANES


cdef class RandomSource:
    cdef object owner
    cdef bitgen_t *bits
    cdef Py_ssize_t n_spare
    cdef double spare[128]

    cdef double uniform(self) noexcept nogil
    cdef double normal(self) noexcept nogil
    cdef double gamma(self, double shape) noexcept nogil
    cdef void fill(self, double[::1] out) noexcept nogil


cdef class Mixture:
    cdef const double[::1] mean, variance, log_height, correction
    cdef const int32_t[:, ::1] cumulative

    cdef double terms(self, double r, double *out) noexcept nogil
    cdef void draw(
        self, RandomSource source, const double[::1] ys, const double[::1] r,
        double[::1] z, double[::1] v,
    ) noexcept nogil
    cdef double log_weight(self, const double[::1] r) noexcept nogil


cdef class StateSpace:
    cdef Py_ssize_t n, K
    cdef bint leverage
    cdef readonly double[::1] z, v, shift, slope, noise
    cdef double[:, ::1] gains, small
    cdef double[::1] lane_work

    cdef void marginal(
        self, const double[:, ::1] phi, const double[:, ::1] var,
        const double[:, ::1] beta, double[:, ::1] out,
    ) noexcept nogil
    cdef void draw(
        self, double mu, const double[::1] phi, const double[::1] sigma,
        const double[::1] rho, double[:, ::1] h,
    ) noexcept nogil
