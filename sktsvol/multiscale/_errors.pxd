from ._steps cimport StateSpace, RandomSource


cdef class ErrorModel:
    cdef Py_ssize_t n, n_seen, n_tracked
    cdef const double[::1] raw, signs
    cdef readonly double[::1] ys
    cdef readonly double nu
    cdef double rate, stride
    # Where the log variance tends to lie, and the line's value at r = 0.
    cdef double[::1] mean, variance, offset
    cdef double[::1] log_lambda, proposed, squares, u, normals, uniforms

    cdef void track(self, const double[::1] r) noexcept nogil
    cdef void linearise(self, StateSpace factors) noexcept nogil
    cdef double line_weight(
        self, StateSpace factors, const double[::1] r, const double[::1] eta, double R
    ) noexcept nogil
    cdef void draw_scales(
        self, RandomSource source, double[::1] r, const double[::1] eta, double R,
        bint tune,
    ) noexcept nogil
    cdef double _target(
        self, double nu, const double[::1] eta, double R, double[::1] log_lambda
    ) noexcept nogil
