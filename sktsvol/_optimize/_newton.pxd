cpdef enum Curvature:
    NO_CURVATURE  # the solver starts from the identity, and learns by BFGS
    APPROXIMATE  # an outer product or expected information, corrected by BFGS
    EXACT  # the Hessian, which may be indefinite


cdef class Objective:
    # The length of a point, and what ``curvature`` gives. A subclass sets both.
    cdef readonly Py_ssize_t size
    cdef readonly Curvature kind

    cdef double evaluate(self, const double *x, double *gradient) except? -1 nogil
    cdef int curvature(self, const double *x, double *matrix) except -1 nogil
    cdef double step_length(
        self, const double *x, const double *step, double value, double decrement
    ) noexcept nogil


cdef class Solver:
    cdef Objective objective
    cdef object constraints
    cdef bint curved
    cdef Py_ssize_t p, m
    cdef const Py_ssize_t[::1] slots
    cdef const double[:, ::1] A
    cdef const double[::1] b, low, high
    cdef double *memory
    cdef Py_ssize_t *active
    cdef double *gradient
    cdef double *matrix
    cdef double *trial
    cdef double *step
    cdef double *g
    cdef double *previous
    cdef double *d
    cdef double *free_x
    cdef double *H
    cdef double *slack
    cdef double *work

    # The search converges at a decrement below ``tol``. It is given up near a minimum
    # well above ``rival``.
    cdef public double tol, rival
    cdef public Py_ssize_t max_steps

    cdef int descend(self, double *x, double *value) except -1 nogil
    cdef int restart(self, const double *x) except -1 nogil
    cdef double direction(self, const double *x) except? -2 nogil
    cdef int move(self, const double *x, double length) except -1 nogil
    cdef int search_line(
        self, const double *x, double *value, double decrement, double length
    ) except -1 nogil
    cdef void update(self, const double *x) noexcept nogil


cpdef bint improves(
    double value, bint converged, double best, bint best_converged, double tie
) noexcept nogil
