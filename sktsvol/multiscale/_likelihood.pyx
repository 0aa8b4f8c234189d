# cython: auto_pickle=False
"""Minus the filter's log likelihood and its derivatives, as the solver takes them.

One row of the filter is a long chain of steps that wait for each other, so the series
is cut into stretches that run side by side. Each stretch should start where the one
before it ends. It starts where that one ended at the best point so far, moved along the
state's derivatives, and the sweep is repeated while the mismatch could matter. A filter
forgets its start, so one sweep mostly does; ``LANES`` of them are exact on any series.
"""

import math

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, fabs, fmax, fmin, isfinite, sqrt, tanh
from libc.string cimport memcpy

from sktsvol._optimize._newton cimport APPROXIMATE, Objective
from sktsvol._simd._tier cimport tier

from ._kernels import t_constants


cdef extern from "_likelihood.h" nogil:
    const int LANES
    void sweep_lanes(
        int tier, Py_ssize_t steps, Py_ssize_t K, bint leverage, bint student,
        const double *log_squares, const double *signs, const double *params,
        const double *slopes, double *state, double *sums, double *work,
    ) noexcept


# A mismatch of the states changes the loss by less than about this multiple of it,
# unless a search has seen more, as it will with an outlier near a stretch's start.
cdef double SENSITIVITY = 5

# The error of the loss may be half of its change from the best point, or this floor.
cdef double ERROR_FLOOR = 1e-8

# The longest step in any atanh(phi). Longer ones leap between the local optima.
cdef double MAX_PHI_STEP = 0.5


