"""GJR-GARCH(1,1) about a constant mean: its loss, and the choice among its starts.

A point is (mu, omega, alpha, gamma, beta, 1 / nu), for a series scaled to about unit
variance. ``_garch11.pyi`` describes the methods that Python calls.
"""

from libc.math cimport INFINITY, NAN, fabs, fmax, isfinite, log
from libc.string cimport memcpy

import numpy as np

from sktsvol._optimize._newton cimport EXACT, Objective, Solver, improves
from sktsvol._simd._tier cimport tier


cdef extern from "_garch11.h" nogil:
    enum:
        SIZE "G11_SIZE"
        STARTS "G11_STARTS"

    ctypedef struct Data "g11_data":
        const double *y
        Py_ssize_t n, n_observed
        double mean, variance, largest, initial_variance
        int student

    double g11_start_up(const Data *, double)
    double g11_loss_lanes(int, const Data *, const double *, double *, double *)
    void g11_scan_lanes(int, const Data *, const double *, double *)

cdef enum:
    OMEGA = 1
    BETA = 4


cdef inline double memory_distance(double beta, double other) noexcept nogil:
    """Return the log ratio of two variances' memories, about 1 / (1 - beta) rows.

    The 0.002 caps a memory at 500 rows, so that it is finite at a beta of 1.
    """
    return fabs(log((1.002 - beta) / (1.002 - other)))


cdef class Garch11(Objective):
    cdef const double[::1] y
    cdef Data data
    cdef double hessian[SIZE * SIZE]
    cdef double known_loss, known_beta  # of the best minimum so far
    cdef double avoided_beta  # of a minimum that the caller already has

    def __init__(self, const double[::1] y, bint student, double initial_variance=NAN):
        cdef Py_ssize_t t, count = 0
        cdef double total = 0, squares = 0, largest = 0
        if not y.shape[0]:
            raise ValueError("A GARCH(1,1) likelihood needs rows.")
        for t in range(y.shape[0]):
            if y[t] == y[t]:
                count += 1
                total += y[t]
                squares += y[t] * y[t]
                largest = max(largest, y[t] * y[t])
        total /= count
        squares = squares / count - total * total
        self.y, self.size, self.kind, self.known_loss = y, SIZE, EXACT, INFINITY
        self.data = Data(
            &y[0], y.shape[0], count, total, squares, largest, initial_variance, student
        )

    cdef double evaluate(self, const double *x, double *gradient) except? -1 nogil:
        return g11_loss_lanes(tier(), &self.data, x, gradient, self.hessian)

    cdef int curvature(self, const double *x, double *matrix) except -1 nogil:
        memcpy(matrix, self.hessian, SIZE * SIZE * sizeof(double))
        return 0

    cdef double step_length(
        self, const double *x, const double *step, double value, double decrement
    ) noexcept nogil:
        """Return the share of Newton's step to try first, or 0 to give up."""
        if memory_distance(x[BETA], self.avoided_beta) < 0.5:
            return 0
        if decrement < 1 and value - 2 * decrement > self.known_loss:
            if memory_distance(x[BETA], self.known_beta) < 0.2:
                return 0  # the search is closing in on the minimum that is known
        if decrement > 4 and step[OMEGA] < -0.5 * x[OMEGA]:
            return -0.5 * x[OMEGA] / step[OMEGA]  # far away, Newton's step overshoots
        return 1

    def derivatives(self, const double[::1] x):
        if x.shape[0] != SIZE:
            raise ValueError("A point of GARCH(1,1) has six entries.")
        gradient = np.empty(SIZE)
        cdef double[::1] g = gradient
        value = self.evaluate(&x[0], &g[0])
        return value, gradient, np.reshape(self.hessian, (SIZE, SIZE))

    def fit(
        self, constraints, const double[:, ::1] starts, const double[::1] first,
        double tol=1e-6, double avoided_beta=NAN,
    ):
        cdef bint warm = first is not None, scan = starts is not None, converged = False
        if not (warm or scan) or (warm and first.shape[0] != SIZE) or (
            scan and not (starts.shape[0] == STARTS and starts.shape[1] == SIZE)
        ):
            raise ValueError("The shapes of a GARCH(1,1) fit do not agree.")
        cdef Solver solver = Solver(self, constraints, tol, 200)
        point = np.array(first if warm else starts[0])
        cdef double[::1] x = point
        cdef double loss = INFINITY
        with nogil:
            self.known_loss, self.avoided_beta = INFINITY, avoided_beta
            if warm:
                converged = solver.descend(&x[0], &loss)
            if scan:
                converged = self.search(solver, &starts[0, 0], &x[0], &loss, converged)
        return point, loss, converged

    cdef int search(
        self, Solver solver, const double *starts, double *best, double *least,
        bint converged,
    ) except -1 nogil:
        """Descend from the best start, and from each that may lead to a lower minimum.

        The starts run from long memory to a constant variance. One is promising if its
        likelihood is near a local maximum of that sequence and has most of the best
        start's lead over the last. It is tried if it is also unlike the best point so
        far. All are, if that lead is too small to go by, or if one row holds a tenth of
        the sum of squares.
        """
        cdef double values[STARTS]  # log likelihoods
        cdef bint promising[STARTS]
        cdef double x[SIZE]
        cdef double highest = -1e300, value, lead, loss
        cdef bint has_converged
        cdef Py_ssize_t k, pick, _
        g11_scan_lanes(tier(), &self.data, starts, values)
        for k in range(STARTS):
            if not isfinite(values[k]):
                values[k] = -1e300
            highest = fmax(highest, values[k])
        lead = highest - values[STARTS - 1]
        for k in range(STARTS):
            value = fmax(values[max(k - 1, 0)], values[min(k + 1, STARTS - 1)])
            promising[k] = values[k] + 5 > fmax(value, highest - 0.25 * lead)
        for _ in range(STARTS):
            pick = 0
            for k in range(STARTS):
                if values[k] > values[pick]:
                    pick = k
            value, values[pick] = values[pick], -INFINITY
            memcpy(x, starts + pick * SIZE, SIZE * sizeof(double))
            if (
                not converged
                or value > -least[0]
                or lead < fmax(10, -least[0] - highest)
                or self.data.largest > 0.1 * self.data.n_observed
                or (promising[pick] and memory_distance(x[BETA], best[BETA]) > 0.8)
            ):
                self.known_loss = least[0] if converged else INFINITY
                self.known_beta = best[BETA]
                has_converged = solver.descend(x, &loss)
                if improves(loss, has_converged, least[0], converged, 1e-3):
                    memcpy(best, x, SIZE * sizeof(double))
                    least[0], converged = loss, has_converged
        return converged

    def last_row(self, const double[::1] x, double jump, double surprise):
        if x.shape[0] != SIZE:
            raise ValueError("A point of GARCH(1,1) has six entries.")
        cdef double h = g11_start_up(&self.data, x[0]), square = h, downside = h / 2, e
        cdef double mu = x[0], omega = x[1], alpha = x[2], gamma = x[3], beta = x[4]
        cdef double usual = self.data.variance + (mu - self.data.mean) ** 2
        cdef Py_ssize_t t, jumps = 0
        for t in range(self.data.n):
            h = omega + alpha * square + gamma * downside + beta * h
            e = self.y[t] - mu
            if e == e:
                square, downside = e * e, 0.5 * e * (e - fabs(e))
                if square > jump * jump * usual:
                    jumps += square > surprise * surprise * h
            else:  # a missing row counts as its expectation
                square, downside = h, h / 2
        return usual, (square, downside, h), jumps
