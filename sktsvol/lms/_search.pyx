"""The default rule's quasi-likelihood, and a descent to its minimum within bounds.

A point is (step rate, leak rate, leverage), a rate being -log(1 - setting). The descent
is compiled because a backtest's fits are so short that scipy's overhead would be most
of their time.
"""

from libc.math cimport copysign, expm1, isfinite, isnan, log

from ._kernels import VARIANCE_FLOOR

cdef double FLOOR = VARIANCE_FLOOR

ctypedef double Vector[3]


cdef struct Point:
    double loss
    Vector x, gradient
    Vector[3] curvature  # the expected Hessian


cdef class QuasiLikelihood:
    """The sum of log v + x/v over the observed rows.

    ``errors`` are returns less their drift, per root of elapsed time, and ``first`` is
    the variance before them; both are in units of the long-run level.
    """

    cdef const double[::1] errors, elapsed
    cdef double first
    cdef bint timed

    def __cinit__(
        self, const double[::1] errors not None, const double[::1] elapsed, double first
    ):
        self.errors, self.elapsed, self.first = errors, elapsed, first
        self.timed = elapsed is not None
        if self.timed and elapsed.shape[0] != errors.shape[0]:
            raise ValueError(
                f"Expected {errors.shape[0]} entries; got {elapsed.shape[0]}."
            )

    def evaluate(self, x):
        """Return the loss at ``x``, and its gradient."""
        cdef Point at
        at.x = x
        with nogil:
            self.measure(&at)
        return at.loss, at.gradient

    def descend(self, start, lower, upper):
        """Return the loss and the point reached, and whether the loss is level there.

        An entry whose bounds are equal is held.
        """
        cdef Point at
        cdef Vector low = lower, high = upper
        cdef bint level
        at.x = start
        with nogil:
            level = self.minimise(&at, low, high)
        return at.loss, at.x, level

    cdef void measure(self, Point* at) noexcept nogil:
        cdef double step_rate = at.x[0], leak_rate = at.x[1], leverage = at.x[2]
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
        at.loss = loss + log(product)
        for j in range(3):
            at.gradient[j] = gradient[j]
            at.curvature[j][j] = squares[j]
            at.curvature[j][(j + 1) % 3] = at.curvature[(j + 1) % 3][j] = crosses[j]

    cdef bint minimise(self, Point* at, Vector low, Vector high) noexcept nogil:
        """Take scoring steps while they gain much, and then BFGS steps."""
        cdef double tolerance = 1e-12 * max(self.errors.shape[0], 1000), gain
        cdef Point model, trial
        cdef Vector step
        cdef bint scoring = True
        self.measure(at)
        model = at[0]
        for _ in range(300):
            gain = newton_step(at, low, high, step)
            if not isfinite(at.loss + gain):
                return False
            if gain < tolerance:
                return True
            if self.search_line(&model, &trial, low, high):
                scoring = at.loss - trial.loss > 2 or not update_bfgs(&model, &trial)
                at[0] = trial
            elif scoring:  # only rounding is left, if the promised gain is small
                return gain < 1e4 * tolerance
            else:
                scoring = True
            if scoring:
                model = at[0]
        return False

    cdef bint search_line(
        self, const Point* at, Point* trial, Vector low, Vector high
    ) noexcept nogil:
        """Find a lower point along the Newton step, no further than the first bound."""
        cdef Vector step, bound, room
        cdef double gain = newton_step(at, low, high, step), length = 1
        cdef Py_ssize_t j
        if not gain > 0:
            return False
        for j in range(3):
            bound[j] = high[j] if step[j] > 0 else low[j]
            room[j] = (bound[j] - at.x[j]) / step[j] if step[j] != 0 else 2
            length = min(length, room[j])
        for _ in range(30):
            for j in range(3):
                trial.x[j] = min(max(at.x[j] + length * step[j], low[j]), high[j])
                if length >= room[j]:
                    trial.x[j] = bound[j]
            self.measure(trial)
            if trial.loss < at.loss - 1e-4 * length * gain:
                return True
            length *= 0.3
        return False


cdef double newton_step(
    const Point* at, Vector low, Vector high, Vector step
) noexcept nogil:
    """Solve for the entries that may move; return minus the slope along the step."""
    cdef bint[3] held
    cdef bint again = True
    cdef double gain = 0
    cdef Py_ssize_t j
    for j in range(3):
        step[j] = -at.gradient[j]
        held[j] = not at.curvature[j][j] > 0 or blocked(at, j, low, high, step)
    while again:
        solve(at, held, step)
        again = False
        for j in range(3):
            if not held[j] and blocked(at, j, low, high, step):
                held[j] = again = True
    for j in range(3):
        if not held[j]:
            gain -= at.gradient[j] * step[j]
    return gain


cdef inline bint blocked(
    const Point* at, Py_ssize_t j, Vector low, Vector high, Vector step
) noexcept nogil:
    return at.x[j] >= high[j] if step[j] > 0 else at.x[j] <= low[j]


cdef void solve(const Point* at, const bint* held, Vector step) noexcept nogil:
    """Gauss-Jordan elimination; a small ridge keeps the pivots positive."""
    cdef Vector[3] a
    cdef double factor
    cdef Py_ssize_t i, j, k
    for i in range(3):
        for j in range(3):
            a[i][j] = 0 if held[i] or held[j] else at.curvature[i][j]
        a[i][i] = 1 if held[i] else a[i][i] * (1 + 1e-10)
        step[i] = 0 if held[i] else -at.gradient[i]
    for k in range(3):
        for i in range(3):
            if i != k:
                factor = a[i][k] / a[k][k]
                step[i] -= factor * step[k]
                for j in range(3):
                    a[i][j] -= factor * a[k][j]
    for i in range(3):
        step[i] /= a[i][i]


cdef bint update_bfgs(Point* model, const Point* to) noexcept nogil:
    """Move ``model`` and correct its curvature, unless that would not stay positive."""
    cdef Vector s, y, hs
    cdef double sy = 0, shs = 0
    cdef Py_ssize_t i, j
    for i in range(3):
        s[i] = to.x[i] - model.x[i]
        y[i] = to.gradient[i] - model.gradient[i]
    for i in range(3):
        hs[i] = 0
        for j in range(3):
            hs[i] += model.curvature[i][j] * s[j]
        sy += s[i] * y[i]
        shs += s[i] * hs[i]
    if not (sy > 0 and shs > 0):
        return False
    model.loss = to.loss
    for i in range(3):
        model.x[i], model.gradient[i] = to.x[i], to.gradient[i]
        for j in range(3):
            model.curvature[i][j] += y[i] * y[j] / sy - hs[i] * hs[j] / shs
    return True
