"""Newton steps under linear constraints, and the whole GARCH(1,1) fit built on them."""

from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, log, sqrt
from libc.string cimport memcpy

import numpy as np


cdef extern from "_garch11.h" nogil:
    enum:
        SIZE "G11_SIZE"
        STARTS "G11_STARTS"

    ctypedef struct Data "g11_data":
        const double *y
        Py_ssize_t n, n_observed
        double mean, variance, largest
        int student

    double g11_likelihood(const Data *, const double *, double *, double *) noexcept
    void g11_scan(const Data *, const double *, double *) noexcept

cdef enum:
    MOST_RULES = 16

# A constraint with less slack than this is met exactly.
cdef double _TIGHT = 1e-11
TIGHT = _TIGHT


# The constraints A x <= b on the p free entries of a point, which are at ``slots``.
ctypedef struct Rules:
    Py_ssize_t p, m
    const double *A
    const double *b
    const Py_ssize_t *slots


cdef inline double dot(const double *a, const double *b, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef bint factorise(
    Py_ssize_t p, const double *H, double shift, double *L
) noexcept nogil:
    """Write the Cholesky factor of H + shift I, if it has one."""
    cdef Py_ssize_t i, j
    cdef double rest
    for i in range(p):
        for j in range(i):
            L[i * p + j] = (H[i * p + j] - dot(L + i * p, L + j * p, j)) / L[j * p + j]
        rest = H[i * p + i] + shift - dot(L + i * p, L + i * p, i)
        if not rest > 1e-13:
            return False
        L[i * p + i] = sqrt(rest)
    return True


cdef bint convexify(
    const Rules *rules, const double *H, const double *slack,
    double *L, double *scale, double *M
) noexcept nogil:
    """Factorise H at unit diagonal, changed as little as makes it positive definite.

    Curvature is first added across the tight constraints, which leaves a step along
    them as it was.
    """
    cdef Py_ssize_t p = rules.p, i, j, k
    cdef const double *a
    cdef double size, shift = 1e-10
    for i in range(p):
        size = fabs(H[i * p + i])
        scale[i] = 1 / sqrt(size) if size > 1e-200 else 1
    for i in range(p):
        for j in range(p):
            M[i * p + j] = H[i * p + j] * scale[i] * scale[j]
    if factorise(p, M, 0, L):
        return True
    for k in range(rules.m):
        if slack[k] <= _TIGHT:
            a, size = rules.A + k * p, 1e-300
            for i in range(p):
                size += a[i] * scale[i] * a[i] * scale[i]
            for i in range(p):
                for j in range(p):
                    M[i * p + j] += 100 * a[i] * scale[i] * a[j] * scale[j] / size
    while not factorise(p, M, shift, L):
        shift *= 2
        if shift > 1e20:
            return False
    return factorise(p, M, 2 * shift, L)


cdef void whiten(
    Py_ssize_t p, const double *L, const double *scale, const double *v, double *out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(p):
        out[i] = (v[i] * scale[i] - dot(L + i * p, out, i)) / L[i * p + i]


cdef void remove_span(
    Py_ssize_t p, const double *Q, Py_ssize_t count, double *v, double *parts
) noexcept nogil:
    """Split v into its ``parts`` along the orthonormal rows of Q, and the rest."""
    cdef Py_ssize_t i, k, _
    cdef double part
    for k in range(count):
        parts[k] = 0
    for _ in range(2):  # twice, against cancellation
        for k in range(count):
            part = dot(Q + k * p, v, p)
            parts[k] += part
            for i in range(p):
                v[i] -= part * Q[k * p + i]


cdef double solve_step(
    const Rules *rules, const double *H, const double *g, const double *slack,
    double *d, double *work, Py_ssize_t *held
) noexcept nogil:
    """Maximise g'd - d'Hd/2 with A d <= slack, by active sets; return g'd.

    In the coordinates where H is the identity this is a projection. ``work`` holds
    3 p^2 + 5 p numbers and ``held`` p. The result is -1 if H is not finite.
    """
    cdef Py_ssize_t p = rules.p, count = 0, done = 0, i, j, k, block, _
    cdef double *L = work
    cdef double *Q = L + p * p
    cdef double *R = Q + p * p
    cdef double *scale = R + p * p
    cdef double *pull = scale + p
    cdef double *move = pull + p
    cdef double *trial = move + p
    cdef double *weight = trial + p
    cdef const double *a
    cdef double reach, rate, size, room
    if not convexify(rules, H, slack, L, scale, Q):
        return -1
    whiten(p, L, scale, g, pull)
    for i in range(p):
        d[i] = 0
    for _ in range(10 * p):
        for k in range(done, count):
            whiten(p, L, scale, rules.A + held[k] * p, Q + k * p)
            remove_span(p, Q, k, Q + k * p, R + k * p)
            R[k * p + k] = fmax(sqrt(dot(Q + k * p, Q + k * p, p)), 1e-300)
            for i in range(p):
                Q[k * p + i] /= R[k * p + k]
        done = count
        memcpy(move, pull, p * sizeof(double))
        remove_span(p, Q, count, move, weight)
        for i in range(p - 1, -1, -1):
            trial[i] = move[i]
            for j in range(i + 1, p):
                trial[i] -= L[j * p + i] * trial[j]
            trial[i] /= L[i * p + i]
        for i in range(p):
            trial[i] *= scale[i]
        reach, block = 1, -1
        for k in range(rules.m if count < p else 0):
            a = rules.A + k * p
            rate, room = dot(a, trial, p), fmax(slack[k] - dot(a, d, p), 0)
            if rate * reach > room:
                # A constraint that those held imply only seems to block, by rounding.
                whiten(p, L, scale, a, Q + count * p)
                size = dot(Q + count * p, Q + count * p, p)
                remove_span(p, Q, count, Q + count * p, R + count * p)
                if dot(Q + count * p, Q + count * p, p) > 1e-24 * size:
                    reach, block = room / rate, k
        for i in range(p):
            d[i] += reach * trial[i]
            pull[i] -= reach * move[i]
        if block >= 0:
            held[count] = block
            count += 1
            continue
        for k in range(count - 1, -1, -1):  # the Lagrange multipliers
            for j in range(k + 1, count):
                weight[k] -= R[j * p + k] * weight[j]
            weight[k] /= R[k * p + k]
            if weight[k] < 0 and (block < 0 or weight[k] < weight[block]):
                block = k
        if block < 0:
            break
        count -= 1
        held[block], done = held[count], block
    for k in range(count):  # land on a plain bound exactly
        a = rules.A + held[k] * p
        for i in range(p):
            if a[i] != 0 and a[i] * a[i] == dot(a, a, p):
                d[i] = slack[held[k]] / a[i]
    return fabs(dot(g, d, p))


def newton_step(
    const double[:, ::1] H, const double[::1] g,
    const double[:, ::1] A, const double[::1] slack,
):
    cdef Py_ssize_t p = g.shape[0], m = slack.shape[0]
    if not (p and H.shape[0] == H.shape[1] == A.shape[1] == p and A.shape[0] == m):
        raise ValueError("The shapes of a Newton step do not agree.")
    step = np.zeros(p)
    cdef double[::1] d = step, work = np.empty(3 * p * p + 5 * p)
    cdef Py_ssize_t[::1] held = np.empty(p, np.intp)
    cdef Rules rules = Rules(p, m, NULL, NULL, NULL)
    cdef const double *room = NULL
    if m:
        rules.A, room = &A[0, 0], &slack[0]
    cdef double gain
    with nogil:
        gain = solve_step(&rules, &H[0, 0], &g[0], room, &d[0], &work[0], &held[0])
    return step, gain


cdef inline double distance(const double *x, const double *other) noexcept nogil:
    """Return the log ratio of two points' memories, which are about 1 / (1 - beta)."""
    return fabs(log((1.002 - x[4]) / (1.002 - other[4])))


cdef bint climb(
    const Data *data, const Rules *rules, double *x, double *value,
    const double *known, double top,
) noexcept nogil:
    """Move x to the nearest maximum of the likelihood; say whether it got there.

    The climb is given up once it closes in on the maximum ``known``, of value ``top``.
    """
    cdef double g[SIZE]
    cdef double H[SIZE * SIZE]
    cdef double free_g[SIZE]
    cdef double free_H[SIZE * SIZE]
    cdef double free_x[SIZE]
    cdef double d[SIZE]
    cdef double slack[MOST_RULES]
    cdef double work[3 * SIZE * SIZE + 5 * SIZE]
    cdef Py_ssize_t held[SIZE]
    cdef Py_ssize_t p = rules.p, i, j, _
    cdef double gain, length, found, noise = 1e-14 * data.n
    value[0] = g11_likelihood(data, x, g, H)
    if not isfinite(value[0]):
        value[0] = -INFINITY
        return False
    for _ in range(200):
        for i in range(p):
            free_x[i], free_g[i] = x[rules.slots[i]], g[rules.slots[i]]
            for j in range(p):
                free_H[i * p + j] = H[rules.slots[i] * SIZE + rules.slots[j]]
        for i in range(rules.m):
            slack[i] = rules.b[i] - dot(rules.A + i * p, free_x, p)
        gain = solve_step(rules, free_H, free_g, slack, d, work, held)
        if not 0 <= gain < INFINITY:
            return False
        if gain < 1 and value[0] + 2 * gain < top and distance(x, known) < 0.2:
            return False
        length = 1
        for i in range(p):  # far from the top, Newton's step in omega overshoots
            if rules.slots[i] == 1 and gain > 4 and d[i] < -0.5 * x[1]:
                length = -0.5 * x[1] / d[i]
        while True:
            for i in range(p):
                x[rules.slots[i]] = free_x[i] + length * d[i]
            if gain < 1e-6:  # this last step squares the error, and needs no pass
                value[0] += gain / 2
                return True
            found = g11_likelihood(data, x, g, H) - value[0]
            if isfinite(found) and found >= 1e-4 * length * gain - noise:
                value[0] += found
                break
            length *= fmin(fmax(0.5 * length * gain / (length * gain - found), .2), .5)
            if length < 1e-10:
                for i in range(p):
                    x[rules.slots[i]] = free_x[i]
                return False
    return False


cdef bint search(
    const Data *data, const Rules *rules, const double *starts, bint warm, double *best
) noexcept nogil:
    """Climb from the best start, and from each that may lead to a higher maximum.

    The starts run from long memory to a constant variance. One is worth a climb if it
    is a peak of that sequence, has most of the best start's lead over the last, and is
    unlike the best point so far. All are, if that lead is too small to go by, or if one
    row holds a tenth of the sum of squares.
    """
    cdef double values[STARTS]
    cdef bint promising[STARTS]
    cdef double x[SIZE]
    cdef double top = -INFINITY, highest = -1e300, value, lead
    cdef bint converged = False, arrived
    cdef Py_ssize_t k, pick, _
    g11_scan(data, starts, values)
    for k in range(STARTS):
        if not isfinite(values[k]):
            values[k] = -1e300
        highest = fmax(highest, values[k])
    lead = highest - values[STARTS - 1]
    for k in range(STARTS):
        value = fmax(values[max(k - 1, 0)], values[min(k + 1, STARTS - 1)])
        promising[k] = values[k] + 5 > fmax(value, highest - 0.25 * lead)
    if warm:
        converged = climb(data, rules, best, &top, NULL, top)
    else:
        memcpy(best, starts, SIZE * sizeof(double))
    for _ in range(STARTS):
        pick = 0
        for k in range(STARTS):
            if values[k] > values[pick]:
                pick = k
        value, values[pick] = values[pick], -INFINITY
        memcpy(x, starts + pick * SIZE, SIZE * sizeof(double))
        if (
            not converged
            or value > top
            or lead < fmax(10, top - highest)
            or data.largest > 0.1 * data.n_observed
            or (promising[pick] and distance(x, best) > 0.8)
        ):
            value = top if converged else -INFINITY
            arrived = climb(data, rules, x, &value, best, value)
            if value > top + 1e-6 or (arrived > converged and value > top - 1e-3):
                memcpy(best, x, SIZE * sizeof(double))
                top, converged = value, arrived
    return converged


cdef void describe(const double[::1] y, bint student, Data *data) noexcept nogil:
    cdef Py_ssize_t t, count = 0
    cdef double total = 0, squares = 0, largest = 0
    for t in range(y.shape[0]):
        if y[t] == y[t]:
            count += 1
            total += y[t]
            squares += y[t] * y[t]
            largest = max(largest, y[t] * y[t])
    total /= count
    squares = squares / count - total * total
    data[0] = Data(&y[0], y.shape[0], count, total, squares, largest, student)


def garch11_likelihood(const double[::1] y, const double[::1] x, bint student):
    if not y.shape[0] or x.shape[0] != SIZE or (student and not 0 < x[5] < 0.5):
        raise ValueError("A GARCH(1,1) likelihood needs rows and a valid point.")
    gradient, information = np.empty(SIZE), np.empty((SIZE, SIZE))
    cdef double[::1] g = gradient
    cdef double[:, ::1] H = information
    cdef Data data
    describe(y, student, &data)
    return g11_likelihood(&data, &x[0], &g[0], &H[0, 0]), gradient, information


def garch11_fit(
    const double[::1] y, const double[:, ::1] starts, first, bint student,
    const Py_ssize_t[::1] slots, const double[:, ::1] A, const double[::1] b,
):
    cdef Py_ssize_t p = slots.shape[0], m = b.shape[0], t
    cdef bint warm = first is not None, scan = starts is not None, converged
    if not (
        y.shape[0] and p <= SIZE and m <= MOST_RULES
        and A.shape[0] == m and A.shape[1] == p
        and (starts.shape[0] == STARTS and starts.shape[1] == SIZE if scan else warm)
    ):
        raise ValueError("The shapes of a GARCH(1,1) fit do not agree.")
    for t in range(p):
        if not 0 <= slots[t] < SIZE:
            raise ValueError("A free parameter of a GARCH(1,1) fit does not exist.")
    cdef double x[SIZE]
    if warm:
        x[0], x[1], x[2], x[3], x[4], x[5] = first
    cdef Rules rules = Rules(p, 0, NULL, NULL, NULL)
    if p:
        rules.slots = &slots[0]
    if p and m:
        rules.m, rules.A, rules.b = m, &A[0, 0], &b[0]
    cdef Data data
    cdef double value, start_up, h, square, downside, e
    with nogil:
        describe(y, student, &data)
        if scan:
            converged = search(&data, &rules, &starts[0, 0], warm, x)
        else:
            converged = climb(&data, &rules, x, &value, NULL, -INFINITY)
        start_up = data.variance + (x[0] - data.mean) * (x[0] - data.mean)
        h, square, downside = start_up, start_up, start_up / 2
        for t in range(data.n):
            h = x[1] + x[2] * square + x[3] * downside + x[4] * h
            e = y[t] - x[0]
            if e == e:
                square, downside = e * e, 0.5 * e * (e - fabs(e))
            else:
                square, downside = h, h / 2
    return x, converged, start_up, (square, downside, h)