cdef _aligned(shape):
    """Return zeros whose vectors do not straddle a cache line."""
    size = math.prod(shape)
    room = np.zeros(size + LANES)
    cdef double[::1] view = room
    cdef size_t first = (LANES - <size_t>&view[0] // sizeof(double) % LANES) % LANES
    return room[first : first + size].reshape(shape)


@cython.final
cdef class FilterLoss(Objective):
    """The loss at a point: mu, each atanh(phi), each sigma, each r, and perhaps 1 / nu.

    rho is ``held_rho`` plus r drawn into the ball that is left: see ``to_set``.
    """

    cdef Py_ssize_t K, D
    cdef bint leverage, student
    cdef double radius
    cdef const double[::1] held_rho
    cdef double[:, ::1] log_squares, signs, params, sums, work
    cdef double slopes[2]
    # The parameters in the directions of _likelihood.h, and their slopes in the point.
    cdef double[::1] values, best_values
    cdef double[:, ::1] jacobian, outer, half
    cdef double[:, :, ::1] starts, ends, best_ends
    cdef double best, sensitivity
    cdef bint exact
    # The optima of earlier searches, and their losses.
    cdef const double[:, ::1] optima
    cdef const double[::1] losses
    cdef readonly Py_ssize_t n_sweeps

    def __init__(self, log_squares, signs, held_rho, bint student):
        cdef Py_ssize_t K = len(held_rho), n = len(log_squares)
        if K < 1 or n < 1 or (signs is not None and len(signs) != n):
            raise ValueError("The shapes of the likelihood's arrays do not agree.")
        self.K, self.leverage, self.student = K, signs is not None, student
        self.D = D = 1 + (2 + self.leverage) * K + student
        self.size, self.kind = 1 + 3 * K + student, APPROXIMATE
        self.held_rho, self.radius = held_rho, sqrt(1 - held_rho @ held_rho)
        # Missing rows fill the first stretch up; they leave the long-run law as it is.
        seen = ~np.isnan(log_squares)
        steps = (n + LANES - 1) // LANES
        rows = np.zeros((2, steps * LANES))
        real = rows[:, steps * LANES - n :]
        np.copyto(real[0], log_squares, where=seen)
        np.copyto(real[1], 1 if signs is None else signs, where=seen)
        by_lane = _aligned((2, steps, LANES))
        by_lane[...] = rows.reshape(2, LANES, steps).swapaxes(1, 2)
        self.log_squares, self.signs = by_lane
        self.params = _aligned((4 + 3 * K, LANES))
        self.sums = _aligned((1 + D + D * D, LANES))
        self.work = _aligned((8 * K + D, LANES))
        self.starts, self.ends, self.best_ends = _aligned((3, 1 + D, K + K * K, LANES))
        self.values, self.best_values = np.zeros((2, D))
        self.jacobian, self.half = np.zeros((2, D, self.size))
        self.outer = np.zeros((self.size, self.size))
        self.begin(np.empty((0, self.size)), np.empty(0))

    def begin(
        self, const double[:, ::1] optima not None, const double[::1] losses not None,
        bint exact=False,
    ):
        """Prepare for a search, which is given up if it heads for one of ``optima``.

        An ``exact`` one repeats the sweep until the loss is exact, at every point.
        """
        if optima.shape[1] != self.size or optima.shape[0] != losses.shape[0]:
            raise ValueError("There must be a loss for each optimum.")
        self.optima, self.losses, self.best = optima, losses, INFINITY
        self.sensitivity, self.exact = SENSITIVITY, exact

    def to_set(self, const double[::1] point not None):
        """Return the parameter set at ``point``."""
        if point.shape[0] != self.size:
            raise ValueError(f"A point must have {self.size} entries.")
        self._set_params(&point[0])
        return np.array(self.params[: self.size, 0])

    def estimate(self, const double[::1] point not None):
        """Return the loss roughly, from one sweep that starts each stretch afresh."""
        self.to_set(point)
        self.best = INFINITY
        self._guess_starts()
        self._sweep()
        return self._loss()

    def derivatives(self, const double[::1] point not None):
        """Return the loss, its gradient and the rows' outer product, all exact."""
        self.to_set(point)
        gradient = np.empty(self.size)
        cdef double[::1] out = gradient
        with nogil:
            self._guess_starts()
            for _ in range(LANES):
                self._sweep()
                if self._join(1 + self.D) < 1e-12:
                    break
            self._collect(&out[0])
            self._keep(self._loss())
        return self._loss(), gradient, np.array(self.outer)

    # What the solver calls

    cdef double evaluate(self, const double *x, double *gradient) except? -1 nogil:
        """Return the loss plus a bound on its error, so that no point wins by luck."""
        cdef double loss = NAN, error = 0, mismatch = 0, last, allowed
        cdef int count
        self._set_params(x)
        self._guess_starts()
        for count in range(1, LANES + 1):
            self._sweep()
            last, loss = loss, self._loss()
            if mismatch > 1e-6 and isfinite(loss - last):
                self.sensitivity = fmax(
                    self.sensitivity, fmin(2 * fabs(loss - last) / mismatch, 1e4)
                )
            mismatch = self._join(1) if count < LANES else 0
            error, allowed = self.sensitivity * mismatch, 0.5 * fabs(loss - self.best)
            if self.exact or (count == 1 and not isfinite(self.best)):
                allowed = 0
            if error <= fmax(allowed, ERROR_FLOOR):
                break
        self._collect(gradient)
        if loss + error < self.best:
            self._keep(loss + error)
        return loss + error

    cdef int curvature(self, const double *x, double *matrix) except -1 nogil:
        cdef Py_ssize_t i
        memcpy(matrix, &self.outer[0, 0], self.size * self.size * sizeof(double))
        for i in range(self.size):  # the rows say nothing of an absent factor's phi
            matrix[i * self.size + i] += 1
        return 0

    cdef double step_length(
        self, const double *x, const double *step, double value, double decrement
    ) noexcept nogil:
        """Limit a step; give up one that ends within an error of a known optimum."""
        cdef Py_ssize_t k, i, j
        cdef double distance, longest = MAX_PHI_STEP
        for k in range(self.optima.shape[0]):
            distance = 0  # squared, in standard errors
            for i in range(self.size):
                for j in range(self.size):
                    distance += (
                        (x[i] + step[i] - self.optima[k, i]) * self.outer[i, j]
                        * (x[j] + step[j] - self.optima[k, j])
                    )
            if distance < 1 and value - decrement > self.losses[k] - 1:
                return 0
        for i in range(1, 1 + self.K):
            longest = fmax(longest, fabs(step[i]))
        return MAX_PHI_STEP / longest

    # The steps of an evaluation

    cdef int _set_params(self, const double *x) except -1 nogil:
        """Write the parameters, in each lane and in each direction, with the slopes."""
        cdef Py_ssize_t K = self.K, last = self.size - 1, i, j, rows = 4 + 3 * K
        cdef const double *r = x + 1 + 2 * K
        cdef double[:, ::1] params = self.params, slope = self.jacobian
        cdef double phi, sigma, rho, nu, step, shrink, squares = 1
        for i in range(K):
            squares += r[i] * r[i]
        shrink = self.radius / sqrt(squares)
        params[0, 0] = self.values[0] = x[0]
        slope[0, 0] = 1
        for i in range(K):
            phi, sigma = tanh(x[1 + i]), x[1 + K + i]
            rho = self.held_rho[i] + shrink * r[i]
            params[1 + i, 0] = self.values[1 + i] = phi
            params[1 + K + i, 0], self.values[1 + K + i] = sigma, sigma * sigma
            params[1 + 2 * K + i, 0] = rho
            slope[1 + i, 1 + i] = (1 - phi) * (1 + phi)
            slope[1 + K + i, 1 + K + i] = 2 * sigma
            if self.leverage:
                self.values[1 + 2 * K + i] = sigma * rho
                slope[1 + 2 * K + i, 1 + K + i] = rho
                for j in range(K):
                    slope[1 + 2 * K + i, 1 + 2 * K + j] = (
                        sigma * shrink * ((i == j) - r[i] * r[j] / squares)
                    )
        if self.student:
            params[last, 0] = self.values[self.D - 1] = nu = 1 / x[last]
            slope[self.D - 1, last], step = -nu * nu, 1e-4 * (nu - 2)
            with gil:
                params[last + 1, 0], params[last + 2, 0] = t_constants(nu)
                above, below = t_constants(nu + step), t_constants(nu - step)
                for i in range(2):
                    self.slopes[i] = (above[i] - below[i]) / (2 * step)
        for i in range(rows):
            for j in range(1, LANES):
                params[i, j] = params[i, 0]
        return 0

    cdef void _guess_starts(self) noexcept nogil:
        """Start each stretch from the long-run law, or from a better guess."""
        cdef double[:, :, ::1] starts = self.starts, ends = self.best_ends
        cdef Py_ssize_t K = self.K, lane, d, i, j, at
        cdef double phi, gap, old
        cdef bint usable
        for lane in range(LANES):
            usable = lane > 0 and isfinite(self.best)
            if usable:
                for i in range(K + K * K):
                    starts[0, i, lane] = ends[0, i, lane - 1]
                    for d in range(self.D):
                        starts[1 + d, i, lane] = ends[1 + d, i, lane - 1]
                        starts[0, i, lane] += ends[1 + d, i, lane - 1] * (
                            self.values[d] - self.best_values[d]
                        )
                # After a long step the line may leave the covariance matrices.
                for i in range(K):
                    for j in range(i + 1):
                        old = starts[0, K + i * K + j, lane]
                        gap = starts[0, K + i * K + i, lane]
                        usable &= gap > 0 and (
                            old * old <= gap * starts[0, K + j * K + j, lane]
                        )
                if not usable:
                    for i in range(K * K):
                        starts[0, K + i, lane] = ends[0, K + i, lane - 1]
                continue
            starts[:, :, lane] = 0
            for i in range(K):
                phi, at = self.values[1 + i], K + i * K + i
                gap = (1 - phi) * (1 + phi)
                starts[0, at, lane] = self.values[1 + K + i] / gap
                starts[2 + i, at, lane] = 2 * phi * starts[0, at, lane] / gap
                starts[2 + K + i, at, lane] = 1 / gap

    cdef void _sweep(self) noexcept nogil:
        _copy(self.starts, self.ends)
        sweep_lanes(
            tier(), self.signs.shape[0], self.K, self.leverage, self.student,
            &self.log_squares[0, 0], &self.signs[0, 0], &self.params[0, 0],
            self.slopes, &self.ends[0, 0, 0], &self.sums[0, 0], &self.work[0, 0],
        )
        self.n_sweeps += 1

    cdef double _join(self, Py_ssize_t checked) noexcept nogil:
        """Start each stretch at the last end; return the mismatch in the first rows."""
        cdef double[:, :, ::1] starts = self.starts, ends = self.ends
        cdef Py_ssize_t d, i, lane
        cdef double total = 0, gap
        for d in range(1 + self.D):
            for i in range(starts.shape[1]):
                for lane in range(1, LANES):
                    gap = ends[d, i, lane - 1] - starts[d, i, lane]
                    total += gap * gap if d < checked else 0
                    starts[d, i, lane] = ends[d, i, lane - 1]
        return sqrt(total)

    cdef double _total(self, Py_ssize_t row) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t lane
        for lane in range(LANES):
            total += self.sums[row, lane]
        return total

    cdef double _loss(self) noexcept nogil:
        return -self._total(0)

    cdef void _collect(self, double *gradient) noexcept nogil:
        """Carry the gradient and the outer product over to the point's entries."""
        cdef Py_ssize_t D = self.D, size = self.size, d, e, i, j
        cdef double total
        self.half[:, :] = 0
        self.outer[:, :] = 0
        for i in range(size):
            gradient[i] = 0
        for d in range(D):
            total = self._total(1 + d)
            for i in range(size):
                gradient[i] -= total * self.jacobian[d, i]
            for e in range(D):
                total = self._total(1 + D + max(d, e) * D + min(d, e))
                for i in range(size):
                    self.half[d, i] += total * self.jacobian[e, i]
            for i in range(size):
                for j in range(size):
                    self.outer[i, j] += self.jacobian[d, i] * self.half[d, j]

    cdef void _keep(self, double loss) noexcept nogil:
        self.best = loss
        memcpy(&self.best_values[0], &self.values[0], self.D * sizeof(double))
        _copy(self.ends, self.best_ends)


cdef inline void _copy(double[:, :, ::1] source, double[:, :, ::1] to) noexcept nogil:
    cdef Py_ssize_t size = source.shape[0] * source.shape[1] * source.shape[2]
    memcpy(&to[0, 0, 0], &source[0, 0, 0], size * sizeof(double))
