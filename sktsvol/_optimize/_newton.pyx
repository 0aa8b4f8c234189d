"""The one solver: Newton or quasi-Newton descent under linear constraints.

Each step solves a quadratic programme, so every trial point is feasible, and is then
shortened until it meets Armijo's condition. The decrement, minus the slope along the
step, measures convergence: for minus a log likelihood it is the squared distance to the
minimum in standard errors.

A compiled model subclasses ``Objective``. It then calls ``solve`` from Python, or
``Solver.descend`` without the GIL. ``_newton.pyi`` describes the Python side.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, NAN, fabs, fmax, fmin, isfinite
from libc.string cimport memcpy, memset

import numpy as np

from ._quadratic cimport dot, quadratic_step


cdef class Objective:
    """A loss over points of length ``size``. Held entries are part of a point."""

    cdef double evaluate(self, const double *x, double *gradient) except? -1 nogil:
        """Return the loss and write its gradient; NaN or inf refuses the point."""
        return NAN

    cdef int curvature(self, const double *x, double *matrix) except -1 nogil:
        """Write the (size, size) curvature at ``x``, the point last evaluated."""
        return 0

    cdef double step_length(
        self, const double *x, const double *step, double value, double decrement
    ) noexcept nogil:
        """Return the share of ``step`` to try first; 0 gives the search up."""
        return 1


cdef class PythonObjective(Objective):
    cdef object function, second, point

    def __init__(self, Py_ssize_t size, function, hessian=None, information=None):
        if hessian is not None and information is not None:
            raise ValueError("Give a hessian or an information matrix, but not both.")
        self.size, self.function, self.kind = size, function, NO_CURVATURE
        if hessian is not None:
            self.second, self.kind = hessian, EXACT
        elif information is not None:
            self.second, self.kind = information, APPROXIMATE

    cdef double evaluate(self, const double *x, double *gradient) except? -1 nogil:
        with gil:
            self.point = to_array(x, self.size)
            value, found = self.function(self.point)
            if isfinite(value):
                from_array(found, gradient, self.size)
            return value

    cdef int curvature(self, const double *x, double *matrix) except -1 nogil:
        with gil:
            return from_array(self.second(self.point), matrix, self.size * self.size)


cdef object to_array(const double *values, Py_ssize_t n):
    array = np.empty(n)
    cdef double[::1] view = array
    if n:
        memcpy(&view[0], values, n * sizeof(double))
    return array


cdef int from_array(array, double *values, Py_ssize_t n) except -1:
    cdef const double[::1] view = np.asarray(array, dtype=float).ravel()
    if view.shape[0] != n:
        raise ValueError(f"The solver expected {n} numbers; got {view.shape[0]}.")
    if n:
        memcpy(values, &view[0], n * sizeof(double))
    return 0


cdef class Solver:
    def __cinit__(
        self, Objective objective not None, constraints, double tol=1e-8,
        Py_ssize_t max_steps=300,
    ):
        self.objective, self.constraints = objective, constraints
        self.tol, self.max_steps, self.rival = tol, max_steps, INFINITY
        self.slots, self.A, self.b = constraints.slots, constraints.A, constraints.b
        self.low, self.high = constraints.low, constraints.high
        self.curved = constraints.curved
        cdef Py_ssize_t n = objective.size, p = self.slots.shape[0], i
        self.p, self.m = p, self.b.shape[0]
        cdef bint agree = (
            self.low.shape[0] == self.high.shape[0] == n
            and self.A.shape[0] == self.m and self.A.shape[1] == p
        )
        for i in range(p):
            agree = agree and 0 <= self.slots[i] < n
        if not agree:
            raise ValueError("The constraints do not fit the objective's points.")
        self.memory = <double *> PyMem_Malloc(
            (n * n + 3 * n + 4 * p * p + 9 * p + self.m + 1) * sizeof(double)
        )
        self.active = <Py_ssize_t *> PyMem_Malloc((p + 1) * sizeof(Py_ssize_t))
        if not (self.memory and self.active):
            raise MemoryError
        # These four are over whole points, and the rest over the free entries.
        self.gradient = self.memory
        self.trial, self.step = self.memory + n, self.memory + 2 * n
        self.matrix = self.memory + 3 * n
        self.g = self.matrix + n * n
        self.previous, self.d = self.g + p, self.g + 2 * p
        self.free_x, self.H = self.g + 3 * p, self.g + 4 * p
        self.slack = self.H + p * p
        self.work = self.slack + self.m
        memset(self.memory, 0, (n * n + 3 * n) * sizeof(double))

    def __dealloc__(self):
        PyMem_Free(self.memory)
        PyMem_Free(self.active)

    def run(self, start):
        point = np.array(start, dtype=float)
        cdef double[::1] x = point
        cdef double value
        cdef bint converged
        if x.shape[0] != self.objective.size or not x.shape[0]:
            raise ValueError(
                f"A start must have {self.objective.size} entries; got {x.shape[0]}."
            )
        with nogil:
            converged = self.descend(&x[0], &value)
        return point, value, converged

    cdef int descend(self, double *x, double *value) except -1 nogil:
        """Move the feasible ``x`` to the nearest minimum; return 1 if it got there.

        ``value`` receives the loss, which is inf if it is not finite at the start.
        """
        cdef Py_ssize_t p = self.p, bytes = self.objective.size * sizeof(double), i, k
        cdef Curvature kind = self.objective.kind
        cdef Py_ssize_t age = -1  # BFGS updates since the curvature was taken
        cdef double decrement, length, last
        value[0] = self.objective.evaluate(x, self.gradient)
        if not isfinite(value[0]):
            value[0] = INFINITY
            return False
        if not p:
            return True
        for k in range(self.max_steps):
            if age < 0:
                self.restart(x)
                age = 0
            for i in range(p):
                self.g[i] = self.gradient[self.slots[i]]
            decrement = self.direction(x)
            if 0 <= decrement < self.tol:
                # The last step needs no evaluation, unless it may cross a curved edge.
                self.move(x, 1)
                last = value[0] - decrement / 2
                if self.curved:
                    last = self.objective.evaluate(self.trial, self.gradient)
                if last <= value[0] + self.tol:
                    memcpy(x, self.trial, bytes)
                    value[0] = last
                return True
            # Give up if the best known loss is out of reach. Ten times the decrement,
            # and 2 more, allow for a poor quadratic model.
            if (k if kind == EXACT else age) >= 2 and decrement >= 0 and (
                value[0] - 10 * decrement - 2 > self.rival
            ):
                return False
            length = self.objective.step_length(x, self.step, value[0], decrement)
            if length == 0:
                return False
            if not self.search_line(x, value, decrement, length):
                if age == 0:  # only rounding is left, if little was promised
                    return 0 <= decrement < fmin(1e4 * self.tol, 1e-4)
                self.objective.evaluate(x, self.gradient)
                age = -1
                continue
            age += 1
            # Far from the minimum a fresh approximation is better than an updated one.
            if kind == EXACT or (
                kind == APPROXIMATE and age >= (10 if decrement > 1 else 30 + 2 * p)
            ):
                age = -1
            else:
                self.update(x)
            memcpy(x, self.trial, bytes)
        return False

    cdef int restart(self, const double *x) except -1 nogil:
        """Take the objective's curvature in the free entries, or the identity."""
        cdef Py_ssize_t p = self.p, n = self.objective.size, i, j
        cdef bint given = self.objective.kind != NO_CURVATURE
        if given:
            self.objective.curvature(x, self.matrix)
        for i in range(p):
            for j in range(p):
                self.H[i * p + j] = (
                    self.matrix[self.slots[i] * n + self.slots[j]] if given else i == j
                )
        return 0

    cdef double direction(self, const double *x) except? -2 nogil:
        """Write the Newton step from ``x``; return its decrement, or -1."""
        cdef Py_ssize_t p = self.p, m = self.m, i
        cdef const double *A = &self.A[0, 0] if m else NULL
        cdef double decrement
        if self.curved:
            with gil:
                decrement = curved_step(self, x)
        else:
            for i in range(p):
                self.free_x[i] = x[self.slots[i]]
            for i in range(m):
                self.slack[i] = self.b[i] - dot(A + i * p, self.free_x, p)
            decrement = quadratic_step(
                p, self.H, self.g, m, A, self.slack, self.d, self.work, self.active
            )
        for i in range(p):
            self.step[self.slots[i]] = self.d[i]
        return decrement

    cdef int move(self, const double *x, double length) except -1 nogil:
        """Write the trial point. One that reaches a bound lands on it exactly."""
        cdef Py_ssize_t n = self.objective.size, i, j
        cdef double rounding
        memcpy(self.trial, x, n * sizeof(double))
        for i in range(self.p):
            j = self.slots[i]
            self.trial[j] += length * self.d[i]
            rounding = 1e-15 * fmax(fabs(x[j]), fabs(self.d[i]))
            if self.trial[j] <= self.low[j] + rounding:
                self.trial[j] = self.low[j]
            elif self.trial[j] >= self.high[j] - rounding:
                self.trial[j] = self.high[j]
        if self.curved:
            with gil:
                from_array(
                    self.constraints.restore(to_array(self.trial, n)), self.trial, n
                )
        return 0

    cdef int search_line(
        self, const double *x, double *value, double decrement, double length
    ) except -1 nogil:
        """Shorten the step until it meets Armijo's condition, give or take rounding."""
        cdef double rise, found, noise = 1e-13 * fabs(value[0]), promised
        cdef Py_ssize_t i
        while length > 1e-10 and 0 <= decrement < INFINITY:
            self.move(x, length)
            found = self.objective.evaluate(self.trial, self.gradient)
            rise, promised = found - value[0], length * decrement
            for i in range(self.p):
                if not isfinite(self.gradient[self.slots[i]]):
                    rise = NAN
            if not isfinite(rise):
                length *= 0.3
            elif rise <= noise - 1e-4 * promised:
                value[0] = found
                return True
            else:  # go to the vertex of the parabola, within limits
                length *= fmin(fmax(0.5 * promised / (promised + rise), 0.2), 0.5)
        return False

    cdef void update(self, const double *x) noexcept nogil:
        """Apply BFGS for the move from ``x`` to the trial point.

        Powell's damping keeps the matrix positive definite (Nocedal and Wright 2006,
        procedure 18.2). As there, s is the move and y the change in the gradient.
        """
        cdef Py_ssize_t p = self.p, i, j
        cdef double *s = self.d
        cdef double *y = self.previous
        cdef double *Hs = self.work
        for i in range(p):
            s[i] = self.trial[self.slots[i]] - x[self.slots[i]]
            y[i] = self.gradient[self.slots[i]] - self.g[i]
        for i in range(p):
            Hs[i] = dot(self.H + i * p, s, p)
        cdef double sHs = dot(s, Hs, p), sy = dot(s, y, p), share
        if not sHs > 0:
            return
        if sy < 0.2 * sHs:
            share = 0.8 * sHs / (sHs - sy)
            for i in range(p):
                y[i] = share * y[i] + (1 - share) * Hs[i]
            sy = 0.2 * sHs
        for i in range(p):
            for j in range(p):
                self.H[i * p + j] += y[i] * y[j] / sy - Hs[i] * Hs[j] / sHs


cdef double curved_step(Solver solver, const double *x) except? -2:
    """Solve for the step under the constraints as they are linearised at ``x``."""
    cdef const double[:, ::1] A
    cdef const double[::1] slack
    A, slack = solver.constraints.linearise(to_array(x, solver.objective.size))
    cdef Py_ssize_t m = slack.shape[0]
    if A.shape[0] != m or A.shape[1] != solver.p:
        raise ValueError("The constraints do not fit the objective's points.")
    return quadratic_step(
        solver.p, solver.H, solver.g, m, &A[0, 0] if m else NULL,
        &slack[0] if m else NULL, solver.d, solver.work, solver.active,
    )


cpdef bint improves(
    double value, bint converged, double best, bint best_converged, double tie
) noexcept nogil:
    # A failure costs ``tie``. The last term keeps the earlier of two equal searches.
    return value + tie * (not converged) < best + tie * ((not best_converged) - 1e-3)
