"""The default rule's Gaussian quasi-likelihood, as an objective for the solver.

A point is (step rate, leak rate, leverage), a rate being -log(1 - setting).
"""

from libc.math cimport copysign, expm1, isnan, log
from libc.string cimport memcpy

from sktsvol._optimize._newton cimport APPROXIMATE, Objective

from ._kernels import VARIANCE_FLOOR

cdef double FLOOR = VARIANCE_FLOOR

ctypedef double Vector[3]


cdef class QuasiLikelihood(Objective):
    """The sum of log v + x / v over the observed rows, x being the squared error.

    ``errors`` are returns less their drift, per root of elapsed time, and ``first`` is
    the variance before them; both are scaled so that the long-run variance is 1.
    """

    cdef const double[::1] errors, elapsed
    cdef double first
    cdef bint timed
    cdef double[9] information  # the expected Hessian at the last point

    def __cinit__(
        self, const double[::1] errors not None, const double[::1] elapsed, double first
    ):
        self.errors, self.elapsed, self.first = errors, elapsed, first
        self.timed, self.size, self.kind = elapsed is not None, 3, APPROXIMATE
        if self.timed and elapsed.shape[0] != errors.shape[0]:
            raise ValueError(
                f"Expected {errors.shape[0]} entries; got {elapsed.shape[0]}."
            )

    def __call__(self, x):
        """Return the loss at ``x``, and its gradient."""
        cdef Vector point = x, gradient = [0, 0, 0]
        cdef double loss
        with nogil:
            loss = self.evaluate(point, gradient)
        return loss, gradient

    def value(self, x):
        """Return the loss at ``x`` alone, which is much quicker."""
        cdef double step_rate, leak_rate, leverage
        step_rate, leak_rate, leverage = x
        cdef double span = 1, g = -expm1(-step_rate), k = -expm1(-leak_rate)
        cdef double v = self.first, loss = 0, product = 1, e
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.errors.shape[0]):
                if self.timed and self.elapsed[i] != span:
                    span = self.elapsed[i]
                    g = -expm1(-step_rate * span)
                    k = -expm1(-leak_rate * span)
                e = self.errors[i]
                if not isnan(e):
                    loss += e * e / v
                    product *= v
                    if not 1e-50 < product < 1e50:
                        loss += log(product)
                        product = 1
                    v = (1 - g) * v + g * (e * e - leverage * copysign(e * e, e))
                v = (1 - k) * v + (k + FLOOR)
        return loss + log(product)

    cdef double evaluate(self, const double *at, double *slope) except? -1 nogil:
        """Run the recursion beside that of ``dv``, the variance's derivatives.

        With dlog = dv / v, a row adds (1 - x / v) dlog to the gradient and the outer
        product of dlog to the information: its diagonal is ``squares``, and entry
        (j, j + 1 mod 3) is ``crosses[j]``.
        """
        cdef double step_rate = at[0], leak_rate = at[1], leverage = at[2]
        cdef double span = 1, g = -expm1(-step_rate), k = -expm1(-leak_rate)
        cdef double v = self.first, loss = 0, product = 1
        cdef double e, x, signed_x, target, inverse
        cdef Vector dv = [0, 0, 0], gradient = [0, 0, 0], dlog
        cdef Vector squares = [0, 0, 0], crosses = [0, 0, 0]
        cdef Py_ssize_t i, j
        for i in range(self.errors.shape[0]):
            if self.timed and self.elapsed[i] != span:
                span = self.elapsed[i]
                g = -expm1(-step_rate * span)
                k = -expm1(-leak_rate * span)
            e = self.errors[i]
            if not isnan(e):
                x = e * e
                signed_x = copysign(x, e)
                inverse = 1 / v
                loss += x * inverse
                product *= v  # one logarithm serves many rows
                if not 1e-50 < product < 1e50:
                    loss += log(product)
                    product = 1
                for j in range(3):
                    dlog[j] = inverse * dv[j]
                for j in range(3):
                    gradient[j] += (1 - x * inverse) * dlog[j]
                    squares[j] += dlog[j] * dlog[j]
                    crosses[j] += dlog[j] * dlog[(j + 1) % 3]
                target = x - leverage * signed_x
                dv[0] = (1 - g) * (dv[0] + span * (target - v))
                dv[1] = (1 - g) * dv[1]
                dv[2] = (1 - g) * dv[2] - g * signed_x
                v = (1 - g) * v + g * target
            dv[0] = (1 - k) * dv[0]
            dv[1] = (1 - k) * (dv[1] + span * (1 - v))
            dv[2] = (1 - k) * dv[2]
            v = (1 - k) * v + (k + FLOOR)
        for j in range(3):
            slope[j], self.information[4 * j] = gradient[j], squares[j]
            self.information[3 * j + (j + 1) % 3] = crosses[j]
            self.information[3 * ((j + 1) % 3) + j] = crosses[j]
        return loss + log(product)

    cdef int curvature(self, const double *x, double *matrix) except -1 nogil:
        memcpy(matrix, self.information, sizeof(self.information))
        return 0
