cdef double quadratic_step(
    Py_ssize_t p, const double *H, const double *g,
    Py_ssize_t m, const double *A, const double *slack,
    double *d, double *work, Py_ssize_t *active,
) noexcept nogil


cdef inline double dot(const double *a, const double *b, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += a[i] * b[i]
    return total
